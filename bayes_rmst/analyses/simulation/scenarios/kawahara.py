"""Kawahara, Shinozaki and Matsuyama (2020): a laboratory value drives both the event and drop-out.

The printed arm coefficient (1.2) and slope of drop-out in time (1) do not give the paper's own survival and
biases; 0.5 and 0.1 do. The paper states only the drop-out rates, to which the intercepts here are fitted.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from bayes_rmst.analyses.simulation.scenarios.parts import (
    ROLE_KEYWORDS,
    START_STOP_COLUMNS,
    ScenarioFields,
    normal_nodes,
    working_models,
)
from bayes_rmst.models.support.arrays import Floats

VISITS = np.arange(5)
ROOT = np.linalg.cholesky([[1.0, 0.5], [0.5, 0.5]])
# Per scenario: the intercept of drop-out, and what the control arm adds to it.
DROPOUT = {1: (-3.82, 0.19), 2: (-4.37, 0.19), 3: (-4.99, -0.14)}


@dataclass(frozen=True)
class Visits:
    effect: bool
    number: int

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        arm = np.arange(n) % 2
        acting = (arm if self.effect else np.zeros_like(arm))[:, None]
        v = rng.integers(2, size=(n, 1))
        value = _mean_value(acting, rng.standard_normal((n, 2))) + rng.standard_normal((n, len(VISITS)))
        low = value < 0
        event = rng.random(low.shape) > _survives(acting, v, low)
        intercept, in_control = DROPOUT[self.number]
        logit = intercept + 0.1 * (VISITS + 1) + 1.5 * v + 1.2 * low + in_control * (1 - arm[:, None])
        dropout = (rng.random(low.shape) < expit(logit)) & ~event & (VISITS[-1] > VISITS)
        ends = event | dropout
        seen = np.cumsum(ends, axis=1) - ends == 0
        subject, start = np.nonzero(seen)
        columns = {"id": subject, "start": start, "stop": start + 1, "arm": arm[subject], "v": v[subject, 0]}
        flags = {
            name: x[seen].astype(int) for name, x in (("event", event), ("dropout", dropout), ("u", low))
        }
        return pd.DataFrame(columns | flags | {"l": value[seen], "exp_l": np.exp(value[seen])})

    def survival(self, times: Floats) -> Floats:
        """Given the random intercept and slope the visits are independent, so survival is a product."""
        points, weights = normal_nodes(61)
        normals = np.stack(np.meshgrid(points, points), axis=-1).reshape(-1, 2)
        mass = np.outer(weights, weights).ravel()
        curves = np.zeros((2, len(VISITS)))
        for arm, acting in enumerate((0, int(self.effect))):
            low = ndtr(-_mean_value(acting, normals))
            for v in (0, 1):
                survives = low * _survives(acting, v, 1) + (1 - low) * _survives(acting, v, 0)
                curves[arm] += mass @ np.cumprod(survives, axis=1) / 2
        return np.insert(curves, 0, 1.0, axis=1)[:, np.minimum(times, len(VISITS)).astype(int)]


def _mean_value(arm: np.ndarray | int, normals: Floats) -> Floats:
    random = normals @ ROOT.T
    return 2 + random[:, :1] + (random[:, 1:] - 0.1 - 0.4 * arm) * VISITS


def _survives(arm: np.ndarray | int, v: np.ndarray | int, low: np.ndarray | int) -> Floats:
    return np.exp(-np.exp(-5 + 1.5 * v + 1.2 * low + 0.5 * (1 - arm)))


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    """The scenario whose name has these words, with or without its effect."""
    design = Visits(effect, int(words[1]))
    # Both models read the same time-varying covariates. So where only one is wrong it merely lacks V;
    # where both are, they also have the paper's exp(L) in place of U.
    models = working_models(
        words, {role: ["v"] for role in ROLE_KEYWORDS}, {role: [] for role in ROLE_KEYWORDS}
    )
    models["time_varying"] = ["exp_l" if "all" in words else "u"]
    return ScenarioFields(
        generate=design.generate,
        study=START_STOP_COLUMNS | {"tau": 5.0, "dropout": "dropout"} | models,
        truth=design.survival,
        jumps=range(len(VISITS) + 1),
        estimand="risk_difference",
        n=8000,
        estimators=("km", "ipcw_km", "gformula_longitudinal", "kawahara_dr", "sequential_aipw"),
    )
