"""Zhang and Schaubel (2012), section 5. The probability of treatment, printed as exp, is an expit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes_rmst.analyses.simulation.scenarios.parts import (
    COLUMNS,
    ScenarioFields,
    coin,
    mixed_survival,
    normal_nodes,
    observed,
    working_models,
)
from bayes_rmst.models.support.arrays import Floats

COVARIATES = ["z1", "z2", "z3"]
ROOT = np.linalg.cholesky([[1.0, 0.0, 0.2], [0.0, 1.0, 0.0], [0.2, 0.0, 1.0]])
# Log rates per arm: the intercept, then the slopes.
EVENT = np.array([[-2.5, -1.5, -1.0, -0.7], [-3.0, -1.0, -0.9, -1.0]])
CENSORING = np.array([[-5.0, 1.0, 1.2, 0.0], [-4.5, -0.2, -0.7, 0.0]])
RIGHT = {"outcome": COVARIATES, "treatment": ["z1", "z2"], "censoring": ["z1", "z2"]}
WRONG = {"outcome": ["z1", "z3"], "treatment": ["z1"], "censoring": ["z2"]}


@dataclass(frozen=True)
class Confounded:
    effect: bool

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        z = np.clip(rng.standard_normal((n, 3)) @ ROOT.T, -4, 4)
        arm = coin(rng, expit(-0.5 * (z[:, 0] + z[:, 1])), n)
        terms = np.column_stack([np.ones(n), z])
        acting = arm if self.effect else np.zeros_like(arm)
        event_time = rng.standard_exponential(n) / np.exp((terms * EVENT[acting]).sum(axis=1))
        censoring_time = rng.standard_exponential(n) / np.exp((terms * CENSORING[arm]).sum(axis=1))
        return pd.DataFrame(
            observed(event_time, censoring_time, arm) | dict(zip(COVARIATES, z.T, strict=True))
        )

    def survival(self, times: Floats) -> Floats:
        """The limit of 4 on the covariates is left out: it moves survival by about a millionth."""
        points, weights = normal_nodes()
        log_rates = [row[0] + np.linalg.norm(row[1:] @ ROOT) * points for row in EVENT[[0, int(self.effect)]]]
        return np.array([mixed_survival(times, each, weights) for each in log_rates])


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    """The scenario whose name has these words, with or without its effect."""
    design = Confounded(effect)
    return ScenarioFields(
        generate=design.generate,
        study=COLUMNS | {"tau": 10.0} | working_models(words, RIGHT, WRONG),
        truth=design.survival,
        n=600,
        estimators=("zhang_schaubel_dr", "hubbard", "iptw_nelson_aalen", "gformula"),
    )
