"""Where a conclusion tips: the delta at which the probability of benefit or harm crosses the threshold."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from bayes_rmst.delta.shifts import KNOTS, Shifts
from bayes_rmst.delta.surface import Surface
from bayes_rmst.models.support.errors import quoted
from bayes_rmst.models.support.records import Record, where
from bayes_rmst.models.uncertainty import Draws, Uncertain

# With several arms shifted the contrast need not be monotone, so the search walks out from 1 in small steps.
STEPS_PER_DOUBLING = 4
CURVE_POINTS = 41

Conclusion = Literal["benefit", "harm"]
# The column of the curve and of the map that holds each conclusion's probability.
PROBABILITY_OF = {"benefit": "probability", "harm": "probability_of_harm"}


def tipping_tables(surfaces: list[Surface], shifts: Shifts) -> dict[str, list[Record]]:
    """The tipping points and the curve through them; with a second grid, the map and its boundary.

    Every contrast has a point for benefit. Points for harm follow, where harm is established at delta = 1.
    """
    contrasts = [(surface, arm) for surface in surfaces for arm in shifts.compared]
    claims = _claims(contrasts)
    points = [tipping_point(*claim) for claim in claims]
    marks = [1.0, *shifts.deltas, *(point["delta"] ** 1.25 for point in points if point["delta"])]
    dense = sorted({*np.geomspace(min(marks), max(marks), CURVE_POINTS).tolist(), 1.0, *shifts.deltas})
    tables = {
        "tipping_points": points,
        "tipping_curve": [_summary(surface, arm, delta) for surface, arm in contrasts for delta in dense],
    }
    if others := shifts.options.reference_delta:
        tables["tipping_map"] = [
            _summary(surface, arm, delta, other) | {"reference_delta": other}
            for surface, arm in contrasts
            for other in others
            for delta in shifts.deltas
        ]
        tables["tipping_boundary"] = [
            tipping_point(*claim, other) | {"reference_delta": other} for claim in claims for other in others
        ]
    return tables


def cause_tipping_points(surfaces: list[Surface]) -> list[Record]:
    """The tipping points of the difference in the time lost to each cause, from the causes' surfaces."""
    claims = _claims([(surface, arm) for surface in surfaces for arm in surface.shifts.compared])
    return [
        tipping_point(surface, arm, conclusion)
        | {"estimand": "rmtl_difference", "failed_check": surface.failed_check, "cause": surface.cause}
        for surface, arm, conclusion in claims
    ]


def _claims(contrasts: list[tuple[Surface, int]]) -> list[tuple[Surface, int, Conclusion]]:
    harmed = [contrast for contrast in contrasts if _headroom(*contrast, "harm", None, 1.0) > 0]
    claims: list[tuple[Surface, int, Conclusion]] = [(*contrast, "benefit") for contrast in contrasts]
    return claims + [(*contrast, "harm") for contrast in harmed]


def reached(points: list[Record]) -> list[Record]:
    """The tipping points of the conclusion that each contrast reached: harm if that holds, and else benefit.

    A small harm can hold together with a gain above a negative margin. Then both are kept.
    """
    harmed = {(point["estimator"], point["arm"]) for point in points if conclusion_of(point) == "harm"}
    holds = {
        (point["estimator"], point["arm"])
        for point in points
        if conclusion_of(point) == "benefit" and point["status"] != "not_established"
    }
    moot = harmed - holds
    return [p for p in points if conclusion_of(p) == "harm" or (p["estimator"], p["arm"]) not in moot]


def conclusion_of(point: Record) -> Conclusion:
    """What a tipping point is the tipping point of. Release 0.1.0 saved only those of benefit."""
    return point.get("conclusion", "benefit")


def main_point(points: list[Record], estimator: str, arm: str) -> Record:
    """The one tipping point of a contrast that a plot or a map shows: that of harm, if there is one."""
    return where(points, estimator=estimator, arm=arm)[-1]


def tipping_point(
    surface: Surface, arm: int, conclusion: Conclusion, reference_delta: float | None = None
) -> Record:
    """The delta nearest to 1 at which a conclusion on an arm is lost, or why there is none."""
    shifts, headroom = surface.shifts, partial(_headroom, surface, arm, conclusion, reference_delta)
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
        "margin": shifts.reporting.margin if conclusion == "benefit" else None,
        "conclusion": conclusion,
        "delta": crossing if status == "found" else None,
        "status": status,
        "statement": _statement(surface, arm, conclusion, status, crossing),
    }


def _headroom(
    surface: Surface, arm: int, conclusion: Conclusion, reference_delta: float | None, delta: float
) -> float:
    """The one-sided lower limit of the `_excess`. The conclusion holds while it is positive."""
    shifts = surface.shifts
    excess = _excess(surface.difference(arm, shifts.at(delta, reference_delta)), shifts, conclusion)
    if isinstance(excess, Draws):
        return float(np.quantile(excess.values, 1 - shifts.options.threshold))
    return float(excess.center - excess.quantile(shifts.options.threshold) * excess.se)


def _nearest_crossing(headroom: Callable[[float], float]) -> float | None:
    from scipy.optimize import brentq  # a plain Kaplan-Meier analysis does not wait for SciPy

    low, high = (np.log2(KNOTS[[0, -1]]) * STEPS_PER_DOUBLING).astype(int)
    holds = headroom(1.0) > 0
    for step in sorted(set(range(low, high + 1)) - {0}, key=lambda step: (abs(step), -step)):
        inner, outer = 2.0 ** (np.array([step - np.sign(step), step]) / STEPS_PER_DOUBLING)
        if (headroom(outer) > 0) != holds:
            return float(brentq(headroom, inner, outer, rtol=1e-8))
    return None


def _excess(difference: Uncertain, shifts: Shifts, conclusion: Conclusion) -> Uncertain:
    """What a conclusion holds to be positive: the loss in RMST, or the gain beyond any margin."""
    loss = difference.linear(lambda x: -shifts.reporting.direction * x)
    return loss if conclusion == "harm" else loss.subtracted_from(-(shifts.reporting.margin or 0.0))


def _probability(excess: Uncertain) -> float | None:
    """The posterior probability that it is positive, or one minus the one-sided p."""
    if isinstance(excess, Draws):
        return float((excess.values > 0).mean())
    return 1 - float(excess.upper_tail(excess.center / excess.se)) if excess.se > 0 else None


def _summary(surface: Surface, arm: int, delta: float, reference_delta: float | None = None) -> Record:
    shifts = surface.shifts
    difference = surface.difference(arm, shifts.at(delta, reference_delta))
    lower, upper = difference.interval(shifts.reporting.level)
    return {
        "estimator": surface.estimator,
        "arm": shifts.arms[arm],
        "reference": shifts.arms[0],
        "delta": delta,
        "estimate": difference.center,
        "lower": lower,
        "upper": upper,
        "probability": _probability(_excess(difference, shifts, "benefit")),
        "probability_of_harm": _probability(_excess(difference, shifts, "harm")),
    }


def _statement(
    surface: Surface, arm: int, conclusion: Conclusion, status: str, crossing: float | None
) -> str:
    shifts, threshold = surface.shifts, surface.shifts.options.threshold
    margin = shifts.reporting.margin
    claim = f"{'benefit' if margin is None else f'a gain above {margin:g}'} of {shifts.arms[arm]!r}"
    if conclusion == "harm":
        claim = f"harm from {shifts.arms[arm]!r}"
    if surface.cause is not None:
        claim += f" in the time lost to cause {surface.cause!r}"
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
