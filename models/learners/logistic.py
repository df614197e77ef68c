"""Pooled logistic regression: logit h = baseline[arm, k] + x @ slopes[arm].

A Newton step eliminates each arm's baseline first (a diagonal block, if it is saturated in time), which
leaves a system in the slopes alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.learners.base import ALL_TIMES, relative_risk
from bayes_rmst.models.regression.newton import RESCUE_SD, Evaluation, newton_raphson, solve
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.messages import Message

MOST_TIMES_SATURATED = 8
MOST_KNOTS = 6
EVENTS_PER_KNOT = 15
SEPARATE_SD = 10.0


@dataclass(frozen=True, eq=False)
class LogisticHazards:
    """The hazards of a pooled logistic fit. A baseline of -inf or inf is a hazard of exactly 0 or 1."""

    baseline: Floats
    slopes: Floats
    messages: tuple[Message, ...] = ()

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, at the grid indices `times`."""
        with np.errstate(over="ignore"):
            against = np.outer(relative_risk(x, -self.slopes[arm]), np.exp(-self.baseline[arm, times]))
        against += 1.0
        return np.reciprocal(against, out=against)


class LogisticArm:
    """One arm's spells on the cells whose hazard is neither 0 nor 1, and the form of its baseline.

    The baseline is saturated, or else `smooth`: it is log width plus a line through a few knots
    at quantiles of the events, whose steps have a standard normal prior; time 0 has a level of its own.
    """

    def __init__(self, spells: RiskSets, *, smooth: bool = False) -> None:
        (events,), (at_risk,) = spells.events(), spells.at_risk()
        self.certain = (events > 0) & (events >= at_risk * (1 - 1e-10))
        self.count = events
        many_times = spells.grid.size - 1 > MOST_TIMES_SATURATED
        smooth = smooth and many_times and bool(events[1:][~self.certain[1:]].any())
        self.free = (events > 0) & ~self.certain
        if smooth:
            self.free[1:] = ~self.certain[1:]
        position = np.cumsum(self.free)
        self.first: Ints = (position - self.free)[spells.entry]
        self.last: Ints = position[spells.exit] - 1
        self.weight, self.x = np.ascontiguousarray(spells.weight), np.ascontiguousarray(spells.x)
        self.spell_events = np.where(spells.happened & self.free[spells.exit], spells.weight, 0.0)
        self.events = events[self.free]
        self.basis: Floats | None = None
        self.offset = np.zeros(len(self.events))
        if smooth:
            self._smooth(spells.grid.times, at_risk[self.free])
        else:
            self.start = np.log(self.events / (at_risk[self.free] - self.events))

    def _smooth(self, times: Floats, at_risk: Floats) -> None:
        width, time = np.diff(times, prepend=0.0)[self.free] / times[-1], times[self.free]
        later = time > 0
        cumulative = np.cumsum(np.where(later, self.events, 0.0))
        count = int(np.clip(1 + cumulative[-1] // EVENTS_PER_KNOT, 2, MOST_KNOTS))
        inner = time[
            np.searchsorted(cumulative, cumulative[-1] * np.arange(1, count - 1) / (count - 1) * (1 - 1e-9))
        ]
        knots = np.unique([0.0, *inner, times[-1]])
        columns = [np.where(later, np.interp(time, knots, unit), 0.0) for unit in np.eye(len(knots))]
        if not later.all():
            columns.append(np.where(later, 0.0, 1.0))  # the level of time 0
        self.basis = np.column_stack(columns)
        steps = np.diff(np.eye(len(knots), self.basis.shape[1]), axis=0)
        self.penalty = steps.T @ steps
        self.offset = np.log(np.where(later, width, 1.0))
        self.start = np.full(self.basis.shape[1], np.log(cumulative[-1] / (at_risk @ width)))
        if not later.all():
            self.start[-1] = np.log(self.events[0] / (at_risk[0] - self.events[0]))

    def logits(self, coefficients: Floats) -> Floats:
        """The baseline's logit at the free cells."""
        return coefficients if self.basis is None else self.offset + self.basis @ coefficients

    def baseline(self, coefficients: Floats) -> Floats:
        """The baseline's logit at every grid time."""
        logits = np.where(self.certain, np.inf, -np.inf)
        logits[self.free] = self.logits(coefficients)
        return logits

    def evaluate(
        self, coefficients: Floats, slopes: Floats
    ) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
        """The log-likelihood, its two gradients, the slopes' information, and the elimination's parts."""
        from bayes_rmst.models.learners.logistic_kernel import logistic_sums  # Numba is slow to import

        logits, eta = self.logits(coefficients), self.x @ slopes
        total, cell_mean, spell_mean, cell_variance, spell_variance, cross = logistic_sums(
            np.exp(logits), np.exp(eta), self.first, self.last, self.weight, self.x
        )
        value = self.events @ logits + self.spell_events @ eta - total
        gradient = self.events - cell_mean
        if self.basis is None:
            solved = np.column_stack([gradient, cross.T]) / cell_variance[:, None]
        else:
            pull = self.penalty @ coefficients
            value, gradient, cross = (
                value - pull @ coefficients / 2,
                gradient @ self.basis - pull,
                cross @ self.basis,
            )
            information = (self.basis.T * cell_variance) @ self.basis + self.penalty
            solved = solve(information, np.column_stack([gradient, cross.T]))
        slope_gradient = (self.spell_events - spell_mean) @ self.x
        return value, gradient, slope_gradient, (self.x.T * spell_variance) @ self.x, cross, solved


def fit_logistic(arms: Sequence[LogisticArm], prior: Floats) -> LogisticHazards:
    """The posterior mode, where each covariate's slopes across the arms have the precision matrix `prior`."""
    columns = arms[0].x.shape[1]
    precision = np.kron(prior, np.eye(columns))
    cuts = np.cumsum([len(cells.start) for cells in arms])

    def evaluate(point: Floats) -> Evaluation:
        *baselines, slopes = np.split(point, cuts)
        value, slope_gradient = -slopes @ precision @ slopes / 2, -precision @ slopes
        schur, reduced = precision.copy(), np.zeros(len(slopes))
        gradients, eliminated = [], []
        for a, cells in enumerate(arms):
            own = slice(a * columns, (a + 1) * columns)
            part, gradient, own_gradient, information, cross, solved = cells.evaluate(
                baselines[a], slopes[own]
            )
            value += part
            slope_gradient[own] += own_gradient
            schur[own, own] += information - cross @ solved[:, 1:]
            reduced[own] = slope_gradient[own] - cross @ solved[:, 0]
            gradients.append(gradient)
            eliminated.append(solved)
        slope_step = solve(schur, reduced)
        per_arm = slope_step.reshape(len(arms), columns)
        steps = [
            solved[:, 0] - solved[:, 1:] @ step for solved, step in zip(eliminated, per_arm, strict=True)
        ]
        return value, np.concatenate([*gradients, slope_gradient]), np.concatenate([*steps, slope_step])

    start = np.concatenate([*(cells.start for cells in arms), np.zeros(len(precision))])
    *baselines, slopes = np.split(newton_raphson(evaluate, start), cuts)
    baseline = np.array([cells.baseline(own) for cells, own in zip(arms, baselines, strict=True)])
    return LogisticHazards(baseline, slopes.reshape(len(arms), columns))


@dataclass(frozen=True)
class PooledLogistic:
    """The pooled logistic learner.

    smooth: a smooth baseline per arm, else one level per arm and time.
    slopes: "similar" shrinks the arms' slopes towards each other; "free" lets them differ as far as the
        number of outcomes allows; "separate" is a model per arm, with a prior too wide to matter.
    """

    smooth: bool
    slopes: Literal["similar", "free", "separate"]
    name: str = "logistic"
    flexible: bool = False

    def fit(self, spells: RiskSets) -> LogisticHazards:
        """The posterior mode for all arms together."""
        spells = spells.on_grid()
        arms = [LogisticArm(own, smooth=self.smooth) for own in spells.by_arm()]
        model = fit_logistic(arms, np.linalg.inv(self._slope_covariance(spells)))
        if spells.process == "censoring":
            # Only a training fold can lose everybody at once, and the held-out subjects need a finite weight.
            for baseline, cells in zip(model.baseline, arms, strict=True):
                baseline[cells.certain] = np.log(cells.count[cells.certain])
        return model

    def _slope_covariance(self, spells: RiskSets) -> Floats:
        own, shared = np.eye(spells.n_arms), np.ones((spells.n_arms, spells.n_arms))
        if self.slopes == "separate":
            return SEPARATE_SD**2 * own
        # The variance grows with the outcomes per slope, up to an SD of 2.
        per_slope = (spells.weight[spells.happened].sum() + 1) / max(1, spells.x.shape[1])
        growing = shared / (0.25 + 10 / per_slope)
        if self.slopes == "similar":
            return (growing if spells.competes else RESCUE_SD**2 * shared) + 0.2**2 * own
        return growing + own / (0.25 + 10 * spells.n_arms / per_slope)
