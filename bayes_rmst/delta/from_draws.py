"""What each shift adds to the G-formula, draw by draw of the event and drop-out models."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from bayes_rmst.delta.recursion import dropping_chances, leaving_chances, shifts
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.support.arrays import Floats, Ints, blocks, ratio

# The error of one subject's interpolated survival. That of a mean over subjects is far smaller.
TOLERANCE = 1e-4
MOST_NODES = 80


@dataclass(frozen=True, eq=False)
class Mixture:
    """Some draws of both models, and the subjects to average over with `weights` of shape (subjects, draws).

    Results have the shape (deltas, 2, draws). A cluster's intercept stays with its subjects after drop-out.
    """

    event: HazardDraws
    dropout: HazardDraws
    subjects: Ints
    weights: Floats

    def shifted(self, arm: int, deltas: Floats) -> Floats:
        """What each delta adds to an arm's RMST and survival."""
        if (deltas == 1).all():
            return np.zeros((len(deltas), 2, len(self.event)))
        if not self.event.model.terms.period.any():
            scales = [
                RiskScale.of(draws.risks(arm, self.subjects)[0]) for draws in (self.event, self.dropout)
            ]
            if max(scale.count for scale in scales) <= MOST_NODES:
                return self._through_nodes(arm, deltas, *scales)
        return self.subject_by_subject(arm, deltas, arm) * (deltas != 1)[:, None, None]

    def subject_by_subject(self, arm: int, deltas: Floats, after: int) -> Floats:
        """The same without interpolation, where drop-outs have delta times the hazard of arm `after`."""
        from bayes_rmst.delta.kernels import by_subject

        terms = self.event.model.terms
        parts = [(self.event, arm), (self.dropout, arm), (self.event, after)]
        risks = np.array(
            np.broadcast_arrays(*(draws.risks(a, self.subjects) for draws, a in parts)), order="C"
        )
        rates = np.array([draws.rates(a).T for draws, a in parts], order="C")
        period, total = terms.period.astype(np.int64), np.zeros((len(deltas), 2, len(self.event)))
        for frailty, share in zip(*self.event.frailties(), strict=True):
            within = rates * np.array([frailty, np.ones_like(frailty), frailty])[:, None]
            weights = np.ascontiguousarray(share * self.weights)
            total += by_subject(risks, within, period, terms.link == "logit", weights, self._area, deltas)
        return total

    def _through_nodes(self, arm: int, deltas: Floats, event: "RiskScale", dropout: "RiskScale") -> Floats:
        """A subject enters only through two relative risks, so a few nodes of each can stand for all."""
        mass = np.zeros((len(self.event), event.count, dropout.count))
        for rows in blocks(np.arange(len(self.subjects)), len(self.event)):
            weighted = event.polynomials(rows) * self.weights[rows].T[..., None]
            mass += weighted.transpose(0, 2, 1) @ dropout.polynomials(rows)
        mass = event.to_nodes @ mass @ dropout.to_nodes.T
        dropping = dropping_chances(_steps(self.dropout, arm, dropout.nodes))
        dropping = (mass @ np.ascontiguousarray(dropping.transpose(2, 0, 1))).transpose(1, 2, 0)
        total = np.zeros((len(deltas), 2, len(self.event)))
        for frailty, share in zip(*self.event.frailties(), strict=True):
            step = _steps(self.event, arm, event.nodes * frailty)
            total += share * shifts(leaving_chances(step, dropping), step, self._area, deltas)
        return total

    @property
    def _area(self) -> Floats:
        grid = self.event.model.sample.grid
        return grid.area_weights(grid.tau)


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


def _steps(draws: HazardDraws, arm: int, risks: Floats) -> Floats:
    """-log(1 - hazard) for risks of shape (nodes, draws); shape (nodes, K + 1, draws)."""
    intensity = risks[:, None] * np.ascontiguousarray(draws.rates(arm).T)
    return np.log1p(intensity) if draws.model.terms.link == "logit" else intensity
