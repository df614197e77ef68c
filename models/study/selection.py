"""CDISC ADaM's conventions: one parameter, one analysis set, one row per subject."""

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import (
    factorise,
    find_column,
    match_label,
    plain_code,
    read_labels,
    refuse_rows,
)
from bayes_rmst.models.study.parsing.spelling import unify_letter_case
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Log
from bayes_rmst.models.support.arrays import Bools
from bayes_rmst.models.support.errors import InputError, flag, quoted, suggestion

_INSIDE, _OUTSIDE = ("y", "yes", "true", "1"), ("n", "no", "false", "0")


def select_rows(table: pd.DataFrame, spec: Specification, log: Log) -> pd.DataFrame:
    """A copy of the rows and columns in use."""
    names = spec.used_columns
    keep = np.ones(len(table), bool)
    if spec.param is not None or _has(table, "PARAMCD"):
        parameter = find_column(table, "PARAMCD", "param")
        keep = _of_parameter(table[parameter], spec.param, log)
        names += [parameter] * (spec.param is not None and parameter not in names)
    if spec.analysis_set is not None:
        keep[keep] = _in_set(table[spec.analysis_set][keep], log)
    if spec.id is None and spec.start is None and _has(table, "USUBJID"):
        subjects = table[find_column(table, "USUBJID", "id")][keep]
        if subjects.name != spec.cluster:
            _refuse_duplicates(subjects)
    selected = table.loc[keep, names].copy()
    labelled = (spec.arm, spec.by, *spec.baseline_columns, *spec.time_varying)
    log.warnings += unify_letter_case(selected, dict.fromkeys(filter(None, labelled)))
    return selected


def _has(table: pd.DataFrame, name: str) -> bool:
    return any(column.strip().upper() == name for column in table.columns)


def _of_parameter(column: pd.Series, param: object, log: Log) -> Bools:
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
    log.notes.append(f"The endpoint is the parameter {column.name} = {chosen}.")
    return codes == labels.index(chosen)


def _in_set(column: pd.Series, log: Log) -> Bools:
    codes, labels = factorise(column)
    plain = np.array([*map(plain_code, labels), "n"])[codes]  # ADaM leaves many flags blank for no
    remedy = f"Give {flag('analysis_set')} a flag such as ITTFL, coded Y, N or blank."
    refuse_rows(column, ~np.isin(plain, _INSIDE + _OUTSIDE), "not a yes or a no", remedy)
    inside = np.isin(plain, _INSIDE)
    if not inside.any():
        raise InputError(f"Column {column.name!r} is Y in no row, so the analysis set is empty. {remedy}")
    log.notes.append(
        f"The analysis set is {column.name} = Y, which keeps {inside.sum()} of {len(inside)} rows."
    )
    return inside


def _refuse_duplicates(subjects: pd.Series) -> None:
    codes = read_labels(subjects, "subject")[0]
    remedy = (
        f"Keep one row per subject, by {flag('param')} or {flag('analysis_set')} if a column tells them "
        "apart. Start/stop rows need --id and --start."
    )
    refuse_rows(subjects, np.bincount(codes)[codes] > 1, "duplicate subjects", remedy)
