"""Numbers such as 999 and -99 that stand for "unknown". They are warned of, and never changed."""

import re

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import label_of, parse_numbers
from bayes_rmst.models.study.parsing.value_labels import labelled_amount_warnings
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import counted, flag, listing
from bayes_rmst.models.support.messages import Message, warning

_HIGH_CODE = re.compile(r"(9[7-9]|99+[5-9])(\.9+)?|88+(\.8+)?|77+|666+|9")
_LOW_CODE = re.compile(r"-(9+[5-9](\.9+)?|88+|77+|66+|[1-9]|1000*)")
_LONG_NINES = 10.0 ** np.arange(3, 8) - 1
FEWEST_IN_A_HEAP = 3


def unknown_code_warnings(column: pd.Series, *, is_covariate: bool) -> list[Message]:
    """A warning if a column of amounts has labelled values, or a usual code far from the rest."""
    if labelled := labelled_amount_warnings(column, is_covariate=is_covariate):
        return labelled
    numbers = parse_numbers(column)[0]
    values, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
    suspect = _suspects(values, counts, is_covariate)
    if not suspect.any():
        return []
    codes, others = [label_of(value) for value in values[suspect]], values[~suspect]
    text = (
        f"Column {column.name!r} holds {listing(codes)} in {counted(int(counts[suspect].sum()), 'row')}, "
        f"while its other values run from {others[0]:g} to {others[-1]:g}. That was taken as an amount. If "
        f"it is a code for an unknown value, make it a gap: read the file with {flag('gaps')} "
        f"{','.join(codes)}."
    )
    return [warning("unknown_code", text)]


def _suspects(values: Floats, counts: Ints, is_covariate: bool) -> np.ndarray:
    """Which of the sorted, distinct values look like codes."""
    suspect = np.zeros(len(values), bool)
    low, high = 0, len(values)
    while high - low > 2 and _HIGH_CODE.fullmatch(label_of(values[high - 1])):
        high -= 1
    while high - low > 2 and _LOW_CODE.fullmatch(label_of(values[low])):
        low += 1
    # Going outwards, the first candidate that stands apart is a code, and so is all beyond it.
    for k in range(high, len(values)):
        if _is_high_code(values[k], counts[k:].sum(), values[low:k], counts[low:k], is_covariate):
            suspect[k:] = True
            break
    for k in reversed(range(low)):
        if _is_low_code(values[k], counts[: k + 1].sum(), values[k + 1 : high]):
            suspect[: k + 1] = True
            break
    for k in np.flatnonzero(np.isin(values[:-1], _LONG_NINES)).tolist():  # a heap within the range
        neighbours = np.delete(counts, k)[max(k - 10, 0) : k + 10]
        suspect[k] |= len(values) > 20 and counts[k] >= max(FEWEST_IN_A_HEAP + 1, 4 * neighbours.max())
    return suspect


def _is_high_code(code: float, count: int, others: Floats, other_counts: Ints, is_covariate: bool) -> bool:
    distance = (code - others[-1]) / (others[-1] - others[0])
    if code == 9:  # only beside a short scale, such as a performance status
        return count > 1 and others[-1] <= 5 and bool((others % 1 == 0).all())
    if count == 1:  # the longest time of a skewed column lies far out too
        return distance > 3
    if code < 100 and not is_covariate:  # a heap of times is the end of the study
        return distance > 1.5
    is_heap = count >= FEWEST_IN_A_HEAP and count > other_counts[-5:].max()
    return distance > (0.15 if is_heap else 0.75)


def _is_low_code(code: float, count: int, others: Floats) -> bool:
    distance = (others[0] - code) / (others[-1] - others[0])
    if code <= -10:
        return others[0] >= 0 or distance > (3 if count == 1 else 0.75)
    # -1 may be the next step of a score, but is no value of what is otherwise well above 0 or continuous.
    is_next_step = others[0] - code <= 2 and len(others) <= 20
    return others[0] >= 0 and not is_next_step and (count > 1 or others[0] > 2)
