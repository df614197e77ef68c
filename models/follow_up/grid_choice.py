"""The choice of a study's grid: its times, and where its curves fall between them."""

from dataclasses import replace

import numpy as np

from bayes_rmst.models.follow_up.grid import ROUNDING, Falls, Grid
from bayes_rmst.models.follow_up.grid_check import largest_grid_error
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, ratio
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.limits import MAX_INTERVALS

MAX_EXACT_TIMES = 1000
EQUAL_STEPS, QUANTILES = 80, 120
# The grid is refined by these factors in turn, until it moves no estimate by more standard errors than this.
REFINEMENTS = (1, 2, 4, 8, 16)
NEGLIGIBLE_ERROR = 0.03


def on_chosen_grid(sample: Sample, step: float | None) -> Sample:
    """The sample on the grid of the user's step, or else on the package's own. Its present grid gives tau."""
    exact = sample.on_exact_grid()
    if step is not None:
        return on_times(exact, equal_steps(sample.grid.tau, step), step)
    distinct = len(np.unique(sample.time[sample.observed & (sample.time < sample.grid.tau)]))
    for refinement in REFINEMENTS:
        if distinct <= max(MAX_EXACT_TIMES, refinement * (EQUAL_STEPS + QUANTILES)):
            return exact
        coarse = on_times(exact, coarse_times(exact, refinement))
        if largest_grid_error(coarse, exact).in_se <= NEGLIGIBLE_ERROR:
            break
    return coarse


def equal_steps(tau: float, step: float) -> Floats:
    """The multiples of the step before tau, and tau."""
    if tau / step > MAX_INTERVALS * (1 + ROUNDING):
        raise InputError(
            f"{flag('step')} of {step:g} cuts tau into {tau / step:,.0f} intervals; the limit is "
            f"{MAX_INTERVALS:,}. Give a step of at least {tau / MAX_INTERVALS:g}."
        )
    return np.append(step * np.arange(np.ceil(tau / step * (1 - ROUNDING))), tau)


def coarse_times(sample: Sample, refinement: int = 1) -> Floats:
    """Grid times at quantiles and heaps of the times, at each arm's end, at visits and at equal steps."""
    tau = sample.grid.tau
    early = sample.time[sample.observed & (sample.time < tau)]
    wanted = [0.0, tau, *quantiles_and_heaps(early, refinement * QUANTILES)]
    wanted += [min(sample.time[rows].max(), tau) for rows in sample.members]
    if sample.history is not None:
        starts = sample.history.start
        wanted += list(_scheduled(starts[(starts > 0) & (starts < tau)]))
    observed = np.unique(wanted)
    equal = np.linspace(0.0, tau, refinement * EQUAL_STEPS + 1)
    taken = Grid(observed, exact=True)
    return np.union1d(observed, equal[taken.floor(equal) < taken.ceiling(equal)])


def quantiles_and_heaps(values: Floats, count: int) -> Floats:
    """The values that cut these into `count` equal parts, and any that alone makes up half a part."""
    distinct, tied = np.unique(values, return_counts=True)
    completes_a_part = np.diff(np.cumsum(tied) * count // max(len(values), 1), prepend=0) > 0
    return distinct[completes_a_part | (2 * count * tied >= len(values))]


def _scheduled(starts: Floats) -> Floats:
    """The times at which rows start, if they are few; else those at which many do."""
    distinct, tied = np.unique(starts, return_counts=True)
    return distinct if len(distinct) <= QUANTILES else distinct[tied >= max(2, len(starts) / QUANTILES)]


def on_times(exact: Sample, times: Floats, step: float | None = None) -> Sample:
    """A sample that is on its exact grid, on these grid times instead."""
    grid = Grid(times, exact=True, step=step)
    if (grid.floor(exact.grid.times) < grid.ceiling(exact.grid.times)).any():
        grid = replace(grid, exact=False, falls=_falls(grid, exact))
    return replace(exact, grid=grid)


def _falls(grid: Grid, exact: Sample) -> Falls:
    """Within an interval a curve falls as Kaplan-Meier's of all arms does; without events, at its end."""
    drops = -np.diff(RiskSets.of(exact, "event").pooled().product_limit()[0], prepend=1.0)
    times, drops = exact.grid.times[drops > 0], drops[drops > 0]
    interval = grid.ceiling(times)
    totals = np.bincount(interval, drops, grid.size)
    share = ratio(np.cumsum(drops) - (np.cumsum(totals) - totals)[interval], totals[interval])
    is_last = np.diff(interval, append=grid.size) > 0
    positions = np.where(is_last, interval, interval - 1 + share.clip(0.0, 1.0))
    within = grid.floor(times) < interval
    times = np.append(grid.times, times[within])
    order = np.argsort(times, kind="stable")
    return Falls(times[order], np.append(np.arange(grid.size), positions[within])[order])
