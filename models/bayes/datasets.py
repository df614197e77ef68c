"""Draws as plain xarray datasets, for ArviZ and for saved files, and back."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.competing import CompetingDraws
from bayes_rmst.models.bayes.difference import DifferencePrior
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.longitudinal import LongitudinalDraws, transition_shape
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.bayes.outcomes import Controls, outcomes_of
from bayes_rmst.models.bayes.spells import with_first_values
from bayes_rmst.models.bayes.terms import Terms
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError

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
    "smooth_share": ("time",),
}
TRANSITION_DIMENSIONS = ("sample", "arm", "covariate", "term")


def by_chain(
    variables: Mapping[str, tuple[tuple[str, ...], np.ndarray]], chains: int, **coords: Any
) -> xr.Dataset:
    """A dataset of arrays whose first axis runs through the draws, chain after chain."""
    dataset = xr.Dataset(
        {
            name: (("chain", "draw", *dims), values.reshape(chains, len(values) // chains, *values.shape[1:]))
            for name, (dims, values) in variables.items()
        },
        coords={name: np.array(labels) for name, labels in coords.items()},
    )
    return dataset.assign_coords({name: np.arange(dataset.sizes.get(name, 0)) for name in ("chain", "draw")})


def parameters_dataset(draws: HazardPosterior) -> xr.Dataset:
    """The model's parameters, by chain and draw."""
    parameters = draws.parameters()
    return by_chain(parameters.variables, draws.chains, **parameters.labels)


def sample_stats(draws: HazardPosterior) -> xr.Dataset:
    """The sampler's statistics, by chain and draw."""
    return by_chain({name: ((), values) for name, values in draws.statistics.items()}, draws.chains)


def named_models(name: str, draws: HazardPosterior) -> dict[str, HazardPosterior]:
    """The draws under this name or, if they are of competing causes, each one's as "cause_1" and so on."""
    if isinstance(draws, CompetingDraws):
        return {f"cause_{j}": own for j, own in enumerate(draws.by_cause, start=1)}
    return {name: draws}


def draws_datasets(group: str, draws: HazardPosterior) -> dict[str, xr.Dataset]:
    """The built-in model's draws with its terms, under the names that a saved file gives them."""
    if not isinstance(draws, HazardDraws):
        raise InputError(f"Only the built-in model's draws can be saved, and the {group} model is another.")
    terms = {name: (dims, getattr(draws.model.terms, name)) for name, dims in TERM_DIMENSIONS.items()}
    if draws.model.terms.mean.any():
        terms["mean"] = ("term",), draws.model.terms.mean
    if draws.model.difference is not None:
        terms["tilt"] = ("power", "contrast"), draws.model.difference.tilt
    datasets = {f"{group}_parameters": parameters_dataset(draws).assign(terms)}
    if draws.statistics:
        datasets[f"{group}_sample_stats"] = sample_stats(draws)
    return datasets


def draws_from_datasets(
    study: Study,
    datasets: Mapping[str, xr.Dataset],
    process: Process,
    options: BayesOptions,
    controls: Controls | None = None,
    *,
    longitudinal: bool = False,
    cause: int | None = None,
    intercurrent: bool = False,
) -> HazardDraws:
    """The draws that `draws_datasets` took apart. Raises ValueError if they are of another study."""
    sample, group = study.sample, process if cause is None else f"cause_{cause + 1}"
    if longitudinal:
        sample, group = with_first_values(sample), "longitudinal"
    if intercurrent:
        sample, group = sample.leaving_at_intercurrent, "intercurrent"
    saved = datasets[f"{group}_parameters"]
    if "smooth_share" not in saved:  # as in format 1
        saved = saved.assign(smooth_share=xr.zeros_like(saved["crude"]))
    terms = Terms(
        link=options.link,
        names=tuple(map(str, saved["term"].values)),
        scale_names=tuple(map(str, saved["component"].values)),
        mean=saved["mean"].values if "mean" in saved else np.zeros(saved.sizes["term"]),
        **{name: saved[name].transpose(*dims).values for name, dims in TERM_DIMENSIONS.items()},
    )
    outcomes = outcomes_of(sample, process, controls).by_cause()[cause or 0]
    # Compiled loops check no bounds, so whatever indexes an array is checked here.
    if (saved.sizes["time"], saved.sizes["feature"]) != (sample.grid.size, outcomes.x.shape[1]):
        raise ValueError("the grid or the covariates differ")
    if not np.isin(terms.period, np.arange(saved.sizes["stretch"])).all():
        raise ValueError("a period is unknown")
    difference = DifferencePrior.given(sample, terms, saved["tilt"].values) if "tilt" in saved else None
    statistics = datasets.get(f"{group}_sample_stats", xr.Dataset())
    count = options.chains * options.draws
    return HazardDraws(
        BayesHazardModel(sample, process, terms, outcomes, difference),
        saved["coefficient"].values.reshape(count, len(terms.names)),
        saved["log_scale"].values.reshape(count, len(terms.scale_names)),
        options.chains,
        {str(name): values.values.ravel() for name, values in statistics.data_vars.items()},
    )


def transitions_dataset(draws: LongitudinalDraws) -> xr.Dataset:
    variables = {
        "coefficient": (TRANSITION_DIMENSIONS, draws.coefficient),
        "sd": (TRANSITION_DIMENSIONS[:-1], draws.sd),
        "grid_index": (("visit",), draws.visits),
    }
    return xr.Dataset(variables, attrs={"divergences": draws.divergences})


def with_transitions(study: Study, event: HazardDraws, saved: xr.Dataset) -> LongitudinalDraws:
    """Raises ValueError if they do not belong together: compiled loops check no bounds."""
    visits = saved["grid_index"].values.astype(int)
    coefficient, sd = saved["coefficient"].values.astype(float), saved["sd"].values.astype(float)
    shape = (len(event), *transition_shape(study, visits))
    in_order = visits[0] == 0 and (np.diff(visits, append=study.sample.grid.size) > 0).all()
    if not in_order or coefficient.shape != shape or sd.shape != shape[:-1]:
        raise ValueError("the visits or the time-varying covariates differ")
    return LongitudinalDraws(event, visits, coefficient, sd, int(saved.attrs["divergences"]))
