"""A trial as it stood on a date: only those who had entered, and only what had happened to them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.study import Study
from bayes_rmst.models.study.parsing.columns import find_column
from bayes_rmst.models.study.parsing.events import read_events
from bayes_rmst.models.study.study import subject_order, subject_records
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.limits import NEAR_TIE

# Follow-up that ends within this share of tau before a cut reaches it, as a file's times are rounded.
REACHES_CUT = 0.005
# How the file was to be read. The rows that are cut have been read already.
_READ_ALREADY = dict.fromkeys(
    ("event_value", "competing", "dropout_value", "origin", "date_order", "param", "analysis_set", "where")
)


class TooEarlyError(InputError):
    """At a cut, follow-up does not yet allow an estimate."""


@dataclass(frozen=True, eq=False)
class Cut:
    """The study at one calendar time. The arrays follow its sample's order.

    Attributes:
        subject: Each subject's number, which is the same at every cut.
        entry: The calendar time at which each one's follow-up began.
        followed: Who is censored only for now: not by drop-out, nor by an intercurrent event.
    """

    time: float
    study: Study
    subject: Ints
    entry: Floats
    followed: Bools

    def entries_until(self, final_cut: float, planned_n: int | None) -> Floats:
        """When the rest of the planned subjects enter, at the rate so far, if by the final cut."""
        entered, rest = len(self.entry), max((planned_n or 0) - len(self.entry), 0)
        entries = self.time + (np.arange(rest) + 0.5) * (self.time - self.entry.min()) / entered
        return entries[entries < final_cut]


class Calendar:
    """A study's subjects on the calendar.

    Args:
        study: The study, with all its follow-up.
        entry: The calendar time of entry for each of its `subject_records`.
    """

    def __init__(self, study: Study, entry: Floats) -> None:
        self.study, self._subjects = study, subject_records(study)
        counts_first_day = study.keywords["count_first_day"]
        self.entry = entry - 1 if counts_first_day else entry
        # Neither a start/stop row nor follow-up that counts its first day can have a length of 0.
        self._needs_length = counts_first_day or study.keywords["start"] is not None
        self._rows, self._keywords = self._plain_rows()

    def cut(self, time: float, tau: float, label: str) -> Cut:
        """The study at a calendar time, which messages call `label`. What happens on it is included."""
        subjects, keywords = self._subjects, self._keywords
        available = time - self.entry
        slack = NEAR_TIE * np.abs(available)
        is_over = subjects.time <= available + slack
        entered = available > 0 if self._needs_length else available >= 0
        follow_up = np.where(is_over, subjects.time, available)
        event, dropout = subjects.event & is_over, subjects.dropout & is_over
        self._check_follow_up(np.where(entered, available, np.nan), follow_up, event, tau, label)

        who, start = subjects.row_subject, subjects.row_start
        kept = np.flatnonzero(entered[who] & ((start == 0) | (start < (available - slack)[who])))
        who = who[kept]
        is_last = np.diff(who, append=-1) != 0
        table = self._rows.iloc[kept].copy()
        table[keywords["time"]] = np.where(is_last, follow_up[who], subjects.row_stop[kept])
        cause, has_ended = np.where(is_over, subjects.cause, 0), event
        if subjects.intercurrent_time is not None:
            had_one = subjects.intercurrent_time <= available + slack
            table[keywords["intercurrent"]] = np.where(had_one, subjects.intercurrent_time, np.nan)[who]
            if keywords["strategy"] != "treatment_policy":
                # The study of the cut applies the strategy anew, to follow-up that is censored there.
                cause, has_ended = np.where(had_one, 0, cause), event | had_one
        table[keywords["event"]], coding = _coded(np.where(is_last, cause[who], 0), subjects.causes)
        if keywords["dropout"] is None:
            dropout &= subjects.time < available - REACHES_CUT * tau
        else:
            table[keywords["dropout"]] = (is_last & dropout[who]).astype(int)
        keywords = dict(keywords, tau=tau, **coding)
        try:
            study = Study(table, **keywords)
        except InputError as error:
            raise InputError(f"At the cut {label}: {error}") from None
        subject = np.flatnonzero(entered)[subject_order(study)]
        return Cut(time, study, subject, self.entry[subject], ~(has_ended | dropout)[subject])

    def with_plain_events(self, historical: pd.DataFrame) -> pd.DataFrame:
        """A table of historical controls, with its events coded as those of a cut are."""
        given, table = self.study.keywords, historical.rename(columns=str)
        events = read_events(table[find_column(table, given["event"], "event")], given["event_value"])
        return table.assign(**{self._keywords["event"]: events.happened.astype(int)})

    def _plain_rows(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The subjects' rows in order, and the keywords that read them with times and 0/1 outcomes."""
        subjects, keywords = self._subjects, self.study.keywords
        rows = subjects.rows if keywords["time_varying"] else subjects.baseline.iloc[subjects.row_subject]
        own = {
            "id": _unused_name("subject", rows.columns),
            "event": _unused_name("had_event", rows.columns),
            "dropout": keywords["dropout"] and _unused_name("dropped_out", rows.columns),
            "reference": self.study.reference,
            "count_first_day": False,
            "by": None,
        }
        rows = rows.reset_index(drop=True)
        rows[own["id"]] = subjects.row_subject
        if keywords["start"] is not None:
            rows[keywords["start"]] = subjects.row_start
        if keywords["weights_are"] == "counts":
            rows[keywords["weights"]] = 1  # each copy has its own row by now
        return rows, keywords | _READ_ALREADY | own

    def _check_follow_up(self, available: Floats, time: Floats, event: Bools, tau: float, label: str) -> None:
        """`available` is the time from entry to the cut, and NaN for those who had not entered."""
        order, sample = subject_order(self.study), self.study.sample
        for name, members in zip(sample.arms, sample.members, strict=True):
            own = order[members][~np.isnan(available[order[members]])]
            if not len(own):
                raise TooEarlyError(
                    f"At the cut {label}, nobody had entered arm {name!r}. Check {flag('randomised')}, and "
                    f"give {flag('cuts')} on the same calendar."
                )
            longest = time[own].max()
            # A curve that has reached zero is known from there on, if anybody could have reached tau.
            has_ended = event[own][time[own] == longest].all()
            if (available[own].max() if has_ended else longest) < tau * (1 - NEAR_TIE):
                raise TooEarlyError(
                    f"At the cut {label}, follow-up in arm {name!r} reaches {longest:.6g}, short of tau = "
                    f"{tau:.6g}, so there is no RMST yet. Leave that look out, or give {flag('tau')} a value "
                    "for each look, fixed in advance. Tau is never shortened for you."
                )


def _coded(cause: Ints, labels: Sequence[str]) -> tuple[np.ndarray, dict[str, Any]]:
    """A column of events, and the keywords that read it. A cause that nobody has had yet is left out."""
    competing = [labels[code - 1] for code in np.unique(cause) if code > 1]
    if not competing:
        return cause, {}
    return np.array(["censored", *labels])[cause], {"event_value": [labels[0]], "competing": competing}


def _unused_name(name: str, columns: Collection[str]) -> str:
    while name in {column.strip().casefold() for column in columns}:
        name += "_"
    return name
