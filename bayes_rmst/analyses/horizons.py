"""Every estimand as a function of the horizon, and over a window that starts after time 0.

Over a window (start, tau] the RMST is the area under the survival curve between the two, and the time lost is
tau - start less that area. Survival and risk are those at tau, whatever the start.
"""

from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayes_rmst import engine
from bayes_rmst.analyses.posterior import Posterior, new_workspace
from bayes_rmst.analyses.starting_point import StartingPoint
from bayes_rmst.catalogue import with_draws
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.reporting import FURTHER_TABLES
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.keywords import INHERITED, given_options
from bayes_rmst.models.support.messages import Message, emit, failure_label
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.models.support.validation import as_items, check_choice, check_number
from bayes_rmst.models.uncertainty import Draws, Uncertain
from bayes_rmst.options import OPTION_KINDS, AnalysisOptions
from bayes_rmst.results.base import rows_to_frame
from bayes_rmst.results.result import Result
from bayes_rmst.results.summary.rows import estimand_rows, undefined_warnings
from bayes_rmst.results.trust.judge import horizon_messages

if TYPE_CHECKING:
    import xarray as xr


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
        estimator: A Bayesian estimator, such as "bayes" or "bayes_dr".

    Returns:
        A variable per estimand, over chain, draw, tau and `arm` or `contrast`. A ratio is NaN in the draws
        where it is undefined.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> posterior = br.sample_posterior(study, seed=1, chains=2)
        >>> late = br.horizon_draws(posterior, 60, start=24).rmst_difference
        >>> print(f"{late.mean():.1f} months are gained after the second year")  # sampled: 0.3
        3.3 months are gained after the second year
    """
    from bayes_rmst.posterior.inference_data import estimand_draws  # xarray is slow to import

    origin = StartingPoint.of(source)
    if origin.posterior is None:
        raise InputError("There are no draws here. Give a posterior, or a result of bayes or bayes_dr.")
    posterior, study = origin.posterior, origin.study
    horizons = checked_horizons(study, tau, start)
    work = new_workspace(study, AnalysisOptions.of({"seed": posterior.seed}), posterior)
    analysis = engine.prepare(work, [check_choice("estimator", estimator, with_draws())])
    (fit,) = engine.run(analysis, _times(study, horizons, start))
    by_outcome = [_in_window(own, horizons, start) for own in fit.outcomes]
    outcomes = [np.moveaxis(own.values, -1, 1) for own in by_outcome if isinstance(own, Draws)]
    dataset = estimand_draws(study, outcomes, horizons - start, posterior.options.chains, "tau", horizons)
    emit([*fit.signed_messages, *analysis.messages])
    return dataset.assign_attrs(
        estimator=estimator,
        reference=study.reference,
        start=float(start),
        failed_check=failure_label(fit.signed_messages if fit.causes else fit.messages) or "",
    )


@takes_options(*OPTION_KINDS)
def horizon_summary(
    source: Study | Posterior | Result,
    tau: Horizons = None,
    *,
    start: float = 0.0,
    estimators: str | Iterable[str] = "bayes",
    level: float = INHERITED,
    benefit: Literal["longer", "shorter"] = INHERITED,
    margin: float | None = INHERITED,
    curves: bool = False,
    pairwise: bool = False,
    cox: bool = False,
    seed: int | None = INHERITED,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    event_learner: HazardLearnerName | SklearnClassifier | None = INHERITED,
    censoring_learner: HazardLearnerName | SklearnClassifier | None = INHERITED,
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = INHERITED,
    folds: int | None = INHERITED,
    treatment_probability: float | Mapping[str, float] | None = INHERITED,
    truncate: float | None = INHERITED,
    bootstrap: int | None = None,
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
) -> pd.DataFrame:
    """The rows of `compare` at each horizon, with the columns `start` and `tau`. Intervals are pointwise.

    An inherited option is the source's own, or else has its default in `compare`. `curves`, `pairwise`
    and `cox` have no part here, and must be False.

    Args:
        source: A study, or a posterior or a result, whose draws and options are then used again.
        tau: The horizons, none beyond the study's. By default ten, equally spaced after `start`.
        start: The start of the window.
        estimators: Names from the catalogue, of either school.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> rows = br.horizon_summary(study, [24, 60], estimators="km")
        >>> rows.query("estimand == 'rmst_difference'")[["tau", "estimate", "lower", "upper"]].round(1)
             tau  estimate  lower  upper
        4   24.0       0.2   -0.5    1.0
        13  60.0       3.6    0.6    6.6
    """
    keywords = given_options(locals(), *OPTION_KINDS)
    origin = StartingPoint.of(source)
    horizons = checked_horizons(origin.study, tau, start)
    for keyword in FURTHER_TABLES:
        if keywords[keyword]:
            raise InputError(f"{flag(keyword)} has no part in a summary by horizon. Use it with compare.")
    analysis = engine.prepare(origin.workspace(keywords), estimators)
    rows, messages = rows_by_horizon(analysis, horizons, start)
    emit([*origin.study.messages, *messages, *analysis.messages])
    return rows


def rows_by_horizon(
    analysis: engine.Analysis, horizons: Floats, start: float
) -> tuple[pd.DataFrame, list[Message]]:
    """The frame of `horizon_summary`, with the messages of its fits."""
    study, reporting = analysis.work.study, analysis.work.options.reporting
    rows, windows, messages = [], [], []
    for fit in engine.run(analysis, _times(study, horizons, start)):
        parts = [(part, _in_window(part, horizons, start)) for part in fit.parts]
        messages += fit.signed_messages
        for k, horizon in enumerate(horizons.tolist()):
            own = []
            for part, values in parts:
                too_early = horizon_messages(study, part, horizon)
                messages += [message.about(fit.estimator) for message in too_early]
                failed, at_horizon = (
                    failure_label([*part.messages, *too_early]),
                    values.linear(itemgetter((..., k))),
                )
                own += estimand_rows(
                    fit.estimator,
                    at_horizon,
                    study.arms,
                    horizon - start,
                    reporting,
                    failed,
                    part.estimands,
                    part.cause,
                )
            undefined = undefined_warnings(own, horizon - start)
            messages += [message.within(f"At tau = {horizon:g}") for message in undefined]
            rows += own
            windows += [(float(start), horizon)] * len(own)
    return pd.concat([pd.DataFrame(windows, columns=["start", "tau"]), rows_to_frame(rows)], axis=1), messages


def checked_horizons(study: Study, tau: Horizons, start: float) -> Floats:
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


def _times(study: Study, horizons: Floats, start: float) -> Floats:
    """The times at which to estimate. The study's own tau comes last; at time 0 the area is known to be 0."""
    times = [*horizons, study.tau]
    if start > 0:
        times.append(start)
    return np.unique(times)


def _in_window(fit: Fit, horizons: Floats, start: float) -> Uncertain:
    """The estimates at the horizons, of shape (arms, 2, horizons), with the RMST counted from `start`."""
    positions = np.searchsorted(fit.horizons, horizons)

    def windowed(values: Floats) -> Floats:
        at_horizons = values[..., positions]
        if start > 0:
            at_horizons[..., RMST, :] -= values[..., RMST, :1]
        return at_horizons

    return fit.estimates.linear(windowed)
