"""Small trials and shortcuts for the tests of the Bayesian models."""

import numpy as np
import pandas as pd

from bayes_rmst import Study
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.models.bayes.bayes_options import ModelOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.model import BayesHazardModel

TAU = 20
QUICK = {"draws": 400, "tune": 150, "chains": 2, "seed": 1, "jobs": 1}


def trial(n=200, seed=0, *, rate=0.05, effect=-0.4, dropout=0.015):
    """Exponential times, rounded up, with the log hazard 0.6 x + 0.4 z + effect x arm."""
    rng = np.random.default_rng(seed)
    x, z, arm = rng.standard_normal(n), rng.integers(2, size=n), np.arange(n) % 2
    event = np.ceil(rng.exponential(1 / (rate * np.exp(0.6 * x + 0.4 * z + effect * arm))))
    leaving = np.ceil(rng.exponential(1 / dropout, n)) if dropout else np.full(n, np.inf)
    time = np.minimum(event, np.minimum(leaving, TAU + 5))
    return pd.DataFrame({"time": time, "event": 1 * (event == time), "arm": arm, "x": x, "z": z})


def study_of(table, **keywords):
    defaults = {"time": "time", "event": "event", "arm": "arm", "tau": TAU, "covariates": ["x", "z"]}
    return Study(table, **(defaults | keywords))


def awkward_study(n=60, **keywords):
    """With outcomes at time 0 and at tau, and columns for drop-out, clusters, weights and three arms."""
    table = trial(n)
    table.loc[:3, ["time", "event"]] = [[0, 1], [0, 0], [20, 1], [20, 0]]
    table["left"] = (table.event == 0) & (table.index % 3 != 0)
    table = table.assign(site=table.index // 4, weight=1 + table.index % 5, dose=table.index % 3)
    return study_of(table, **keywords)


def spell_study(n=60):
    """Start/stop rows of five days, with a continuous and a binary covariate that change."""
    rng = np.random.default_rng(1)
    table = trial(n).reset_index(names="id").merge(pd.DataFrame({"start": [0, 5, 10]}), how="cross")
    table = table[table.start < table.time].copy()
    goes_on = (table.start < 10) & (table.time > table.start + 5)
    table.loc[goes_on, "time"], table.loc[goes_on, "event"] = table.start + 5, 0
    table = table.assign(marker=rng.standard_normal(len(table)), ill=rng.integers(2, size=len(table)))
    return study_of(table, id="id", start="start", covariates=["x"], time_varying=["marker", "ill"])


def analysed(study, estimators=("bayes", "bayes_dr"), **options):
    return compare_silently(study, estimators, **(QUICK | options))


def random_draws(study, process="event", count=3, **options):
    """Arbitrary parameters of moderate size, for identities that hold at any."""
    model = BayesHazardModel.build(study.sample, process, ModelOptions(**options), subgroups=study.subgroups)
    rng = np.random.default_rng(3)
    shapes = ((count, len(names)) for names in (model.terms.names, model.terms.scale_names))
    return HazardDraws(model, *(0.3 * rng.standard_normal(shape) for shape in shapes))
