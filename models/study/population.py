"""Whom the estimand describes: all subjects, one arm's, the overlap population, or an external table's."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.sample import OUTSIDE, ROLES, Role, Sample
from bayes_rmst.models.study.covariates import Encoder
from bayes_rmst.models.study.parsing.columns import match_label
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.support.arrays import Ints
from bayes_rmst.models.support.errors import InputError, flag, suggestion


def with_population(sample: Sample, spec: Specification, encoders: dict[Role, Encoder]) -> Sample:
    """The sample with its target population."""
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
    if label is None and population == "overlap":
        return replace(sample, population="overlap").with_own_overlap()
    if label is None:
        raise InputError(
            f"{flag('population')} is {population!r}: neither 'all', 'overlap', an arm nor a table of "
            f"covariates. {suggestion(population, ('all', 'overlap', *sample.arms))}"
        )
    code = sample.arms.index(label)
    return replace(sample, target=sample.weight * (sample.arm == code), population=code)


def external_order(table: pd.DataFrame, encoders: dict[Role, Encoder]) -> Ints:
    """The order in which the sample has the rows of an external population."""
    return np.lexsort([column for role in ROLES for column in encoders[role].transform(table).matrix.T])


def _with_external_rows(sample: Sample, table: pd.DataFrame, encoders: dict[Role, Encoder]) -> Sample:
    if not len(table):
        raise InputError(f"The table of {flag('population')} has no rows.")
    if not encoders["event"].names and not encoders["treatment"].names:
        raise InputError(f"An external {flag('population')} needs covariates that describe it. Name some.")
    try:
        matrices = {role: encoder.transform(table).matrix for role, encoder in encoders.items()}
    except InputError as error:
        raise InputError(f"In the target population: {error}") from None
    order = external_order(table, encoders)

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
            role: replace(design, matrix=np.vstack([design.matrix, matrices[role][order]]))
            for role, design in sample.designs.items()
        },
        population="external",
        stratum=None if sample.stratum is None else extended(sample.stratum, -1),
        cluster=None if sample.cluster is None else extended(sample.cluster, -1),
        cause=None if sample.cause is None else extended(sample.cause, 0),
        intercurrent=None if sample.intercurrent is None else extended(sample.intercurrent, False),
    )
