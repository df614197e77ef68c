"""Zhang and Schaubel (2011), section 5: drop-out that follows a time-varying marker.

Two readings depart from the printed text, and only both together give the paper's censoring rates and
biases: the event time comes from -log(e1), and the marker is 1 after its switching time, not before.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from bayes_rmst.analyses.simulation.scenarios.parts import (
    START_STOP_COLUMNS,
    ScenarioFields,
    coin,
    mixed_survival,
    normal_nodes,
)
from bayes_rmst.models.support.arrays import Floats

SHAPE = 1.25
INTERCEPT, SLOPE = np.array([-3.0, -3.3]), np.array([-0.4, -0.3])
LOG_ADMINISTRATIVE_RATE = {"light": -11.0, "heavy": -9.7}
LOG_DROPOUT_RATE = {"light": -5.1, "heavy": -4.45}
LOG_DROPOUT_RATE_WITHOUT_MARKER = {"light": -4.0, "heavy": -3.4}


@dataclass(frozen=True)
class Marker:
    """number: the paper's scenario. In 2 the marker does not move drop-out; in 3 it is unrelated to death."""

    effect: bool
    number: int
    amount: str

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        z = np.clip(rng.standard_normal(n), -4, 4)
        arm = coin(rng, expit(-0.6 * z), n)
        e1, e2, e3 = rng.random((3, n))
        acting = arm if self.effect else np.zeros_like(arm)
        event_time = (-np.log(e1) / np.exp(INTERCEPT[acting] + SLOPE[acting] * z)) ** (1 / SHAPE)
        cause = e3 if self.number == 3 else e1
        switch = -5 * np.log(np.where(arm == 1, cause, 1 - cause)) + e2
        dropout_time = self._dropout_time(rng, 0.2 * (arm + z), switch)
        closure = np.cbrt(rng.standard_exponential(n) / np.exp(LOG_ADMINISTRATIVE_RATE[self.amount]))
        end = np.minimum.reduce([event_time, dropout_time, closure])

        subject = np.repeat(np.arange(n), 1 + (switch < end))
        marker = np.diff(subject, prepend=-1) == 0
        last = np.diff(subject, append=n) == 1
        columns = {
            "id": subject,
            "start": np.where(marker, switch[subject], 0.0),
            "stop": np.where(last, end[subject], switch[subject]),
            "event": (last & (end == event_time)[subject]).astype(int),
            "dropout": (last & (end == dropout_time)[subject]).astype(int),
        }
        return pd.DataFrame(columns | {"arm": arm[subject], "z": z[subject], "x": marker.astype(int)})

    def _dropout_time(self, rng: np.random.Generator, log_ratio: Floats, switch: Floats) -> Floats:
        log_rates, rise = (
            (LOG_DROPOUT_RATE_WITHOUT_MARKER, 0.0) if self.number == 2 else (LOG_DROPOUT_RATE, 1.5)
        )
        unswitched = rng.standard_exponential(len(switch)) / np.exp(log_rates[self.amount] + log_ratio)
        return np.minimum(unswitched, switch + (unswitched - switch) / np.exp(rise))

    def survival(self, times: Floats) -> Floats:
        points, weights = normal_nodes()
        log_ratios = [INTERCEPT[a] + SLOPE[a] * np.clip(points, -4, 4) for a in (0, int(self.effect))]
        return np.array([mixed_survival(times**SHAPE, each, weights) for each in log_ratios])


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    """The scenario whose name has these words, with or without its effect."""
    design = Marker(effect, int(words[1]), words[2])
    study = {"tau": 15.0, "dropout": "dropout", "covariates": ["z"], "time_varying": ["x"]}
    return ScenarioFields(
        generate=design.generate,
        study=START_STOP_COLUMNS | study,
        truth=design.survival,
        n=1000,
        estimators=("ipcw_cox", "ipcw_cox_stabilized", "gformula", "km"),
    )
