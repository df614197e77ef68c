"""What a hazard ratio after drop-out adds to an arm's RMST and survival, given the hazards."""

import numpy as np

from bayes_rmst.models.support.arrays import Floats


def leaving_chances(event_step: Floats, dropping: Floats) -> Floats:
    """The chance of dropping out at each grid time, from that chance in a world without events.

    The grid times are the second axis from the end, and `event_step` is -log(1 - h).
    """
    return np.exp(-np.cumsum(event_step, axis=-2)) * dropping


def dropping_chances(dropout_step: Floats) -> Floats:
    """The chance of dropping out at each grid time in a world without events, from -log(1 - g)."""
    return np.diff(-np.expm1(-np.cumsum(dropout_step, axis=-2)), axis=-2, prepend=0.0)


def shifts(leaving: Floats, step: Floats, area: Floats, deltas: Floats) -> Floats:
    """off(delta) - off(1), for arrays of shape (groups, K + 1, lanes); shape (deltas, 2, lanes)."""
    from bayes_rmst.delta.kernels import from_steps

    off = from_steps(np.ascontiguousarray(leaving), np.ascontiguousarray(step), area, np.append(1.0, deltas))
    return off[1:] - off[0]
