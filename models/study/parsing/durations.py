"""Columns of durations, such as the difference of two columns of dates."""

import datetime
import re

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import read_labels, refuse_rows
from bayes_rmst.models.support.arrays import Floats

# As pandas, Python and R write them: "51 days", "51 days 12:00:00", "1 day, 0:00:00".
_WRITTEN = re.compile(r"(-?\d{1,7}(?:\.\d+)?) days?(?:,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?))?")
_DAY = datetime.timedelta(days=1)


def is_duration(column: pd.Series) -> bool:
    """Whether a column holds durations, as objects or written out in days."""
    if column.dtype.kind == "m":
        return True
    if pd.api.types.is_numeric_dtype(column):
        return False
    first = column.dropna().head(20)
    durations = [isinstance(value, datetime.timedelta) or _WRITTEN.fullmatch(str(value)) for value in first]
    return 2 * sum(map(bool, durations)) > len(first)


def in_days(column: pd.Series) -> Floats:
    """The durations as numbers of days."""
    if column.dtype.kind == "m":
        return (column / _DAY).to_numpy(float, na_value=np.nan)
    written = column.astype(object).map(_written, na_action="ignore")
    codes, labels = read_labels(written, "time")
    days = np.array([_days(label) for label in labels])[codes]
    refuse_rows(
        column, np.isnan(days), "not a duration in days, as the other rows are", "Correct these cells."
    )
    return days


def _written(value: object) -> object:
    return f"{value / _DAY:.12f} days" if isinstance(value, datetime.timedelta) else value


def _days(text: str) -> float:
    parts = _WRITTEN.fullmatch(text)
    if parts is None:
        return np.nan
    days, hours, minutes, seconds = map(float, parts.groups("0"))
    return days + hours / 24 + minutes / 1440 + seconds / 86_400
