"""From the table's rows to one record per subject: outcome, weight and baseline columns."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rmst.models.study.causes import read_causes
from bayes_rmst.models.study.covariates import gaps_in, is_categorical
from bayes_rmst.models.study.parsing.columns import (
    columns_among,
    factorise,
    find_column,
    label_of,
    read_labels,
    read_numbers,
    refuse_rows,
)
from bayes_rmst.models.study.parsing.dates import (
    ORDERS,
    are_zoned_calendar_days,
    check_not_half_converted,
    days_since,
    looks_like_dates,
    placeholder_date_warnings,
)
from bayes_rmst.models.study.parsing.events import check_cnsr_codes, read_yes_no
from bayes_rmst.models.study.parsing.start_stop import Rows, one_row_each, start_stop_rows
from bayes_rmst.models.study.parsing.unknown_codes import unknown_code_warnings
from bayes_rmst.models.study.parsing.value_labels import rows_with_values, shared_label_warnings
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.weights import read_weights
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import InputError, counted, flag, quoted
from bayes_rmst.models.support.limits import MAX_SUBJECTS
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.validation import as_items


@dataclass(frozen=True, eq=False)
class Subjects:
    """The analysed subjects. `baseline` holds each one's first row, and `rows` all their rows in order.

    `missing` counts the subjects with a gap in each covariate, and `left_out` those who are not analysed.
    `cause` counts from 1 into `causes`, and is 0 for a censoring. `intercurrent_time` is NaN for a subject
    who had no intercurrent event before the event.
    """

    baseline: pd.DataFrame
    time: Floats
    cause: Ints
    causes: tuple[str, ...]
    dropout: Bools
    weight: Floats
    event_value: str
    categorical: dict[str, bool]
    rows: pd.DataFrame
    row_subject: np.ndarray
    row_position: Ints
    row_start: Floats
    row_stop: Floats
    row_censorable: Bools | None
    missing: dict[str, int]
    left_out: int
    intercurrent_time: Floats | None = None

    @property
    def event(self) -> Bools:
        """Follow-up ended by some cause."""
        return self.cause > 0


def read_subjects(table: pd.DataFrame, spec: Specification, messages: list[Message]) -> Subjects:
    """One checked record for each subject of the table."""
    start, stop = _read_times(table, spec, messages)
    with _misread_by_first_release(spec, messages):
        check_cnsr_codes(table[spec.event], spec.event_value)
    causes = read_causes(table[spec.event], spec.event_value, spec.competing, messages)
    ids = None if spec.id is None else table[spec.id]
    if spec.start is None:
        rows = one_row_each(len(table), ids)
    else:
        rows = start_stop_rows(ids, table[spec.start], start, stop)
    if rows.subject[-1] >= MAX_SUBJECTS:
        raise InputError(f"The table has {rows.subject[-1] + 1:,} subjects; the limit is {MAX_SUBJECTS:,}.")
    rows.require_at_end(table[spec.event], causes.code > 0, "event")
    _check_subject_columns(table, spec, rows)
    weight, copies = read_weights(table, spec, rows, messages)
    dropout = _read_dropout(table, spec, rows, causes.code > 0, copies, messages)
    censorable = _read_censorable(table, spec, rows, dropout & (stop < spec.tau), messages)
    categorical = {
        name: name in (*spec.categorical, *spec.strata) or is_categorical(table[name])
        for name in (*spec.baseline_columns, *spec.time_varying)
    }
    _warn_of_digit_labels([table[name] for name, is_labels in categorical.items() if not is_labels], messages)
    _warn_of_codes(table, spec, categorical, messages)
    keep, missing = _complete_subjects(table, spec, rows, categorical, copies, messages)
    keep &= _weighted_subjects(weight, messages)
    if not copies[keep].any():
        raise InputError("No subject is left to analyse: each has a missing covariate or a weight of 0.")
    analysed = np.repeat(np.flatnonzero(keep), copies[keep])
    kept = rows.of_subjects(analysed)
    first, last = kept.order[kept.is_first], kept.order[kept.is_last]
    return Subjects(
        baseline=table.iloc[first],
        time=stop[last],
        cause=causes.code[last],
        causes=causes.labels,
        dropout=dropout[last],
        weight=_normalised(weight[analysed]),
        event_value=causes.event_value,
        categorical=categorical,
        rows=table.iloc[kept.order] if spec.time_varying else table.iloc[:0],
        row_subject=kept.subject,
        row_position=kept.order,
        row_start=start[kept.order],
        row_stop=stop[kept.order],
        row_censorable=None if censorable is None else censorable[kept.order],
        missing=missing,
        left_out=int(copies[~keep].sum()),
    )


@contextmanager
def _misread_by_first_release(spec: Specification, messages: list[Message]) -> Iterator[None]:
    """A check that release 0.1.0 lacked. A result that it saved must still load, so there it only warns."""
    try:
        yield
    except InputError as error:
        if not spec.first_release:
            raise
        messages.append(warning("misread", f"Release 0.1.0 misread the data of this result. {error}"))


def _read_times(table: pd.DataFrame, spec: Specification, messages: list[Message]) -> tuple[Floats, Floats]:
    """Each row's start and stop."""
    columns = [table[name] for name in (spec.time, spec.start) if name is not None]
    if spec.origin is None:
        for column in columns:
            if looks_like_dates(column):
                raise InputError(
                    f"Column {column.name!r} holds dates. Name the column of the dates on which follow-up "
                    f"begins with {flag('origin')}; time is then counted in days."
                )
        times = [read_numbers(c, what) for c, what in zip(columns, ("time", "start time"), strict=False)]
    else:
        times = _days_from_dates(table[spec.origin], columns, spec, messages)
    return np.zeros(len(table)) if spec.start is None else times[1], times[0]


def _days_from_dates(
    origin: pd.Series, ends: list[pd.Series], spec: Specification, messages: list[Message]
) -> list[Floats]:
    if spec.count_first_day and spec.start is not None:
        raise InputError(f"{flag('count_first_day')} would make start/stop rows overlap. Leave it out.")
    with _misread_by_first_release(spec, messages):
        check_not_half_converted([origin, *ends], messages)
    times, order = days_since(origin, ends, spec.date_order)
    for column in (origin, *ends):
        messages += placeholder_date_warnings(column)
    remarks = f" Dates were read {ORDERS[order]}." if order else ""
    if any((days % 1).any() for days in times) and are_zoned_calendar_days([origin, *ends]):
        if spec.first_release:
            text = (
                "Release 0.1.0 counted a change of the clocks into this result's times. Repeat the analysis."
            )
            messages.append(warning("misread", text))
        else:
            times = [np.round(days) for days in times]
            remarks += " They are calendar days, whatever the changes of the clocks."
    difference = f"{spec.time} - {spec.origin}"
    if spec.count_first_day:
        times[0] += 1
        difference += " + 1"
    messages.append(note("time_from_dates", f"Time is in days: {difference}.{remarks}"))
    return times


def _read_dropout(
    table: pd.DataFrame, spec: Specification, rows: Rows, event: Bools, copies: Ints, messages: list[Message]
) -> Bools:
    """The rows that end in a drop-out."""
    if spec.dropout is None:
        return ~event
    column = table[spec.dropout]
    if spec.dropout_value is None:
        remedy = f"Name the values that mean a drop-out with {flag('dropout_value')}; a blank is then none."
        dropout = read_yes_no(column, "drop-out indicator", remedy, messages)
        remedy = (
            "A drop-out is a censoring: set it to 0 where the event was seen. If these subjects left after "
            f"their event, name the value that means a drop-out with {flag('dropout_value')}."
        )
        refuse_rows(column, dropout & event, "both an event and a drop-out", remedy)
        rows.require_at_end(column, dropout, "drop-out")
        return dropout
    # Where all subjects have one value, as when nobody has left yet, the named one is no typing error.
    is_constant = len(np.unique(factorise(column)[0])) == 1
    marked = rows_with_values(
        column, spec.dropout_value, "dropout_value", messages, may_be_absent=is_constant
    )
    last = rows.order[rows.is_last]
    # A column of the subject-level file marks all of a subject's rows.
    came_back = marked[rows.order] & ~marked[last][rows.subject]
    rows.refuse(column, came_back, "rows follow the drop-out", "Remove the rows after the drop-out.")
    dropout = np.zeros(len(table), bool)
    dropout[last] = marked[last] & ~event[last]
    values = " or ".join(label_of(value) or "blank" for value in as_items(spec.dropout_value))
    censored, after_event = (int(copies[marked[last] & which].sum()) for which in (~event[last], event[last]))
    text = f"A drop-out is a censoring with {column.name} = {values}: {counted(censored, 'subject')}."
    if after_event:
        text += f" For {counted(after_event, 'other')} with that value the event was seen, and it counts."
    messages.append(note("dropout_value", text))
    return dropout


def _read_censorable(
    table: pd.DataFrame, spec: Specification, rows: Rows, dropout: Bools, messages: list[Message]
) -> Bools | None:
    if spec.censorable is None:
        return None
    column = table[spec.censorable]
    censorable = read_yes_no(column, "censorable indicator", "Give every row a 0 or a 1.", messages)
    remedy = f"Correct it or, if the study ended there, tell that from drop-out with {flag('dropout')}."
    impossible = (dropout & ~censorable)[rows.order] & rows.is_last
    rows.refuse(column, impossible, "a drop-out ends a row in which none can happen", remedy)
    return censorable


def _warn_of_codes(
    table: pd.DataFrame, spec: Specification, categorical: dict[str, bool], messages: list[Message]
) -> None:
    """Warn of amounts that may be codes, and of codes that their labels have merged."""
    amounts = [spec.time] if spec.origin is None else []
    if spec.has_sampling_weights:
        amounts.append(str(spec.weights))
    for name in amounts:
        messages += unknown_code_warnings(table[name], is_covariate=False)
    for name in (name for name, is_labels in categorical.items() if not is_labels):
        messages += unknown_code_warnings(table[name], is_covariate=True)
        if isinstance(spec.population, pd.DataFrame) and columns_among(spec.population, [name]):
            outside = spec.population[find_column(spec.population, name, "population")]
            found = unknown_code_warnings(outside, is_covariate=True)
            messages += (message.within("In the target population") for message in found)
    groups = (spec.arm, spec.by, spec.cluster, spec.id, *categorical)
    for name in dict.fromkeys(filter(None, groups)):
        messages += shared_label_warnings(table[name])


def _check_subject_columns(table: pd.DataFrame, spec: Specification, rows: Rows) -> None:
    labelled = [(spec.arm, "arm"), (spec.cluster, "cluster"), (spec.by, "subgroup")]
    for name, what in [*labelled, *((name, "stratum") for name in spec.strata)]:
        if name is not None:
            read_labels(table[name], what)
            rows.require_constant(table[name], f"A subject has one {what}.")
    if spec.weights is not None:
        rows.require_constant(table[spec.weights], "A subject has one weight.")
    if spec.intercurrent is not None:
        rows.require_constant(table[spec.intercurrent], "Give the time of the first one in every row.")
    for name in spec.baseline_columns:
        rows.require_constant(
            table[name], f"Repeat the baseline value, or name it in {flag('time_varying')}."
        )


def _warn_of_digit_labels(numeric: list[pd.Series], messages: list[Message]) -> None:
    """Digits that are stored as text, as a site's number is, are seldom meant as an amount."""
    for column in numeric:
        labels = [] if pd.api.types.infer_dtype(column) != "string" else factorise(column)[1]
        if len(labels) > 2 and all(label.isdigit() for label in labels):
            messages.append(
                warning(
                    "digits_as_text",
                    f"Column {column.name!r} holds digits stored as text ({quoted(labels, 3)}), which were "
                    f"taken as amounts. If they are labels, name it in {flag('categorical')}.",
                )
            )


def _complete_subjects(
    table: pd.DataFrame,
    spec: Specification,
    rows: Rows,
    categorical: dict[str, bool],
    copies: Ints,
    messages: list[Message],
) -> tuple[Bools, dict[str, int]]:
    """Who stays under the rule for gaps, and how many subjects have a gap in each covariate."""
    missing: dict[str, int] = {}
    incomplete = np.zeros(rows.subject[-1] + 1, bool)
    for name, is_labels in categorical.items():
        gaps = gaps_in(table[name], is_labels)
        if name in spec.time_varying and spec.missing != "drop":
            remedy = "Fill it in, say from the previous row, or leave these subjects out with --missing drop."
            refuse_rows(table[name], gaps, "a time-varying covariate is missing", remedy)
        if spec.missing == "refuse":
            remedy = "Give --missing indicator to keep these subjects, or --missing drop to leave them out."
            refuse_rows(table[name], gaps, "the covariate is missing", remedy)
        if gaps.any():
            subjects = np.unique(rows.subject[gaps[rows.order]])
            incomplete[subjects] = True
            missing[name] = int(copies[subjects].sum())
    if missing:
        counts = ", ".join(f"{name}: {count}" for name, count in missing.items())
        fate = "left out" if spec.missing == "drop" else "kept, with an indicator for each gap"
        text = _subjects_were(int(copies[incomplete].sum()), f"with missing covariates ({counts})", fate)
        messages.append(warning("missing_covariates", text))
    keep = ~incomplete if spec.missing == "drop" else np.ones(len(incomplete), bool)
    return keep, missing


def _weighted_subjects(weight: Floats, messages: list[Message]) -> Bools:
    if (weight == 0).any():
        text = _subjects_were(int((weight == 0).sum()), "with a weight of 0", "left out")
        messages.append(warning("zero_weights", text))
    return weight > 0


def _subjects_were(count: int, which: str, fate: str) -> str:
    return f"{counted(count, 'subject')} {which} {'was' if count == 1 else 'were'} {fate}."


def _normalised(weight: Floats) -> Floats:
    """Weights without their scale, which matters only to penalties and to the count of ties.

    Whole multiples of the smallest weight count as copies of a subject; others get a mean of 1.
    """
    copies = weight / weight.min()
    if np.allclose(copies, np.round(copies), rtol=1e-12, atol=0):
        return np.round(copies)
    return weight / weight.mean()
