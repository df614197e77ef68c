"""A scenario whose every figure has a closed form: exponential times, seen up to tau = 1."""

import numpy as np
import pandas as pd

from bayes_rmst.analyses.simulation.scenario import Scenario

STUDY = {"time": "time", "event": "event", "arm": "arm", "tau": 1.0}


def exponential(rates=(1.0, 0.5), *, alter=lambda table, rng: table, **changes):
    def generate(n, rng):
        arm = np.arange(n) % len(rates)
        time = rng.standard_exponential(n) / np.array(rates)[arm]
        return alter(pd.DataFrame({"time": np.minimum(time, 1), "event": time <= 1, "arm": arm}), rng)

    defaults = {
        "study": STUDY,
        "truth": lambda t: np.exp(-np.outer(rates, t)),
        "estimators": ["km"],
        "n": 200,
    }
    return Scenario(generate=generate, **defaults | changes)


def mean_and_variance(rate):
    """Of min(T, 1)."""
    mean = (1 - np.exp(-rate)) / rate
    return mean, 2 * (1 - np.exp(-rate) * (1 + rate)) / rate**2 - mean**2


def effect_and_se(n, rates=(1.0, 0.5)):
    (control, control_variance), (treated, treated_variance) = map(mean_and_variance, rates)
    return treated - control, np.sqrt((control_variance + treated_variance) / (n / 2))
