"""An intercurrent event's time, and what each strategy of ICH E9(R1) makes of a subject's follow-up."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import GAP_TEXTS, factorise, read_numbers, refuse_rows
from bayes_rmst.models.study.parsing.dates import are_zoned_calendar_days, days_since, looks_like_dates
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.errors import InputError, counted, flag
from bayes_rmst.models.support.limits import NEAR_TIE
from bayes_rmst.models.support.messages import Message, warning

# A column without blanks that has this share of zeros uses 0 for "none".
MANY_ZEROS = 0.2


def under_strategy(subjects: Subjects, spec: Specification, messages: list[Message]) -> Subjects:
    """The subjects' follow-up as the strategy counts it. At a tie the event comes first."""
    if spec.intercurrent is None:
        return subjects
    time = _read_times(subjects, spec, messages)
    first = (time < subjects.time) | ((time == subjects.time) & ~subjects.event)
    subjects = replace(subjects, intercurrent_time=np.where(first, time, np.nan))
    if spec.strategy == "treatment_policy":
        messages += _unfollowed_warnings(subjects, spec)
        return subjects
    cause, labels = 0, subjects.causes
    if spec.strategy == "composite":
        cause = 1
    elif spec.strategy == "while_on_treatment":
        if spec.intercurrent in labels:
            raise InputError(
                f"Column {spec.intercurrent!r} would name a cause, and so does a code of {spec.event!r}. "
                "Rename the column."
            )
        cause, labels = len(labels) + 1, (*labels, spec.intercurrent)
    return replace(
        _rows_until(subjects, np.where(first, time, np.inf)),
        time=np.where(first, time, subjects.time),
        cause=np.where(first, cause, subjects.cause),
        causes=labels,
        dropout=subjects.dropout & ~first,
    )


def _read_times(subjects: Subjects, spec: Specification, messages: list[Message]) -> Floats:
    """Each subject's time of the intercurrent event, or NaN. One that nearly ties with the end does tie."""
    column = subjects.baseline[spec.intercurrent]
    codes, cells = factorise(column)
    given = ~np.array([cell.casefold() in GAP_TEXTS for cell in cells] + [True])[codes]
    time = np.full(len(column), np.nan)
    if given.any():
        time[given] = _given_times(subjects.baseline[given], spec)
    near = np.abs(time - subjects.time) <= NEAR_TIE * np.maximum(subjects.time, np.median(subjects.time))
    time[near] = subjects.time[near]
    remedy = f"Correct it or {spec.time!r}; leave it blank if the event came after follow-up had ended."
    refuse_rows(column, time > subjects.time, "the intercurrent event is after the end of follow-up", remedy)
    blank = "Give the time of the intercurrent event, and leave the cell blank if there was none."
    if given.all() and (time == 0).mean() >= MANY_ZEROS:
        refuse_rows(column, time == 0, "the time is 0, and no cell is blank", blank)
    if given.all() or (time == 0).any():
        finding = (
            "is never blank" if given.all() else f"has the time 0 for {counted((time == 0).sum(), 'subject')}"
        )
        text = (
            f"Column {column.name!r} {finding}, and each such time counts as an intercurrent event. {blank}"
        )
        messages.append(warning("intercurrent_not_blank", text))
    if not given.any():
        text = f"Column {column.name!r} is blank throughout, so nobody had an intercurrent event."
        messages.append(warning("no_intercurrent_events", text))
    return time


def _given_times(table: pd.DataFrame, spec: Specification) -> Floats:
    """The times of rows that all have one, in the unit and from the origin of follow-up."""
    column = table[spec.intercurrent]
    if spec.origin is None:
        if looks_like_dates(column):
            raise InputError(
                f"Column {column.name!r} holds dates, and {spec.time!r} does not. Give both as times, or "
                f"both as dates with {flag('origin')}."
            )
        return read_numbers(column, "time of the intercurrent event")
    days = days_since(table[spec.origin], [table[spec.time], column], spec.date_order)[0][1]
    if are_zoned_calendar_days([table[spec.origin], column]):
        days = np.round(days)
    return days + 1 if spec.count_first_day else days


def _rows_until(subjects: Subjects, end: Floats) -> Subjects:
    """The subjects without the start/stop rows that begin at or after each one's new end."""
    of_row = end[subjects.row_subject]
    keep: Bools = (subjects.row_start == 0) | (subjects.row_start < of_row * (1 - NEAR_TIE))
    return replace(
        subjects,
        rows=subjects.rows[keep] if len(subjects.rows) else subjects.rows,
        row_subject=subjects.row_subject[keep],
        row_position=subjects.row_position[keep],
        row_start=subjects.row_start[keep],
        row_stop=np.minimum(subjects.row_stop, of_row)[keep],
        row_censorable=None if subjects.row_censorable is None else subjects.row_censorable[keep],
    )


def _unfollowed_warnings(subjects: Subjects, spec: Specification) -> list[Message]:
    assert subjects.intercurrent_time is not None
    early = subjects.intercurrent_time < spec.tau
    stopped = int((early & (subjects.intercurrent_time == subjects.time)).sum())
    if not stopped:
        return []
    text = (
        f"Follow-up stops at the intercurrent event for {stopped:,} of the {counted(early.sum(), 'subject')} "
        f"with one before tau in {spec.intercurrent!r}. The treatment-policy strategy needs what happened "
        "afterwards; here they are censored, as if they went on like those who stayed. Recover that "
        "follow-up, run a sensitivity analysis, or choose another strategy."
    )
    return [warning("follow_up_stops", text)]
