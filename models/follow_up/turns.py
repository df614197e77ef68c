"""Competing causes as turns: at each grid time they act one after another, each on those who are left.

With C causes, turn k C + j is that of cause j (from 0) at grid time k, and its hazard is

    q_j(k) = P(cause j at k | at risk at k, and no cause before j at k).

The product of 1 - q over the turns is an ordinary survival curve P, on C (K + 1) points. Survival free of any
cause is its value after each time's last turn, and a cause's cumulative incidence is the sum of its falls in
that cause's turns. So every estimand is linear in P, and the formulas for one cause hold as they stand. With
one cause the turns are the grid times.
"""

from collections.abc import Sequence

import numpy as np

from bayes_rmst.models.support.arrays import Floats, tail_sum


def interleaved(by_cause: Sequence[Floats], axis: int = -1) -> Floats:
    """One array over the turns, from each cause's over the grid times."""
    if len(by_cause) == 1:
        return by_cause[0]
    axis %= by_cause[0].ndim
    stacked = np.stack(by_cause, axis=axis + 1)
    return stacked.reshape(*stacked.shape[:axis], -1, *stacked.shape[axis + 2 :])


def product_in_turns(by_cause: Sequence[Floats]) -> Floats:
    """The curves over the turns, from each cause's product of 1 - q over the grid times."""
    curves = interleaved(by_cause)
    causes = len(by_cause)
    for cause, own in enumerate(by_cause):
        for turn in range(cause + 1, causes):
            curves[..., turn::causes] *= own
        for turn in range(cause):
            curves[..., causes + turn :: causes] *= own[..., :-1]
    return curves


def in_every_turn(values: Floats, causes: int) -> Floats:
    """Values at the grid times, along the last axis, held through the turns of each."""
    return values if causes == 1 else np.repeat(values, causes, axis=-1)


def after_last_turn(hazards: Floats, causes: int, axis: int = -1) -> Floats:
    """A hazard of censoring over the turns. It acts once every cause has had its own."""
    return interleaved([*[np.zeros_like(hazards)] * (causes - 1), hazards], axis)


def event_free(curves: Floats, causes: int) -> Floats:
    """Survival free of any cause at the grid times, from curves over the turns."""
    return curves[..., causes - 1 :: causes]


def incidences(curves: Floats, causes: int) -> Floats:
    """Each cause's cumulative incidence, shape (causes, ..., K + 1), from curves over the turns."""
    falls = -np.diff(curves, axis=-1, prepend=1.0)
    return np.array([np.cumsum(falls[..., cause::causes], axis=-1) for cause in range(causes)])


def from_incidences(by_cause: Floats) -> Floats:
    """The curves over the turns that have these cumulative incidences."""
    return 1 - np.cumsum(interleaved(list(np.diff(by_cause, axis=-1, prepend=0.0))), axis=-1)


def turn_functionals(functionals: Floats, causes: int) -> Floats:
    """Weights over the turns for each outcome, shape (outcomes, ..., turns), from weights on the grid times.

    The first outcome is survival free of any cause, S. With several causes, each one's part of it follows.
    As S = 1 - F_1 - F_2 - ..., those parts are 1 - F for the first cause, and -F for each of the others.
    """
    if causes == 1:
        return functionals[None]
    lost = tail_sum(functionals, axis=-1)  # what a fall at each grid time takes from the target
    parts = np.zeros((causes, *functionals.shape[:-1], causes * functionals.shape[-1] + 1))
    for cause in range(causes):
        parts[cause, ..., cause + 1 :: causes] += lost
        parts[cause, ..., cause:-1:causes] -= lost
    return np.concatenate([after_last_turn(functionals, causes)[None], parts[..., 1:]])


def measure_count(causes: int) -> int:
    """How many values a horizon has: the area and the height of each outcome of `turn_functionals`."""
    outcomes = 1 if causes == 1 else 1 + causes
    return 2 * outcomes


def measures_of(cause: int | None) -> slice:
    """Where among them are the two of survival free of any cause, or of the part of one (from 0)."""
    outcome = 0 if cause is None else 1 + cause
    return slice(2 * outcome, 2 * outcome + 2)
