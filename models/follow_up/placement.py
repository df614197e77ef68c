"""Where the subjects lie on a grid that is not exact, so that its product limit stays near Kaplan-Meier's."""

import numpy as np

from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio

# Sums of shares that differ by less than this are equal, whatever the order in which they were added.
SAME_SUM = 1e-6


def last_at_risk(grid: Grid, time: Floats, event: Bools, weight: Floats) -> Ints:
    """The last grid index at which each of one arm's subjects is at risk.

    An event counts in its interval. A censoring within an interval was at risk for some of its events, but
    the grid can only keep it for all or for none. So as many are kept as those shares add up to: first those
    that tie with an event, and then the latest. Ties may exceed that sum by one subject and no more, since in
    a large study in whole days every censoring ties, and to keep all would bias every curve upwards.
    """
    last = np.minimum(grid.ceiling(time), grid.size - 1)
    censored = np.flatnonzero(~event & (time < grid.tau))
    within = censored[grid.floor(time[censored]) < last[censored]]
    if not len(within):
        return last
    times, first, group = np.unique(time[within], return_index=True, return_inverse=True)
    interval, mass = last[within][first], np.bincount(group, weight[within]) / weight.mean()
    died = event & (time <= grid.tau)
    share, tied = _events_outlived(grid, times, interval, time[died], weight[died])
    owed = np.bincount(interval, mass * share)[interval] + np.where(tied, 1.0, 0.0)

    order = np.lexsort((-times, ~tied, interval))
    earlier = np.cumsum(mass[order]) - mass[order]
    ahead = np.empty(len(times))
    ahead[order] = earlier - earlier[np.searchsorted(interval[order], interval[order])]
    # An exact half stays in every other interval, so that it rounds neither way on the whole.
    leaves = ahead + mass / 2 > owed + np.where(interval % 2 == 1, SAME_SUM, -SAME_SUM)
    last[within[leaves[group]]] -= 1
    return last


def _events_outlived(
    grid: Grid, times: Floats, interval: Ints, event_time: Floats, event_weight: Floats
) -> tuple[Floats, Bools]:
    """The share of its interval's events at or before each time, and whether one is at that very time."""
    order = np.argsort(event_time, kind="stable")
    event_time, cumulative = event_time[order], np.append(0.0, np.cumsum(event_weight[order]))
    by_grid_time = cumulative[np.searchsorted(grid.ceiling(event_time), np.arange(grid.size), side="right")]
    before, through = (np.searchsorted(event_time, times, side=side) for side in ("left", "right"))
    whole = by_grid_time[interval] - by_grid_time[interval - 1]
    own = ratio(cumulative[through] - by_grid_time[interval - 1], whole)
    # Where the arm has no event in the interval, those of the other arms stand in.
    return np.where(whole > 0, own, grid.position(times) - (interval - 1)), through > before
