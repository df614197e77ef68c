"""What a hazard ratio after drop-out adds to an arm's RMST and survival, given the hazards."""

import numpy as np

from bayes_rmst.models.follow_up.turns import turn_functionals
from bayes_rmst.models.support.arrays import Floats

# -log(1 - h) for a hazard of 1: finite, so that a delta of 0 cancels it.
CERTAIN = 1e30


def hazard_steps(hazards: Floats) -> Floats:
    """-log(1 - h): what each hazard adds to the cumulative hazard."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-hazards), CERTAIN, order="C")


def leaving_chances(event_step: Floats, dropping: Floats) -> Floats:
    """The chance of dropping out at each grid time, from that chance in a world without events.

    The grid times are the second axis from the end, and `event_step` is -log(1 - h).
    """
    return np.exp(-np.cumsum(event_step, axis=-2)) * dropping


def dropping_chances(dropout_step: Floats) -> Floats:
    """The chance of dropping out at each grid time in a world without events, from -log(1 - g)."""
    return np.diff(-np.expm1(-np.cumsum(dropout_step, axis=-2)), axis=-2, prepend=0.0)


def shifted_functionals(area: Floats, turns: int) -> Floats:
    """The weights of the area and of the last value, for each outcome, on a curve of so many turns."""
    last = np.arange(len(area)) == len(area) - 1
    return turn_functionals(np.array([area, last]), turns // len(area)).reshape(-1, turns)


def added_by_deltas(leaving: Floats, step: Floats, area: Floats, deltas: Floats) -> Floats:
    """What each delta adds to the RMST and to survival at tau: off(delta) - off(1), summed over groups.

    off[k] = (off[k-1] + leaving[k-1]) (1 - h[k])^delta is the chance of being alive after drop-out. `leaving`
    and step = -log(1 - h) have shape (groups, K + 1, draws), and the result (deltas, 2, draws). If they run
    over the turns of competing causes, each cause's two parts follow in the result.
    """
    from bayes_rmst.models.bayes.kernels import from_steps  # Numba is slow to import

    functionals = shifted_functionals(area, step.shape[1])
    off = from_steps(
        np.ascontiguousarray(leaving), np.ascontiguousarray(step), functionals, np.append(1.0, deltas)
    )
    return off[1:] - off[0]


def added_by_jump(leaving: Floats, step: Floats, step_after: Floats, area: Floats) -> Floats:
    """The same where drop-outs get another arm's hazard, with the steps `step_after`; shape (1, 2, draws)."""
    at_once = np.array([np.inf])
    # Take away all survival after drop-out, and put back that under the other hazard.
    return added_by_deltas(leaving, step, area, at_once) - added_by_deltas(leaving, step_after, area, at_once)
