"""A trial with piecewise constant hazards, even accrual and constant drop-out, and what follows from it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import exprel

from bayes_rmst.analyses.design.design_options import DesignOptions
from bayes_rmst.models.support.arrays import Floats

ARMS = ("control", "treated")
# Gauss and Legendre's rule, on parts of each stretch between kinks.
NODES, PARTS = 16, 8


@dataclass(frozen=True, eq=False)
class Assumptions:
    """What is assumed. Arrays have the arms, control first, on their first axis.

    Attributes:
        starts: The time since entry at which each piece starts; the first is 0.
        hazards: Shape (2, pieces).
        shares: Each arm's share of the subjects.
    """

    starts: Floats
    hazards: Floats
    accrual: float
    dropout_hazard: float
    shares: Floats

    @classmethod
    def of(cls, options: DesignOptions) -> "Assumptions":
        starts = np.array([0.0, *options.changes])
        control = np.ones(len(starts)) * options.control_hazards
        return cls(
            starts,
            np.array([control, control * np.array(options.hazard_ratio)]),
            float(options.accrual or 0.0),
            options.hazard_of_dropout,
            np.array([1.0, options.allocation]) / (1 + options.allocation),
        )

    def with_hazard_ratio(self, ratio: float) -> "Assumptions":
        """The same control arm, with this hazard ratio throughout."""
        return replace(self, hazards=np.array([self.hazards[0], ratio * self.hazards[0]]))

    def hazard(self, times: Floats) -> Floats:
        return self.hazards[:, np.searchsorted(self.starts, times, side="right") - 1]

    def cumulative_hazard(self, times: Floats) -> Floats:
        return self.hazards @ self._time_in_pieces(times)

    def survival(self, times: Floats) -> Floats:
        return np.exp(-self.cumulative_hazard(times))

    def time_of(self, arm: int, cumulative_hazard: Floats) -> Floats:
        """When an arm's cumulative hazard reaches these values; infinite if never."""
        reached = self.cumulative_hazard(self.starts)[arm]
        piece = np.searchsorted(reached, cumulative_hazard, side="right") - 1
        rest, hazard = cumulative_hazard - reached[piece], self.hazards[arm, piece]
        return self.starts[piece] + np.divide(rest, hazard, out=np.full(len(rest), np.inf), where=hazard > 0)

    def rmst(self, tau: float) -> Floats:
        return self.remaining(np.zeros(1), tau)[:, 0]

    def rmst_difference(self, tau: float) -> float:
        control, treated = self.rmst(tau)
        return float(treated - control)

    def remaining(self, times: Floats, tau: float) -> Floats:
        """A(t, tau) / S(t): the time up to tau that is still expected by those who are free of the event."""
        widths = self._time_in_pieces(np.array([tau])) - self._time_in_pieces(times)
        steps = self.hazards[:, :, None] * widths
        return (np.exp(steps - np.cumsum(steps, axis=1)) * widths * exprel(-steps)).sum(axis=1)

    def entered(self, calendar_time: Floats | float) -> Floats:
        """N(x) / n: the share of the subjects who have entered by a calendar time."""
        if self.accrual == 0:
            return np.where(np.asarray(calendar_time) >= 0, 1.0, 0.0)
        return np.clip(np.asarray(calendar_time) / self.accrual, 0.0, 1.0)

    def uncensored(self, times: Floats, look: float) -> Floats:
        """G(t) = exp(-eta t) N(look - t) / n: who has neither dropped out nor been cut off by t."""
        return np.exp(-self.dropout_hazard * times) * self.entered(look - times)

    def covariance(self, tau: float, later_tau: float, later_look: float) -> float:
        """n times the covariance of Kaplan-Meier's RMST differences at two looks: over the arms, the sum of

            1 / share x integral from 0 to tau of A(t, tau) A(t, later tau) lambda(t) / (S(t) G(t)) dt,

        where G is that of the later look. One look twice gives its variance.
        """
        times, weights = self.nodes(tau, later_look)
        density = self.hazard(times) * self.survival(times)
        products = self.remaining(times, tau) * self.remaining(times, later_tau)
        return float((products * density / self.uncensored(times, later_look)) @ weights @ (1 / self.shares))

    def events(self, look: float, horizon: float = np.inf) -> Floats:
        """The events expected in each arm by a look, within a horizon, per subject of the whole trial."""
        times, weights = self.nodes(min(look, horizon), look)
        return self.shares * (
            (self.hazard(times) * self.survival(times) * self.uncensored(times, look)) @ weights
        )

    def at_risk(self, tau: float, look: float) -> Floats:
        """The number expected at risk at tau in each arm, per subject of the whole trial."""
        return self.shares * (self.survival(np.array([tau])) * self.uncensored(np.array([tau]), look))[:, 0]

    def nodes(self, end: float, look: float) -> tuple[Floats, Floats]:
        """Points and weights for an integral from 0 to `end`, which is split at every kink."""
        kinks = np.unique(np.clip([*self.starts, look - self.accrual, end], 0.0, end))
        # The parts widen, as a high hazard puts all its events at the start of a stretch.
        cuts = (kinks[:-1, None] + np.diff(kinks)[:, None] * (np.arange(PARTS) / PARTS) ** 2).ravel()
        widths, (points, weights) = np.diff(cuts, append=end)[:, None], self._rule
        return (cuts[:, None] + widths * (points + 1) / 2).ravel(), (widths * weights / 2).ravel()

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        return np.polynomial.legendre.leggauss(NODES)

    def _time_in_pieces(self, times: Floats) -> Floats:
        """How much of each piece lies before each time; shape (pieces, times)."""
        return np.clip(times - self.starts[:, None], 0.0, np.diff(self.starts, append=np.inf)[:, None])
