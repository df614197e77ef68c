"""Where the conclusion tips: the delta at which the probability of benefit crosses the threshold."""

from collections.abc import Callable

import numpy as np

from bayes_rmst.delta.shifts import KNOTS, Shifts
from bayes_rmst.delta.surface import Surface
from bayes_rmst.models.support.errors import quoted
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws, Uncertain

# With several arms shifted the contrast need not be monotone, so the search walks out from 1 in small steps.
STEPS_PER_DOUBLING = 4
CURVE_POINTS = 41


def tipping_tables(surfaces: list[Surface], shifts: Shifts) -> dict[str, list[Record]]:
    """The tipping points and the curve through them; with a second grid, the map and its boundary."""
    contrasts = [(surface, arm) for surface in surfaces for arm in shifts.compared]
    points = [tipping_point(surface, arm) for surface, arm in contrasts]
    marks = [1.0, *shifts.deltas, *(point["delta"] ** 1.25 for point in points if point["delta"])]
    dense = sorted({*np.geomspace(min(marks), max(marks), CURVE_POINTS).tolist(), 1.0, *shifts.deltas})
    tables = {
        "tipping_points": points,
        "tipping_curve": [_summary(surface, arm, delta) for surface, arm in contrasts for delta in dense],
    }
    if others := shifts.options.reference_delta:
        lines = [(surface, arm, other) for surface, arm in contrasts for other in others]
        tables["tipping_map"] = [
            _summary(surface, arm, delta, other) | {"reference_delta": other}
            for surface, arm, other in lines
            for delta in shifts.deltas
        ]
        tables["tipping_boundary"] = [tipping_point(*line) | {"reference_delta": line[2]} for line in lines]
    return tables


def tipping_point(surface: Surface, arm: int, reference_delta: float | None = None) -> Record:
    """The delta nearest to 1 at which an arm's benefit is lost, or why there is none."""
    shifts = surface.shifts

    def headroom(delta: float) -> float:
        gain = _gain(surface.difference(arm, shifts.at(delta, reference_delta)), shifts)
        if isinstance(gain, Draws):
            return float(np.quantile(gain.values, 1 - shifts.options.threshold))
        return float(gain.center - gain.quantile(shifts.options.threshold) * gain.se)

    start, crossing = headroom(1.0), None
    if np.isnan(start):
        status = "no_interval"
    else:
        crossing = _nearest_crossing(headroom)
        if start <= 0:
            status = "not_established"
        elif crossing is not None:
            status = "found"
        else:
            status = "never" if min(headroom(0.0), headroom(np.inf)) > 0 else "extreme"
    return {
        "estimator": surface.estimator,
        "estimand": "rmst_difference",
        "arm": shifts.arms[arm],
        "reference": shifts.arms[0],
        "delta_arm": shifts.options.delta_arm,
        "threshold": shifts.options.threshold,
        "margin": shifts.reporting.margin,
        "delta": crossing if status == "found" else None,
        "status": status,
        "statement": _statement(surface, arm, status, crossing),
    }


def _nearest_crossing(headroom: Callable[[float], float]) -> float | None:
    from scipy.optimize import brentq  # a plain Kaplan-Meier analysis does not wait for SciPy

    low, high = (np.log2(KNOTS[[0, -1]]) * STEPS_PER_DOUBLING).astype(int)
    holds = headroom(1.0) > 0
    for step in sorted(set(range(low, high + 1)) - {0}, key=lambda step: (abs(step), -step)):
        inner, outer = 2.0 ** (np.array([step - np.sign(step), step]) / STEPS_PER_DOUBLING)
        if (headroom(outer) > 0) != holds:
            return float(brentq(headroom, inner, outer, rtol=1e-8))
    return None


def _gain(difference: Uncertain, shifts: Shifts) -> Uncertain:
    """The gain in RMST beyond the margin, if there is one."""
    loss = difference.linear(lambda x: -shifts.reporting.direction * x)
    return loss.subtracted_from(-(shifts.reporting.margin or 0.0))


def _summary(surface: Surface, arm: int, delta: float, reference_delta: float | None = None) -> Record:
    shifts = surface.shifts
    difference = surface.difference(arm, shifts.at(delta, reference_delta))
    gain, (lower, upper) = _gain(difference, shifts), difference.interval(shifts.reporting.level)
    if isinstance(gain, Draws):
        probability = (gain.values > 0).mean()
    else:
        probability = 1 - float(gain.upper_tail(gain.center / gain.se)) if gain.se > 0 else None
    return {
        "estimator": surface.estimator,
        "arm": shifts.arms[arm],
        "reference": shifts.arms[0],
        "delta": delta,
        "estimate": difference.center,
        "lower": lower,
        "upper": upper,
        "probability": probability,
    }


def _statement(surface: Surface, arm: int, status: str, crossing: float | None) -> str:
    shifts, threshold = surface.shifts, surface.shifts.options.threshold
    margin = shifts.reporting.margin
    claim = f"{'benefit' if margin is None else f'a gain above {margin:g}'} of {shifts.arms[arm]!r}"
    if isinstance(surface.values, Draws):
        subject, holds = f"the probability of {claim}", f"stays above {threshold:g}"
        falls, fails = f"falls below {threshold:g}", f"is below {threshold:g}"
    else:
        subject, holds = f"the one-sided p for {claim}", f"stays below {1 - threshold:g}"
        falls, fails = f"rises above {1 - threshold:g}", f"is above {1 - threshold:g}"
    where = f"in {quoted(shifts.options.delta_arm or ())}"
    if status == "found":
        return f"At delta = {crossing:.3g} {where}, {subject} {falls}."
    if status == "never":
        return f"No tipping point: {subject} {holds} at every delta {where}, from 0 to infinity."
    if status == "extreme":
        return (
            f"No tipping point from delta = 1/{1 / KNOTS[0]:g} to {KNOTS[-1]:g} {where}. Only further "
            f"out, or in the worst or best case, {subject} {falls}."
        )
    if status == "no_interval":
        return "No tipping point can be found without a standard error."
    remedy = "" if crossing is None else f" That would change at delta = {crossing:.3g} {where}."
    return f"No tipping point: {subject} {fails} already at delta = 1.{remedy}"
