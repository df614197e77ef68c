"""From the subjects' labels and covariates to codes and design matrices."""

import re

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.sample import ROLES, History, Role
from bayes_rmst.models.study.covariates import Covariate, Encoder, two_valued
from bayes_rmst.models.study.parsing.columns import factorise, label_of, match_label
from bayes_rmst.models.study.parsing.spelling import refuse_respellings, refuse_stray_arms
from bayes_rmst.models.study.parsing.value_labels import ValueLabels, as_in_column, value_labels
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted, suggestion
from bayes_rmst.models.support.limits import MAX_ARMS
from bayes_rmst.models.support.messages import Message, warning

_CONTROL = re.compile(
    r"placebo|(?<![a-z])(control|ctrl|pbo|sham|vehicle|comparator|reference|standard|soc|usual care|obs"
    r"|observation|untreated|no treatment|best supportive care|bsc)(?![a-z])"
)


def encode_groups(column: pd.Series, keyword: str, most: int) -> tuple[Ints, list[str]]:
    """The codes and labels of the arms or of the subgroups."""
    codes, labels = factorise(column)
    if len(labels) > most:
        raise InputError(
            f"Column {column.name!r} has {len(labels):,} different values; the limit for {flag(keyword)} is "
            f"{most}. Check that it is the right column, or merge groups."
        )
    refuse_respellings(column, codes, labels, numbers=True)
    if len(labels) < 2:
        what = "arm" if keyword == "arm" else "subgroup"
        raise InputError(
            f"Column {column.name!r} holds only one {what}, {labels[0]!r}, in all {len(codes)} analysed "
            f"rows. A comparison needs at least two: check {flag(keyword)} and any filter."
        )
    return codes, labels


def encode_arms(
    column: pd.Series, reference: object, messages: list[Message]
) -> tuple[Ints, tuple[str, ...]]:
    """The arms' codes and labels, with the reference as arm 0."""
    codes, labels = encode_groups(column, "arm", MAX_ARMS)
    refuse_stray_arms(column, codes, labels)
    if reference is None:
        first: str | None = labels[0]
        messages += _doubts_about_reference(column, labels)
    else:
        first = match_label(as_in_column(column, [reference], "reference")[0], labels)
    if first is None:
        raise InputError(
            f"{flag('reference')} is {reference!r}, which is no arm in column {column.name!r}. "
            f"{suggestion(reference, labels)}"
        )
    arms = (first, *(label for label in labels if label != first))
    return np.array([arms.index(label) for label in labels])[codes], arms


def _doubts_about_reference(column: pd.Series, arms: list[str]) -> list[Message]:
    """A warning if a label, or the order that the column declares, speaks against the first sorted arm."""
    labels = value_labels(column)
    controls = [arm for arm in arms if _CONTROL.search((labels.label_in(arm) or arm).casefold())]
    if arms[0] in controls:
        return []
    if controls:
        other = controls[0]
        reason = f"{labels.label_in(other) or other!r} is named like a control"
    else:
        other = next((arm for arm in _declared_order(column, labels) if arm in arms), arms[0])
        reason = f"the column's own order begins with {other!r}"
    if other == arms[0]:
        return []
    text = (
        f"The reference is {arms[0]!r}, the first arm of column {column.name!r} in sorted order, but "
        f"{reason}. The sign of every difference depends on it. Confirm or change it with "
        f"{flag('reference')}."
    )
    return [warning("doubtful_reference", text)]


def _declared_order(column: pd.Series, labels: ValueLabels) -> list[str]:
    if labels.applied:
        return list(labels.by_code.values())
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        order = [label_of(category) for category in dtype.categories]
        if dtype.ordered or order != sorted(order):
            return order
    return []


def encode_strata(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[Ints | None, list[str]]:
    """The codes and labels of the combinations of the stratifying columns."""
    if not names:
        return None, []
    coded = [factorise(table[name]) for name in names]
    cells, stratum = np.unique(np.column_stack([codes for codes, _ in coded]), axis=0, return_inverse=True)
    labels = [" & ".join(f"{names[j]}={coded[j][1][k]}" for j, k in enumerate(cell)) for cell in cells]
    return stratum.ravel(), labels


def learn_encoders(subjects: Subjects, spec: Specification, messages: list[Message]) -> dict[Role, Encoder]:
    """The encoder of each model's covariates. Models with the same terms share one."""
    table, weight = subjects.baseline, subjects.weight
    learnt = {
        name: Covariate.learn(table[name], weight, subjects.categorical[name])
        for name in spec.baseline_columns
    }
    built: dict[object, Encoder] = {}
    encoders: dict[Role, Encoder] = {}
    for role in ROLES:
        key = (frozenset(spec.main_effects(role)), spec.formula_of(role))
        if key not in built:
            covariates = {name: learnt[name] for name in sorted(spec.columns_of(role))}
            built[key] = Encoder(table, weight, covariates, spec.main_effects(role), spec.formula_of(role))
        encoders[role] = built[key]
    _warn_of_left_out([name for encoder in built.values() for name in encoder.left_out], messages)
    return encoders


def _warn_of_left_out(names: list[str], messages: list[Message]) -> None:
    if names:
        messages.append(
            warning(
                "redundant_covariates",
                f"Left out of the models, being constant or a duplicate (a linear combination) of other "
                f"covariates: {quoted(dict.fromkeys(names), 20)}.",
            )
        )


def encode_history(subjects: Subjects, spec: Specification, messages: list[Message]) -> History | None:
    """The time-varying covariates and where drop-out is possible, or None if the study has neither."""
    values, names = _varying_terms(subjects, spec, messages)
    if not names and subjects.row_censorable is None:
        return None
    binary = np.array([two_valued(column) for column in values.T], dtype=bool)
    values = np.where(binary, np.where(values == values.max(axis=0), 1.0, -1.0), values)
    spans = subjects.row_subject, subjects.row_start, subjects.row_stop
    return History(*spans, values, names, binary, subjects.row_censorable)


def _varying_terms(
    subjects: Subjects, spec: Specification, messages: list[Message]
) -> tuple[Floats, tuple[str, ...]]:
    if not spec.time_varying:
        return np.zeros((len(subjects.row_subject), 0)), ()
    weight = subjects.weight[subjects.row_subject]
    covariates = {
        name: Covariate.learn(subjects.rows[name], weight, subjects.categorical[name])
        for name in sorted(spec.time_varying)
    }
    encoder = Encoder(subjects.rows, weight, covariates, spec.time_varying)
    _warn_of_left_out(list(encoder.left_out), messages)
    return encoder.transform(subjects.rows).matrix, encoder.names
