"""Small and simulated trials that many tests share."""

from pathlib import Path

import numpy as np
import pandas as pd

import bayes_rmst as br
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.frequentist.entries import FREQUENTIST_ENTRIES

ROOT = Path(__file__).parents[2]
FREQUENTIST = {entry.name: entry for entry in FREQUENTIST_ENTRIES}
WITHOUT_FORESTS = [name for name in FREQUENTIST if name != "causal_survival_forest"]
COLON = {"event": "status", "arm": "rx", "reference": "Obs", "tau": 1825}
COLON_COVARIATES = ["age", "sex", "obstruct", "adhere", "extent", "node4"]


def example(name):
    return pd.read_csv(ROOT / "examples" / "data" / f"{name}.csv")


def study_of(table, **keywords):
    return br.Study(pd.DataFrame(table), **({"time": "time", "event": "event", "arm": "arm"} | keywords))


def run(study, estimators, **options):
    """The result without the bootstrap, and with its warnings kept rather than issued."""
    return compare_silently(study, estimators, **({"seed": 1, "bootstrap": 0, "jobs": 1} | options))


def column(result, name="estimate"):
    return result.to_frame().set_index(["estimator", "estimand", "arm"])[name].sort_index()


def trial(n=120, arms=2, seed=0):
    """A randomised trial in whole days, with covariates x and z that bear on events and on censoring."""
    generator = np.random.default_rng(seed)
    x, z, arm = generator.normal(size=n), generator.integers(2, size=n), np.arange(n) % arms
    death = np.ceil(generator.exponential(30 * np.exp(0.4 * (arm > 0) - 0.6 * x - 0.4 * z)))
    censoring = np.ceil(generator.exponential(60 * np.exp(-0.4 * x)))
    time = np.minimum(death, censoring)
    return pd.DataFrame({"time": time, "event": 1 * (death <= censoring), "arm": arm, "x": x, "z": z})


def confounded(n, seed=0):
    """An observational study in which u drives arm, event and censoring. See `confounded_truth`."""
    generator = np.random.default_rng(seed)
    u, noise = generator.integers(2, size=n), generator.normal(size=n)
    arm = 1 * (generator.random(n) < np.where(u, 0.75, 0.3))
    death = generator.exponential(1 / _rate(arm, u))
    censoring = generator.exponential(1 / np.where(u, 0.15, 0.03))
    time = np.minimum(death, censoring)
    return pd.DataFrame({"time": time, "event": 1 * (death <= censoring), "arm": arm, "u": u, "noise": noise})


# For u = 0 and 1, the rates of the event and of censoring in `dependently_censored`.
EVENT_RATES, CENSORING_RATES = np.array([1 / 80, 1 / 4]), np.array([1 / 100, 1 / 5])


def dependently_censored(n, seed=0):
    """A randomised trial of no effect, in which u drives both event and censoring."""
    generator = np.random.default_rng(seed)
    u = generator.integers(2, size=n)
    death, censoring = (
        generator.exponential(1 / EVENT_RATES[u]),
        generator.exponential(1 / CENSORING_RATES[u]),
    )
    table = {"time": np.minimum(death, censoring), "event": death <= censoring, "arm": np.arange(n) % 2}
    return pd.DataFrame(table | {"u": u, "noise": generator.normal(size=n)})


def dependently_censored_truth(tau):
    """The RMST of either arm."""
    return np.mean(-np.expm1(-EVENT_RATES * tau) / EVENT_RATES)


def _rate(arm, u):
    return 0.06 * np.exp(1.5 * u - 0.5 * arm - 0.5 * arm * u)


def confounded_truth(tau, share_with_u=0.5):
    """The RMST difference: an exponential's RMST is (1 - exp(-rate tau)) / rate."""
    rmst = {(a, u): -np.expm1(-_rate(a, u) * tau) / _rate(a, u) for a in (0, 1) for u in (0, 1)}
    return share_with_u * (rmst[1, 1] - rmst[0, 1]) + (1 - share_with_u) * (rmst[1, 0] - rmst[0, 0])
