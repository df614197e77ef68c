"""What a shift after drop-out adds to the G-formula, where both hazards are factored.

Weights have the shape (subjects, draws), and results (deltas, 2, draws). A cluster's intercept stays with its
subjects after drop-out.
"""

import numpy as np

from bayes_rmst.models.bayes.factored import FactoredHazards
from bayes_rmst.models.bayes.recursion import (
    added_by_deltas,
    dropping_chances,
    leaving_chances,
    shifted_functionals,
)
from bayes_rmst.models.bayes.two_risks import MOST_NODES, RiskScale, node_weights
from bayes_rmst.models.support.arrays import Floats

# The error of one subject's interpolated survival. That of a mean over subjects is far smaller.
TOLERANCE = 1e-4


def summed_shifts(
    event: FactoredHazards, dropout: FactoredHazards, weights: Floats, area: Floats, deltas: Floats
) -> Floats:
    """What each delta adds to the RMST and survival, by interpolation where that is quicker."""
    if (deltas == 1).all():
        return np.zeros((len(deltas), 2, weights.shape[1]))
    if not event.period.any():
        scales = RiskScale.of(event.risks[0], TOLERANCE), RiskScale.of(dropout.risks[0], TOLERANCE)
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
    scales: tuple[RiskScale, RiskScale],
    weights: Floats,
    area: Floats,
    deltas: Floats,
) -> Floats:
    """A subject enters only through two relative risks, so a few nodes of each can stand for all."""
    of_event, of_dropout = scales
    mass = node_weights(of_event, of_dropout, weights)
    dropping = dropping_chances(dropout.steps_at(of_dropout.nodes))
    dropping = (mass @ np.ascontiguousarray(dropping.transpose(2, 0, 1))).transpose(1, 2, 0)
    total = np.zeros((len(deltas), 2, len(mass)))
    for frailty, share in zip(event.frailties, event.node_weights, strict=True):
        step = event.steps_at(of_event.nodes * frailty)
        total += share * added_by_deltas(leaving_chances(step, dropping), step, area, deltas)
    return total
