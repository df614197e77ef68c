"""The visits of the longitudinal models: the grid indices at which time-varying covariates are renewed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_rmst.models.follow_up.grid import SavedPlaces
from bayes_rmst.models.follow_up.grid_check import FAILING_ERROR, WARNING_ERROR
from bayes_rmst.models.follow_up.sample import History, Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.messages import Message, failed_check, note, warning

# With changes at more times than this, the visits are equal steps: the fewest of these that are fine enough.
MOST_VISITS = 80
EQUAL_VISITS = (40, 80, 160)


class _Changes(NamedTuple):
    """Each change of a time-varying covariate before tau: whose, when, and from which grid index it acts."""

    subject: Ints
    time: Floats
    acts_from: Ints


def path_history(sample: Sample) -> History | None:
    """The rows as a path knows them: a change that follows some of its interval's events waits for its end.

    Else an interval's hazard would mix those who had the new value for all of it with those who had it for a
    moment, and drop-out changes that mix.
    """
    history, grid = sample.history, sample.grid
    if history is None or grid.falls is None:
        return history
    waits = grid.position(history.start) > grid.floor(history.start)
    interval_end = grid.times[np.minimum(grid.ceiling(history.start), grid.size - 1)]
    return replace(history, start=np.where(waits, interval_end, history.start))


def change_indices(sample: Sample) -> Ints:
    """The grid indices at which somebody's time-varying covariates change, from 0."""
    return np.unique(np.append(0, _changes(sample).acts_from))


def visit_indices(sample: Sample) -> Ints:
    """Every index at which covariates change or, if these are many, equal steps over the follow-up."""
    changes, grid = change_indices(sample), sample.grid
    end = min(grid.tau, sample.time.max())
    for count in EQUAL_VISITS:
        if len(changes) <= max(count, MOST_VISITS):
            return changes
        visits = np.unique(grid.first_after(np.linspace(0, end, count, endpoint=False)))
        if _lost_changes(sample, visits)[1] <= WARNING_ERROR:
            break
    return visits


def held_between_visits(sample: Sample, visits: Ints) -> Sample:
    """The sample in which covariates change only at the visits, for the event model of simulated paths.

    A path knows the values at the last visit alone. Given those, the hazard includes the events that follow a
    change before the next visit. A model of the rows as given leaves them out, and overstates survival.
    """
    history, grid = path_history(sample), sample.grid
    if history is None or _are_exact(sample, visits):
        return sample
    visit = np.append(visits, grid.size)[np.searchsorted(visits, grid.first_after(history.start))]
    # Only a subject's first row may start at 0, and past tau there are no visits.
    moved = np.where(visit > 1, grid.times[visit - 1], history.start)
    moved = np.where(history.start < grid.tau, moved, history.start)
    reached = np.where(
        visit < grid.size, visit <= sample.last[history.subject], moved < sample.time[history.subject]
    )
    is_replaced = (np.diff(history.subject, append=-1) == 0) & (moved == np.roll(moved, -1))
    held = replace(history, start=moved, censorable=None).rows(reached & ~is_replaced)
    is_final = np.diff(held.subject, append=-1) != 0
    held = replace(held, stop=np.where(is_final, sample.time[held.subject], np.roll(held.start, -1)))
    return replace(
        sample, history=held, grid=replace(grid, saved_places=SavedPlaces(sample.time, sample.last))
    )


def seen_at_visits(sample: Sample, rows: Ints, visits: Ints) -> Bools:
    """Whether these subjects show where their covariates went by each visit but the first.

    Those at risk at the visit do. So does one who was censored since the last visit, but after a change or
    after half of everybody's changes. Leaving them out would lose the very changes that lead to drop-out.
    """
    seen = sample.last[rows, None] >= visits[1:]
    if _are_exact(sample, visits):
        return seen
    subject, start, index = _changes(sample)
    visit_of_change = np.searchsorted(visits, index)
    missed = np.searchsorted(visits, sample.last, side="right")
    counts = np.zeros(sample.n, bool)
    counts[subject[visit_of_change == missed[subject]]] = True
    per_visit = np.bincount(visit_of_change, minlength=len(visits) + 1)
    outlived = np.searchsorted(np.sort(start), sample.time) - (np.cumsum(per_visit) - per_visit)[missed]
    counts |= ratio(outlived.astype(float), per_visit[missed].astype(float)) > 0.5
    also = np.flatnonzero((counts & sample.censored & (missed < len(visits)))[rows])
    seen[also, missed[rows[also]] - 1] = True
    return seen


def visit_messages(sample: Sample, visits: Ints) -> tuple[Message, ...]:
    """A note if the visits were thinned, and the check of how far apart they are."""
    if np.isin(change_indices(sample), visits).all():
        return check_visits(sample, visits)
    text = (
        f"Covariates change at many different times, so their paths are modelled at {len(visits)} equally "
        "spaced visits and held in between."
    )
    return note("thinned_visits", text), *check_visits(sample, visits)


def check_visits(sample: Sample, visits: Ints) -> tuple[Message, ...]:
    """A warning or a failed check, if too many drop out between a change and the visit that would show it."""
    share, error = _lost_changes(sample, visits)
    if error <= WARNING_ERROR:
        return ()
    remedy = f"Give a small {flag('step')}, and compare with ipcw_km."
    if sample.grid.step is not None:
        remedy = f"Leave out {flag('step')}, or give a smaller one."
    text = (
        f"After {share:.0%} of the changes of a time-varying covariate, the subject drops out before the "
        "model takes the change up. If such changes drive drop-out, that can move an estimate by about "
        f"{error:.1f} standard errors. {remedy}"
    )
    if error > FAILING_ERROR:
        return (failed_check("coarse_visits", "the visits are too far apart", text),)
    return (warning("coarse_visits", text),)


def _changes(sample: Sample) -> _Changes:
    history, on_paths = sample.history, path_history(sample)
    if history is None or on_paths is None:
        return _Changes(np.zeros(0, int), np.zeros(0), np.zeros(0, int))
    index = sample.grid.first_after(on_paths.start)
    differs = (history.values != np.roll(history.values, 1, axis=0)).any(axis=1)
    changes = differs & (history.start > 0) & (index < sample.grid.size)
    return _Changes(history.subject[changes], history.start[changes], index[changes])


def _are_exact(sample: Sample, visits: Ints) -> bool:
    """Whether no change is moved past any subject's time."""
    return sample.grid.exact and bool(np.isin(change_indices(sample), visits).all())


def _lost_changes(sample: Sample, visits: Ints) -> tuple[float, float]:
    """The share of the changes that drop-out follows before the next visit, and the bias that it threatens.

    The bias is of second order in that share, and a standard error falls with the root of the subjects who
    have a change. The factor of a half is from simulations in which a progression drives death and drop-out.
    """
    subject, _, index = _changes(sample)
    next_visit = np.append(visits, 0)[np.searchsorted(visits, index)]
    left = sample.dropped | sample.interrupted
    share = float((left[subject] & (sample.last[subject] < next_visit)).sum() / max(len(subject), 1))
    return share, share**2 * np.sqrt(len(np.unique(subject))) / 2
