"""The calendar of a trial: each subject's entry and each cut, from dates or from numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.analyses.interim.interim_options import InterimOptions, check_in_order
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.parsing.columns import (
    columns_among,
    find_column,
    label_of,
    number_in,
    read_numbers,
    refuse_rows,
)
from bayes_rmst.models.study.parsing.dates import (
    check_not_half_converted,
    days_since,
    looks_like_dates,
    placeholder_date_warnings,
)
from bayes_rmst.models.study.study import kept_rows, subject_records
from bayes_rmst.models.study.units import are_different_units
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.messages import Message, warning

EPOCH = pd.Timestamp("1800-01-01")  # no date that is read lies before it


@dataclass(frozen=True)
class CutTime:
    """A cut on the calendar, and as output shows it: a number, or a date's text."""

    time: float
    shown: float | str

    @property
    def label(self) -> str:
        return self.shown if isinstance(self.shown, str) else f"{self.shown:.10g}"


@dataclass(frozen=True, eq=False)
class EntryTimes:
    """The entry of each of a study's `subject_records`, with its row of the column, and the cuts."""

    column: pd.Series
    entry: Floats
    cuts: list[CutTime]
    final_cut: CutTime | None
    messages: list[Message]

    @classmethod
    def read(cls, study: Study, options: InterimOptions, date_order: str | None) -> "EntryTimes":
        cuts = [_cut_time("cuts", value) for value in options.cuts]
        final = None if options.final_cut is None else _cut_time("final_cut", options.final_cut)
        are_dates = isinstance(cuts[0].shown, str)
        if any(isinstance(cut.shown, str) != are_dates for cut in (*cuts, final or cuts[0])):
            raise InputError(f"{flag('cuts')} and {flag('final_cut')} mix dates and numbers. Give one kind.")
        check_in_order("cuts", [cut.time for cut in cuts], [cut.label for cut in cuts])
        if final is not None and final.time < cuts[-1].time:
            raise InputError(
                f"{flag('cuts')} has {cuts[-1].label}, after {flag('final_cut')} {final.label}. If the trial "
                "ran over, give the day of its final analysis as both."
            )
        column, subjects = _column(study, options.randomised), subject_records(study)
        messages: list[Message] = []
        by_row = _days(study, column, date_order, messages) if are_dates else _numbers(column)
        first = subjects.row_position[np.diff(subjects.row_subject, prepend=-1) != 0]
        differs = np.zeros(len(column), bool)
        differs[subjects.row_position] = by_row[subjects.row_position] != by_row[first][subjects.row_subject]
        refuse_rows(column, differs, "the entry differs between a subject's rows", "A subject enters once.")
        return cls(column.iloc[first], by_row[first], cuts, final, messages)


def _cut_time(keyword: str, value: object) -> CutTime:
    text = label_of(value)
    if (number := number_in(text)) is not None:
        return CutTime(number, int(number) if number.is_integer() else number)
    try:
        moment = pd.to_datetime(text, format="ISO8601") if text[7:8] == "-" else None
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is not None:
        raise InputError(f"{flag(keyword)} has {text!r}. Give a number, or a date such as 2024-01-31.")
    days = (moment.to_pydatetime() - EPOCH.to_pydatetime()).total_seconds() / 86_400
    return CutTime(days, moment.isoformat().removesuffix("T00:00:00"))


def _column(study: Study, given: Any) -> pd.Series:
    """The entries of the rows of `study.table`."""
    table, kept = study.table, kept_rows(study)
    if isinstance(given, str):
        if not columns_among(table, [given]):
            raise InputError(
                f"A study keeps only the columns that it uses, and {given!r} is not among them. Give the "
                f"column itself: randomised=table[{given!r}]."
            )
        return table[find_column(table, given, "randomised")]
    if np.ndim(given) != 1 or len(given) != len(kept):
        raise InputError(
            f"randomised= must be a column of the study's table, with a value for each of its {len(kept):,} "
            "rows."
        )
    name = getattr(given, "name", None) or "randomised"
    if not isinstance(given, pd.Series):
        return pd.Series(np.asarray(given)[kept], table.index, name=name)
    if not given.index[kept].equals(table.index):
        raise InputError(
            "randomised= has other row labels than the study's table, or another order. Take it from the "
            "table that the study was made of."
        )
    return given[kept].rename(name)


def _numbers(column: pd.Series) -> Floats:
    if not looks_like_dates(column):
        times = read_numbers(column, "time of entry")
        if not (np.all(times % 1 == 0) and times.min() > 18_000_100 and times.max() < 22_000_000):
            return times
    raise InputError(
        f"Column {column.name!r} holds dates, and {flag('cuts')} numbers. Give the cuts as in 2024-01-31."
    )


def _days(study: Study, column: pd.Series, date_order: str | None, messages: list[Message]) -> Floats:
    if are_different_units(study.unit, "days"):
        raise InputError(
            f"The entries are dates, so follow-up must be in days, and it is in {study.unit}. Convert it, or "
            f"give {flag('randomised')} and {flag('cuts')} as numbers of {study.unit}."
        )
    if study.unit is None:
        text = (
            f"The entries are dates, so follow-up was taken to be in days. Confirm it with {flag('unit')} "
            "days."
        )
        messages.append(warning("unit_assumed", text))
    origin, order = study.keywords["origin"], study.keywords["date_order"] or date_order
    columns = (
        [column] if origin is None else [column, study.table[origin], study.table[study.keywords["time"]]]
    )
    check_not_half_converted([column], messages)
    messages += placeholder_date_warnings(column)
    entry, *of_study = days_since(pd.Series(f"{EPOCH:%Y-%m-%d}", column.index), columns, order)[0]
    if of_study:
        cause = f"the date is not that of {origin!r}, from which follow-up is counted"
        remedy = f"Give {flag('randomised')} and {flag('origin')} the same column."
        refuse_rows(column, np.abs(entry - of_study[0]) >= 1, cause, remedy)
    return entry
