"""From the subjects' records to the sample of arrays, in an order that the table's own cannot change."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.grid import ROUNDING, Grid
from bayes_rmst.models.follow_up.sample import OUTSIDE, ROLES, DesignMatrix, History, Role, Sample
from bayes_rmst.models.study.covariates import Covariate, Encoder, two_valued
from bayes_rmst.models.study.parsing.columns import factorise, match_label
from bayes_rmst.models.study.parsing.spelling import refuse_respellings, refuse_stray_arms
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Log, Subjects
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, sum_by, tail_sum
from bayes_rmst.models.support.errors import InputError, flag, quoted, suggestion
from bayes_rmst.models.support.limits import MAX_ARMS, MAX_SUBGROUPS


@dataclass(frozen=True, eq=False)
class Assembly:
    """A sample with the labels of its codes. `order` gives each subject's place among the records."""

    sample: Sample
    order: Ints
    encoders: dict[Role, Encoder]
    strata: tuple[str, ...]
    subgroups: tuple[str, ...]


def assemble(subjects: Subjects, spec: Specification, log: Log) -> Assembly:
    table = subjects.baseline
    arm, arms = _arms(table[spec.arm], spec.reference)
    encoders = _encoders(subjects, spec, log)
    matrices = {encoder: encoder.transform(table) for encoder in set(encoders.values())}
    designs = {role: matrices[encoder] for role, encoder in encoders.items()}
    history = _history(subjects, spec, log)
    stratum, strata = _strata(table, spec.strata)
    subgroup, subgroups = (None, []) if spec.by is None else _groups(table[spec.by], "by", MAX_SUBGROUPS)
    cluster = None if spec.cluster is None else factorise(table[spec.cluster])[0]
    time = _merge_rounding(subjects.time, spec.tau)

    ties: list[np.ndarray] = [codes for codes in (cluster, subgroup) if codes is not None]
    if history is not None:
        course = [history.values] if history.censorable is None else [history.values, history.censorable]
        ties += list(sum_by(history.subject, np.column_stack(course) * history.stop[:, None], len(time)).T)
    ties += [column for role in ROLES for column in designs[role].matrix.T]
    order = np.lexsort((*ties, subjects.weight, subjects.dropout, ~subjects.event, time, arm))

    sample = Sample(
        grid=Grid.choose(time, spec.tau, spec.step),
        arms=arms,
        arm=arm[order],
        time=time[order],
        event=subjects.event[order],
        dropout=subjects.dropout[order],
        weight=subjects.weight[order],
        target=subjects.weight[order],
        designs={role: DesignMatrix(design.matrix[order], design.names) for role, design in designs.items()},
        history=None if history is None else _reordered(history, order),
        stratum=None if stratum is None else stratum[order],
        cluster=None if cluster is None else pd.factorize(cluster[order])[0],
        subgroup=None if subgroup is None else subgroup[order],
    )
    if spec.dropout is None:
        sample = replace(sample, dropout=sample.dropout & ~_at_close_of_study(sample))
    sample = _with_population(sample, spec, encoders)
    return Assembly(sample, order, encoders, tuple(strata), tuple(subgroups))


def _groups(column: pd.Series, keyword: str, most: int) -> tuple[Ints, list[str]]:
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


def _arms(column: pd.Series, reference: object) -> tuple[Ints, tuple[str, ...]]:
    codes, labels = _groups(column, "arm", MAX_ARMS)
    refuse_stray_arms(column, codes, labels)
    first = labels[0] if reference is None else match_label(reference, labels)
    if first is None:
        raise InputError(
            f"{flag('reference')} is {reference!r}, which is no arm in column {column.name!r}. "
            f"{suggestion(reference, labels)}"
        )
    arms = (first, *(label for label in labels if label != first))
    return np.array([arms.index(label) for label in labels])[codes], arms


def _strata(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[Ints | None, list[str]]:
    if not names:
        return None, []
    coded = [factorise(table[name]) for name in names]
    cells, stratum = np.unique(np.column_stack([codes for codes, _ in coded]), axis=0, return_inverse=True)
    labels = [" & ".join(f"{names[j]}={coded[j][1][k]}" for j, k in enumerate(cell)) for cell in cells]
    return stratum.ravel(), labels


def _encoders(subjects: Subjects, spec: Specification, log: Log) -> dict[Role, Encoder]:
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
    _log_left_out([name for encoder in built.values() for name in encoder.left_out], log)
    return encoders


def _log_left_out(names: list[str], log: Log) -> None:
    if names:
        log.warnings.append(
            f"Left out of the models, being constant or a duplicate (a linear combination) of other "
            f"covariates: {quoted(dict.fromkeys(names), 20)}."
        )


def _history(subjects: Subjects, spec: Specification, log: Log) -> History | None:
    values, names = _varying_terms(subjects, spec, log)
    if not names and subjects.row_censorable is None:
        return None
    binary = np.array([two_valued(column) for column in values.T], dtype=bool)
    values = np.where(binary, np.where(values == values.max(axis=0), 1.0, -1.0), values)
    spans = subjects.row_subject, subjects.row_start, subjects.row_stop
    return History(*spans, values, names, binary, subjects.row_censorable)


def _varying_terms(subjects: Subjects, spec: Specification, log: Log) -> tuple[Floats, tuple[str, ...]]:
    if not spec.time_varying:
        return np.zeros((len(subjects.row_subject), 0)), ()
    weight = subjects.weight[subjects.row_subject]
    covariates = {
        name: Covariate.learn(subjects.rows[name], weight, subjects.categorical[name])
        for name in sorted(spec.time_varying)
    }
    encoder = Encoder(subjects.rows, weight, covariates, spec.time_varying)
    _log_left_out(list(encoder.left_out), log)
    return encoder.transform(subjects.rows).matrix, encoder.names


def _reordered(history: History, order: Ints) -> History:
    subject = np.argsort(order)[history.subject]
    rows = np.argsort(subject, kind="stable")
    return replace(history.rows(rows), subject=subject[rows])


def _merge_rounding(time: Floats, tau: float) -> Floats:
    """Make ties of times that differ by floating-point rounding alone, as after a change of unit."""
    distinct, position = np.unique(
        np.where(np.abs(time - tau) <= ROUNDING * tau, tau, time), return_inverse=True
    )
    is_new = np.diff(distinct, prepend=-np.inf) > ROUNDING * distinct
    return distinct[is_new][np.cumsum(is_new) - 1][position]


def _at_close_of_study(sample: Sample) -> Bools:
    """Who is censored from tau on together with a fifth or more of the risk set: surely not by drop-out.

    Taken as drop-outs, they would drown the real ones in a censoring model that uses all follow-up.
    """
    closing = np.zeros(sample.n, bool)
    for rows in sample.members:
        late = rows[sample.time[rows] >= sample.grid.tau]
        position = np.unique(sample.time[late], return_inverse=True)[1]
        tied = np.bincount(position, sample.weight[late] * ~sample.event[late])
        at_risk = tail_sum(np.bincount(position, sample.weight[late]))
        closing[late] = (tied >= np.maximum(2, at_risk / 5))[position]
    return closing


def _with_population(sample: Sample, spec: Specification, encoders: dict[Role, Encoder]) -> Sample:
    population = spec.population
    if isinstance(population, pd.DataFrame):
        if spec.by is not None:
            raise InputError(
                f"{flag('by')} cannot be combined with an external population. Run one per subgroup."
            )
        return _with_external_rows(sample, population, encoders)
    if population is None or (isinstance(population, str) and population == "all"):
        return sample
    label = match_label(population, sample.arms)
    if label is None:
        raise InputError(
            f"{flag('population')} is {population!r}: neither 'all', an arm nor a table of covariates. "
            f"{suggestion(population, ('all', *sample.arms))}"
        )
    code = sample.arms.index(label)
    return replace(sample, target=sample.weight * (sample.arm == code), population=code)


def _with_external_rows(sample: Sample, table: pd.DataFrame, encoders: dict[Role, Encoder]) -> Sample:
    if not len(table):
        raise InputError(f"The table of {flag('population')} has no rows.")
    if not encoders["event"].names and not encoders["treatment"].names:
        raise InputError(f"An external {flag('population')} needs covariates that describe it. Name some.")
    try:
        matrices = {role: encoder.transform(table).matrix for role, encoder in encoders.items()}
    except InputError as error:
        raise InputError(f"In the target population: {error}") from None
    order = np.lexsort([column for role in ROLES for column in matrices[role].T])

    def extended(values: np.ndarray, filler: object) -> np.ndarray:
        return np.concatenate([values, np.full(len(table), filler, values.dtype)])

    return replace(
        sample,
        arm=extended(sample.arm, OUTSIDE),
        time=extended(sample.time, 0),
        event=extended(sample.event, False),
        dropout=extended(sample.dropout, False),
        weight=extended(sample.weight, 0),
        target=extended(np.zeros(sample.n), 1),
        designs={
            role: DesignMatrix(np.vstack([design.matrix, matrices[role][order]]), design.names)
            for role, design in sample.designs.items()
        },
        population="external",
        stratum=None if sample.stratum is None else extended(sample.stratum, -1),
        cluster=None if sample.cluster is None else extended(sample.cluster, -1),
    )
