"""Which times count as tied, and on which grid a study lies. A saved result brings its own answers."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from bayes_rmst.models.follow_up.grid_choice import equal_steps, on_chosen_grid
from bayes_rmst.models.follow_up.sample import History, Sample
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.limits import NEAR_TIE


class TimeRules(Protocol):
    """The two steps by which a study's times get onto its grid."""

    def tied(self, time: Floats, tau: float, step: float | None) -> Floats:
        """The subjects' times, in the table's order, with those that count as tied made equal."""

    def on_grid(self, sample: Sample, step: float | None) -> Sample:
        """The sample on its grid. The one that it has so far gives only tau."""


class CurrentRules:
    """The rules of a new study."""

    def tied(self, time: Floats, tau: float, step: float | None) -> Floats:
        return merge_near_ties(time, np.array([tau]) if step is None else equal_steps(tau, step))

    def on_grid(self, sample: Sample, step: float | None) -> Sample:
        if sample.history is not None:
            sample = replace(sample, history=_with_tied_rows(sample, sample.history, step))
        return on_chosen_grid(sample, step)


def merge_near_ties(time: Floats, fixed: Floats) -> Floats:
    """Make ties of times that differ by rounding alone, as R's `survival` does by default.

    A difference of two dates in decimal years has the rounding error of the dates, however short it is. So a
    gap is set against the median time, or the time itself if that is longer. A group of near ties takes the
    value of a `fixed` time that is in it, and else its smallest.
    """
    distinct, position = np.unique(np.append(time, fixed), return_inverse=True)
    scale = np.maximum(distinct, np.median(time))
    is_new = np.diff(distinct, prepend=-np.inf) > NEAR_TIE * scale
    group, merged = (np.cumsum(is_new) - 1)[position], distinct[is_new]
    merged[group[len(time) :]] = fixed
    return merged[group[: len(time)]]


def _with_tied_rows(sample: Sample, history: History, step: float | None) -> History:
    """The rows, with each start tied to any subject's time, or other start, that it nearly equals."""
    tau, ends = sample.grid.tau, sample.time[history.subject]
    fixed = np.append(sample.time[sample.observed], tau if step is None else equal_steps(tau, step))
    later, start = history.start > 0, history.start.copy()
    if later.any():
        tied = merge_near_ties(start[later], fixed)
        # A subject's first row still starts alone at 0, and the last still has a length.
        start[later] = np.minimum(np.where(tied > 0, tied, start[later]), ends[later] * (1 - NEAR_TIE / 100))
    is_final = np.diff(history.subject, append=-1) != 0
    return replace(history, start=start, stop=np.where(is_final, ends, np.roll(start, -1)))
