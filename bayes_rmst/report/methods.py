"""The methods of an analysis in prose, from the record of what was run."""

from collections.abc import Mapping
from typing import Any

from bayes_rmst.catalogue import CATALOGUE, with_draws
from bayes_rmst.models.fit import NO_ESTIMATE
from bayes_rmst.models.support.errors import listing
from bayes_rmst.plots.records import percent
from bayes_rmst.report.bayesian import EVERY, bayesian_methods, check_methods
from bayes_rmst.report.references import KAPLAN, ROYSTON
from bayes_rmst.results.result import Result

Study = Mapping[str, Any]
_LEARNERS = {
    "logistic": "pooled logistic regression",
    "cox": "Cox regression in each arm",
    "weibull": "Weibull regression",
    "forest": "a random forest",
}


def analysis_methods(result: Result) -> list[str]:
    study = result.study
    paragraphs = [_estimand(study), _data(study), *bayesian_methods(result)]
    paragraphs.append(_dropout(study) if "tipping_points" in result.tables else "")
    paragraphs += [_frequentist(result, name) for name in study["estimators"] if name not in with_draws()]
    return [paragraph for paragraph in (*paragraphs, _reporting(result), check_methods(result)) if paragraph]


def estimator_title(name: str) -> str:
    """The name with its description and its source."""
    entry = CATALOGUE[name]
    return f"{name}: {entry.title} ({KAPLAN if name == 'km' else entry.paper})."


def _estimand(study: Study) -> str:
    population, grid = study["population"], study["grid"]
    target = "all subjects" if population == "all" else population
    if any(arm["arm"] == population for arm in study["arms"]) and population != "all":
        target = f"the subjects of {population}"
    if grid["exact"]:
        spacing = "at the observed times" if grid["step"] is None else f"of width {grid['step']:.6g}"
        time = f"Time was kept exact, in {grid['intervals']} intervals {spacing}."
    else:
        time = (
            f"Time was cut into {grid['intervals']} intervals of width {grid['step']:.6g}: an event counted "
            "in its interval and a censoring at the nearest edge, and areas followed the trapezoidal rule."
        )
        if study["step"] is None:
            time += " Estimators that need no model of a hazard used the exact times."
    return (
        f"The estimand was the restricted mean survival time (RMST; {ROYSTON}) up to tau = "
        f"{study['tau']:.10g}, each arm against {study['reference']}. Estimators that standardise over "
        f"covariates did so to {target}. An event was {study['event']} = {study['event_value']}, and came "
        f"before a censoring at the same time. {time}"
    )


def _data(study: Study) -> str:
    gaps = ", ".join(f"{name} {count}" for name, count in study["missing_covariates"].items())
    fate = f"{study['subjects_left_out']} subjects with gaps were left out"
    if study["missing"] == "indicator":
        fate = "gaps were kept, and marked in the models"
    said = {
        "param": f"The parameter was {study['param']}.",
        "analysis_set": f"The analysis set was flagged by {study['analysis_set']}.",
        "origin": f"Follow-up ran from {study['origin']} to {study['time']}"
        + (", the first day included." if study["count_first_day"] else "."),
        "missing_covariates": f"Some covariates had missing values ({gaps}); {fate}.",
        "strata": f"Randomisation was declared to be stratified by {listing(study['strata'], EVERY)}.",
        "cluster": f"Subjects were clustered by {study['cluster']}, which the intervals allow for.",
        "weights": f"Subjects were weighted by {study['weights']}.",
        "dropout": f"The column {study['dropout']} told drop-out from administrative censoring.",
        "formula": f"The formula of the event model was {study['formula']}.",
        "censoring_formula": f"The formula of the censoring model was {study['censoring_formula']}.",
        "treatment_formula": f"The formula of the treatment model was {study['treatment_formula']}.",
    }
    return " ".join(sentence for key, sentence in said.items() if study[key])


def _frequentist(result: Result, name: str) -> str:
    found = result.diagnostics.get(name, {})
    if name in CATALOGUE:
        head = f"{estimator_title(name)} It assumes {' and '.join(CATALOGUE[name].assumes)}."
    else:
        head = f"{name}: the G-formula, with the same shift after drop-out applied to fitted hazards."
    if any(row.estimator == name and row.failed_check == NO_ESTIMATE for row in result.rows):
        return f"{head} It could not be computed on these data."
    models = [_model(name, role, model) for role, model in found.get("models", {}).items()]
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
    kind = _LEARNERS.get(learner, learner)
    if role == "treatment" and learner == "logistic":
        kind = "logistic regression"
    elif estimator == "gformula_s":
        kind = f"{kind.removesuffix(' in each arm')}, one for all arms,"
    folds = f", cross-fitted in {model['folds']} folds" * (model["folds"] > 1)
    return f"The {role} model was {kind} on {listing(model['covariates'], EVERY) or 'no covariates'}{folds}."


def _dropout(study: Study) -> str:
    options = study["options"]
    who = (
        "All censoring before tau" if study["dropout"] is None else f"Censoring marked by {study['dropout']}"
    )
    held = "".join(f" It was {delta:g} in {arm}." for arm, delta in (options["fixed_delta"] or {}).items())
    claim = "benefit" if options["margin"] is None else f"a gain above {options['margin']:g}"
    return (
        f"{who} counted as drop-out. After it, the event hazard in {listing(options['delta_arm'], EVERY)} "
        f"was that of like subjects who stayed, times a hazard ratio delta.{held} The tipping point is the "
        f"delta nearest to 1 at which the probability of {claim}, or one minus the one-sided p, falls below "
        f"{options['threshold']:g}."
    )


def _reporting(result: Result) -> str:
    study, kinds = result.study, {row.interval for row in result.rows}
    said = []
    if "credible" in kinds:
        said.append(
            f"A posterior is summarised by its mean and its equal-tailed {percent(study)} credible "
            "interval, a ratio on the log scale."
        )
    if "confidence" in kinds:
        said.append(
            f"Confidence intervals ({percent(study)}) and p-values use the normal approximation, on the log "
            "scale for ratios and the log(-log) scale for survival."
        )
    if "pairwise" in result.tables:
        said.append("The table of all pairs has intervals that hold jointly; the others are not adjusted.")
    elif len(study["arms"]) > 2:
        said.append("The comparisons of several arms are not adjusted for multiplicity.")
    if "horizons" in result.tables:
        said.append("The intervals at other horizons are pointwise.")
    if "subgroups" in result.tables:
        said.append(f"Subgroups were formed by {study['by']}, without adjustment for their number.")
    return " ".join(said)
