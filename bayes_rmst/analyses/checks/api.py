"""The checks as users call them: on a posterior, or on a result that holds one."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from bayes_rmst.analyses.checks.check import Check, findings
from bayes_rmst.analyses.checks.positivity import positivity
from bayes_rmst.analyses.checks.predictive import posterior_predictive, prior_predictive
from bayes_rmst.analyses.checks.prior_sensitivity import power_scaling
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.analyses.starting_point import StartingPoint
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.competing import CompetingDraws
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user.draws import UserDraws
from bayes_rmst.models.bayes.user.model import UserModel
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError, quoted
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import INHERITED, given_options
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.posterior.mcmc import build_cause_models, chosen_model
from bayes_rmst.results.result import Result


@takes_options(BayesOptions)
def check_prior(
    source: Study | Posterior | Result,
    *,
    seed: int | None = None,
    level: float | None = None,
    link: Literal["cloglog", "logit"] = INHERITED,
    priors: Priors | Mapping[str, Any] | None = INHERITED,
    baseline: Literal["spline", "piecewise", "constant"] = INHERITED,
    proportional: bool = INHERITED,
    time_varying_effects: bool = INHERITED,
    shrinkage: bool = INHERITED,
    draws: int = INHERITED,
    tune: int = INHERITED,
    chains: int = INHERITED,
    sampler: Literal["nutpie", "pymc"] = INHERITED,
    target_accept: float | None = INHERITED,
    historical: Any = INHERITED,
    historical_weight: float | None = INHERITED,
    event_model: HazardFunction | None = INHERITED,
    censoring_model: HazardFunction | None = INHERITED,
) -> Check:
    """The survival curves and RMST differences that the prior implies. Nothing is sampled by MCMC.

    It fails if trials simulated from the prior hardly ever give the Kaplan-Meier RMSTs that were seen.
    The options of the model are a posterior's own; with a study they have their defaults in `compare`.

    Args:
        source: A study; or a posterior or result, whose own prior is then checked.
        seed: The seed of the draws. By default that of the posterior.
        level: The level of the intervals. By default that of the result, or 0.95.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> br.check_prior(study, priors=br.Priors.sceptical(6), seed=1).passed
        True
    """
    options = given_options(locals(), BayesOptions)
    origin = StartingPoint.of(source)
    level = origin.level(level)
    if isinstance(source, Study):
        chosen = BayesOptions(**options)
        prior_draws = partial(_prior_draws, source, chosen)
        return _issued(prior_predictive(source, prior_draws, chosen, Execution(seed=seed).seed, level))
    posterior = origin.posterior_to_check()
    if options:
        raise InputError(f"A fitted posterior keeps its prior. Give a Study to try {quoted(options)}.")
    return _issued(
        _own_prior(posterior, Execution(seed=posterior.seed if seed is None else seed).seed, level)
    )


def check_prior_sensitivity(source: Posterior | Result) -> Check:
    """How far each RMST difference of `bayes` moves when the prior or the likelihood is raised to a power.

    It fails if the prior matters: against the data (a conflict) or in their stead (a strong prior).

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> posterior = br.sample_posterior(study, seed=1, chains=2)
        >>> br.check_prior_sensitivity(posterior).passed
        True
    """
    return _issued(power_scaling(StartingPoint.of(source).posterior_to_check()))


def check_fit(source: Posterior | Result, *, level: float | None = None) -> Check:
    """Each arm's Kaplan-Meier curves of the event and of censoring, against trials drawn from the posterior.

    It fails if, in some window of time, an observed curve strays further than the simulated ones do. Each
    competing cause has curves of its own, and so has an intercurrent event that censors.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> posterior = br.sample_posterior(study, seed=1, chains=2)
        >>> br.check_fit(posterior).passed
        True
    """
    origin = StartingPoint.of(source)
    return _issued(posterior_predictive(origin.posterior_to_check(), origin.level(level)))


def check_positivity(source: Posterior | Result, *, level: float | None = None) -> Check:
    """Each subject's chance of staying uncensored up to tau, from the censoring posterior.

    It fails if some subjects have next to none, so that the model must speak for them.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> posterior = br.sample_posterior(study, seed=1, chains=2)
        >>> br.check_positivity(posterior).passed
        True
    """
    origin = StartingPoint.of(source)
    return _issued(positivity(origin.posterior_to_check(), origin.level(level)))


def with_checks(result: Result) -> Result:
    """The result with the tables and warnings of the four usual checks. Its estimates stay as they are.

    The table "checks" says which of them passed. Saved files, plots and reports get all the tables.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> result = br.with_checks(br.estimate(study, "bayes", seed=1, chains=2))
        >>> result.table("checks")[["check", "passed"]]
                                check  passed
        0      Prior predictive check    True
        1           Prior sensitivity    True
        2  Posterior predictive check    True
        3                  Positivity    True
    """
    checked = add_checks(result)
    emit(message for message in checked.messages if message not in result.messages)
    return checked


def add_checks(result: Result) -> Result:
    """`with_checks`, with the warnings kept in the result but not issued."""
    if not isinstance(result, Result):
        raise InputError(f"Checks are added to a Result, not a {type(result).__name__}. Use its summary().")
    origin = StartingPoint.of(result)
    posterior, level = origin.posterior_to_check(), origin.level()
    checks = [
        _own_prior(posterior, posterior.seed, level),
        power_scaling(posterior),
        posterior_predictive(posterior, level),
        positivity(posterior, level),
    ]
    verdicts = [
        {"check": c.name, "passed": c.passed, "finding": " ".join(map(str, findings(c))) or None}
        for c in checks
    ]
    tables = {name: records for check in checks for name, records in check.tables.items()}
    return result.extended({"checks": verdicts, **tables}, [m for check in checks for m in check.messages])


def _prior_draws(
    study: Study, options: BayesOptions, count: int, rng: np.random.Generator
) -> HazardPosterior:
    if study.causes:
        models = build_cause_models(study, options)
        return CompetingDraws(tuple(HazardDraws.from_prior(model, rng, draws=count) for model in models))
    model = chosen_model(study, options)
    if isinstance(model, UserModel):
        return UserDraws.from_prior(model, rng, draws=count)
    return HazardDraws.from_prior(model, rng, draws=count)


def _own_prior(posterior: Posterior, seed: int | None, level: float) -> Check:
    prior_draws = posterior.mcmc.get_or_sample("event").prior_draws
    return prior_predictive(posterior.study, prior_draws, posterior.options, seed, level)


def _issued(check: Check) -> Check:
    emit(check.messages)
    return check
