"""The saved results that are recorded, and what is taken from each after loading."""

from functools import partial

from release.recordings import DATA, outcome
from release.studies import EXAMPLES, historical_controls, study, with_tables

import bayes_rmst as br

FOLDER = DATA / "saved"
FIXED = {"seed": 1, "jobs": 1}
SAMPLING = {"chains": 2, "tune": 150, "draws": 20}
BOTH_SCHOOLS = ("bayes", "bayes_dr", "tmle", "km")
PLAN = """
format_version = 1
[data]
file = '{file}'
[study]
time = "time"
event = "event"
arm = "arm"
tau = 170
step = 17
covariates = ["w1"]
[analysis]
estimators = ["bayes", "km"]
horizons = [85]
checks = true
bootstrap = 3
chains = 2
tune = 150
draws = 20
seed = 1
[[sensitivity]]
delta = [1, 3]
"""


def analysis(name, estimators=BOTH_SCHOOLS, **options):
    return br.compare(study(name), estimators, **FIXED, **SAMPLING, **with_tables(options))


def sensitivity():
    options = {"delta": [1, 3], "reference_delta": [1, 2], "delta_prior": [1, 4], "bootstrap": 3}
    return br.sensitivity(study("dropout"), estimators="km", **FIXED, **SAMPLING, **options)


def planned(folder):
    path = folder / "plan.toml"
    path.write_text(PLAN.format(file=(EXAMPLES / "stroke500.csv").as_posix()), "utf-8")
    return br.run_plan(path, jobs=1)


def makers(folder):
    """The call that made each file. The folder is for files that are needed on the way."""
    return {
        "exact": partial(analysis, "exact", curves=True),
        "step": partial(analysis, "three_arms", pairwise=True, margin=-30, level=0.9),
        "coarsened": partial(analysis, "coarsened"),
        "cluster": partial(analysis, "cluster"),
        "strata_cluster_weights": partial(analysis, "strata_cluster_weights"),
        "subgroups": partial(analysis, "subgroups", priors={"difference_sd": 0.4}),
        "external_population": partial(analysis, "external_population", ("bayes", "bayes_dr", "tmle")),
        "borrowing": partial(analysis, "plain", historical=historical_controls),
        "time_varying": partial(analysis, "time_varying"),
        "censorable": partial(analysis, "censorable"),
        "sensitivity": sensitivity,
        "plan": partial(planned, folder),
        "posterior": lambda: br.sample_posterior(study("formula"), **FIXED, **SAMPLING),
    }


def posterior_of(loaded):
    return loaded if isinstance(loaded, br.Posterior) else loaded.posterior


def stored(loaded):
    """What the file itself says, and the study that is built from it."""
    output = {} if isinstance(loaded, br.Posterior) else loaded.to_dict()
    posterior = posterior_of(loaded)
    kinds = [kind.__name__ for kind in (br.Result, br.Sensitivity, br.Posterior) if isinstance(loaded, kind)]
    return output | {
        "kinds": kinds,
        "described": posterior.study.describe(),
        "seed": posterior.seed,
        "patients_borrowed": posterior.patients_borrowed,
    }


def draws(loaded):
    """Every draw of every estimand; of the curves, the grid and the mean."""
    group = posterior_of(loaded).idata.posterior
    output = {name: array.values for name, array in group.data_vars.items() if name != "curve"}
    return output | {"time": group["time"].values, "mean_curve": group["curve"].values.mean(axis=(0, 1))}


def horizons(loaded):
    tau = posterior_of(loaded).study.tau
    return br.horizon_summary(loaded, 0.52 * tau, start=0.23 * tau, estimators=["bayes", "bayes_dr"])


PARTS = {
    "stored": stored,
    "draws": draws,
    "summary": lambda loaded: posterior_of(loaded).summary(),
    "horizons": horizons,
    "sensitivity": lambda loaded: br.sensitivity(loaded, delta=[3], delta_estimators="bayes", jobs=1),
    "check_fit": br.check_fit,
    "check_positivity": br.check_positivity,
}


def part_of(loaded, part):
    return outcome(partial(PARTS[part], loaded))
