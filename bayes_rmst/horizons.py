"""Every estimand as a function of the horizon, and over a window that starts after time 0.

Over a window (start, tau] the RMST is the area under the survival curve between the two, and the time lost is
tau - start less that area. Survival and risk are those at tau, whatever the start.
"""

from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rmst.catalogue import BAYESIAN, choose_estimators
from bayes_rmst.dropout.options import as_items
from bayes_rmst.frequentist.fitting import fit_frequentist
from bayes_rmst.models.arrays import Floats
from bayes_rmst.models.checks import check_choice, check_number
from bayes_rmst.models.errors import InputError, emit, flag
from bayes_rmst.models.estimands import ESTIMANDS, RMST
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.options import split_options
from bayes_rmst.models.results import Result
from bayes_rmst.models.study import Study
from bayes_rmst.models.summary.rows import estimand_rows, undefined_warnings
from bayes_rmst.models.uncertain import Draws
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.posterior.fitting import fit_posterior
from bayes_rmst.posterior.posterior import Posterior
from bayes_rmst.posterior.remarks import remarks
from bayes_rmst.sources import Source

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["horizon_draws", "horizon_summary"]

DEFAULT_HORIZONS = 10
MOST_HORIZONS = 1000

Horizons = float | Iterable[float] | None


def horizon_draws(
    source: Posterior | Result, tau: Horizons = None, *, start: float = 0.0, estimator: str = "bayes"
) -> "xr.Dataset":
    """Joint posterior draws of every estimand at each horizon, without sampling again.

    Args:
        source: A posterior, or a result that has one.
        tau: The horizons, none beyond the study's. By default ten, equally spaced after `start`.
        start: The start of the window.
        estimator: "bayes" or "bayes_dr".

    Returns:
        A variable per estimand, over chain, draw, tau and `arm` or `contrast`. A ratio is NaN in the draws
        where it is undefined.
    """
    from bayes_rmst.posterior.labelled import by_chain

    posterior = Source.of(source).posterior
    if posterior is None:
        raise InputError("There are no draws here. Give a posterior, or a result of bayes or bayes_dr.")
    study, horizons = posterior.study, _horizons(posterior.study, tau, start)
    fit = _posterior_fit(
        posterior, check_choice("estimator", estimator, BAYESIAN), np.append(start, horizons)
    )
    assert isinstance(fit.estimates, Draws)
    measures = np.moveaxis(_after_first(fit.estimates.values), -1, 1)
    variables: dict[str, tuple[tuple[str, ...], Floats]] = {}
    for name, estimand in ESTIMANDS.items():
        values = measures[..., estimand.measure]
        if estimand.contrast:
            values = estimand.evaluate(values[..., 1:], values[..., :1], (horizons - start)[:, None])
        variables[name] = ("tau", "contrast" if estimand.contrast else "arm"), values
    dataset = by_chain(
        variables, posterior.options.chains, tau=horizons, arm=study.arms, contrast=study.arms[1:]
    )
    emit(f"{estimator}: {text}" for text in fit.warnings)
    return dataset.assign_attrs(
        estimator=estimator,
        reference=study.reference,
        start=float(start),
        failed_check=fit.failed_check or "",
    )


def horizon_summary(
    source: Study | Posterior | Result,
    tau: Horizons = None,
    *,
    start: float = 0.0,
    estimators: str | Iterable[str] = "bayes",
    **options: Any,
) -> pd.DataFrame:
    """The rows of `compare` at each horizon, with the columns `start` and `tau`. Intervals are pointwise.

    Args:
        source: A study, or a posterior or a result, whose draws and options are then used again.
        tau: The horizons, none beyond the study's. By default ten, equally spaced after `start`.
        start: The start of the window.
        estimators: Names from the catalogue, of either school.
        **options: Those of `compare`, but for `curves` and `pairwise`.
    """
    origin = Source.of(source)
    study, horizons = origin.study, _horizons(origin.study, tau, start)
    reporting, execution, learners, inference, bayes = split_options(origin.keywords(options), *OPTION_KINDS)
    for keyword in ("curves", "pairwise"):
        if getattr(reporting, keyword):
            raise InputError(f"{flag(keyword)} has no part in a summary by horizon. Use it with compare.")
    names, _ = choose_estimators(study, estimators)
    nuisances = Nuisances(study.sample, learners, execution.seed)
    fits: dict[str, Fit] = {}
    # An estimator is given the study's own tau last, and nothing at time 0, where the area is 0.
    times = np.unique([*[start] * (start > 0), *horizons, study.tau])
    if bayesian := [name for name in names if name in BAYESIAN]:
        posterior = origin.posterior or fit_posterior(study, bayes, execution, nuisances, censoring=False)
        fits |= {name: _posterior_fit(posterior, name, times) for name in bayesian}
    if others := [name for name in names if name not in BAYESIAN]:
        fits |= {
            f.estimator: f for f in fit_frequentist(study, others, times, nuisances, inference, execution)
        }

    rows, windows, warnings = [], [], list(study.warnings)
    for name in names:
        fit = fits[name]
        values = fit.estimates.linear(_after_first) if start > 0 else fit.estimates
        warnings += [f"{name}: {text}" for text in fit.warnings]
        for k, horizon in enumerate(horizons.tolist()):
            at = values.linear(lambda x, k=k: x[..., k])  # type: ignore[misc]
            own = estimand_rows(name, at, study.arms, horizon - start, reporting, fit.failed_check)
            warnings += [f"At tau = {horizon:g}: {text}" for text in undefined_warnings(own, horizon - start)]
            rows += own
            windows += [(float(start), horizon)] * len(own)
    emit(warnings)
    return pd.concat(
        [pd.DataFrame(windows, columns=["start", "tau"]), Result({}, tuple(rows)).to_frame()], axis=1
    )


def _horizons(study: Study, tau: Horizons, start: float) -> Floats:
    """The horizons in increasing order."""
    if check_number("start", start, below=study.tau) < 0:
        raise InputError(f"The window's start is {start!r}. Give a time from 0 to below tau.")
    if tau is None:
        return np.linspace(start, study.tau, DEFAULT_HORIZONS + 1)[1:]
    horizons = np.unique([check_number("tau", value, above=start) for value in as_items(tau)])
    if not 1 <= len(horizons) <= MOST_HORIZONS:
        raise InputError(f"There are {len(horizons):,} horizons. Give from 1 to {MOST_HORIZONS:,}.")
    if horizons[-1] > study.tau:
        raise InputError(
            f"The horizon {horizons[-1]:g} lies beyond the study's tau of {study.tau:g}. Build the study "
            "with the largest horizon."
        )
    return horizons


def _posterior_fit(posterior: Posterior, name: str, times: Floats) -> Fit:
    estimates = np.tensordot(posterior.curves(name), posterior.study.sample.grid.functionals(times), (2, 2))
    return Fit(name, Draws(estimates), times, **asdict(remarks(posterior, name)))


def _after_first(values: Floats) -> Floats:
    """Of values (..., 2, horizons), those at the later horizons, with the RMST counted from the first."""
    later = values[..., 1:].copy()
    later[..., RMST, :] -= values[..., RMST, :1]
    return later
