"""Start/stop rows: the checks that they form one unbroken history per subject."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import factorise, read_labels, refuse_rows
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.limits import NEAR_TIE


@dataclass(frozen=True, eq=False)
class Rows:
    """The table's rows by subject and time. `order` gives their positions in the table."""

    order: Ints
    subject: Ints
    ids: pd.Series | None = None

    @property
    def is_first(self) -> Bools:
        return np.diff(self.subject, prepend=-1) != 0

    @property
    def is_last(self) -> Bools:
        return np.diff(self.subject, append=-1) != 0

    def of_subjects(self, subjects: Ints) -> "Rows":
        """The rows of these subjects, renumbered. One who is listed twice becomes two subjects."""
        lengths = np.bincount(self.subject)[subjects]
        within = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
        places = np.repeat(np.flatnonzero(self.is_first)[subjects], lengths) + within
        return Rows(self.order[places], np.repeat(np.arange(len(subjects)), lengths), self.ids)

    def refuse(self, column: pd.Series, bad: Bools, cause: str, remedy: str) -> None:
        """Raise an error that names the subjects; `bad` is in the sorted order."""
        if self.ids is not None and bad.any():
            labels = factorise(self.ids.iloc[self.order[bad]])[1]
            subjects = f"{'subject' if len(labels) == 1 else 'subjects'} {quoted(labels, 5)}"
            in_table = np.zeros(len(bad), bool)
            in_table[self.order[bad]] = True
            refuse_rows(column, in_table, f"for {subjects} of {self.ids.name!r}, {cause}", remedy)

    def require_constant(self, column: pd.Series, remedy: str) -> None:
        if self.is_first.all():
            return
        codes = factorise(column)[0][self.order]
        changed = ~self.is_first & (codes != np.roll(codes, 1))
        self.refuse(column, changed, "the value changes between rows", remedy)

    def require_at_end(self, column: pd.Series, happened: Bools, what: str) -> None:
        remedy = f"Remove the rows after the {what}."
        self.refuse(column, happened[self.order] & ~self.is_last, f"rows follow the {what}", remedy)


def one_row_each(rows: int, ids: pd.Series | None) -> Rows:
    if ids is not None:
        codes = read_labels(ids, "subject")[0]
        remedy = f"Keep one row per subject or, for start/stop rows, give {flag('start')}."
        refuse_rows(ids, np.bincount(codes)[codes] > 1, "duplicate subjects", remedy)
    return Rows(np.arange(rows), np.arange(rows), ids)


def start_stop_rows(ids: pd.Series | None, column: pd.Series, start: Floats, stop: Floats) -> Rows:
    if ids is None:
        raise InputError(f"{flag('start')} needs {flag('id')}, the column that tells the subjects apart.")
    codes = read_labels(ids, "subject")[0]
    order = np.lexsort((stop, start, codes))
    rows = Rows(order, codes[order], ids)
    start, stop, first = start[order], stop[order], rows.is_first
    only_time_zero = first & rows.is_last & (stop == 0) & (start == 0)
    rows.refuse(
        column, (stop <= start) & ~only_time_zero, "a row does not stop after it starts", "Correct it."
    )
    rows.refuse(
        column,
        first & (start > 0),
        "follow-up starts after time 0",
        "Late entry is not supported: every subject must be followed from time 0.",
    )
    jump = np.where(first, 0.0, start - np.roll(stop, 1)) / (stop.max() or 1.0)
    remedy = "Each row must start where the subject's previous row stops."
    rows.refuse(column, jump > NEAR_TIE, "there is a gap between rows", remedy)
    rows.refuse(column, jump < -NEAR_TIE, "rows overlap", remedy)
    return rows
