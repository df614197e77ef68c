"""The Bayesian part of the methods, from the record of what was run."""

from collections.abc import Mapping
from typing import Any

from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.catalogue import find_entry
from bayes_rmst.frequentist.entries import DIAZ, KAWAHARA
from bayes_rmst.models.bayes.baseline import PERIODS, PIECES, SPLINES
from bayes_rmst.models.follow_up.sample import Role
from bayes_rmst.models.support.errors import counted, listing
from bayes_rmst.posterior.censoring_weights import FLOOR
from bayes_rmst.posterior.estimators import bayes_dr
from bayes_rmst.posterior.few_units import FewUnits
from bayes_rmst.posterior.longitudinal import follows_paths
from bayes_rmst.report.estimator_text import estimator_description
from bayes_rmst.report.references import KALLIOINEN, PYMC, RUBIN, VEHTARI, YIU, Bibliography
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import posterior_estimators

Options = Mapping[str, Any]
EVERY = 10_000  # a methods section leaves no name out
_LINKS = {"cloglog": "complementary log-log", "logit": "logit"}
_BASELINES = {
    "spline": f"a smooth baseline of {SPLINES} cubic B-splines under a random-walk prior",
    "piecewise": f"a baseline of up to {PIECES} constant pieces under a random-walk prior",
    "constant": "a constant baseline",
}


def bayesian_methods(result: Result, works: Bibliography) -> list[str]:
    """The paragraphs on the Bayesian models and on each posterior; none if there is no posterior."""
    study, options = result.study, result.study["options"]
    names = [name for name in study["estimators"] if name in posterior_estimators(result.rows)]
    if not names:
        return []
    entries = [entry for name in names if (entry := find_entry(name))]
    paragraphs = [" ".join([*_event_model(result), *_informative_priors(options)])]
    if (
        any(entry.censoring for entry in entries)
        or isinstance(result, Sensitivity)
        or "checks" in result.tables
    ):
        paragraphs.append(_censoring_model(result))
    fell_back = any(message.code == "sampler_fallback" for message in result.messages)
    sampler = "PyMC" if fell_back or options.get("sampler") == "pymc" else "nutpie"
    paragraphs.append(
        f"The models were written in PyMC ({works.cite(PYMC)}) and sampled by {sampler}'s NUTS, in "
        f"{counted(options['chains'], 'chain')} of {options['draws']:,} draws after {options['tune']:,} of "
        "warm-up. The G-formula averages the subjects' survival under each arm, in every draw, with "
        f"Dirichlet weights (the Bayesian bootstrap; {works.cite(RUBIN)})."
    )
    for name in names:
        said, entry = [estimator_description(name, study, works)], find_entry(name)
        if entry is not None and entry.time_varying and _is_longitudinal(result):
            said.append(_longitudinal(result, name, works))
        if is_corrected(name):
            said.append(_correction(result, name, works))
        said += _adjustments(result, name)
        paragraphs.append(" ".join(said))
    return paragraphs


def is_of_first_release(study: Mapping[str, Any]) -> bool:
    """Whether release 0.1.0 made the result. The methods must not claim the rules that came later."""
    return study["versions"].get("bayes-rmst") == "0.1.0"


def is_corrected(estimator: str) -> bool:
    """Whether the estimator is the posterior with the one-step correction."""
    entry = find_entry(estimator)
    return entry is not None and entry.function is bayes_dr


def check_methods(result: Result, works: Bibliography) -> str:
    """The paragraph on the model checks; empty if there were none."""
    said = []
    if "checks" in result.tables:
        said.append(
            "The Bayesian models were checked against trials simulated from the prior and from the "
            f"posterior, by power-scaling of the prior and the likelihood ({works.cite(KALLIOINEN)}), "
            "and for positivity under the posterior of the censoring model."
        )
    if "loo" in result.tables:
        said.append(
            f"The models {listing((record['model'] for record in result.tables['loo']), EVERY)} were "
            "compared by leaving out one subject at a time, with Pareto-smoothed importance sampling "
            f"({works.cite(VEHTARI)})."
        )
    return " ".join(said)


def _is_longitudinal(result: Result) -> bool:
    if result.posterior is None or isinstance(result, Sensitivity):
        return False
    return follows_paths(result.posterior.study.sample, result.posterior.options)


def _longitudinal(result: Result, name: str, works: Bibliography) -> str:
    return (
        f"For {name}, the event model also held the time-varying "
        f"{listing(result.study['time_varying'], EVERY)}, and the G-formula was longitudinal "
        f"({works.cite(KAWAHARA)}), with Bayesian linear or logistic models of the covariates' transitions "
        "between visits. Censoring is then taken to be at random given their history."
    )


def _covariates(result: Result, role: Role) -> str:
    """The model's own columns if the study is at hand, as a formula or the design may have added some."""
    if result.source is None:
        return listing(result.study["covariates" if role == "event" else f"{role}_covariates"], EVERY)
    return listing(result.source.sample.designs[role].names, EVERY)


def _user_model(options: Options, process: str) -> str:
    return (
        f"The Bayesian {process} model was a discrete-time hazard model that the analyst wrote in PyMC, as "
        f"the function {options[f'{process}_model']}. That function holds its covariates and priors, and "
        "this report does not."
    )


def _censoring_model(result: Result) -> str:
    options = result.study["options"]
    if options.get("censoring_model"):
        return _user_model(options, "censoring")
    link = f"the {_LINKS[options['link']]} link" if options.get("event_model") else "the same link"
    return (
        f"The censoring model, of the hazard of drop-out, had {link} and a smooth baseline in each arm, and "
        f"adjusted for {_covariates(result, 'censoring') or 'no covariates'}."
    )


def _event_model(result: Result) -> list[str]:
    study, options = result.study, result.study["options"]
    if options.get("event_model"):
        return [_user_model(options, "event")]
    priors, covariates = options["priors"], _covariates(result, "event")
    arms = (
        "hazards were proportional between arms"
        if options["proportional"]
        else "each arm had its own baseline"
    )
    said = [
        f"The Bayesian event model was a discrete-time hazard model with the {_LINKS[options['link']]} link "
        f"and {_BASELINES[options['baseline']]}; {arms}. An arm's level had a normal prior with SD "
        f"{priors['level']:g} about the crude rate of all arms."
    ]
    if not covariates:
        said.append("It had no covariates.")
    elif options["shrinkage"]:
        said.append(
            f"It adjusted for {covariates}, with shared and arm-specific slopes under a global-local "
            "shrinkage prior."
        )
    else:
        said.append(
            f"It adjusted for {covariates}, standardised, with shared slopes (prior SD {priors['slope']:g}) "
            f"and arm-specific departures from them (prior SD {priors['arm_slope']:g})."
        )
    if covariates and options["time_varying_effects"]:
        said.append(f"The slopes could differ between up to {PERIODS} periods of follow-up.")
    if _has_random_intercepts(result):
        said.append("Clusters had a normal random intercept, and one for each arm if arms varied in them.")
    if study["by"] is not None:
        said.append(
            f"Each subgroup of {study['by']} had its own level, and the arms' effects in them were "
            "partially pooled."
        )
    return said


def _has_random_intercepts(result: Result) -> bool:
    """It reads the draws that there are. A report never samples."""
    draws = None if result.posterior is None else result.posterior.mcmc.drawn.get("event")
    return draws is not None and draws.has_random_intercepts


def _informative_priors(options: Options) -> list[str]:
    priors, said = options["priors"], []
    if priors["difference_sd"] is not None:
        said.append(
            f"Each RMST difference also had a normal prior, with mean {priors['difference_mean']:g} and "
            f"SD {priors['difference_sd']:.4g}."
        )
    for name, (mean, sd) in (priors.get("slopes") or {}).items():
        said.append(
            f"The log hazard ratio per unit of {name} instead had a normal prior with mean {mean:g} and SD "
            f"{sd:g}."
        )
    if options["historical"] is not None:
        weight = options["historical_weight"]
        kind = "a commensurate prior" if weight is None else f"a power prior of weight {weight:g}"
        said.append(
            f"The reference arm borrowed from {options['historical']:,} historical controls through {kind}."
        )
    return said


def _adjustments(result: Result, name: str) -> list[str]:
    """What was done to the draws for uncertain slopes, or for few clusters or strata."""
    if result.posterior is None or (sample := result.posterior.study.sample).grid.first_release:
        return []
    if is_corrected(name):
        df = FewUnits.of(sample).df
        widened = f"For the few independent units, the draws were widened as Student's t ({df:g} df)."
        return [widened] if df < float("inf") else []
    if not sample.designs["event"].names:
        return []
    return ["The second-order bias that uncertain slopes give to the average curve was removed."]


def _correction(result: Result, name: str, works: Bibliography) -> str:
    options = result.study["options"]
    learner = options["treatment_learner"] or "logistic"
    treatment = f"at the fit of a {learner} model on {_covariates(result, 'treatment') or 'no covariates'}"
    if options["treatment_probability"] is not None:
        treatment = "at their known values"
    return (
        f"To each draw of the G-formula, {name} adds the Dirichlet-weighted mean of the efficient influence "
        f"function, which is the one-step correction of {works.cite(YIU)}. The chance of being uncensored "
        f"was held fixed: its posterior geometric mean, targeted by step 2b of {works.cite(DIAZ)}, "
        f"and no lower than {options['truncate'] or FLOOR:g}. The probabilities of the arms were held "
        f"{treatment}."
    )
