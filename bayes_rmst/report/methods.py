"""The methods of an analysis in prose, from the record of what was run."""

import math
from collections.abc import Mapping
from typing import Any

from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.catalogue import find_entry
from bayes_rmst.models.fit import NO_ESTIMATE
from bayes_rmst.models.follow_up.leverage import is_clustered
from bayes_rmst.models.study.covariates import columns_behind
from bayes_rmst.models.support.errors import listing
from bayes_rmst.report.bayesian_methods import EVERY, bayesian_methods, check_methods, is_of_first_release
from bayes_rmst.report.causes import cause_methods
from bayes_rmst.report.estimator_text import estimator_description
from bayes_rmst.report.first_page import (
    condition_text,
    cox_adjustment,
    has_sampling_weights,
    target_population,
)
from bayes_rmst.report.references import BROOKMEYER, COX, GRAMBSCH, ROYSTON, Bibliography
from bayes_rmst.results.display.numbers import percent, with_unit
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import posterior_estimators

_LEARNERS = {
    "logistic": "pooled logistic regression",
    "cox": "Cox regression",
    "weibull": "Weibull regression",
    "forest": "a random forest",
    "linear": "linear regression (log-linear for each ratio), with a term for each arm,",
}


def analysis_methods(result: Result, works: Bibliography) -> list[str]:
    """The paragraphs of the methods section. What they cite is added to `works`."""
    study, posteriors = result.study, posterior_estimators(result.rows)
    paragraphs = [
        _estimand(study, works),
        cause_methods(study),
        _data(study),
        *bayesian_methods(result, works),
    ]
    if isinstance(result, Sensitivity):
        paragraphs.append(_dropout(study))
    paragraphs += [
        _frequentist(result, name, works) for name in study["estimators"] if name not in posteriors
    ]
    paragraphs += [
        *_intervals(result),
        _multiplicity(result),
        _medians(result, works),
        _hazard_ratios(result, works),
        check_methods(result, works),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]


def _grid(study: Mapping[str, Any]) -> str:
    grid = study["grid"]
    width = None if grid["step"] is None else f"of width {grid['step']:.6g}"
    if grid["exact"]:
        return f"Time was kept exact, in {grid['intervals']} intervals {width or 'at the observed times'}."
    cut = f"Time was cut into {grid['intervals']} intervals {width or 'at quantiles, ties and equal steps'}"
    unrounded = " Estimators that need no model of a hazard used the exact times."
    if "falls" not in grid:  # as in a result of release 0.1.0
        return (
            f"{cut}: an event counted in its interval and a censoring at the nearest edge, and areas "
            f"followed the trapezoidal rule.{unrounded if study['step'] is None else ''}"
        )
    return (
        f"{cut}. An event counted in its interval, and censorings stayed at risk in proportion to the events "
        "that they outlived. The area within an interval followed from where its events lay, and the grid "
        f"was checked against the exact Kaplan-Meier curve.{unrounded}"
    )


def _estimand(study: Mapping[str, Any], works: Bibliography) -> str:
    tau = with_unit(f"{study['tau']:.10g}", study)
    target, time = target_population(study), _grid(study)
    return (
        f"The estimand was the restricted mean survival time (RMST; {works.cite(ROYSTON)}) up to tau = "
        f"{tau}, each arm against {study['reference']}. Estimators that standardise over "
        f"covariates did so to {target}. An event was {study['event']} = {study['event_value']}, and came "
        f"before a censoring at the same time. {time}"
    )


def _data(study: Mapping[str, Any]) -> str:
    gaps = ", ".join(f"{name} {count}" for name, count in study["missing_covariates"].items())
    fate = f"{study['subjects_left_out']} subjects with gaps were left out"
    if study["missing"] == "indicator":
        fate = "gaps were kept, and marked in the models"
    said = {
        "param": f"The parameter was {study['param']}.",
        "analysis_set": f"The analysis set was flagged by {study['analysis_set']}.",
        "where": f"Only the rows with {condition_text(study.get('where') or {})} were analysed.",
        "origin": f"Follow-up ran from {study['origin']} to {study['time']}"
        + (", the first day included." if study["count_first_day"] else "."),
        "missing_covariates": f"Some covariates had missing values ({gaps}); {fate}.",
        "strata": f"Randomisation was declared to be stratified by {listing(study['strata'], EVERY)}.",
        "cluster": f"Subjects were clustered by {study['cluster']}, which the intervals allow for.",
        "weights": f"Each row counted as the number of subjects in {study['weights']}."
        if study.get("weights_are") == "counts"
        else f"Subjects had the sampling weights in {study['weights']}.",
        "dropout": f"The column {study['dropout']} told drop-out from administrative censoring.",
        "dropout_value": "A drop-out was a censoring with "
        f"{condition_text({study['dropout']: study.get('dropout_value', '')})}.",
        "formula": f"The formula of the event model was {study['formula']}.",
        "censoring_formula": f"The formula of the censoring model was {study['censoring_formula']}.",
        "treatment_formula": f"The formula of the treatment model was {study['treatment_formula']}.",
    }
    return " ".join(sentence for key, sentence in said.items() if study.get(key) not in (None, [], {}))


def _frequentist(result: Result, name: str, works: Bibliography) -> str:
    found, head = result.diagnostics.get(name, {}), estimator_description(name, result.study, works)
    if any(row.estimator == name and row.failed_check == NO_ESTIMATE for row in result.rows):
        return f"{head} It could not be computed on these data."
    models = [
        _model(name, role, model | {"covariates": columns_behind(model["covariates"], result.study)})
        for role, model in found.get("models", {}).items()
    ]
    if "truncated" in found:
        models.append(
            f"Probabilities below {result.study['options']['truncate']:g} were raised to that value."
        )
    errors = "No standard error was computed."
    if found.get("standard_error") == "bootstrap":
        errors = (
            f"Standard errors came from {found['replicates']:,} bootstrap replicates, every model refitted."
        )
    elif found.get("standard_error"):
        errors = f"Standard errors came from the {found['standard_error']}."
    return " ".join([head, *(models or ["It was not adjusted for covariates."]), errors])


def _model(estimator: str, role: str, model: Mapping[str, Any]) -> str:
    learner = model["learner"]
    if learner == "known":
        return "The randomisation probabilities were taken as known."
    kind, entry = _LEARNERS.get(learner, learner), find_entry(estimator)
    if role == "treatment" and learner == "logistic":
        kind = "logistic regression"
    elif role == "event" and entry is not None and entry.pools_arms:
        kind += ", one for all arms,"
    elif learner == "cox":
        kind += " in each arm"
    folds = f", cross-fitted in {model['folds']} folds" if model["folds"] > 1 else ""
    return f"The {role} model was {kind} on {listing(model['covariates'], EVERY) or 'no covariates'}{folds}."


def _is_robust(study: Mapping[str, Any]) -> bool:
    return study["cluster"] is not None or has_sampling_weights(study)


def _medians(result: Result, works: Bibliography) -> str:
    if result.source is None:
        return ""
    text = "The summary table's medians are Kaplan-Meier's over all follow-up"
    if _is_robust(result.study):
        return f"{text}. They have no limits, since the usual ones allow for neither clusters nor weights."
    return f"{text}, with the limits of {works.cite(BROOKMEYER)} on the log(-log) scale."


def _hazard_ratios(result: Result, works: Bibliography) -> str:
    study = result.study
    if "cox" not in result.tables:
        return ""
    strata = f", stratified by {listing(study['strata'], EVERY)}" if study["strata"] else ""
    said = [
        f"Hazard ratios came from Cox regression ({works.cite(COX)}) on all follow-up, with Efron's rule "
        f"for ties{strata}.",
        cox_adjustment(result),
        f"The {'stratified ' if strata else ''}log-rank test compared all arms. Proportional hazards were "
        f"tested in the unadjusted model by the score test of {works.cite(GRAMBSCH)}, on the Kaplan-Meier "
        "scale of time.",
    ]
    if _is_robust(study):
        said.append("The variances were robust (sandwich) ones, and both tests were robust score tests.")
    if study["cluster"] is not None:
        said.append("The hazard ratios' intervals used Student's t, on the clusters' degrees of freedom.")
    return " ".join(filter(None, said))


def _dropout(study: Mapping[str, Any]) -> str:
    options = study["options"]
    who = (
        "All censoring before tau" if study["dropout"] is None else f"Censoring marked by {study['dropout']}"
    )
    if study.get("strategy") == "hypothetical":
        who = "The intercurrent event, and no other censoring,"
    hazard = "hazard of every cause" if study.get("causes") else "event hazard"
    held = "".join(f" It was {delta:g} in {arm}." for arm, delta in (options["fixed_delta"] or {}).items())
    claim = "benefit" if options["margin"] is None else f"a gain above {options['margin']:g}"
    return (
        f"{who} counted as drop-out. After it, the {hazard} in {listing(options['delta_arm'], EVERY)} "
        f"was that of like subjects who stayed, times a hazard ratio delta.{held} The tipping point is the "
        f"delta nearest to 1 at which the probability of {claim}, or one minus the one-sided p, falls below "
        f"{options['threshold']:g}. Where harm is established, it is that of harm."
    )


def _reference_distribution(result: Result) -> str:
    """The distribution from which confidence intervals and p-values were taken."""
    recorded = sorted({found["df"] for found in result.diagnostics.values() if "df" in found})
    if not recorded and result.source is not None and is_clustered(sample := result.source.sample):
        # Release 0.1.0 did not record them. It took the clusters less the means that they estimate.
        assert sample.cluster is not None
        recorded = [sample.cluster.max() + 1 - (sample.n_arms if sample.clusters_share(sample.arm) else 1)]
    if finite := [f"{df:g}" for df in recorded if math.isfinite(df)]:
        unit = "degree" if finite == ["1"] else "degrees"
        count = finite[0] if len(finite) == 1 else f"{finite[0]} to {finite[-1]}"
        return f"Student's t distribution with {count} {unit} of freedom"
    return "the normal approximation"


def _small_samples(study: Mapping[str, Any]) -> str:
    """The rules for small samples, which release 0.1.0 did not have."""
    if is_of_first_release(study):
        return ""
    return (
        " Where arms are small or clusters few, each estimate has Student's t on its own degrees of freedom "
        "(Satterthwaite's); any given here are those of the first RMST difference. Where events are few, "
        "limits and p-values allow for the estimate's skewness, so an interval need not be symmetric. Where "
        "the terms are many, the clusters few or the overlap poor, a variance is raised."
    )


def _intervals(result: Result) -> list[str]:
    study, kinds = result.study, {row.interval for row in result.rows}
    said = []
    if "credible" in kinds:
        said.append(
            f"A posterior is summarised by its mean and its equal-tailed {percent(study)} credible "
            "interval, a ratio on the log scale."
        )
    if "confidence" in kinds:
        said.append(
            f"Confidence intervals ({percent(study)}) and p-values use {_reference_distribution(result)}, "
            "on the log scale for ratios and the log(-log) scale for survival"
            + (" and for one minus a risk." if study.get("causes") else ".")
            + _small_samples(study)
        )
    return said


def _multiplicity(result: Result) -> str:
    study, said = result.study, []
    if "pairwise" in result.tables:
        said.append("The table of all pairs has intervals that hold jointly; the others are not adjusted.")
    elif len(study["arms"]) > 2:
        said.append("The comparisons of several arms are not adjusted for multiplicity.")
    if "horizons" in result.tables:
        said.append("The intervals at other horizons are pointwise.")
    if "subgroups" in result.tables:
        said.append(f"Subgroups were formed by {study['by']}, without adjustment for their number.")
    return " ".join(said)
