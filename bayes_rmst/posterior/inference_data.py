"""The draws with their labels, as xarray data that ArviZ takes."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.estimands import ESTIMANDS

if TYPE_CHECKING:
    from bayes_rmst.posterior.sampled_models import SampledModels


def by_chain(
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]], chains: int, **coords: Any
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


def parameters(draws: HazardDraws) -> xr.Dataset:
    terms = draws.model.terms
    variables = {
        "coefficient": (("term",), draws.coefficient),
        "log_scale": (("component",), draws.log_scale),
    }
    return by_chain(dict(variables), draws.chains, term=terms.names, component=terms.scale_names)


def sample_stats(draws: HazardDraws) -> xr.Dataset:
    return by_chain({name: ((), values) for name, values in draws.statistics.items()}, draws.chains)


def estimands(posterior: "SampledModels") -> xr.Dataset:
    """Each arm's curve and every estimand at tau. A ratio is NaN in the draws where it is undefined."""
    from bayes_rmst.posterior.sampled_models import ESTIMATORS

    study = posterior.study
    grid = study.sample.grid
    curves = np.stack([posterior.curves(name) for name in ESTIMATORS], axis=1)
    measures = curves @ grid.functionals(np.array([study.tau]))[:, 0].T
    variables: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
    for name, estimand in ESTIMANDS.items():
        values = measures[..., estimand.measure]
        if estimand.contrast:
            values = np.asarray(estimand.evaluate(values[..., 1:], values[..., :1], study.tau))
        variables[name] = ("estimator", "contrast" if estimand.contrast else "arm"), values
    variables["curve"] = ("estimator", "arm", "time"), curves
    labels = {"estimator": ESTIMATORS, "arm": study.arms, "contrast": study.arms[1:], "time": grid.times}
    dataset = by_chain(variables, posterior.event.chains, **labels)
    return dataset.assign_attrs(reference=study.reference, tau=study.tau, seed=str(posterior.seed))


def inference_data(posterior: "SampledModels") -> Any:
    groups = {"posterior": estimands(posterior), "sample_stats": sample_stats(posterior.event)}
    groups["event_parameters"] = parameters(posterior.event)
    if not posterior.censoring.model.inert:
        groups["censoring_parameters"] = parameters(posterior.censoring)
        groups["censoring_sample_stats"] = sample_stats(posterior.censoring)
    return for_arviz(groups)


def for_arviz(groups: dict[str, xr.Dataset]) -> Any:
    """The groups in the container of the installed ArviZ."""
    arviz = quiet_import("arviz")
    return (
        arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)
    )
