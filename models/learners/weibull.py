"""Weibull regression per arm: the cumulative hazard is t^shape exp(level + x @ slopes)."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.learners.base import ProportionalHazards
from bayes_rmst.models.regression.newton import Evaluation, maximise, rescue_messages, varying_columns
from bayes_rmst.models.support.arrays import Floats


@dataclass(frozen=True)
class Weibull:
    """The event model uses all follow-up, the censoring model follow-up cut at tau.

    A Weibull puts no mass on time 0, so what happens then gets the arm's observed rate.
    """

    name: str = "weibull"
    flexible: bool = False

    def fit(self, spells: RiskSets) -> ProportionalHazards:
        """Each arm's Weibull model of these risk sets' outcome."""
        if spells.process == "censoring":
            spells = spells.cut_at_tau()
        jumps = np.zeros((spells.n_arms, spells.grid.size))
        slopes = np.zeros((spells.n_arms, spells.x.shape[1]))
        rescued = False
        for a, own in enumerate(spells.by_arm()):
            later = own.take(own.stop > 0)
            if later.ended.any():
                shape, level, slopes[a], was_rescued = fit_weibull(later)
                rescued |= was_rescued
                jumps[a] = np.exp(level) * np.diff((own.edges / own.grid.tau) ** shape, prepend=0.0)
            at_zero = own.weight[own.ended & (own.stop == 0)].sum()
            if at_zero:
                present = own.start == 0
                jumps[a, 0] += at_zero / (own.weight[present] @ np.exp(own.x[present] @ slopes[a]))
        messages = rescue_messages(f"An arm's Weibull model of the {spells.process}", rescued)
        return ProportionalHazards(jumps, slopes, messages)


def fit_weibull(spells: RiskSets) -> tuple[float, float, Floats, bool]:
    """The shape, the level for time in units of tau, the slopes, and whether the fit needed a prior."""
    used = varying_columns(spells.x)
    x = np.column_stack([np.ones(len(spells.x)), spells.x[:, used]])
    entered = spells.start > 0
    log_stop = np.log(spells.stop / spells.grid.tau)
    log_start = np.log(np.where(entered, spells.start / spells.grid.tau, 1.0))
    events = np.where(spells.ended, spells.weight, 0.0)

    def likelihood(point: Floats) -> Evaluation:
        shape, eta = point[0], x @ point[1:]
        value = events @ (np.log(shape) + shape * log_stop + eta)
        gradient = np.append(events @ (1 / shape + log_stop), events @ x)
        information = np.zeros((len(point), len(point)))
        information[0, 0] = events.sum() / shape**2
        for log_time, weight in (
            (log_stop, spells.weight),
            (log_start, np.where(entered, -spells.weight, 0.0)),
        ):
            terms, cumulative = np.column_stack([log_time, x]), weight * np.exp(shape * log_time + eta)
            value, gradient = value - cumulative.sum(), gradient - cumulative @ terms
            information += (terms.T * cumulative) @ terms
        if np.isfinite(information).all():
            # With start/stop rows the likelihood need not be concave far from its maximum.
            roots, vectors = np.linalg.eigh(information)
            information = (vectors * np.abs(roots)) @ vectors.T
        return value, gradient, information

    start, shrinkable = np.zeros(x.shape[1] + 1), np.ones(x.shape[1] + 1)
    start[:2] = 1.0, np.log(events.sum() * spells.grid.tau / (spells.weight @ (spells.stop - spells.start)))
    shrinkable[1] = 0.0
    found = maximise(likelihood, start, shrinkable)
    slopes = np.zeros(len(used))
    slopes[used] = found.point[2:]
    return found.point[0], found.point[1], slopes, found.rescued
