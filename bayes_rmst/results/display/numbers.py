"""Numbers as text, with as many digits as their uncertainty warrants."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayes_rmst.models.estimands import ESTIMANDS, RMST

UNDEFINED = "-"
MARK = "!"  # stands before a number that failed a check


def decimals_for(errors: Iterable[float | None], scale: float = 1.0) -> int:
    """Decimals that show the typical standard error to three digits, or else the scale to four."""
    positive = sorted(error for error in errors if error and error > 1e-9 * scale)
    unit = positive[len(positive) // 2] if positive else scale / 10
    return max(0, 2 - math.floor(math.log10(unit)))


def decimals_of(estimand: str, errors: Sequence[float | None], tau: float) -> int:
    """One precision for all the numbers of an estimand."""
    is_time = ESTIMANDS[estimand].measure == RMST and ESTIMANDS[estimand].contrast != "ratio"
    return decimals_for(errors, tau) if is_time else 3


def number(value: float | None, decimals: int) -> str:
    """A number to that many decimals, or a dash if it is undefined."""
    if value is None:
        return UNDEFINED
    if abs(value) >= 1e12 or (decimals > 9 and value != 0):
        return f"{value:.3e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def span(lower: float | None, upper: float | None, decimals: int) -> str:
    """An interval's two limits."""
    if lower is None and upper is None:
        return UNDEFINED
    return f"{number(lower, decimals)}, {number(upper, decimals)}"


def probability(value: float | None) -> str:
    """Three decimals, without ever rounding to certainty."""
    if value is None:
        return UNDEFINED
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"


def marked(text: str, failed_check: object) -> str:
    """The text, after the mark if there is a failed check."""
    return f"{MARK} {text}" if failed_check else text


def percent(study: Mapping[str, Any]) -> str:
    """The level of a result's intervals, such as "95%"."""
    return f"{100 * study['options']['level']:g}%"
