"""What tells one run from another, so that a checkpoint never mixes two.

Options count only where they differ from their defaults. A later release can then add one, and still
resume today's checkpoints.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.frames import as_frame, is_table
from bayes_rmst.models.support.records import Record, to_jsonable


def fingerprint(table: object) -> list[float]:
    """One number per column, which changes with its values and their order."""
    frame = as_frame(table)
    position = np.sqrt(np.arange(1, len(frame) + 1))
    numbers = []
    for name in sorted(frame.columns):
        column = frame[name]
        is_numeric = pd.api.types.is_numeric_dtype(column)
        values = (
            column.to_numpy(float, na_value=np.nan) if is_numeric else pd.factorize(column, sort=False)[0]
        )
        tamed = np.arcsinh(np.nan_to_num(values))
        # No term is negative, so nothing cancels and a relative tolerance can compare two sums.
        numbers.append(float(position @ (np.abs(tamed) + tamed / 2)))
    return numbers


def comparable(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> Record:
    """The values that differ from the defaults, as JSON's types, with nested ones under dotted names."""
    found: Record = {}
    for key, value in values.items():
        default = defaults.get(key)
        if isinstance(value, Mapping):
            inner = comparable(value, default if isinstance(default, Mapping) else {})
            found |= {f"{key}.{name}": each for name, each in inner.items()}
        elif (simple := _simple(value)) != _simple(default):
            found[key] = simple
    return found


def _simple(value: Any) -> Any:
    if is_table(value):
        return " ".join(["a table with sums", *(f"{number:.8g}" for number in fingerprint(value))])
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    value = to_jsonable(value.tolist() if isinstance(value, pd.Index | pd.Series) else value)
    if isinstance(value, list):
        return [_simple(each) for each in value] or None
    return value if isinstance(value, str | int | float | None) else repr(value)
