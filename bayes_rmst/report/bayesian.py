"""The Bayesian part of the methods, from the record of what was run."""

from collections.abc import Mapping
from typing import Any

from bayes_rmst.catalogue import CATALOGUE, with_draws
from bayes_rmst.frequentist.entries import DIAZ, KAWAHARA
from bayes_rmst.models.bayes.baseline import PERIODS, PIECES, SPLINES
from bayes_rmst.models.follow_up.sample import Role
from bayes_rmst.models.support.errors import listing
from bayes_rmst.posterior.censoring_weights import FLOOR
from bayes_rmst.report.references import KALLIOINEN, PYMC, RUBIN, VEHTARI, YIU
from bayes_rmst.results.result import Result

Options = Mapping[str, Any]
EVERY = 10_000  # a methods section leaves no name out
_LINKS = {"cloglog": "complementary log-log", "logit": "logit"}
_BASELINES = {
    "spline": f"a smooth baseline of {SPLINES} cubic B-splines under a random-walk prior",
    "piecewise": f"a baseline of up to {PIECES} constant pieces under a random-walk prior",
    "constant": "a constant baseline",
}


def bayesian_methods(result: Result) -> list[str]:
    study, options = result.study, result.study["options"]
    names = [name for name in study["estimators"] if name in with_draws()]
    if not names:
        return []
    paragraphs = [" ".join([*_event_model(result), *_informative_priors(options)])]
    if "bayes_dr" in names or "tipping_points" in result.tables or "checks" in result.tables:
        paragraphs.append(
            "The censoring model, of the hazard of drop-out, had the same link and a smooth baseline in "
            f"each arm, and adjusted for {_covariates(result, 'censoring') or 'no covariates'}."
        )
    sampling = (
        f"The models were written in PyMC ({PYMC}) and sampled by nutpie's NUTS, in {options['chains']} "
        f"chain{'s' * (options['chains'] > 1)} of {options['draws']:,} draws after {options['tune']:,} of "
        "warm-up. The G-formula averages the subjects' survival under each arm, in every draw, with "
        f"Dirichlet weights (the Bayesian bootstrap; {RUBIN})."
    )
    if "bayes" in names:
        sampling += f" Its posterior is called bayes, and assumes {' and '.join(CATALOGUE['bayes'].assumes)}."
        sampling = " ".join([sampling, *_longitudinal(result)])
    return [*paragraphs, sampling, *([_correction(result)] if "bayes_dr" in names else [])]


def check_methods(result: Result) -> str:
    said = []
    if "checks" in result.tables:
        said.append(
            "The Bayesian models were checked against trials simulated from the prior and from the "
            f"posterior, by power-scaling of the prior and the likelihood ({KALLIOINEN}), and for "
            "positivity under the posterior of the censoring model."
        )
    if "loo" in result.tables:
        said.append(
            f"The models {listing((record['model'] for record in result.tables['loo']), EVERY)} were "
            "compared by leaving out one subject at a time, with Pareto-smoothed importance sampling "
            f"({VEHTARI})."
        )
    return " ".join(said)


def _longitudinal(result: Result) -> list[str]:
    if getattr(result.posterior, "longitudinal", None) is None or "tipping_points" in result.tables:
        return []
    return [
        "For bayes alone, the event model also held the time-varying "
        f"{listing(result.study['time_varying'], EVERY)}, and the G-formula was longitudinal ({KAWAHARA}), "
        "with Bayesian linear or logistic models of the covariates' transitions between visits. Censoring "
        "is then taken to be at random given their history."
    ]


def _covariates(result: Result, role: Role) -> str:
    """The model's own columns if the study is at hand, as a formula or the design may have added some."""
    if result.source is None:
        return listing(result.study["covariates" if role == "event" else f"{role}_covariates"], EVERY)
    return listing(result.source.sample.designs[role].names, EVERY)


def _event_model(result: Result) -> list[str]:
    study, options = result.study, result.study["options"]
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
    if result.posterior is not None and result.posterior.event.model.terms.clustered:
        said.append("Clusters had a normal random intercept.")
    if study["by"] is not None:
        said.append(
            f"Each subgroup of {study['by']} had its own level, and the arms' effects in them were "
            "partially pooled."
        )
    return said


def _informative_priors(options: Options) -> list[str]:
    priors, said = options["priors"], []
    if priors["difference_sd"] is not None:
        said.append(
            f"The prior was tilted so that each RMST difference had mean {priors['difference_mean']:g} and "
            f"SD {priors['difference_sd']:.4g}."
        )
    if options["historical"] is not None:
        weight = options["historical_weight"]
        kind = "a commensurate prior" if weight is None else f"a power prior of weight {weight:g}"
        said.append(
            f"The reference arm borrowed from {options['historical']:,} historical controls through {kind}."
        )
    return said


def _correction(result: Result) -> str:
    options = result.study["options"]
    learner = options["treatment_learner"] or "logistic"
    treatment = f"at the fit of a {learner} model on {_covariates(result, 'treatment') or 'no covariates'}"
    if options["treatment_probability"] is not None:
        treatment = "at their known values"
    return (
        "The doubly robust posterior, bayes_dr, adds to each draw of the G-formula the Dirichlet-weighted "
        f"mean of the efficient influence function, which is the one-step correction of {YIU}. The chance "
        f"of being uncensored was held fixed: its posterior geometric mean, targeted by step 2b of {DIAZ}, "
        f"and no lower than {options['truncate'] or FLOOR:g}. The probabilities of the arms were held "
        f"{treatment}."
    )
