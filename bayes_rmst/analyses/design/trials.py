"""A design as a scenario: trials with its hazards, accrual, drop-out and prognostic covariate."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import logsumexp

from bayes_rmst.analyses.design.assumptions import ARMS, Assumptions
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.scenarios.parts import normal_nodes, observed
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.arrays import Floats, tail_sum
from bayes_rmst.models.support.errors import InputError, flag

STEEPEST_SLOPE = 5.0
STEPS_TO_TAU = 400
ENTRY, COVARIATE = "randomised", "x"


@dataclass(frozen=True, eq=False)
class Frailty:
    """A standard normal x that multiplies the hazard by exp(slope x), and leaves each arm's curve as it is.

    Given x, survival is exp(-B exp(slope x)). B is such that its mean over x is exp(-H), for the arm's own
    cumulative hazard H. This holds the one-to-one map between log B and log H.
    """

    slope: float

    def marginal(self, baseline: Floats) -> Floats:
        """H, from B."""
        return np.exp(np.interp(np.log(baseline), *self._map))

    def baseline(self, marginal: Floats) -> Floats:
        """B, from H."""
        log_marginal = np.log(np.maximum(marginal, 1e-300))
        return np.exp(np.interp(log_marginal, *self._map[::-1]))

    @cached_property
    def _map(self) -> tuple[Floats, Floats]:
        x, weights = normal_nodes()
        log_baseline = np.linspace(-25 - 6 * self.slope, 5 + 6 * self.slope, 2001)
        given_x = np.exp(log_baseline[:, None] + self.slope * x)
        risk = -np.expm1(-given_x) @ weights
        marginal = np.where(risk < 0.5, -np.log1p(-np.minimum(risk, 0.5)), -logsumexp(-given_x, 1, weights))
        return log_baseline, np.log(marginal)


@dataclass(frozen=True, eq=False)
class Trials:
    """Draws trials as they stand at the final analysis. The arms have their planned sizes."""

    assumed: Assumptions
    duration: float
    frailty: Frailty | None

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        assumed = self.assumed
        arm = rng.permutation(np.arange(n) < round(n * assumed.shares[1])).astype(int)
        entry, x = rng.uniform(0.0, assumed.accrual, n), rng.standard_normal(n)
        reached, leaving = rng.standard_exponential((2, n))
        if self.frailty is not None:
            reached = self.frailty.marginal(reached * np.exp(-self.frailty.slope * x))
        event_time = np.where(arm == 1, assumed.time_of(1, reached), assumed.time_of(0, reached))
        censoring_time = self.duration - entry
        if assumed.dropout_hazard:
            censoring_time = np.minimum(censoring_time, leaving / assumed.dropout_hazard)
        table = observed(event_time, censoring_time, np.array(ARMS)[arm]) | {ENTRY: entry}
        return pd.DataFrame(table if self.frailty is None else table | {COVARIATE: x})


def design_scenario(
    assumed: Assumptions, duration: float, tau: float, n: int, explained: float, reporting: Reporting
) -> Scenario:
    """The design's trials. Their null has the one hazard ratio that puts the gain at the margin."""
    frailty = Frailty(_slope_for(assumed, duration, tau, explained)) if explained else None
    study: dict[str, Any] = {"time": "time", "event": "event", "arm": "arm", "tau": tau, "reference": ARMS[0]}
    if frailty is not None:
        study["covariates"] = [COVARIATE]

    def scenario(own: Assumptions, name: str, null: Scenario | None) -> Scenario:
        return Scenario(
            generate=Trials(own, duration, frailty).generate,
            study=study,
            truth=own.survival,
            n=n,
            estimators=("km",) if frailty is None else ("tmle", "km"),
            options={"benefit": reporting.benefit, "margin": reporting.margin},
            null=null,
            name=name,
            description=f"Accrual over {own.accrual:g}, and the final analysis at {duration:g}",
        )

    at_margin = _null_ratio(assumed, tau, reporting.direction * (reporting.margin or 0.0))
    return scenario(assumed, "design", scenario(assumed.with_hazard_ratio(at_margin), "design-null", None))


def efficient_variance(assumed: Assumptions, frailty: Frailty, look: float, tau: float) -> float:
    """n times the least variance of the RMST difference, which the TMLE has under the right models.

    It is Var(RMST_1(x) - RMST_0(x)), plus the mean over x of `Assumptions.covariance` given x.
    """
    x, weights = normal_nodes()
    edges = np.linspace(0.0, tau, STEPS_TO_TAU + 1)
    baseline = frailty.baseline(assumed.cumulative_hazard(edges))
    survival = np.exp(-baseline[:, None, :] * np.exp(frailty.slope * x)[:, None])  # (arms, x, edges)
    middle = (survival[..., :-1] + survival[..., 1:]) / 2
    area = (tail_sum(middle, axis=2) - middle / 2) * tau / STEPS_TO_TAU
    remaining = area / np.maximum(middle, 1e-300)
    uncensored = assumed.uncensored((edges[:-1] + edges[1:]) / 2, look)
    given_x = (remaining**2 * -np.diff(survival, axis=2) / uncensored).sum(axis=2)
    effect = (middle[1] - middle[0]).mean(axis=1) * tau
    return float(weights @ (effect - weights @ effect) ** 2 + given_x @ weights @ (1 / assumed.shares))


def _slope_for(assumed: Assumptions, look: float, tau: float, explained: float) -> float:
    """The slope at which adjustment removes that share of the variance at the final look."""
    unadjusted = efficient_variance(assumed, Frailty(0.0), look, tau)

    def share(slope: float) -> float:
        return 1 - efficient_variance(assumed, Frailty(slope), look, tau) / unadjusted

    if (most := share(STEEPEST_SLOPE)) < explained:
        raise InputError(
            f"No covariate can be simulated that explains {explained:.0%} of this design's variance: a "
            f"hazard ratio of {np.exp(STEEPEST_SLOPE):.0f} per SD explains {most:.0%}. Give a lower "
            f"{flag('variance_explained')}."
        )
    return float(brentq(lambda slope: share(slope) - explained, 0.0, STEEPEST_SLOPE, xtol=1e-6))


def _null_ratio(assumed: Assumptions, tau: float, difference: float) -> float:
    if not difference:
        return 1.0

    def excess(log_ratio: float) -> float:
        return assumed.with_hazard_ratio(np.exp(log_ratio)).rmst_difference(tau) - difference

    if not excess(-12.0) > 0 > excess(12.0):
        raise InputError(
            f"No hazard ratio gives an RMST difference of {difference:g}, so no trial can be simulated at "
            f"that margin. Give a {flag('margin')} nearer to 0."
        )
    return float(np.exp(brentq(excess, -12.0, 12.0, xtol=1e-13)))
