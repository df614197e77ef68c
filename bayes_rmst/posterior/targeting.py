"""Step 2b of Díaz et al. (2019), eqs. 17 and 20, applied once to the posterior's mean drop-out hazard.

It makes the weights 1 / G balance the time that the drop-outs had left. Without it, one subject with a tiny
G and an unexpected event can decide the doubly robust posterior.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.turns import event_free
from bayes_rmst.models.support.arrays import Floats, Ints, blocks, ratio, tail_sum

MOST_STEPS = 10
# The fluctuation has settled when its score is below this many of its standard errors.
SETTLED = 0.02


@dataclass(frozen=True, eq=False)
class Targeting:
    """What the clever covariate H = time left / (P(own arm) x G) is made of, beside G."""

    event: HazardPosterior
    treatment_weight: Floats

    def fluctuate(
        self, arm: int, dropout: RiskSets, cumulative: Floats, otherwise: Floats, floor: float
    ) -> None:
        """Multiply an arm's drop-out intensities by exp(gamma H), until H is uncorrelated with the residuals.

        cumulative: -log of not having dropped out by each time, (members, K + 1). It is changed in place.
        otherwise: the same for all other censoring.
        """
        sample = self.event.sample
        members, size = sample.members[arm], sample.grid.size
        weight = sample.weight[members]
        if not dropout.happened[members].any():
            return
        left = np.concatenate([self._time_left(arm, rows) for rows in blocks(members, size)])
        left *= (self.treatment_weight[members] / weight)[:, None]
        # The covariate counts only while a subject is at risk of dropping out.
        left[~dropout.is_at_risk(members)] = 0.0

        def parts() -> Iterator[tuple[Ints, Floats, Floats]]:
            for rows in blocks(np.arange(len(members)), size):
                inverse = np.exp(np.minimum(cumulative[rows] + otherwise[rows], -np.log(floor)))
                yield rows, np.diff(cumulative[rows], axis=1, prepend=0.0), left[rows] * inverse

        for _ in range(MOST_STEPS):
            score = information = largest = 0.0
            for rows, intensity, clever in parts():
                hazard = -np.expm1(-intensity)
                score += weight[rows] @ (clever * (dropout.has_outcome(members[rows]) - hazard)).sum(axis=1)
                information += weight[rows] @ (clever**2 * hazard).sum(axis=1)
                largest = max(largest, clever.max())
            if score**2 * weight.sum() <= SETTLED**2 * information * (weight @ weight) or not information:
                return
            # Newton's step, but no intensity changes by more than a factor of e at a time.
            gamma = np.clip(score / information, -1 / largest, 1 / largest)
            for rows, intensity, clever in parts():
                cumulative[rows] = np.cumsum(intensity * np.exp(gamma * clever), axis=1)

    def _time_left(self, arm: int, subjects: Ints) -> Floats:
        """The expected time up to tau that is left after each grid time, given survival through it."""
        grid, causes = self.event.sample.grid, self.event.sample.n_causes
        survival = np.exp(event_free(self.event.central_log_survival(arm, subjects), causes))
        area = survival * grid.area_weights(grid.tau) / grid.tau
        return ratio(tail_sum(area, axis=1) - area, survival)
