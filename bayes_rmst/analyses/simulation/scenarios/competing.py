"""Two-year trials in whole weeks, in which a relapse (1) competes with death (2).

Given two normal covariates, each cause has a constant hazard. The first covariate also drives drop-out.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.analyses.simulation.scenarios.parts import COLUMNS, ScenarioFields, coin, normal_nodes
from bayes_rmst.models.support.arrays import Floats

TAU = 104
SLOPES = np.array([[0.8, 0.3], [0.4, -0.5]])  # of each cause, on the two covariates


@dataclass(frozen=True)
class CompetingTrial:
    """Each cause's weekly rate and hazard ratio, and each arm's rate of drop-out and its slope on x1."""

    rates: tuple[float, float]
    ratios: tuple[float, float]
    dropout_rates: tuple[float, float]
    dropout_slopes: tuple[float, float]
    n: int

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        x, arm = rng.standard_normal((n, 2)), coin(rng, 0.5, n)
        latent = rng.standard_exponential((n, 2)) / self._hazards(x, arm[:, None])
        leaving = np.take(self.dropout_rates, arm) * np.exp(np.take(self.dropout_slopes, arm) * x[:, 0])
        event_time = np.ceil(latent.min(axis=1))
        censoring_time = np.minimum(np.ceil(rng.standard_exponential(n) / leaving), TAU)
        event = np.where(event_time <= censoring_time, 1 + latent.argmin(axis=1), 0)
        outcome = {"time": np.minimum(event_time, censoring_time), "event": event, "arm": arm}
        return pd.DataFrame(outcome | {"x1": x[:, 0], "x2": x[:, 1]})

    def incidence(self, cause: int, times: Floats) -> Floats:
        """The mean over the covariates of the cause's share of the hazard, times 1 - survival."""
        points, weights = normal_nodes(41)
        x = np.column_stack([np.repeat(points, len(points)), np.tile(points, len(points))])
        curves = []
        for arm in (0, 1):
            hazards = self._hazards(x, arm)
            total = hazards.sum(axis=1)
            share = np.outer(weights, weights).ravel() * hazards[:, cause] / total
            curves.append(-np.expm1(-np.outer(np.floor(times), total)) @ share)
        return np.array(curves)

    def survival(self, times: Floats) -> Floats:
        return 1 - self.incidence(0, times) - self.incidence(1, times)

    def _hazards(self, x: Floats, arm: Any) -> Floats:
        return np.array(self.rates) * np.power(self.ratios, arm) * np.exp(x @ SLOPES.T)


TRIALS = {
    "competing-wrong-outcome": CompetingTrial((0.005, 0.003), (0.6, 1.2), (0.002, 0.005), (0.0, 0.7), n=500),
    "competing-rare-cause": CompetingTrial((0.0004, 0.006), (0.7, 0.8), (0.002, 0.002), (0.3, 0.3), n=500),
}


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    """The scenario whose name has these words, with or without its effect."""
    design = TRIALS["-".join(words)]
    if not effect:
        design = replace(design, ratios=(1.0, 1.0))
    study: dict[str, Any] = COLUMNS | {
        "tau": TAU,
        "event_value": 1,
        "competing": 2,
        "covariates": ["x1", "x2"],
    }
    if "wrong" in words:
        study |= {"covariates": ["x2"], "censoring_covariates": ["x1", "x2"]}
    return ScenarioFields(
        generate=design.generate,
        study=study,
        truth=design.survival,
        incidence={"1": partial(design.incidence, 0), "2": partial(design.incidence, 1)},
        jumps=range(TAU + 1),
        estimand="rmtl_difference",
        cause="1",
        n=design.n,
    )
