"""Díaz, Colantuoni, Hanley and Rosenblum (2019), section 7.1.

The paper resamples a trial that is not public. In its place stands a logistic hazard with that trial's
published odds ratios and death rate. The treatment effect and the censoring are the paper's.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes_rmst.analyses.simulation.scenarios.parts import (
    COLUMNS,
    ScenarioFields,
    coin,
    normal_nodes,
    observed,
)
from bayes_rmst.models.support.arrays import Floats, blocks

TAU = 180
DAYS = np.arange(1, TAU + 1)
EVENT_LOGIT = -5.35 - 0.014 * DAYS
MEAN_DELAY = 56
COVARIATES = ["w1", "w2", "w3", "w4", "w5"]


@dataclass(frozen=True)
class Stroke:
    """redrawn: the share of subjects whose covariates are drawn again, which cuts their tie to the event."""

    effect: bool
    informative: bool
    redrawn: float = 0.0
    w3_odds_ratio: float = 1.7
    w3_censoring: float = 0.6

    @property
    def slopes(self) -> Floats:
        return np.log([1.5, 0.9, self.w3_odds_ratio, 1.0, 1.1])

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        w = rng.standard_normal((n, 5))
        event_time = 1 + _periods_survived(rng, EVENT_LOGIT, w @ self.slopes)
        w = np.where(rng.random((n, 1)) < self.redrawn, rng.standard_normal((n, 5)), w)
        arm = coin(rng, 0.5, n)
        # It is drawn in the null too, which then has the same subjects.
        delay = np.round(rng.chisquare(MEAN_DELAY, n))
        if self.effect:
            event_time += np.where(arm == 1, delay, 0.0)
        risk = np.full(n, -5.5)
        if self.informative:
            risk = -6.5 + self.w3_censoring * w[:, 2] * arm + 0.3 * (w[:, 0] + w[:, 4])
        censoring_time = _periods_survived(rng, 0.007 * (DAYS - 1), risk)
        return pd.DataFrame(
            observed(event_time, censoring_time, arm) | dict(zip(COVARIATES, w.T, strict=True))
        )

    def survival(self, times: Floats) -> Floats:
        from scipy.stats import chi2  # slow to import, and only this scenario needs it

        points, weights = normal_nodes()
        hazard = expit(EVENT_LOGIT[:, None] + np.linalg.norm(self.slopes) * points)
        control = np.append(0.0, 1 - np.cumprod(1 - hazard, axis=0) @ weights)
        delay = np.diff(chi2.cdf(np.arange(TAU + 2) - 0.5, MEAN_DELAY))
        treated = np.convolve(control, delay)[: TAU + 1] if self.effect else control
        return 1 - np.array([control, treated])[:, np.minimum(times, TAU).astype(int)]


def _periods_survived(rng: np.random.Generator, time_logit: Floats, subject_logit: Floats) -> Floats:
    """How many periods pass before the first in which a logistic hazard strikes."""
    periods = np.empty(len(subject_logit))
    threshold = rng.standard_exponential(len(periods))
    for rows in blocks(np.arange(len(periods)), len(time_logit)):
        odds = np.outer(np.exp(subject_logit[rows]), np.exp(time_logit))
        periods[rows] = (np.cumsum(np.log1p(odds), axis=1) < threshold[rows, None]).sum(axis=1)
    return periods


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    """The scenario whose name has these words, with or without its effect."""
    study = COLUMNS | {"tau": TAU, "covariates": COVARIATES}
    if words[1] == "wrong":
        design = Stroke(effect, informative=True, w3_odds_ratio=3.0, w3_censoring=1.2)
        study |= {
            "covariates": ["w1", "w2", "w4", "w5"],
            "censoring_covariates": COVARIATES,
            "treatment_covariates": COVARIATES,
        }
    else:
        design = Stroke(effect, words[2] == "informative", redrawn={"a": 0.0, "b": 0.5, "c": 1.0}[words[1]])
    return ScenarioFields(generate=design.generate, study=study, truth=design.survival, jumps=range(TAU + 1))
