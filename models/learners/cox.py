"""Cox regression with Breslow's ties, on start/stop rows, with weights that may change over time."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bayes_rmst.models.follow_up.grid import ROUNDING
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.learners.base import ALL_TIMES, ProportionalHazards, relative_risk
from bayes_rmst.models.regression.newton import Evaluation, maximise, rescue_messages, varying_columns
from bayes_rmst.models.support.arrays import Floats, Ints, ratio, sum_by, tail_sum
from bayes_rmst.models.support.limits import SMALLEST_USABLE


class RiskWeights(Protocol):
    """The matrix W of each row's weight at each event time, 0 where it is not at risk."""

    def over_rows(self, values: Floats) -> Floats:
        """W' values: for each event time, the weighted sum over the rows at risk."""

    def over_times(self, values: Floats) -> Floats:
        """W values: for each row, the weighted sum over its times at risk."""


@dataclass(frozen=True, eq=False)
class FixedWeights:
    """Rows at risk on the event times first..last, with one weight each. Sums cost rows + times."""

    first: Ints
    last: Ints
    weight: Floats
    size: int

    def over_rows(self, values: Floats) -> Floats:
        """For each event time, the weighted sum of `values` over the rows at risk."""
        weighted = values * self.weight[:, None]
        change = sum_by(self.last + 1, weighted, self.size + 1)
        if self.first.any():
            change -= sum_by(self.first, weighted, self.size + 1)
        return tail_sum(change)[1:]

    def over_times(self, values: Floats) -> Floats:
        """For each row, the weighted sum of `values` over its times at risk."""
        cumulative = np.vstack([np.zeros(values.shape[1]), np.cumsum(values, axis=0)])
        return (cumulative[self.last + 1] - cumulative[self.first]) * self.weight[:, None]


@dataclass(frozen=True, eq=False)
class ChangingWeights:
    """Weights that change over time, as the whole matrix of rows by event times."""

    matrix: Floats

    def over_rows(self, values: Floats) -> Floats:
        """For each event time, the weighted sum of `values` over the rows at risk."""
        return self.matrix.T @ values

    def over_times(self, values: Floats) -> Floats:
        """For each row, the weighted sum of `values` over its times at risk."""
        return self.matrix @ values


class CoxFit:
    """The fit of one Cox model.

    x: covariates per row. event_weight: the row's weight at its event, 0 without one.
    slot: the index of that event among the event times. copies: the number of subjects tied at each.
    product_limit: the baseline is the product limit's, as the incidences of competing causes need.
    """

    def __init__(
        self,
        x: Floats,
        event_weight: Floats,
        slot: Ints,
        weights: RiskWeights,
        copies: Floats,
        *,
        product_limit: bool = False,
    ) -> None:
        self.used = varying_columns(x) if len(copies) else np.zeros(x.shape[1], bool)
        self._x, self._event_weight, self._weights = x[:, self.used], event_weight, weights
        self._rows = np.flatnonzero(event_weight)
        self._slots = slot[self._rows]
        self._events = np.bincount(self._slots, event_weight[self._rows], len(copies))
        found = maximise(self._likelihood, np.zeros(self.used.sum()))
        self.slopes = np.zeros(x.shape[1])
        self.slopes[self.used] = found.point
        self.rescued, self._information = found.rescued, found.information
        self._risk = relative_risk(self._x, found.point)
        self._total, self._mean = self._moments(self._risk)
        self.breslow, self.copies = self._events / self._total, np.maximum(copies, 1.0)
        self._event_risk = (self._event_weight * self._risk)[self._rows]
        self._leaving = np.bincount(self._slots, self._event_risk, len(copies))
        share = np.minimum(ratio(self._leaving, self._total), 1.0)
        if product_limit:
            self._take_product_limit(np.minimum(share, 1 - SMALLEST_USABLE))
        else:
            self._correct_ties(share, self.copies)

    def _moments(self, risk: Floats) -> tuple[Floats, Floats]:
        sums = self._weights.over_rows(np.column_stack([risk, self._x * risk[:, None]]))
        return sums[:, 0], sums[:, 1:] / sums[:, :1]

    def _likelihood(self, slopes: Floats) -> Evaluation:
        eta = self._x @ slopes
        risk = np.exp(eta)
        total, mean = self._moments(risk)
        expected = risk * self._weights.over_times((self._events / total)[:, None])[:, 0]
        value = self._event_weight @ eta - self._events @ np.log(total) if (total > 0).all() else -np.inf
        information = (self._x.T * expected) @ self._x - (mean.T * self._events) @ mean
        return value, (self._event_weight - expected) @ self._x, information

    def _take_product_limit(self, share: Floats) -> None:
        """Kalbfleisch and Prentice's baseline: exp(-jump x risk) = 1 - the events' share of the risk set.

        Tied events count with their mean risk. Without covariates it gives Aalen and Johansen's estimate.
        """
        self.jumps = self.breslow * ratio(-np.log1p(-share), share)
        self._jump_gain = 1 / (1 - share)

    def _correct_ties(self, share: Floats, copies: Floats) -> None:
        """Efron's baseline: tied subjects leave the risk set one by one. Without ties it is Breslow's.

        exp(-Breslow) overstates survival where many tie: by half at once it would give 0.61, not 0.5.
        """
        factor, tied = np.ones(len(copies)), (copies > 1) & (share > 1e-7)
        if tied.any():
            from scipy.special import digamma  # here, so that km loads no SciPy

            equivalents = copies[tied] / share[tied]
            factor[tied] = (digamma(equivalents + 1) - digamma(equivalents - copies[tied] + 1)) / share[tied]
        self.jumps = self.breslow * factor
        self._jump_gain = 1 / (1 - share * (copies - 1) / copies)

    def influence(self, by_jump: Floats, by_slope: Floats) -> Floats:
        """Each row's contribution to functions of the fit, given their derivatives.

        by_jump: (event times, functions). by_slope: (covariates, functions), at fixed jumps.
        Zhang and Schaubel (2011), section 4, with the weights taken as known.
        """
        by_event_risk, relative, events_mean = self._effect_of_ties(by_jump)
        through_slopes = by_slope[self.used] - self._mean.T @ (by_jump * self.jumps[:, None])
        through_slopes += (events_mean - self._mean).T @ (by_event_risk * self._events[:, None])
        direction = np.linalg.solve(self._information, through_slopes)
        per_time = by_jump * (self._jump_gain / self._total)[:, None] - self._mean @ direction
        per_row = self._x @ direction
        sums = self._weights.over_times(np.column_stack([self.breslow, per_time * self.breslow[:, None]]))
        contributions = -self._risk[:, None] * (sums[:, 1:] + per_row * sums[:, :1])
        contributions[self._rows] += self._event_weight[self._rows, None] * (
            per_time[self._slots] + per_row[self._rows] + by_event_risk[self._slots] * (relative[:, None] - 1)
        )
        return contributions

    def _effect_of_ties(self, by_jump: Floats) -> tuple[Floats, Floats, Floats]:
        """A jump at tied events also depends on the risks of those who had them.

        Returns, per event time, the functions' derivatives by one event's risk relative to their mean; each
        event's relative risk; and per event time, the events' covariates, averaged by their risk.
        """
        gain = np.where(self.copies > 1, self._jump_gain - ratio(self.jumps, self.breslow), 0.0)
        sums = sum_by(self._slots, self._x[self._rows] * self._event_risk[:, None], len(self.jumps))
        events_mean = ratio(sums, self._leaving[:, None])
        relative = self._risk[self._rows] * ratio(self._events, self._leaving)[self._slots]
        return by_jump * (gain / self._total)[:, None], relative, events_mean


def fit_cox(spells: RiskSets) -> tuple[CoxFit, Floats]:
    """The fit to the spells in continuous time, and its event times."""
    times = np.unique(spells.stop[spells.ended])
    first = np.where(
        spells.start == 0, 0, np.searchsorted(times, spells.start * (1 + ROUNDING), side="right")
    )
    last = (
        np.searchsorted(
            times, spells.stop * np.where(spells.leaves_first, 1 - ROUNDING, 1 + ROUNDING), "right"
        )
        - 1
    )
    last = np.maximum(np.where(spells.leaves_first & (spells.stop == 0), -1, last), first - 1)
    event_weight = np.where(spells.ended, spells.weight, 0.0)
    copies = np.bincount(last[spells.ended], event_weight[spells.ended], len(times))
    weights = FixedWeights(first, last, spells.weight, len(times))
    return CoxFit(spells.x, event_weight, last, weights, copies, product_limit=spells.competes), times


@dataclass(frozen=True, eq=False)
class CoxHazards(ProportionalHazards):
    """The hazards of one Cox model per arm.

    fits: per arm, the fit, the grid index of its event times (K + 1 past tau), and its rows' subjects.
    """

    fits: tuple[tuple[CoxFit, Ints, Ints], ...] = ()

    @classmethod
    def of(cls, fits: list[tuple[CoxFit, Ints, Ints]], size: int, model: str) -> "CoxHazards":
        """The fits' jumps, gathered on a grid of this size. `model` names them in a warning."""
        jumps = np.array([np.bincount(index, fit.jumps, size + 1)[:size] for fit, index, _ in fits], float)
        messages = rescue_messages(model, any(fit.rescued for fit, _, _ in fits))
        return cls(jumps, np.array([fit.slopes for fit, _, _ in fits]), messages, tuple(fits))


@dataclass(frozen=True, eq=False)
class CauseCoxHazards(CoxHazards):
    """The hazards of a competing cause, as the product limit of Aalen and Johansen has them.

    At a grid time with one event the hazard is risk x Breslow's jump, as in R's riskRegression. Where events
    tie that could be far above 1, so there it keeps the exponential form.
    """

    @cached_property
    def single_jumps(self) -> Floats:
        """Breslow's jump at each grid time that has one event, and 0 at the others. Shape (arms, K + 1)."""
        size, jumps = self.jumps.shape[1], []
        for fit, index, _ in self.fits:
            single = np.bincount(index, fit.copies, size + 1) <= 1
            jumps.append(np.where(single, np.bincount(index, fit.breslow, size + 1), 0.0)[:size])
        return np.array(jumps)

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, at the grid indices `times`."""
        risk, single, jumps = (
            relative_risk(x, self.slopes[arm]),
            self.single_jumps[arm, times],
            self.jumps[arm, times],
        )
        hazard, tied = np.minimum(np.outer(risk, single), 1.0), (single == 0) & (jumps > 0)
        hazard[:, tied] = -np.expm1(np.outer(risk, -jumps[tied]))
        return hazard

    def survival(self, arm: int, x: Floats) -> Floats:
        """The product of 1 - hazard, for each row of covariates in an arm."""
        risk, single = relative_risk(x, self.slopes[arm]), self.single_jumps[arm]
        curves = ProportionalHazards(np.where(single > 0, 0.0, self.jumps), self.slopes).survival(arm, x)
        staying = np.maximum(1.0 - np.outer(risk, np.append(0.0, single[single > 0])), 0.0)
        curves *= np.cumprod(staying, axis=1).take(np.cumsum(single > 0), axis=1)
        return curves


@dataclass(frozen=True)
class Cox:
    """One Cox model per arm, on all follow-up or on follow-up cut at tau."""

    cut_at_tau: bool = False
    name: str = "cox"
    flexible: bool = False

    def fit(self, spells: RiskSets) -> CoxHazards:
        """Each arm's Cox model of these risk sets' outcome."""
        fits: list[tuple[CoxFit, Ints, Ints]] = []
        for own in (spells.cut_at_tau() if self.cut_at_tau else spells).by_arm():
            fit, times = fit_cox(own)
            index = np.zeros(len(times), int)
            np.maximum.at(index, np.searchsorted(times, own.stop[own.ended]), own.ended_at[own.ended])
            fits.append((fit, index, own.subject))
        kind = CauseCoxHazards if spells.competes else CoxHazards
        return kind.of(fits, spells.grid.size, f"An arm's Cox model of the {spells.process}")
