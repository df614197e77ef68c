"""What a hazard model learns from: the risk sets, with the model's own features, weights and clusters."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_rmst.models.follow_up.leverage import is_clustered
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets
from bayes_rmst.models.follow_up.sample import OUTSIDE, DesignMatrix, Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.messages import Message


@dataclass(frozen=True, eq=False)
class Controls:
    """Historical controls, with their covariates encoded as the study's.

    weight: the weight of a power prior, or None for a commensurate prior.
    messages: what needs a look in their table.
    """

    time: Floats
    event: Bools
    features: Floats
    weight: float | None
    messages: tuple[Message, ...] = ()

    def __len__(self) -> int:
        return len(self.time)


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


def slopes_through_subgroups(sample: Sample) -> tuple[Floats, list[str]]:
    """How the event model's covariates overlap with its subgroup indicators, as when `by` is a covariate too.

    Returns:
        What a unit of each covariate adds to each indicator that the covariates determine, shape (covariates,
        subgroups); and the covariates that the subgroups determine, but not the other way round.
    """
    design = sample.designs["event"]
    if sample.subgroup is None:
        return np.zeros((len(design.names), 0)), []
    indicators = np.eye(sample.subgroup.max() + 1)[sample.subgroup]
    shares, determined = _exact_fit(np.column_stack([np.ones(sample.n), design.matrix]), indicators)
    if determined.all():
        return shares[1:].round(12), []
    inseparable = _exact_fit(indicators, design.matrix)[1]
    return np.zeros_like(shares[1:]), [
        name for name, lost in zip(design.names, inseparable, strict=True) if lost
    ]


def _exact_fit(predictors: Floats, outcomes: Floats) -> tuple[Floats, Bools]:
    """The least-squares coefficients of each outcome, and whether they leave no residual."""
    coefficients = np.linalg.lstsq(predictors, outcomes)[0]
    return coefficients, np.abs(predictors @ coefficients - outcomes).max(axis=0) < 1e-8


def outcomes_of(sample: Sample, process: Process, controls: Controls | None = None) -> RiskSets:
    """The study's subjects in the sample's order, then any historical controls, with the model's features.

    Under a commensurate prior the controls are a further arm, and under a power prior part of the reference.
    """
    trial = RiskSets.of(sample, process).weighted(likelihood_weights(sample))
    trial = replace(trial, x=features_of(sample, process)[trial.subject])
    if controls is None:
        return trial
    arm = sample.n_arms if controls.weight is None else 0
    return trial.followed_by(
        RiskSets.from_times(
            sample.grid, controls.time, controls.event, controls.features, controls.weight or 1.0, arm
        )
    )


def intercept_codes(sample: Sample, outcomes: RiskSets) -> Ints:
    """Each spell's cluster, from 0, or -1 where the model gives it no random intercept."""
    of_subject = _shared_clusters(sample, outcomes.process)
    return np.where(outcomes.subject == OUTSIDE, -1, of_subject[outcomes.subject])


def likelihood_weights(sample: Sample) -> Floats:
    """Weights that add up to Kish's effective size in each arm, so that their scale adds no information."""
    weight = np.zeros(sample.n)
    for rows in sample.members:
        given = sample.weight[rows]
        weight[rows] = given * given.sum() / np.square(given).sum()
    return weight


def _shared_clusters(sample: Sample, process: Process) -> Ints:
    # With one subject per cluster there is no correlation for a random intercept to describe.
    if process == "event" and sample.cluster is not None and is_clustered(sample):
        return sample.cluster
    return np.full(sample.n, -1)
