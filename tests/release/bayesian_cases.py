"""The Bayesian calls whose outputs are recorded, and the Monte Carlo error of each number."""

import math

import numpy as np
from arviz_stats.base import array_stats
from release.recordings import outcome
from release.studies import historical_controls, study, with_tables

import bayes_rmst as br

ESTIMATORS = ("bayes", "bayes_dr")
RECORDED = {"seed": 1, "chains": 4, "tune": 500, "draws": 1500}
# Other seeds, so that the comparison does not rest on the order in which random numbers are used.
SHORT = {"seed": 2, "chains": 1, "tune": 200, "draws": 1000}
LONG = RECORDED | {"seed": 3, "draws": 750}
# In Monte Carlo errors of the difference. It is wide because thousands of numbers are compared.
LIMIT = 5.0
# The errors below are those of normal draws, and too small for a quantile in a long tail. With other seeds
# the release itself reached 5.7 there.
QUANTILE_LIMIT = 7.5

LABELS = ("estimator", "estimand", "arm", "reference", "subgroup", "delta", "assumption", "tau", "time")
TABLES = ("results", "subgroups", "pairwise", "curves", "horizons", "sensitivity")
# The Monte Carlo error of a summary of normal draws, in units of SD / sqrt(effective draws). That of the SD
# is 0.71 for normal draws, and is raised here for heavier tails.
ERROR_FACTORS = {"estimate": 1.0, "se": 1.0, "lower": 2.7, "upper": 2.7}
PROBABILITIES = ("prob_benefit", "prob_margin")

# Each case's study and options. The usual run has these, and a long one has all of `CASES`.
USUAL_CASES = {
    "plain": ("plain", {"margin": 0.5, "curves": True}),
    "exact": ("exact", {}),
    "step": ("step", {}),
    "pairwise": ("three_arms", {"pairwise": True}),
    "strata": ("strata", {}),
    "cluster": ("cluster", {}),
    "weights": ("weights", {}),
    "subgroups": ("subgroups", {}),
    "arm_population": ("arm_population", {}),
    "external_population": ("external_population", {}),
    "treatment_probability": ("plain", {"treatment_probability": 0.4}),
    "dropout": ("dropout", {}),
    "start_stop": ("start_stop", {}),
    "time_varying": ("time_varying", {}),
    "censorable": ("censorable", {}),
    "borrowing": ("plain", {"historical": historical_controls}),
    "power_prior": ("plain", {"historical": historical_controls, "historical_weight": 0.5}),
    "sceptical": ("plain", {"priors": {"difference_sd": 0.4}}),
}
CASES = USUAL_CASES | {
    "demo": ("demo", {}),
    "unadjusted": ("unadjusted", {}),
    "coarsened": ("coarsened", {}),
    "cluster_across_arms": ("cluster_across_arms", {}),
    "strata_cluster_weights": ("strata_cluster_weights", {}),
    "own_covariates": ("own_covariates", {}),
    "time_varying_censorable": ("time_varying_censorable", {}),
    "time_varying_cluster": ("time_varying_cluster", {}),
    "truncate": ("voinot", {"truncate": 0.1}),
    "shorter": ("plain", {"benefit": "shorter", "margin": -1.5}),
    "logit": ("stroke", {"link": "logit"}),
    "piecewise": ("stroke", {"baseline": "piecewise"}),
    "constant": ("stroke", {"baseline": "constant"}),
    "proportional": ("stroke", {"proportional": True}),
    "time_varying_effects": ("stroke", {"time_varying_effects": True}),
    "shrinkage": ("stroke", {"shrinkage": True}),
}


def summaries(case, sampling):
    """The case's tables, with the Monte Carlo errors of each row under "mcse"."""
    name, options = CASES[case]
    return outcome(lambda: _summaries(name, with_tables(options) | sampling))


def _summaries(name, options):
    result = br.compare(study(name), ESTIMATORS, jobs=1, **options)
    tau = study(name).tau
    output = result.to_dict()
    output["horizons"] = br.horizon_summary(result, tau / 2, start=tau / 5, estimators=ESTIMATORS)
    output["horizons"] = output["horizons"].replace({np.nan: None}).to_dict("records")
    shifted = br.sensitivity(result, delta=[3], delta_prior=[1, 4], delta_estimators="bayes", jobs=1)
    output["sensitivity"] = [
        row for row in shifted.to_dict()["results"] if row["estimand"] in ("rmst", "rmst_difference")
    ]
    sizes = {estimator: _effective_draws(result, estimator) for estimator in ESTIMATORS}
    for table in TABLES:
        for row in output.get(table, []):
            own = sizes["bayes_dr" if row["estimator"] == "bayes_dr" else "bayes"]
            size = own[row["estimand"], row["arm"]] if table == "results" else min(own.values())
            row["mcse"] = _errors(row, size)
    return output


def _effective_draws(result, estimator):
    """By estimand and arm: the smaller of the effective sizes in the bulk and in the tails."""
    dataset = br.horizon_draws(result, result.source.tau, estimator=estimator).isel(tau=0)
    sizes = {}
    for estimand, draws in dataset.data_vars.items():
        dimension = draws.dims[-1]
        for arm in draws[dimension].values:
            values = draws.sel({dimension: arm}).values
            bulk = array_stats.ess(values, method="bulk")
            tail = array_stats.ess(values, method="tail", prob=(0.05, 0.95))
            sizes[estimand, str(arm)] = float(min(bulk, tail, values.size))
    return sizes


def _errors(row, size):
    errors = {}
    for column, factor in ERROR_FACTORS.items():
        if row.get(column) is not None and row.get("se") is not None:
            errors[column] = factor * row["se"] / math.sqrt(size)
    for column in PROBABILITIES:
        if row.get(column) is not None:
            # Two successes and two failures are added, or a probability of 0 or 1 would have no error.
            share = (row[column] * size + 2) / (size + 4)
            errors[column] = math.sqrt(share * (1 - share) / size)
    return errors


def distances(recorded, found):
    """Each number's place, and its distance from the recording in Monte Carlo errors."""
    if recorded["refused"] != found["refused"]:
        yield "refused", math.inf
        return
    for table in TABLES:
        old_rows, new_rows = recorded.get(table, []), found.get(table, [])
        if len(old_rows) != len(new_rows):
            yield table, math.inf
            continue
        for index, (old, new) in enumerate(zip(old_rows, new_rows, strict=True)):
            for label in LABELS:
                if label in old and old[label] != new.get(label):
                    yield f"{table}/{index}/{label}", math.inf
            for column in old["mcse"]:
                # One draw near zero can decide a ratio's SD, so its spread is judged by its limits alone.
                if column == "se" and old.get("estimand", "").endswith("_ratio"):
                    continue
                yield f"{table}/{index}/{column}", _distance(old, new, column)


def _distance(old, new, column):
    if column not in new["mcse"]:
        return math.inf
    error = math.hypot(old["mcse"][column], new["mcse"][column])
    return abs(new[column] - old[column]) / max(error, 1e-9)


def differences(recorded, found):
    for place, distance in distances(recorded, found):
        limit = QUANTILE_LIMIT if place.endswith(("/lower", "/upper")) else LIMIT
        if distance > limit:
            yield place, f"is {distance:.1f} Monte Carlo errors away"
