"""True values of the estimands, from true survival curves."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.integrate import quad_vec

from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError

Curves = Callable[[Floats], Floats]


def true_measures(curves: Curves, jumps: Sequence[float] | None, horizons: Floats) -> Floats:
    """Each arm's RMST and survival at increasing horizons, shape (arms, 2, horizons)."""
    edges = np.append(0.0, horizons)
    if jumps is None:
        areas = np.cumsum(_areas_between(curves, edges), axis=1)
    else:
        steps = np.unique(np.concatenate([edges, np.clip(jumps, 0.0, edges[-1])]))
        areas = np.cumsum(_checked(curves, (steps[:-1] + steps[1:]) / 2) * np.diff(steps), axis=1)
        areas = np.insert(areas, 0, 0.0, axis=1)[:, np.searchsorted(steps, horizons)]
    return np.stack([areas, _checked(curves, horizons)], axis=1)


def _areas_between(curves: Curves, edges: Floats) -> Floats:
    widths = np.diff(edges)
    # All intervals at once, each mapped to [0, 1]. The adaptive rule finds kinks, as at a delayed effect.
    means = quad_vec(lambda u: _checked(curves, edges[:-1] + u * widths), 0, 1, epsabs=1e-9, limit=500)[0]
    return means * widths


def _checked(curves: Curves, times: Floats) -> Floats:
    survival = np.asarray(curves(times), dtype=float)
    if survival.ndim != 2 or survival.shape[1] != len(times) or not np.all(np.abs(survival - 0.5) < 0.5001):
        raise InputError(
            "The scenario's `truth` function must take an array of times and return survival probabilities, "
            f"one row per arm and one column per time. For {len(times)} times it gave shape {survival.shape}"
            f" with values from {survival.min():g} to {survival.max():g}."
        )
    return survival
