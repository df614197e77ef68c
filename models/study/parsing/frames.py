"""The user's table as a pandas frame, and its checksum."""

import hashlib
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import factorise, parse_numbers
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.limits import MAX_ROWS


def is_table(value: object) -> bool:
    """Whether the value is a pandas, Polars or Arrow table."""
    return isinstance(value, pd.DataFrame) or (hasattr(value, "to_pandas") and hasattr(value, "schema"))


def as_frame(table: Any) -> pd.DataFrame:
    """The table as a pandas frame whose column names are text."""
    if not is_table(table):
        remedy = "Collect it first." if hasattr(type(table), "collect") else "read_table reads a file."
        raise InputError(
            f"The table is a {type(table).__name__}, not a pandas, Polars or Arrow table. {remedy}"
        )
    if not 0 < len(table) <= MAX_ROWS:
        raise InputError(f"The table has {len(table):,} rows. Give from 1 to {MAX_ROWS:,}.")
    frame = table if isinstance(table, pd.DataFrame) else with_sorted_categories(table.to_pandas())
    if all(isinstance(name, str) for name in frame.columns):
        return frame
    return frame.set_axis([str(name) for name in frame.columns], axis=1)


def with_sorted_categories(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrow lists an unordered column's categories as they first appear, which declares no order."""
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.CategoricalDtype) and not dtype.ordered:
            frame.isetitem(
                position, frame.iloc[:, position].cat.reorder_categories(dtype.categories.sort_values())
            )
    return frame


def checksum(table: pd.DataFrame) -> str:
    """A SHA-256 of the columns' names and values, whatever the order of the rows and of the columns."""
    names = sorted(table.columns)
    rows = np.zeros(len(table), np.uint64)
    for name in names:
        numbers, other = parse_numbers(table[name])
        if other.any():
            codes, labels = factorise(table[name])
            hashes = pd.util.hash_array(np.array([*labels, ""], dtype=object))[codes]
        else:  # one bit pattern for every zero and for every gap
            hashes = pd.util.hash_array(np.where(np.isnan(numbers), np.nan, numbers + 0.0))
        rows = pd.util.hash_array(rows) ^ hashes
    return hashlib.sha256("\0".join(names).encode() + np.sort(rows).astype("<u8").tobytes()).hexdigest()
