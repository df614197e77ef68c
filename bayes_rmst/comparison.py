"""Run estimators of both schools on one study, and set their answers side by side."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from bayes_rmst.catalogue import BAYESIAN, CATALOGUE, DEFAULT_ESTIMATORS, choose_estimators
from bayes_rmst.frequentist.fitting import fit_frequentist
from bayes_rmst.models.errors import EstimationError, InputError, emit, flag
from bayes_rmst.models.fit import NO_ESTIMATE, Fit, reported_horizons
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.learners.treatment import known_probabilities
from bayes_rmst.models.options import split_options
from bayes_rmst.models.results import Result
from bayes_rmst.models.study import Study
from bayes_rmst.models.summary import summarise
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.posterior.options import BayesOptions


def compare(study: Study, estimators: str | Iterable[str] = DEFAULT_ESTIMATORS, **options: Any) -> Result:
    """Estimate every estimand with several estimators. Those that share a working model share its fit.

    Args:
        study: The study.
        estimators: Names from the catalogue, or "all" for those that the study and the extras allow.
        **options: Any field of the options `Reporting`, `Execution`, `Learners`, `Inference` and
            `BayesOptions`, such as `seed`, `level`, `margin`, `bootstrap` or `draws`.

    Returns:
        The estimates. With `tmle` and a posterior, the table "agreement" says how far they lie apart.

    Raises:
        InputError: For an unknown estimator or option, or one that the study rules out.
    """
    result = analyse(study, estimators, **options)
    emit(result.warnings)
    return result


def estimate(study: Study, estimator: str = "tmle", **options: Any) -> Result:
    """Estimate every estimand with one estimator. The options are those of `compare`."""
    return compare(study, [estimator], **options)


def analyse(study: Study, estimators: str | Iterable[str] = DEFAULT_ESTIMATORS, **options: Any) -> Result:
    """`compare`, with the warnings kept in the result but not issued."""
    if not isinstance(study, Study):
        raise InputError(f"The study is a {type(study).__name__}. Build a Study from the table first.")
    reporting, execution, learners, inference, bayes = split_options(options, *OPTION_KINDS)
    names, notes = choose_estimators(study, estimators)
    if learners.treatment_probability is not None:
        known_probabilities(learners.treatment_probability, study.arms)
    nuisances = Nuisances(study.sample, learners, execution.seed)
    record = {"seed": execution.seed, **learners.record(), **asdict(inference)}

    fits: dict[str, Fit] = {}
    posterior = None
    if bayesian := [name for name in names if name in BAYESIAN]:
        from bayes_rmst.posterior.fitting import fit_posterior, posterior_fit

        posterior = fit_posterior(study, bayes, execution, nuisances, censoring="bayes_dr" in bayesian)
        fits |= {name: posterior_fit(posterior, name, reporting) for name in bayesian}
        record |= bayes.record()
    if frequentist := [name for name in names if name not in BAYESIAN]:
        horizons = reported_horizons(study.sample, reporting)
        fits |= {
            f.estimator: f
            for f in fit_frequentist(study, frequentist, horizons, nuisances, inference, execution)
        }
    if all(fit.failed_check == NO_ESTIMATE for fit in fits.values()):
        raise EstimationError(
            " ".join(f"{name} has no estimate. {fit.warnings[0]}" for name, fit in fits.items())
        )

    result = summarise(study, [fits[name] for name in names], reporting, record)
    notes += _unused(options, names)
    return replace(result, notes=(*result.notes, *notes), posterior=posterior)


def _unused(options: dict[str, Any], names: tuple[str, ...]) -> list[str]:
    """Notes on the options that none of the estimators has a use for."""
    frequentist = [CATALOGUE[name] for name in names if name not in BAYESIAN]
    roles = {role for entry in frequentist for role in entry.models} | (
        {"treatment"} if "bayes_dr" in names else set()
    )
    used = {f"{role}_learner": role in roles for role in ("event", "censoring", "treatment")} | {
        "treatment_probability": "treatment" in roles,
        "truncate": bool(roles - {"event"}),
        "folds": bool(roles),
        "bootstrap": bool(frequentist),
    }
    if len(frequentist) == len(names):
        used |= dict.fromkeys(BayesOptions.__dataclass_fields__, False)
    idle = [flag(name) for name, value in options.items() if value is not None and not used.get(name, True)]
    return [f"None of these estimators uses {', '.join(idle)}."] if idle else []
