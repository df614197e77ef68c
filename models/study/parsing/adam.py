"""CDISC ADaM's conventions: one parameter, one analysis set, one row per subject."""

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import (
    columns_among,
    factorise,
    match_label,
    plain_code,
    read_labels,
    refuse_rows,
)
from bayes_rmst.models.support.arrays import Bools
from bayes_rmst.models.support.errors import InputError, flag, quoted, suggestion
from bayes_rmst.models.support.messages import Message, note

_INSIDE, _OUTSIDE = ("y", "yes", "true", "1"), ("n", "no", "false", "0")


def adam_column(table: pd.DataFrame, name: str) -> str | None:
    """The table's spelling of one of ADaM's columns, or None if it has no such column."""
    found = columns_among(table, [name])
    return name if name in found else next(iter(found), None)


def rows_of_parameter(column: pd.Series, param: object, messages: list[Message]) -> Bools:
    """The rows of one endpoint, by the column PARAMCD."""
    codes, labels = read_labels(column, "parameter")
    if param is None and len(labels) > 1:
        raise InputError(
            f"Column {column.name!r} holds {len(labels)} parameters ({quoted(labels, 20)}), which are "
            f"different endpoints. Choose one with {flag('param')}."
        )
    chosen = labels[0] if param is None else match_label(param, labels)
    if chosen is None:
        raise InputError(
            f"{flag('param')} is {param!r}, which column {column.name!r} never holds. "
            f"{suggestion(param, labels)}"
        )
    messages.append(note("parameter", f"The endpoint is the parameter {column.name} = {chosen}."))
    return codes == labels.index(chosen)


def rows_in_set(column: pd.Series, messages: list[Message]) -> Bools:
    """The rows in which a flag such as ITTFL is Y."""
    codes, labels = factorise(column)
    plain = np.array([*map(plain_code, labels), "n"])[codes]  # ADaM leaves many flags blank for no
    remedy = f"Give {flag('analysis_set')} a flag such as ITTFL, coded Y, N or blank."
    refuse_rows(column, ~np.isin(plain, _INSIDE + _OUTSIDE), "not a yes or a no", remedy)
    inside = np.isin(plain, _INSIDE)
    if not inside.any():
        raise InputError(f"Column {column.name!r} is Y in no row, so the analysis set is empty. {remedy}")
    messages.append(
        note(
            "analysis_set",
            f"The analysis set is {column.name} = Y, which keeps {inside.sum()} of {len(inside)} rows.",
        )
    )
    return inside


def refuse_duplicates(subjects: pd.Series) -> None:
    """Refuse a USUBJID that stands in more than one row."""
    codes = read_labels(subjects, "subject")[0]
    remedy = (
        f"Keep one row per subject, by {flag('param')}, {flag('analysis_set')} or {flag('where')} if a "
        f"column tells them apart. Start/stop rows need {flag('id')} and {flag('start')}."
    )
    refuse_rows(subjects, np.bincount(codes)[codes] > 1, "duplicate subjects", remedy)
