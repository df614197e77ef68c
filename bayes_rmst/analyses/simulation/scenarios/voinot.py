"""Voinot et al. (2025), sections 5.2 to 5.4, with the coefficients of their appendix C.

Event and censoring times are exponential given the covariates. Treatment adds a constant to the event time.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes_rmst.analyses.simulation.scenarios.parts import (
    COLUMNS,
    ROLE_KEYWORDS,
    ScenarioFields,
    coin,
    mixed_survival,
    normal_nodes,
    observed,
    working_models,
)
from bayes_rmst.models.support.arrays import Floats

MAIN = ["x1", "x2", "x3", "x4"]
PAIRS = [(j, j) for j in range(4)] + list(combinations(range(4), 2))
PRODUCTS = [MAIN[j] + MAIN[k] for j, k in PAIRS]
ESTIMATORS = ("km", "iptw_ipcw_km", "gformula", "aiptw_aipcw")

MEANS = np.array([1.0, 1.0, -1.0, 1.0])
EVENT = np.array([0.5, 0.5, -0.5, 0.5])
CENSORING = np.array([0.7, 0.3, -0.25, -0.1])
TREATMENT = np.array([-1.0, -1.0, -2.5, -1.0])

PRODUCT_MEANS = np.array([0.1, 0.5, 0.7, 0.4])
PRODUCT_EVENT = np.array([0.2, 0.3, 0.1, 0.1, 0, 1, 0, 0, 0, -1])
PRODUCT_CENSORING = np.array([0.05, -0.01, 0.05, -0.01, 0, 1, 0, 0, -1, 0])
PRODUCT_TREATMENT = np.array([0.05, -0.1, 0.5, -0.1, -1, 0, -1, 0, 0, 0])


@dataclass(frozen=True)
class Linear:
    """Sections 5.2 and 5.3."""

    gain: float
    randomised: bool
    informative: bool

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        x = MEANS + rng.standard_normal((n, 4))
        arm = coin(rng, 0.5 if self.randomised else expit(x @ TREATMENT), n)
        event_time = rng.standard_exponential(n) / (0.01 * np.exp(x @ EVENT)) + self.gain * arm
        censoring_time = rng.standard_exponential(n) / (0.03 * np.exp(self.informative * x @ CENSORING))
        return pd.DataFrame(observed(event_time, censoring_time, arm) | dict(zip(MAIN, x.T, strict=True)))

    def survival(self, times: Floats) -> Floats:
        points, weights = normal_nodes()
        log_ratios = MEANS @ EVENT + np.linalg.norm(EVENT) * points
        return mixed_survival(0.01 * _exposure(times, self.gain), log_ratios, weights)


@dataclass(frozen=True)
class Quadratic:
    """Section 5.4."""

    gain: float

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        x = PRODUCT_MEANS + rng.standard_normal((n, 4))
        z = _products(x)
        arm = coin(rng, expit(z @ PRODUCT_TREATMENT), n)
        event_time = rng.standard_exponential(n) / np.exp(z @ PRODUCT_EVENT) + self.gain * arm
        censoring_time = rng.standard_exponential(n) / np.exp(z @ PRODUCT_CENSORING)
        covariates = dict(zip(MAIN + PRODUCTS, np.hstack([x, z]).T, strict=True))
        return pd.DataFrame(observed(event_time, censoring_time, arm) | covariates)

    def survival(self, times: Floats) -> Floats:
        return mixed_survival(_exposure(times, self.gain), *_quadratic_log_rates())


def _exposure(times: Floats, gain: float) -> Floats:
    return np.array([times, np.maximum(times - gain, 0.0)])


def _products(x: Floats) -> Floats:
    return np.column_stack([x[:, j] * x[:, k] for j, k in PAIRS])


@cache
def _quadratic_log_rates() -> tuple[Floats, Floats]:
    """The distribution of the log rate: a product rule in four dimensions, gathered into narrow bins."""
    points, weights = normal_nodes(33)
    index = np.indices((len(points),) * 4, dtype=np.uint8).reshape(4, -1).T
    mass = weights[index].prod(axis=1)
    index, mass = index[mass > 1e-14], mass[mass > 1e-14]
    log_rate = _products(PRODUCT_MEANS + points[index]) @ PRODUCT_EVENT
    bins = np.unique(np.round(log_rate / 0.02), return_inverse=True)[1]
    totals = np.bincount(bins, mass)
    return np.bincount(bins, mass * log_rate) / totals, totals / totals.sum()


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    """The scenario whose name has these words, with or without its effect."""
    design: Linear | Quadratic
    if words[1] == "interactions":
        right, wrong = (dict.fromkeys(ROLE_KEYWORDS, MAIN + terms) for terms in (PRODUCTS, PRODUCTS[:4]))
        design, n = Quadratic(0.3 if effect else 0.0), 2000
        study = COLUMNS | {"tau": 1.0} | working_models(words, right, wrong)
    else:
        design, n = Linear(10.0 if effect else 0.0, words[1] == "rct", words[2] == "informative"), 1000
        study = COLUMNS | {"tau": 25.0, "covariates": MAIN}
    return ScenarioFields(
        generate=design.generate, study=study, truth=design.survival, n=n, estimators=ESTIMATORS
    )
