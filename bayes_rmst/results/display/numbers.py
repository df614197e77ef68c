"""Numbers as text, with as many digits as their uncertainty warrants."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayes_rmst.models.estimands import ALL_ESTIMANDS, RMST
from bayes_rmst.models.support.records import Record

UNDEFINED = "-"
MARK = "!"  # stands before a number that failed a check
_PLURALS = ("hours", "days", "weeks", "months", "years")


def decimals_for(errors: Iterable[float | None], scale: float = 1.0, *, digits: int = 2) -> int:
    """Decimals that show the typical standard error to so many digits, or else the scale to one more."""
    positive = sorted(error for error in errors if error and error > 1e-9 * scale)
    unit = positive[len(positive) // 2] if positive else scale / 10
    return max(0, digits - 1 - math.floor(math.log10(unit)))


def decimals_of(estimand: str, errors: Sequence[float | None], tau: float) -> int:
    """One precision for all the numbers of an estimand. A ratio or a probability has two decimals or more."""
    if ALL_ESTIMANDS[estimand].measure == RMST and ALL_ESTIMANDS[estimand].contrast != "ratio":
        return decimals_for(errors, tau)
    return max(2, decimals_for(errors, 0.1))


def decimals_to_tell(estimand: str, records: Sequence[Record], tau: float) -> int:
    """`decimals_of`, with up to two more where a limit would be rounded onto no effect."""
    places = decimals_of(estimand, [record["se"] for record in records], tau)
    no_effect = ALL_ESTIMANDS[estimand].no_effect
    limits = [r[key] for r in records for key in ("lower", "upper") if r[key] not in (None, no_effect)]
    enough = (k for k in range(places, places + 3) if all(round(limit, k) != no_effect for limit in limits))
    return next(enough, places)


def decimals_needed(values: Iterable[float | None], most: int) -> int:
    """The fewest decimals, up to `most`, that show observed values in full."""
    known = [value for value in values if value is not None]
    return next((k for k in range(most) if all(round(value, k) == value for value in known)), most)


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


def p_equals(value: float) -> str:
    """A p-value within a sentence: "p = 0.012" or "p < 0.001"."""
    text = probability(value)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"


def marked(text: str, failed_check: object) -> str:
    """The text, after the mark if there is a failed check."""
    return f"{MARK} {text}" if failed_check else text


def estimate_text(record: Record, places: int) -> str:
    """An estimate with its interval, and the mark of a failed check."""
    if record["estimate"] is None:
        return "undefined"
    text = marked(number(record["estimate"], places), record.get("failed_check"))
    if record["lower"] is None and record["upper"] is None:
        return text
    return f"{text} ({number(record['lower'], places)}, {number(record['upper'], places)})"


def with_unit(time: str, study: Mapping[str, Any]) -> str:
    """A time with its unit, if that is known: "180 days", "1 year"."""
    unit = study.get("unit")
    if not unit:
        return time
    return f"{time} {unit[:-1] if time == '1' and unit in _PLURALS else unit}"


def in_unit(label: str, study: Mapping[str, Any]) -> str:
    """The label of a time, with its unit if that is known: "RMST, days"."""
    return f"{label}, {study['unit']}" if study.get("unit") else label


def percent(study: Mapping[str, Any]) -> str:
    """The level of a result's intervals, such as "95%"."""
    return f"{100 * study['options']['level']:g}%"
