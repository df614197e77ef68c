"""From a study to its posterior, and from a posterior to the fits that a result is made of."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rmst.longitudinal.draws import longitudinal_models
from bayes_rmst.models.arrays import Floats
from bayes_rmst.models.bayes.model import HazardModel
from bayes_rmst.models.errors import InputError, emit, flag
from bayes_rmst.models.fit import Fit, reported_horizons
from bayes_rmst.models.options import Execution, Reporting, split_options
from bayes_rmst.models.study import Study
from bayes_rmst.models.uncertain import Draws
from bayes_rmst.posterior.borrowing import patients_borrowed, read_controls
from bayes_rmst.posterior.correction import Treatment
from bayes_rmst.posterior.options import BayesOptions
from bayes_rmst.posterior.posterior import ESTIMATORS, Posterior, draw
from bayes_rmst.posterior.remarks import remarks

if TYPE_CHECKING:
    import pymc as pm

    from bayes_rmst.models.learners.nuisances import Nuisances


def sample_posterior(study: Study, **options: Any) -> Posterior:
    """Sample the event and censoring models of a study.

    Args:
        study: The study.
        **options: The fields of `BayesOptions`; `seed`, `jobs` and `progress`; and for `bayes_dr` the
            options of the treatment model.

    Returns:
        The posterior, from which every estimand, horizon and sensitivity analysis follows.
    """
    from bayes_rmst.models.learners.nuisances import Nuisances
    from bayes_rmst.models.learners.options import Learners

    _check_study(study)
    chosen, execution, learners = split_options(options, BayesOptions, Execution, Learners)
    for keyword in ("event_learner", "censoring_learner", "scheduler"):
        if options.get(keyword) is not None:
            raise InputError(f"{flag(keyword)} has no part in sampling a posterior. Leave it out.")
    nuisances = Nuisances(study.sample, learners, execution.seed)
    posterior = fit_posterior(study, chosen, execution, nuisances, censoring=True)
    emit(
        [
            *study.warnings,
            *(f"{name}: {text}" for name in ESTIMATORS for text in remarks(posterior, name).warnings),
        ]
    )
    return posterior


def pymc_models(study: Study, **options: Any) -> dict[str, "pm.Model"]:
    """The PyMC models of a study, under "event" and "censoring", without sampling.

    With time-varying covariates there are also "longitudinal_event" and each "transition[covariate, arm]".

    Args:
        study: The study.
        **options: The fields of `BayesOptions`.
    """
    _check_study(study)
    (chosen,) = split_options(options, BayesOptions)
    censoring = HazardModel.build(study.sample, "censoring", chosen)
    models = {"event": event_model(study, chosen).pymc(), "censoring": censoring.pymc()}
    return models | longitudinal_models(study, chosen)


def event_model(study: Study, options: BayesOptions) -> HazardModel:
    controls = read_controls(study, options)
    return HazardModel.build(study.sample, "event", options, subgroups=study.subgroups, controls=controls)


def fit_posterior(
    study: Study, options: BayesOptions, execution: Execution, nuisances: "Nuisances", *, censoring: bool
) -> Posterior:
    """The posterior. Without `censoring`, the models that only `bayes_dr` needs are fitted on first use."""
    options = replace(options, historical=read_controls(study, options))
    model = event_model(study, options)
    treatment = Treatment.of(nuisances) if censoring else nuisances
    event, borrowed = draw(model, options, execution), None
    if options.historical is not None:
        alone = event_model(study, replace(options, historical=None, historical_weight=None))
        borrowed = patients_borrowed(event, draw(alone, options, execution))
    dropout = (
        draw(HazardModel.build(study.sample, "censoring", options), options, execution) if censoring else None
    )
    return Posterior(
        study,
        options,
        execution,
        event,
        treatment,
        censoring=dropout,
        patients_borrowed=borrowed,
    )


def posterior_fit(posterior: Posterior, name: str, reporting: Reporting) -> Fit:
    """The fit of "bayes" or "bayes_dr"."""
    sample = posterior.study.sample
    horizons = reported_horizons(sample, reporting)
    functionals, curves = sample.grid.functionals(horizons), posterior.curves(name)
    estimates = np.tensordot(curves, functionals, (2, 2))
    subgroups: list[Floats] = [
        posterior.subgroup_curves(name, code) @ functionals[:, -1].T
        for code in range(len(posterior.study.subgroups))
    ]
    return Fit(
        estimator=name,
        estimates=Draws(estimates),
        horizons=horizons,
        curve=(sample.grid.times, curves.mean(axis=0)),
        subgroups=Draws(np.stack(subgroups, axis=1)) if subgroups else None,
        **asdict(remarks(posterior, name)),
    )


def _check_study(study: object) -> None:
    if not isinstance(study, Study):
        raise InputError(f"The study is a {type(study).__name__}. Give a Study, built from the table.")
