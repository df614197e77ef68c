"""What a shift after drop-out adds to the G-formula, where both hazards are factored.

Weights have the shape (subjects, draws), and results (deltas, 2, draws). A cluster's intercept stays with its
subjects after drop-out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from bayes_rmst.models.bayes.factored import FactoredHazards
from bayes_rmst.models.bayes.recursion import (
    added_by_deltas,
    dropping_chances,
    leaving_chances,
    shifted_functionals,
)
from bayes_rmst.models.support.arrays import Floats, Ints, blocks, ratio

# The error of one subject's interpolated survival. That of a mean over subjects is far smaller.
TOLERANCE = 1e-4
MOST_NODES = 80


def summed_shifts(
    event: FactoredHazards, dropout: FactoredHazards, weights: Floats, area: Floats, deltas: Floats
) -> Floats:
    """What each delta adds to the RMST and survival, by interpolation where that is quicker."""
    if (deltas == 1).all():
        return np.zeros((len(deltas), 2, weights.shape[1]))
    if not event.period.any():
        scales = RiskScale.of(event.risks[0]), RiskScale.of(dropout.risks[0])
        if max(scale.count for scale in scales) <= MOST_NODES:
            return _through_nodes(event, dropout, scales, weights, area, deltas)
    added = subject_by_subject(event, dropout, event, weights, area, deltas)
    added[deltas == 1] = 0.0
    return added


def subject_by_subject(
    event: FactoredHazards,
    dropout: FactoredHazards,
    after: FactoredHazards,
    weights: Floats,
    area: Floats,
    deltas: Floats,
) -> Floats:
    """The same without interpolation, where the drop-outs have delta times the hazard `after`."""
    from bayes_rmst.models.bayes.kernels import by_subject  # Numba is slow to import

    risks = np.array(np.broadcast_arrays(event.risks, dropout.risks, after.risks), order="C")
    period, functionals = event.period.astype(np.int64), shifted_functionals(area, len(event.rates))
    total = np.zeros((len(deltas), len(functionals), weights.shape[1]))
    for frailty, later, share in zip(event.frailties, after.frailties, event.node_weights, strict=True):
        rates = np.array([event.rates * frailty, dropout.rates, after.rates * later], order="C")
        total += by_subject(
            risks, rates, period, event.logit, np.ascontiguousarray(share * weights), functionals, deltas
        )
    return total


def _through_nodes(
    event: FactoredHazards,
    dropout: FactoredHazards,
    scales: tuple["RiskScale", "RiskScale"],
    weights: Floats,
    area: Floats,
    deltas: Floats,
) -> Floats:
    """A subject enters only through two relative risks, so a few nodes of each can stand for all."""
    (n_subjects, n_draws), (of_event, of_dropout) = weights.shape, scales
    mass = np.zeros((n_draws, of_event.count, of_dropout.count))
    for rows in blocks(np.arange(n_subjects), n_draws):
        weighted = of_event.polynomials(rows) * weights[rows].T[..., None]
        mass += weighted.transpose(0, 2, 1) @ of_dropout.polynomials(rows)
    mass = of_event.to_nodes @ mass @ of_dropout.to_nodes.T
    dropping = dropping_chances(dropout.steps_at(of_dropout.nodes))
    dropping = (mass @ np.ascontiguousarray(dropping.transpose(2, 0, 1))).transpose(1, 2, 0)
    total = np.zeros((len(deltas), 2, n_draws))
    for frailty, share in zip(event.frailties, event.node_weights, strict=True):
        step = event.steps_at(of_event.nodes * frailty)
        total += share * added_by_deltas(leaving_chances(step, dropping), step, area, deltas)
    return total


@dataclass(frozen=True, eq=False)
class RiskScale:
    """Chebyshev interpolation in the log risk, over its range in each draw.

    position: each subject's log risk, scaled to [-1, 1]; shape (subjects, draws).
    """

    position: Floats
    centre: Floats
    reach: Floats
    count: int

    @classmethod
    def of(cls, risks: Floats) -> "RiskScale":
        log = np.log(risks)
        centre, reach = (log.max(axis=0) + log.min(axis=0)) / 2, np.ptp(log, axis=0) / 2
        # exp(-exp(u)) is bounded within pi / 2 of the real line, which sets the rate of convergence.
        count = np.ceil(-np.log(TOLERANCE) / np.arcsinh(np.pi / 2 / reach.max())) + 1 if reach.any() else 1
        return cls(ratio(log - centre, reach), centre, reach, int(count))

    @property
    def nodes(self) -> Floats:
        """The risks at the nodes, shape (nodes, draws)."""
        return np.exp(self.centre + np.outer(chebpts1(self.count), self.reach))

    @property
    def to_nodes(self) -> Floats:
        """The matrix that turns sums of the polynomials into weights on the nodes."""
        return np.linalg.inv(chebvander(chebpts1(self.count), self.count - 1)).T

    def polynomials(self, rows: Ints) -> Floats:
        """Shape (draws, rows, nodes)."""
        return chebvander(self.position[rows].T, self.count - 1)
