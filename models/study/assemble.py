"""From the subjects' records to the sample of arrays, in an order that the table's own cannot change."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.study.close_of_study import at_close_of_study
from bayes_rmst.models.study.covariates import Encoder
from bayes_rmst.models.study.encoding import (
    encode_arms,
    encode_groups,
    encode_history,
    encode_strata,
    learn_encoders,
)
from bayes_rmst.models.study.ordering import order_by_value, reordered
from bayes_rmst.models.study.parsing.columns import factorise
from bayes_rmst.models.study.population import with_population
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.study.time_rules import TimeRules
from bayes_rmst.models.support.arrays import Ints
from bayes_rmst.models.support.limits import MAX_SUBGROUPS
from bayes_rmst.models.support.messages import Message


@dataclass(frozen=True, eq=False)
class Assembly:
    """A sample with the labels of its codes. `order` gives each subject's place among the records."""

    sample: Sample
    order: Ints
    encoders: dict[Role, Encoder]
    strata: tuple[str, ...]
    subgroups: tuple[str, ...]


def assemble(subjects: Subjects, spec: Specification, messages: list[Message], rules: TimeRules) -> Assembly:
    """The sample of the subjects, on its grid and with its target population."""
    table = subjects.baseline
    arm, arms = encode_arms(table[spec.arm], spec.reference, messages)
    encoders = learn_encoders(subjects, spec, messages)
    matrices = {encoder: encoder.transform(table) for encoder in set(encoders.values())}
    designs = {role: matrices[encoder] for role, encoder in encoders.items()}
    history = encode_history(subjects, spec, messages)
    stratum, strata = encode_strata(table, spec.strata)
    subgroup, subgroups = (
        (None, []) if spec.by is None else encode_groups(table[spec.by], "by", MAX_SUBGROUPS)
    )
    cluster = None if spec.cluster is None else factorise(table[spec.cluster])[0]
    time = rules.tied(subjects.time, spec.tau, spec.step)

    cause = subjects.cause if len(subjects.causes) > 1 else None
    intercurrent = None
    if spec.strategy == "hypothetical" and subjects.intercurrent_time is not None:
        intercurrent = ~np.isnan(subjects.intercurrent_time)
    groups = [codes for codes in (cluster, subgroup, cause, intercurrent) if codes is not None]
    order = order_by_value(subjects, arm, time, designs, history, groups)

    sample = Sample(
        grid=Grid(np.array([0.0, spec.tau]), exact=False),
        arms=arms,
        arm=arm[order],
        time=time[order],
        event=subjects.event[order],
        dropout=subjects.dropout[order],
        weight=subjects.weight[order],
        target=subjects.weight[order],
        designs={role: replace(design, matrix=design.matrix[order]) for role, design in designs.items()},
        history=None if history is None else reordered(history, order),
        stratum=None if stratum is None else stratum[order],
        cluster=None if cluster is None else pd.factorize(cluster[order])[0],
        subgroup=None if subgroup is None else subgroup[order],
        cause=None if cause is None else cause[order],
        causes=() if cause is None else subjects.causes,
        intercurrent=None if intercurrent is None else intercurrent[order],
    )
    if spec.dropout is None:
        sample = replace(sample, dropout=sample.dropout & ~at_close_of_study(sample))
    sample = rules.on_grid(with_population(sample, spec, encoders), spec.step)
    return Assembly(sample, order, encoders, tuple(strata), tuple(subgroups))
