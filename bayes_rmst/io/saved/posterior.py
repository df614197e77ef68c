"""A posterior as plain xarray datasets and back. Reading neither samples, unpickles nor imports PyMC."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, get_args

import numpy as np
import xarray as xr

from bayes_rmst.analyses.posterior import Posterior, get_or_sample_estimands
from bayes_rmst.io.saved.user_models import (
    curve_datasets,
    functions_of,
    restore_curves,
    user_datasets,
    user_draws,
)
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.competing import CompetingDraws
from bayes_rmst.models.bayes.datasets import (
    draws_datasets,
    draws_from_datasets,
    named_models,
    sample_stats,
    transitions_dataset,
    with_transitions,
)
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.outcomes import Controls
from bayes_rmst.models.bayes.user.draws import UserDraws
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message, uncoded, warning_lines
from bayes_rmst.models.support.records import to_jsonable
from bayes_rmst.posterior.borrowing import Borrowing
from bayes_rmst.posterior.longitudinal import follows_paths
from bayes_rmst.posterior.mcmc import Mcmc
from bayes_rmst.posterior.treatment_weights import TreatmentWeights

FORMAT_VERSION = 1
Functions = Mapping[str, HazardFunction | None]


def arviz_groups(posterior: Posterior) -> dict[str, xr.Dataset]:
    """The groups for ArviZ and other programs. The curves are large, and `load` can compute them again."""
    paths = posterior.mcmc.get_or_sample_longitudinal()
    return {
        "posterior": get_or_sample_estimands(posterior).drop_vars(["curve", "time"]),
        "sample_stats": sample_stats(posterior.mcmc.get_or_sample("event") if paths is None else paths.event),
    }


def to_datasets(posterior: Posterior) -> dict[str, xr.Dataset]:
    """All that `from_datasets` needs beside the study. The options are JSON in an attribute of "settings"."""
    treatment, mcmc = posterior.treatment, posterior.mcmc
    borrowing = mcmc.get_or_sample_borrowing()
    settings = {
        "format_version": FORMAT_VERSION,
        "seed": posterior.seed,
        "options": posterior.options.record(),
        "patients_borrowed": None if borrowing is None else borrowing.patients,
        "unborrowed": () if borrowing is None else borrowing.unborrowed,
        "agreement": () if borrowing is None else borrowing.agreement,
        "treatment": {
            "smallest": treatment.smallest,
            "warnings": warning_lines(treatment.messages),
            "options": treatment.options,
        },
        "treatment_messages": [asdict(message) for message in treatment.messages],
    }
    datasets = {"settings": xr.Dataset({"treatment_weight": ("subject", treatment.weight)})}
    datasets["settings"].attrs["json"] = json.dumps(to_jsonable(settings))
    if isinstance(controls := posterior.options.historical, Controls):
        columns = {"time": ("control", controls.time), "event": ("control", controls.event.astype(np.int8))}
        datasets["historical"] = xr.Dataset(columns).assign(
            features=(("control", "feature"), controls.features)
        )
    mcmc.get_or_sample("event")
    if any(posterior.options.function(process) for process in get_args(Process)):
        datasets |= curve_datasets(posterior)
    for process, drawn in mcmc.drawn.items():
        for name, draws in named_models(process, drawn).items():
            datasets |= user_datasets(draws) if isinstance(draws, UserDraws) else draws_datasets(name, draws)
    if (paths := mcmc.get_or_sample_longitudinal()) is not None:
        datasets |= draws_datasets("longitudinal", paths.event) | {"transitions": transitions_dataset(paths)}
    return datasets


def from_datasets(
    study: Study, datasets: Mapping[str, xr.Dataset], functions: Functions | None = None
) -> Posterior:
    """The posterior that `to_datasets` took apart, given the same study, and any of its functions."""
    try:
        settings = json.loads(datasets["settings"].attrs["json"])
        if settings["format_version"] != FORMAT_VERSION:
            raise InputError(
                f"The posterior was saved in format {settings['format_version']!r}, and this release reads "
                f"format {FORMAT_VERSION}. Upgrade bayes-rmst."
            )
        return _rebuilt(study, datasets, settings, functions or {})
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"The saved posterior is damaged or of another study ({error!r}).") from None


def _rebuilt(
    study: Study, datasets: Mapping[str, xr.Dataset], settings: dict[str, Any], functions: Functions
) -> Posterior:
    controls = borrowing = None
    if settings["options"]["historical"] is not None:
        time, event, features = (
            datasets["historical"][name].values for name in ("time", "event", "features")
        )
        controls = Controls(time, event.astype(bool), features, settings["options"]["historical_weight"])
        # Format 1 holds only the number of patients.
        records = (settings.get(name, ()) for name in ("unborrowed", "agreement"))
        borrowing = Borrowing(settings["patients_borrowed"], *records)
    functions = functions_of(settings["options"], functions)
    options = BayesOptions(**(settings["options"] | {"historical": controls, **functions}))

    def draws_of(process: Process) -> HazardPosterior:
        if options.function(process):
            return user_draws(study, datasets, process, options)
        if process == "event" and study.causes:
            causes = range(len(study.causes))
            return CompetingDraws(
                tuple(draws_from_datasets(study, datasets, process, options, cause=j) for j in causes)
            )
        return draws_from_datasets(
            study, datasets, process, options, controls if process == "event" else None
        )

    weight = datasets["settings"]["treatment_weight"].values
    if weight.shape != (study.sample.n,):
        raise ValueError("the number of subjects differs")
    longitudinal = censoring = intercurrent = None
    if follows_paths(study.sample, options):
        along_paths = draws_from_datasets(study, datasets, "event", options, longitudinal=True)
        longitudinal = with_transitions(study, along_paths, datasets["transitions"])
    if "censoring_parameters" in datasets or "censoring_function" in datasets:
        censoring = draws_of("censoring")
    if "intercurrent_parameters" in datasets:
        intercurrent = draws_from_datasets(study, datasets, "censoring", options, intercurrent=True)
    mcmc = Mcmc(
        study,
        options,
        Execution(seed=settings["seed"]),
        event=draws_of("event"),
        censoring=censoring,
        intercurrent=intercurrent,
        longitudinal=longitudinal,
        borrowing=borrowing,
    )
    saved = settings["treatment"]
    treatment = TreatmentWeights(weight, saved["smallest"], _messages(settings), saved["options"])
    posterior = Posterior(mcmc, treatment)
    restore_curves(posterior, datasets)
    return posterior


def _messages(settings: dict[str, Any]) -> tuple[Message, ...]:
    """The propensity score's messages. Release 0.1.0 saved only their texts."""
    if "treatment_messages" not in settings:
        return uncoded(settings["treatment"]["warnings"])
    return tuple(map(Message.from_record, settings["treatment_messages"]))
