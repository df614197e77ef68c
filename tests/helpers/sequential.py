"""A design, and a running trial that can be cut by hand."""

import warnings

import numpy as np
import pandas as pd

import bayes_rmst as br
from helpers.trials import study_of

DESIGN = {
    "median": 15,
    "hazard_ratio": [1, 0.6],
    "changes": 4,
    "accrual": 24,
    "duration": 42,
    "dropout_hazard": 0.004,
    "tau": 24,
    "target_power": 0.9,
    "looks": [26, 32],
}
TAU = 12


def running_trial(n=240, seed=0, effect=-0.3):
    """A trial at its end, time 42, with entry over 24. Times are halves, so that many lie on a cut."""
    rng = np.random.default_rng(seed)
    x, arm, entry = rng.standard_normal(n), np.arange(n) % 2, rng.integers(48, size=n) / 2
    event = np.ceil(2 * rng.exponential(20 * np.exp(-0.7 * x - effect * arm))) / 2
    leaving = np.ceil(2 * rng.exponential(150, n)) / 2
    time = np.minimum(event, np.minimum(leaving, 42 - entry))
    table = pd.DataFrame({"time": time, "event": 1 * (event == time), "arm": arm, "x": x, "entry": entry})
    return table.assign(left=1 * ((leaving == time) & (event > time)), site=rng.integers(30, size=n))


def as_it_stood(table, cut):
    """The file that a data manager would have had at the cut."""
    table = table[table["entry"] <= cut].copy()
    table.loc[table["entry"] + table["time"] > cut, ["event", "left"]] = 0
    if "rescue" in table:
        table["rescue"] = table["rescue"].where(table["entry"] + table["rescue"] <= cut)
    return table.assign(time=np.minimum(table["time"], cut - table["entry"]))


def monitored(table, estimators="km", study=None, **options):
    """Looks at 18 and 22 with no prediction, unless the options say otherwise. The result keeps warnings."""
    plan = {"cuts": [18, 22], "final_cut": 42, "planned_n": len(table), "predictive_draws": 0, "seed": 1}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", br.AnalysisWarning)
        whole = study_of(table, **{"tau": TAU} | (study or {}))
        return br.interim(whole, estimators, **{"randomised": table["entry"], "jobs": 1} | plan | options)


def codes(result):
    return {message.code for message in result.messages}
