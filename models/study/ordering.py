"""The subjects' order, which the order of the table's rows cannot change."""

from dataclasses import replace

import numpy as np

from bayes_rmst.models.follow_up.sample import ROLES, DesignMatrix, History, Role
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.support.arrays import Floats, Ints, sum_by


def order_by_value(
    subjects: Subjects,
    arm: Ints,
    time: Floats,
    designs: dict[Role, DesignMatrix],
    history: History | None,
    groups: list[Ints],
) -> Ints:
    """The subjects by arm, time and outcome. Their covariates, histories and `groups` break the ties.

    Random draws go to the subjects in this order, so changing it changes every seeded result.
    """
    ties: list[np.ndarray] = list(groups)
    if history is not None:
        course = [history.values] if history.censorable is None else [history.values, history.censorable]
        ties += list(sum_by(history.subject, np.column_stack(course) * history.stop[:, None], len(time)).T)
    ties += [column for role in ROLES for column in designs[role].matrix.T]
    return np.lexsort((*ties, subjects.weight, subjects.dropout, ~subjects.event, time, arm))


def reordered(history: History, order: Ints) -> History:
    """The history of the subjects in their new order."""
    subject = np.argsort(order)[history.subject]
    rows = np.argsort(subject, kind="stable")
    return replace(history.rows(rows), subject=subject[rows])
