"""What a hazard model learns from: each subject's last grid time at risk, and how it ended."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from bayes_rmst.models.follow_up.sample import DesignMatrix, Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints

Process = Literal["event", "censoring"]


@dataclass(frozen=True, eq=False)
class Controls:
    """Historical controls, with their covariates encoded as the study's.

    weight: the weight of a power prior, or None for a commensurate prior.
    """

    time: Floats
    event: Bools
    features: Floats
    weight: float | None

    def __len__(self) -> int:
        return len(self.time)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The long form in compact shape, one entry per subject.

    A subject comes through the grid times before index `stop`, and fails at `stop` if `failed`.

    group: the arm, or one past the last arm for historical controls with a hazard of their own.
    cluster: codes from 0, or -1 where the model has no random intercept.
    """

    group: Ints
    stop: Ints
    failed: Bools
    weight: Floats
    features: Floats
    cluster: Ints

    def failures(self, size: int, group: int | None = None) -> Floats:
        """The weight that fails at each grid time, in one group or in all."""
        counted = self.failed if group is None else self.failed & (self.group == group)
        return np.bincount(self.stop[counted], self.weight[counted], size)

    def at_risk(self, size: int) -> Floats:
        """The weight at risk at each grid time."""
        leaving = np.bincount(self.stop + self.failed, self.weight, size + 1)
        return np.cumsum(leaving[::-1])[::-1][1:]


def covariates_of(sample: Sample, process: Process) -> DesignMatrix:
    """The study's covariates and, where clusters with a random intercept differ in size, the log size.

    A random intercept describes the average cluster. The size keeps the estimand that of the average
    subject when large clusters fare otherwise than small ones.
    """
    design, cluster = sample.designs[process], _shared_clusters(sample, process)
    inside = cluster >= 0
    log_size = np.log(np.bincount(cluster[inside])[cluster[inside]])
    if not inside.any() or np.ptp(log_size) == 0:
        return design
    column = np.zeros(sample.n)
    column[inside] = log_size - log_size.mean()
    return DesignMatrix(np.column_stack([design.matrix, column]), (*design.names, "(log cluster size)"))


def features_of(sample: Sample, process: Process) -> Floats:
    """The covariates of every row of the sample, followed in the event model by subgroup indicators."""
    matrix = covariates_of(sample, process).matrix
    if process == "censoring" or sample.subgroup is None:
        return matrix
    return np.column_stack([matrix, np.eye(sample.subgroup.max() + 1)[sample.subgroup]])


def outcomes_of(sample: Sample, process: Process, controls: Controls | None = None) -> Outcomes:
    """The study's subjects in the sample's order, then any historical controls.

    The censoring model is that of drop-out: whoever is censored otherwise comes through that time.
    """
    if process == "event":
        failed, stop = sample.died, sample.last + ~sample.died
    else:
        failed, stop = sample.dropped, sample.last + (sample.censored & ~sample.dropped)
    own = sample.observed
    trial = Outcomes(
        group=sample.arm[own],
        stop=stop[own],
        failed=failed[own],
        weight=_effective_weights(sample)[own],
        features=features_of(sample, process)[own],
        cluster=_shared_clusters(sample, process)[own],
    )
    if controls is None:
        return trial
    past = _historical(sample, controls)
    return Outcomes(*(np.concatenate([getattr(trial, f.name), getattr(past, f.name)]) for f in fields(trial)))


def _effective_weights(sample: Sample) -> Floats:
    """Weights that add up to Kish's effective size in each arm, so that their scale adds no information."""
    weight = np.zeros(sample.n)
    for rows in sample.members:
        given = sample.weight[rows]
        weight[rows] = given * given.sum() / np.square(given).sum()
    return weight


def _shared_clusters(sample: Sample, process: Process) -> Ints:
    # With one subject per cluster there is no correlation for a random intercept to describe.
    if process == "event" and sample.cluster is not None and sample.cluster.max() + 1 < sample.observed.sum():
        return sample.cluster
    return np.full(sample.n, -1)


def _historical(sample: Sample, controls: Controls) -> Outcomes:
    count = len(controls)
    died = controls.event & (controls.time <= sample.grid.tau)
    return Outcomes(
        group=np.full(count, sample.n_arms if controls.weight is None else 0),
        stop=sample.grid.locate(controls.time, controls.event) + ~died,
        failed=died,
        weight=np.full(count, controls.weight or 1.0),
        features=controls.features,
        cluster=np.full(count, -1),
    )
