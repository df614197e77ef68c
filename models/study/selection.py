"""The rows and columns of a table that a study uses."""

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing import adam
from bayes_rmst.models.study.parsing.columns import factorise, find_column, label_of
from bayes_rmst.models.study.parsing.durations import in_days, is_duration
from bayes_rmst.models.study.parsing.spelling import unify_letter_case
from bayes_rmst.models.study.parsing.value_labels import rows_with_values
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.support.arrays import Bools
from bayes_rmst.models.support.errors import InputError, counted, flag
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.validation import as_items


def rows_to_analyse(table: pd.DataFrame, spec: Specification, messages: list[Message]) -> Bools:
    """The rows that `param`, `where` and `analysis_set` keep."""
    keep = np.ones(len(table), bool)
    if spec.param is not None:
        keep = adam.rows_of_parameter(table[find_column(table, "PARAMCD", "param")], spec.param, messages)
    if spec.where:
        keep[keep] = _rows_where(table.loc[keep, list(spec.where)], spec.where, messages)
    if spec.param is None and (parameter := adam.adam_column(table, "PARAMCD")):
        adam.rows_of_parameter(table[parameter][keep], None, messages)  # there must be only one
    if spec.analysis_set is not None:
        keep[keep] = adam.rows_in_set(table[spec.analysis_set][keep], messages)
    if spec.id is None and spec.start is None and adam.adam_column(table, "USUBJID"):
        subjects = table[find_column(table, "USUBJID", "id")][keep]
        if subjects.name != spec.cluster:
            adam.refuse_duplicates(subjects)
    if spec.where and spec.id is not None and spec.start is not None:
        _warn_of_cut_histories(table, keep, spec, messages)
    return keep


def used_part(table: pd.DataFrame, keep: Bools, spec: Specification, messages: list[Message]) -> pd.DataFrame:
    """A copy of the kept rows and of the columns in use, with durations as days."""
    names = spec.used_columns
    if spec.param is not None:
        names.append(find_column(table, "PARAMCD", "param"))
    selected = table.loc[keep, list(dict.fromkeys(names))].copy()
    for name in filter(None, (spec.time, spec.start, spec.intercurrent)):
        if spec.origin is None and is_duration(selected[name]):
            selected[name] = in_days(selected[name])
            messages.append(note("durations", f"Column {name!r} holds durations, which were taken in days."))
    labelled = (spec.arm, spec.by, *spec.baseline_columns, *spec.time_varying)
    messages += unify_letter_case(selected, dict.fromkeys(filter(None, labelled)))
    return selected


def _rows_where(table: pd.DataFrame, where: dict[str, object], messages: list[Message]) -> Bools:
    keep = np.ones(len(table), bool)
    for name, values in where.items():
        keep &= rows_with_values(table[name], values, "where", messages)
    condition = " and ".join(
        f"{name} = {' or '.join(label_of(value) or 'blank' for value in as_items(values))}"
        for name, values in where.items()
    )
    if not keep.any():
        raise InputError(f"No row has {condition}, so nothing is left to analyse. Check {flag('where')}.")
    text = (
        f"The selection {condition} keeps {keep.sum():,} of {counted(len(keep), 'row')} and leaves out "
        f"{(~keep).sum():,}."
    )
    messages.append(note("rows_selected", text))
    return keep


def _warn_of_cut_histories(
    table: pd.DataFrame, keep: Bools, spec: Specification, messages: list[Message]
) -> None:
    """Rows of another endpoint have their own start at 0. Without one, they go on from the kept rows."""
    subject, start = factorise(table[spec.id])[0], factorise(table[spec.start])[0]
    begins_anew = subject[~keep & (start == start[keep].min())]
    cut = np.setdiff1d(np.intersect1d(subject[keep], subject[~keep]), begins_anew)
    if len(cut):
        text = (
            f"{flag('where')} keeps only some of the start/stop rows of {counted(len(cut), 'subject')}, "
            "whose follow-up is thereby censored early. To select whole subjects, use a column that does "
            "not change."
        )
        messages.append(warning("follow_up_cut", text))
