"""The rules of time of release 0.1.0. They serve only to load the results that it saved.

Format 1 holds neither a grid nor curves, so both are computed again as that release computed them. The rules
have known faults, of which loading warns. They must never change.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.analyses.recomputed import is_kaplan_meier
from bayes_rmst.catalogue import find_entry
from bayes_rmst.models.bayes.baseline import smooth_shares
from bayes_rmst.models.follow_up.grid import Grid, SavedPlaces
from bayes_rmst.models.follow_up.grid_check import WARNING_ERROR, largest_grid_error
from bayes_rmst.models.follow_up.leverage import is_clustered
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.units import Units
from bayes_rmst.models.follow_up.visits import change_indices
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.time_rules import CurrentRules
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import quoted
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.posterior.few_units import FewUnits

ROUNDING = 1e-12
MAX_EXACT_TIMES, DEFAULT_INTERVALS = 1000, 200
MOST_VISITS = 40
VISIBLE_SHARE = 0.02
# With this share of the subjects censored within the first half step, its censoring weights went wrong.
MANY_EARLY = 0.02
# Steps in place of a smooth curve are warned of from this share of the time lost.
WIDE_STEPS = 0.03
FEW_DEGREES_OF_FREEDOM = 40


class FirstReleaseRules:
    """Equal steps, censorings at the nearest edge, and the trapezoidal rule unless all times are on edges."""

    def tied(self, time: Floats, tau: float, step: float | None) -> Floats:
        distinct, position = np.unique(
            np.where(np.abs(time - tau) <= ROUNDING * tau, tau, time), return_inverse=True
        )
        is_new = np.diff(distinct, prepend=-np.inf) > ROUNDING * distinct
        return distinct[is_new][np.cumsum(is_new) - 1][position]

    def on_grid(self, sample: Sample, step: float | None) -> Sample:
        grid = _grid(sample.time[sample.observed], sample.grid.tau, step)
        places = SavedPlaces(sample.time, _last_at_risk(sample, grid))
        return replace(sample, grid=replace(grid, saved_places=places, first_release=True))


def _grid(time: Floats, tau: float, step: float | None) -> Grid:
    early = np.unique(time[time < tau])
    if step is None:
        if len(early) <= MAX_EXACT_TIMES:
            return Grid(np.unique(np.concatenate([[0.0, tau], early])), exact=True)
        step = tau / DEFAULT_INTERVALS
    times = np.append(step * np.arange(np.ceil(tau / step * (1 - ROUNDING))), tau)
    on_grid = np.abs(early - step * np.round(early / step)) <= ROUNDING * early
    return Grid(times, exact=bool(on_grid.all()), step=step)


def _last_at_risk(sample: Sample, grid: Grid) -> Ints:
    edges = grid.times[1:] if grid.exact else (grid.times[1:] + grid.times[:-1]) / 2
    nearest = np.searchsorted(edges, sample.time * (1 + ROUNDING), side="right")
    ceiling = np.searchsorted(grid.times, sample.time * (1 - ROUNDING))
    last = np.minimum(np.where(sample.event, ceiling, nearest), grid.size - 1)
    if grid.exact:
        return last
    if sample.history is not None and sample.history.censorable is not None:
        own = np.flatnonzero(sample.observed)
        row = sample.history.covering(grid, own, last[own, None])[:, 0]
        last[own[sample.dropout[own] & ~sample.history.censorable[row] & (last[own] < grid.size - 1)]] += 1
    for arm, rows in enumerate(sample.members):
        if sample.follow_up_limit(arm) == np.inf and sample.time[rows].max() < grid.tau:
            censored = rows[~sample.event[rows]]
            last[censored] = np.minimum(last[censored], max(last[rows].max() - 1, 0))
    return last


def mended_faults(study: Study, result: Mapping[str, Any], posterior: Any) -> list[Message]:
    """A warning for each fault of these rules that applies to a result's record or its posterior."""
    names = {row["estimator"] for row in result.get("rows", ())}
    estimators = [entry for entry in map(find_entry, names) if entry]
    sample, faults = study.sample, []
    time = sample.time[sample.observed]
    if len(np.unique(CurrentRules().tied(time, study.tau, None))) < len(np.unique(time)):
        faults.append("It took times that differ only by rounding as distinct, which can break ties.")
    # Without a step of the user's, the estimators that need no grid used the exact times.
    used_grid = (
        posterior is not None or study.keywords["step"] or any(entry.uses_grid for entry in estimators)
    )
    if used_grid and not sample.grid.exact:
        error = largest_grid_error(sample, sample.unrounded)
        if error.in_se > WARNING_ERROR:
            faults.append(
                f"Its grid moves the {error.estimate} of arm {error.arm!r} by {error.in_se:.2f} standard "
                "errors."
            )
    if posterior is not None or any(entry.event for entry in estimators):
        faults += _curves_past_the_data(study)
    if posterior is not None:
        faults += _faults_of_the_posterior(posterior)
    follows_paths = posterior is not None or any("event" in entry.time_varying for entry in estimators)
    if follows_paths and len(change_indices(sample)) > MOST_VISITS:
        faults.append(
            f"Its longitudinal models put off each change of a covariate to one of {MOST_VISITS} times."
        )
    left_at_once = sample.dropped & (sample.last == 0) & (sample.time > 0)
    if any(entry.censoring for entry in estimators) and left_at_once.mean() > MANY_EARLY:
        faults.append(
            "Many left within half a step of time 0, so weights for censoring can be far too large."
        )
    if _median_limits_differ(study, result):
        faults.append("The limits of its medians were interpolated between times that depend on tau.")
    return [
        warning(
            "mended_since",
            f"Release 0.1.0 made this result, and its numbers are as they were saved. {fault} That is "
            "mended: repeat the analysis.",
        )
        for fault in faults
    ]


def _faults_of_the_posterior(posterior: Any) -> list[str]:
    """Those that can be told from the study and the options, without computing any curve."""
    sample, faults = posterior.study.sample, []
    current = replace(sample, grid=replace(sample.grid, first_release=False))
    event_curves = RiskSets.of(sample, "event").product_limit()
    # Roughly, a smooth curve falls in proportion to an interval's width.
    falls = (1 - event_curves[:, -1].min()) * sample.grid.widths / sample.grid.tau
    too_high = (smooth_shares(sample) * falls) @ sample.grid.widths / 2 if sample.grid.exact else 0.0
    time_lost = ((1 - event_curves) @ sample.grid.area_weights(sample.grid.tau)).max()
    if too_high > WIDE_STEPS * time_lost:
        faults.append("It summed the smooth curves of `bayes` as steps, which understates the time lost.")
    if posterior.options.priors.difference_sd is not None:
        faults.append("Its prior on the RMST difference was not the stated normal.")
    if is_clustered(sample) and not sample.clusters_share(sample.arm):
        faults.append("Its Bayesian model did not let the effect vary between clusters.")
    units = Units.of(sample)
    small_strata = units.stratum is not None and units.cell_sizes.min() <= 2
    if small_strata or FewUnits.of(current).df < FEW_DEGREES_OF_FREEDOM:
        faults.append("Its Bayesian bootstrap made no allowance for few clusters or small strata.")
    return faults


def _median_limits_differ(study: Study, result: Mapping[str, Any]) -> bool:
    """Whether a limit of a Kaplan-Meier median lies visibly elsewhere today."""
    saved = [row for row in result.get("tables", {}).get("medians", ()) if is_kaplan_meier(row["estimator"])]
    if not saved:
        return False
    level = result["study"]["options"]["level"]
    today = compare_silently(study, [saved[0]["estimator"]], curves=True, level=level).tables["medians"]
    old, new = (np.array([[row["lower"], row["upper"]] for row in rows], float) for rows in (saved, today))
    return old.shape != new.shape or not np.allclose(old, new, rtol=VISIBLE_SHARE, atol=0.0, equal_nan=True)


def _curves_past_the_data(study: Study) -> list[str]:
    sample = study.sample
    subgroups = [sample.of_subgroup(code) for code in range(len(study.subgroups))]
    ends = np.min([scope.curve_ends for scope in (sample, *subgroups)], axis=0)
    ended = [arm for arm, end in zip(study.arms, ends, strict=True) if end < sample.grid.size]
    return (
        [f"Its models' curves go on after the last subjects of {quoted(ended)} had the event."]
        if ended
        else []
    )
