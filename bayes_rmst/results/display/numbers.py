"""Numbers as text, with as many digits as their uncertainty warrants."""

import math
from collections.abc import Iterable

UNDEFINED = "-"


def decimals_for(errors: Iterable[float | None], scale: float = 1.0) -> int:
    """Decimals that show the typical standard error to three digits, or else the scale to four."""
    positive = sorted(error for error in errors if error and error > 1e-9 * scale)
    unit = positive[len(positive) // 2] if positive else scale / 10
    return max(0, 2 - math.floor(math.log10(unit)))


def number(value: float | None, decimals: int) -> str:
    if value is None:
        return UNDEFINED
    if abs(value) >= 1e12 or (decimals > 9 and value != 0):
        return f"{value:.3e}"
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def span(lower: float | None, upper: float | None, decimals: int) -> str:
    if lower is None and upper is None:
        return UNDEFINED
    return f"{number(lower, decimals)}, {number(upper, decimals)}"


def probability(value: float | None) -> str:
    """Three decimals, without ever rounding to certainty."""
    if value is None:
        return UNDEFINED
    return "<0.001" if value < 0.001 else ">0.999" if value > 0.999 else f"{value:.3f}"
