"""The rows and columns of a table that a study uses."""

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing import adam
from bayes_rmst.models.study.parsing.columns import (
    find_column,
)
from bayes_rmst.models.study.parsing.spelling import unify_letter_case
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.support.messages import Message


def select_rows(table: pd.DataFrame, spec: Specification, messages: list[Message]) -> pd.DataFrame:
    """A copy of the rows and columns in use."""
    names = spec.used_columns
    keep = np.ones(len(table), bool)
    if spec.param is not None or adam.adam_column(table, "PARAMCD"):
        parameter = find_column(table, "PARAMCD", "param")
        keep = adam.rows_of_parameter(table[parameter], spec.param, messages)
        if spec.param is not None and parameter not in names:
            names.append(parameter)
    if spec.analysis_set is not None:
        keep[keep] = adam.rows_in_set(table[spec.analysis_set][keep], messages)
    if spec.id is None and spec.start is None and adam.adam_column(table, "USUBJID"):
        subjects = table[find_column(table, "USUBJID", "id")][keep]
        if subjects.name != spec.cluster:
            adam.refuse_duplicates(subjects)
    selected = table.loc[keep, names].copy()
    labelled = (spec.arm, spec.by, *spec.baseline_columns, *spec.time_varying)
    messages += unify_letter_case(selected, dict.fromkeys(filter(None, labelled)))
    return selected
