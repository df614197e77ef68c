"""The frequentist calls whose outputs are recorded, by name."""

from functools import partial

from release.studies import STUDIES, study

import bayes_rmst as br

# fmt: off
ESTIMATORS = (
    "tmle", "tmle_standard", "km", "ipw", "adjusted_ipw", "aipw", "naive", "ipcw", "ipcw_km", "buckley_james",
    "aipcw", "iptw_km", "iptw_ipcw", "iptw_ipcw_km", "iptw_buckley_james", "aiptw_aipcw", "gformula",
    "gformula_s", "zhang_schaubel_dr", "hubbard", "iptw_nelson_aalen", "ipcw_cox", "ipcw_cox_stabilized",
    "gformula_longitudinal", "kawahara_dr", "sequential_aipw",
)
# fmt: on
FOREST = "causal_survival_forest"
FEW = ("tmle", "km", "aiptw_aipcw", "gformula")
# Without replicates, an estimator that has an influence function still gives its standard error.
FIXED = {"seed": 1, "jobs": 1, "bootstrap": 0}
# These studies differ in how the table is read, which is the same for every estimator.
READING = ("missing_indicator", "missing_drop", "missing_refuse", "tau_too_late", "dates", "adam")

# Each option's study, its keywords and its estimators.
OPTIONS = {
    "treatment_probability": ("plain", {"treatment_probability": 0.45}, ESTIMATORS),
    "probability_by_arm": (
        "three_arms",
        {"treatment_probability": {"Obs": 0.3, "Lev": 0.3, "Lev+5FU": 0.4}},
        FEW,
    ),
    "probability_of_no_arm": ("plain", {"treatment_probability": {"Typo": 0.5, "1": 0.5}}, FEW),
    "truncate": ("voinot", {"truncate": 0.1}, ESTIMATORS),
    "margin": ("plain", {"margin": -0.5, "level": 0.9}, ESTIMATORS),
    "shorter": ("plain", {"margin": 0.5, "benefit": "shorter"}, FEW),
    "curves": ("step", {"curves": True}, ESTIMATORS),
    "curves_exact": ("pbc", {"curves": True}, ("km", "aipw", "gformula")),
    "curves_cluster": ("cluster", {"curves": True}, FEW),
    "curves_bootstrap": ("stroke", {"curves": True, "bootstrap": 5}, FEW),
    "pairwise": ("three_arms", {"pairwise": True}, ESTIMATORS),
    "pairwise_bootstrap": ("three_arms", {"pairwise": True, "bootstrap": 5}, FEW),
    "folds": ("stroke", {"folds": 2}, ESTIMATORS),
    "folds_cluster": ("cluster", {"folds": 2}, FEW),
    "cox_learners": ("stroke", {"event_learner": "cox", "censoring_learner": "cox"}, FEW),
    "logistic_learners": ("stroke", {"event_learner": "logistic", "censoring_learner": "logistic"}, FEW),
    "weibull_learners": ("stroke", {"event_learner": "weibull", "censoring_learner": "weibull"}, FEW),
    "forest_learners": (
        "exact",
        {"event_learner": "forest", "censoring_learner": "forest", "treatment_learner": "forest", "folds": 2},
        ("aipw",),
    ),
    "default_bootstrap": ("unadjusted", {"bootstrap": None}, ("tmle", "iptw_km")),
    "bootstrap": ("plain", {"bootstrap": 3}, ESTIMATORS),
    "bootstrap_time_varying": ("time_varying", {"bootstrap": 3}, ("ipcw_km", *ESTIMATORS[-5:])),
}
BOOTSTRAPPED = (
    "strata",
    "cluster",
    "cluster_across_arms",
    "weights",
    "strata_cluster_weights",
    "subgroups",
    "arm_population",
    "external_population",
)
FORESTED = ("plain", "strata_cluster_weights", "arm_population", "external_population", "censorable")
FOLLOWED_UP = (
    "plain",
    "exact",
    "step",
    "coarsened",
    "three_arms",
    "stroke",
    "dropout",
    "start_stop",
    "time_varying",
    "censorable",
    "time_varying_censorable",
    *BOOTSTRAPPED,
)
SENSITIVITY_OPTIONS = {
    "defaults": ("stroke", {"delta": None}),
    "delta_arm": ("three_arms", {"delta_arm": "Lev", "fixed_delta": {"Obs": 2}}),
    "reference_delta": ("stroke", {"reference_delta": [1, 2]}),
    "delta_prior": ("stroke", {"delta_prior": [1, 4]}),
    "threshold": ("stroke", {"threshold": 0.8, "margin": -1, "level": 0.9}),
    "shorter": ("stroke", {"benefit": "shorter", "delta": None}),
    "assumptions": ("stroke", {"assumptions": ["worst_case"]}),
    "treatment_probability": ("stroke", {"treatment_probability": 0.5, "truncate": 0.3}),
    "beside": ("stroke", {"estimators": ["km", "tmle"]}),
    "negative_delta": ("stroke", {"delta": -1}),
}
SCENARIOS = (
    "small-trial",
    "small-trial-null",
    "diaz-a-informative",
    "voinot-obs-informative",
    "zhang2011-1-light",
    "zhang2012",
    "kawahara-1",
    "curve-bands",
    "stratified-blocks",
    "cluster-randomised",
    "cluster-paired",
)


def estimate(name, estimator, **options):
    return br.estimate(study(name), estimator, **FIXED | options)


def together(name):
    return br.compare(study(name), ESTIMATORS, **FIXED)


def horizons(name, estimator, *, window=False):
    tau = study(name).tau
    start = 0.23 * tau if window else 0
    return br.horizon_summary(study(name), [0.52 * tau, tau], start=start, estimators=estimator, **FIXED)


def sensitivity(name, **options):
    usual = {"delta_estimators": "delta_adjusted", "delta": [1, 3], "bootstrap": 3}
    return br.sensitivity(study(name), **FIXED | usual | options)


def simulate(scenario):
    simulation = br.simulate(scenario, estimators=["km", "aipw"], n=200, replicates=3, **FIXED)
    return simulation.to_dict() | {"estimates": simulation.estimates()}


def simulate_resampled():
    return simulate(br.Scenario.from_study(study("plain"), effect=1, prognostic=0.5))


def power():
    return br.power("small-trial", estimators=["km"], n=[60, 120], replicates=8, **FIXED)


def cases():
    """Each case's call, by its name."""
    found = {}
    for name in STUDIES:
        for estimator in FEW if name in READING else ESTIMATORS:
            found[f"{name}-{estimator}"] = partial(estimate, name, estimator)
    for label, (name, options, estimators) in OPTIONS.items():
        for estimator in estimators:
            found[f"{label}-{estimator}"] = partial(estimate, name, estimator, **options)
    for name in BOOTSTRAPPED:
        for estimator in FEW:
            found[f"bootstrap_{name}-{estimator}"] = partial(estimate, name, estimator, bootstrap=3)
    for name in FORESTED:
        found[f"{name}-{FOREST}"] = partial(estimate, name, FOREST, folds=2)
    for name in ("plain", "time_varying", "external_population"):
        found[f"together-{name}"] = partial(together, name)
    for estimator in ESTIMATORS:
        found[f"window-{estimator}"] = partial(horizons, "step", estimator, window=True)
    for name in FOLLOWED_UP:
        found[f"horizons_{name}-aipw"] = partial(horizons, name, "aipw")
        found[f"{name}-delta_adjusted"] = partial(sensitivity, name)
    for label, (name, options) in SENSITIVITY_OPTIONS.items():
        found[f"sensitivity_{label}-delta_adjusted"] = partial(sensitivity, name, **options)
    for scenario in SCENARIOS:
        found[f"simulate-{scenario}"] = partial(simulate, scenario)
    return found | {"simulate-resampled": simulate_resampled, "power-small-trial": power}


CASES = cases()
