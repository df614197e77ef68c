"""What all formats that state their own types share: gaps, dates that are stored as numbers, value labels."""

import datetime
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.gaps import Gaps
from bayes_rmst.io.readers.table_finding import clean_names
from bayes_rmst.models.study.parsing.columns import decoded, label_of
from bayes_rmst.models.study.parsing.value_labels import ValueLabels

DAY = 86_400  # seconds
_EARLIEST, _LATEST = np.datetime64("0001-01-01", "s"), np.datetime64("9999-12-31", "s")


@dataclass(frozen=True)
class TimeScale:
    """How a format stores a date, a moment or a duration: as units of so many `seconds` since an `epoch`."""

    kind: Literal["date", "moment", "duration"]
    seconds: float
    epoch: str = "1970-01-01"


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table as its file stores it, with the columns' value labels and time scales."""

    table: pd.DataFrame
    labels: dict[str, dict[Any, str]] = field(default_factory=dict)
    scales: dict[str, TimeScale] = field(default_factory=dict)


def finished_table(dataset: Dataset, gaps: Gaps, log: FileLog) -> tuple[pd.DataFrame, dict[str, ValueLabels]]:
    """The table with its gaps, dates and labels in place, and the value labels of its columns."""
    index = pd.RangeIndex(1, len(dataset.table) + 1, name="row")
    columns, labelled = {}, {}
    for name, (stored, column) in zip(clean_names(dataset.table, log), dataset.table.items(), strict=True):
        column = gaps.removed(_as_text(column.set_axis(index).rename(name)))
        if stored in dataset.scales and column.dtype.kind in "iuf":
            column = gaps.removed(_as_times(column, dataset.scales[stored]))
        elif stored in dataset.labels:
            column, labelled[name] = _with_labels(column, dataset.labels[stored], gaps)
        columns[name] = column
    return pd.DataFrame(columns, index), labelled


def _as_text(column: pd.Series) -> pd.Series:
    """Bytes as text, and text without padding. A blank is a gap."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.categories.inferred_type == "bytes":
        column = column.astype(object)
    if pd.api.types.infer_dtype(column) == "bytes":
        column = column.map(decoded, na_action="ignore")
    if pd.api.types.infer_dtype(column) == "string":
        return column.str.strip().where(column.str.strip() != "")
    return column


def _as_times(column: pd.Series, scale: TimeScale) -> pd.Series:
    """A number that no calendar holds stays a number, so that a study names it if it uses the column."""
    seconds = column.to_numpy(float) * scale.seconds
    epoch = np.datetime64(scale.epoch, "s")
    fits = (seconds >= (_EARLIEST - epoch).astype(float)) & (seconds <= (_LATEST - epoch).astype(float))
    elapsed = np.round(np.where(fits, seconds, np.nan) * 1e6).astype("timedelta64[us]")
    if scale.kind == "date":
        values = (epoch + elapsed).astype("datetime64[D]").astype(datetime.date)
    else:
        values = elapsed if scale.kind == "duration" else epoch + elapsed
    times = pd.Series(values, column.index, name=column.name)
    unfit = column.notna() & ~fits
    return times.astype(object).mask(unfit, column) if unfit.any() else times


def _with_labels(column: pd.Series, labels: dict[Any, str], gaps: Gaps) -> tuple[pd.Series, ValueLabels]:
    """The labels in place of the codes, if every value has one. A gap may be named by its label."""
    texts = {code: label_of(text) for code, text in labels.items() if label_of(text)}
    as_labels = column.map(texts).astype(object)
    column = column.mask(gaps.removed(as_labels).isna() & as_labels.notna())
    codes = sorted(column.dropna().unique())
    by_code = {label_of(code): texts[code] for code in codes if code in texts}
    if not codes or len(by_code) < len(codes):
        return column, ValueLabels(by_code)
    order = list(dict.fromkeys(by_code.values()))
    return column.map(texts).astype(pd.CategoricalDtype(order)), ValueLabels(by_code, applied=True)
