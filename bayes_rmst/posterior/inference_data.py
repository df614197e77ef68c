"""Draws of the estimands with their labels, as xarray data that ArviZ takes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayes_rmst.models.bayes.datasets import by_chain, named_models, parameters_dataset, sample_stats
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.longitudinal import LongitudinalDraws
from bayes_rmst.models.estimands import CAUSE_ESTIMANDS, ESTIMANDS
from bayes_rmst.models.fit import split_outcomes
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.uncertainty import Draws
from bayes_rmst.posterior.estimators import CurveDraws
from bayes_rmst.posterior.gformula import at_tau


def estimand_draws(
    study: Study, outcomes: Sequence[Floats], span: Floats | float, chains: int, axis: str, labels: Any
) -> xr.Dataset:
    """Every estimand in every draw. A ratio is NaN in the draws where it is undefined.

    Those of competing causes have a dimension `cause`, and names such as "cause_risk_difference".

    Args:
        study: Gives the arms.
        outcomes: The RMST and survival, shape (draws, labels, arms, 2); then those of each cause's 1 - F.
        span: The largest RMST that is possible, for all labels or for each.
        chains: The number of chains.
        axis: The name of the second axis.
        labels: Its labels.
    """
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {}
    for name, estimand in ESTIMANDS.items():
        values = outcomes[0][..., estimand.measure]
        if estimand.contrast:
            values = estimand.evaluate(values[..., 1:], values[..., :1], np.reshape(span, (-1, 1)))
        variables[name] = (axis, "contrast" if estimand.contrast else "arm"), values
    coords = {axis: labels, "arm": study.arms, "contrast": study.arms[1:]}
    if study.causes:
        coords["cause"] = study.causes
        for name, estimand in CAUSE_ESTIMANDS.items():
            values = np.stack([own[..., estimand.measure] for own in outcomes[1:]], axis=-2)
            own = values[..., 1:] if estimand.contrast else values
            dims = axis, "cause", "contrast" if estimand.contrast else "arm"
            variables[f"cause_{name}"] = (
                dims,
                estimand.evaluate(own, values[..., :1], np.reshape(span, (-1, 1, 1))),
            )
    return by_chain(variables, chains, **coords)


def posterior_group(
    study: Study, drawn: Mapping[str, CurveDraws], chains: int, seed: int | None
) -> xr.Dataset:
    """Every estimand at tau and each arm's curve, from each estimator's draws of the curves."""
    grid, stacked = study.sample.grid, np.stack([own.survival for own in drawn.values()], axis=1)
    measures = Draws(np.stack([at_tau(own.curves, own.grid) for own in drawn.values()], axis=1))
    by_outcome = split_outcomes(measures, study.causes, np.array([study.tau, 1.0]))
    outcomes = [own.values for own in by_outcome if isinstance(own, Draws)]
    estimands = estimand_draws(study, outcomes, study.tau, chains, "estimator", list(drawn))
    whole = by_chain({"curve": (("estimator", "arm", "time"), stacked)}, chains, time=grid.times)
    return estimands.assign(curve=whole["curve"]).assign_attrs(
        reference=study.reference, tau=study.tau, seed=str(seed)
    )


def inference_data(
    estimands: xr.Dataset,
    event: HazardPosterior,
    censorings: Mapping[str, HazardPosterior],
    paths: LongitudinalDraws | None,
) -> Any:
    """The estimands and the models' draws, in the container of the installed ArviZ.

    `sample_stats` are those of the event model behind `bayes`: the one along the paths, if there are any.
    """
    groups = {"posterior": estimands, "sample_stats": sample_stats(event if paths is None else paths.event)}
    for name, own in named_models("event", event).items():
        groups[f"{name}_parameters"] = parameters_dataset(own)
        if own is not event:
            groups[f"{name}_sample_stats"] = sample_stats(own)
    if paths is not None:
        groups["event_sample_stats"] = sample_stats(event)
        groups["longitudinal_parameters"] = parameters_dataset(paths.event)
    for name, censoring in censorings.items():
        if not censoring.has_no_dropouts:
            groups[f"{name}_parameters"] = parameters_dataset(censoring)
            groups[f"{name}_sample_stats"] = sample_stats(censoring)
    arviz = quiet_import("arviz")
    return (
        arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)
    )


def add_log_likelihood(idata: Any, event: HazardPosterior, subject_ids: np.ndarray) -> None:
    """Give `inference_data` a group with each of the study's subjects' terms of the event's likelihood."""
    subjects, terms = zip(*event.weighted_log_likelihoods(), strict=True)
    variables = {"follow_up": (("subject",), np.hstack(terms))}
    idata["log_likelihood"] = by_chain(variables, event.chains, subject=subject_ids[np.concatenate(subjects)])
