"""A posterior as plain xarray datasets and back. Neither way samples, unpickles or imports PyMC."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.difference import DifferencePrior
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.model import HazardModel
from bayes_rmst.models.bayes.outcomes import Controls, Process, outcomes_of
from bayes_rmst.models.bayes.spells import with_first_values
from bayes_rmst.models.bayes.terms import Terms
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.records import to_jsonable
from bayes_rmst.posterior.correction import Treatment
from bayes_rmst.posterior.inference_data import parameters, sample_stats
from bayes_rmst.posterior.longitudinal.scope import follows_paths
from bayes_rmst.posterior.longitudinal.storage import transitions_dataset, with_transitions

FORMAT_VERSION = 1
# The terms are stored beside the draws, so that a later release cannot read the coefficients otherwise.
TERM_DIMENSIONS = {
    "crude": ("time",),
    "basis": ("time", "column"),
    "period": ("time",),
    "time_map": ("group", "column", "time_term"),
    "slope_map": ("group", "stretch", "feature", "slope_term"),
    "spread": ("term",),
    "loading": ("term", "component"),
    "scale_median": ("component",),
    "scale_width": ("component",),
}


def to_datasets(posterior: Posterior) -> dict[str, xr.Dataset]:
    """All that `from_datasets` needs beside the study. The options are JSON in an attribute of "settings"."""
    treatment = asdict(posterior.treatment)
    weight = treatment.pop("weight")
    settings = {
        "format_version": FORMAT_VERSION,
        "seed": posterior.seed,
        "options": posterior.options.record(),
        "patients_borrowed": posterior.patients_borrowed,
        "treatment": treatment,
    }
    datasets = {"settings": xr.Dataset({"treatment_weight": ("subject", weight)})}
    datasets["settings"].attrs["json"] = json.dumps(to_jsonable(settings))
    if isinstance(controls := posterior.options.historical, Controls):
        columns = {"time": ("control", controls.time), "event": ("control", controls.event.astype(np.int8))}
        datasets["historical"] = xr.Dataset(columns).assign(
            features=(("control", "feature"), controls.features)
        )
    sampled = dict(posterior.sampled)
    if posterior.longitudinal is not None:
        sampled["longitudinal"] = posterior.longitudinal.event
        datasets["transitions"] = transitions_dataset(posterior.longitudinal)
    for process, draws in sampled.items():
        terms = {name: (dims, getattr(draws.model.terms, name)) for name, dims in TERM_DIMENSIONS.items()}
        if draws.model.difference is not None:
            terms["tilt"] = ("power", "contrast"), draws.model.difference.tilt
        datasets[f"{process}_parameters"] = parameters(draws).assign(terms)
        if draws.statistics:
            datasets[f"{process}_sample_stats"] = sample_stats(draws)
    return datasets


def from_datasets(study: Study, datasets: Mapping[str, xr.Dataset]) -> Posterior:
    """The posterior that `to_datasets` took apart, given the same study."""
    try:
        settings = json.loads(datasets["settings"].attrs["json"])
        if settings["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"The posterior was saved in format {settings['format_version']!r}, and this release reads "
                f"format {FORMAT_VERSION}. Upgrade bayes-rmst."
            )
        return _rebuilt(study, datasets, settings)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"The saved posterior is damaged or of another study ({error!r}).") from None


def _rebuilt(study: Study, datasets: Mapping[str, xr.Dataset], settings: dict[str, Any]) -> Posterior:
    controls = None
    if settings["options"]["historical"] is not None:
        time, event, features = (
            datasets["historical"][name].values for name in ("time", "event", "features")
        )
        controls = Controls(time, event.astype(bool), features, settings["options"]["historical_weight"])
    options = BayesOptions(**(settings["options"] | {"historical": controls}))
    weight = datasets["settings"]["treatment_weight"].values
    if weight.shape != (study.sample.n,):
        raise ValueError("the number of subjects differs")
    treatment = Treatment(weight, **settings["treatment"])
    longitudinal = None
    if follows_paths(study.sample, options):
        along_paths = _draws(study, datasets, "event", options, longitudinal=True)
        longitudinal = with_transitions(study, along_paths, datasets["transitions"])
    return Posterior(
        study,
        options,
        Execution(seed=settings["seed"]),
        treatment,
        event=_draws(study, datasets, "event", options, controls),
        censoring=_draws(study, datasets, "censoring", options)
        if "censoring_parameters" in datasets
        else None,
        patients_borrowed=settings["patients_borrowed"],
        longitudinal=longitudinal,
    )


def _draws(
    study: Study,
    datasets: Mapping[str, xr.Dataset],
    process: Process,
    options: BayesOptions,
    controls: Controls | None = None,
    *,
    longitudinal: bool = False,
) -> HazardDraws:
    sample, group = (
        (with_first_values(study.sample), "longitudinal") if longitudinal else (study.sample, process)
    )
    saved = datasets[f"{group}_parameters"]
    terms = Terms(
        link=options.link,
        names=tuple(map(str, saved["term"].values)),
        scale_names=tuple(map(str, saved["component"].values)),
        **{name: saved[name].transpose(*dims).values for name, dims in TERM_DIMENSIONS.items()},
    )
    outcomes = outcomes_of(sample, process, controls)
    # Compiled loops check no bounds, so whatever indexes an array is checked here.
    if (saved.sizes["time"], saved.sizes["feature"]) != (sample.grid.size, outcomes.features.shape[1]):
        raise ValueError("the grid or the covariates differ")
    if not np.isin(terms.period, np.arange(saved.sizes["stretch"])).all():
        raise ValueError("a period is unknown")
    difference = DifferencePrior.given(sample, terms, saved["tilt"].values) if "tilt" in saved else None
    statistics = datasets.get(f"{group}_sample_stats", xr.Dataset())
    count = options.chains * options.draws
    return HazardDraws(
        HazardModel(sample, process, terms, outcomes, difference),
        saved["coefficient"].values.reshape(count, len(terms.names)),
        saved["log_scale"].values.reshape(count, len(terms.scale_names)),
        options.chains,
        {str(name): values.values.ravel() for name, values in statistics.data_vars.items()},
    )
