"""Checks of single option values. They import nothing heavy, so the command can run them first."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from bayes_rmst.models.support.errors import InputError, flag, suggestion


def check_number(keyword: str, value: object, *, above: float = -math.inf, below: float = math.inf) -> float:
    """The value as a finite float strictly between the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not above < float(value) < below:
        limits = {"above": above, "below": below}
        bounds = [f"{side} {limit:g}" for side, limit in limits.items() if math.isfinite(limit)]
        wanted = f"a finite number {' and '.join(bounds)}".strip()
        raise InputError(f"{flag(keyword)} is {value!r}. Give {wanted}.")
    return float(value)


def check_count(keyword: str, value: object, *, least: int, most: int | None = None) -> int:
    """The value as a whole number within the bounds."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        count = int(value)
        if count >= least and (most is None or count <= most):
            return count
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{flag(keyword)} is {value!r}. Give a whole number {span}.")


def check_choice(keyword: str, value: object, choices: Iterable[str]) -> str:
    """The value, if it is one of the choices."""
    known = list(choices)
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{flag(keyword)} is {value!r}, which is unknown. {suggestion(value, known)}")
    return value


def as_items(value: Any) -> list[Any]:
    """One value or several, as a list."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
