"""The check of a grid: how far it moves each arm's product limit from the exact Kaplan-Meier curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.turns import turn_functionals
from bayes_rmst.models.support.arrays import Floats, ratio, tail_sum
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.messages import Message, failed_check, warning

# In standard errors.
WARNING_ERROR, FAILING_ERROR = 0.1, 0.5


@dataclass(frozen=True)
class GridError:
    """How far the grid moves one estimate of one arm, as it is and in its standard errors."""

    in_se: float
    size: float
    estimate: str
    arm: str
    subgroup: int | None


def grid_messages(
    sample: Sample, subgroups: Sequence[str], horizons: Sequence[float] = ()
) -> tuple[Message, ...]:
    """A warning or a failed check, if the grid moves an answer at tau, or an RMST at one of the horizons."""
    if sample.grid.exact:
        return ()
    error = largest_grid_error(sample, sample.unrounded, horizons)
    if error.in_se <= WARNING_ERROR:
        return ()
    where = "" if error.subgroup is None else f" in subgroup {subgroups[error.subgroup]!r}"
    grid, remedy = (
        f"The grid of {sample.grid.size - 1:,} intervals",
        f"Give a {flag('step')} that makes more.",
    )
    if sample.grid.step is not None:
        grid, remedy = f"The {flag('step')} of {sample.grid.step:g}", "Leave it out, or give a smaller one."
    text = (
        f"{grid} moves the {error.estimate} of arm {error.arm!r}{where} by {error.size:+.3g}, which is "
        f"{error.in_se:.2f} standard errors, from that of the exact Kaplan-Meier curve. {remedy}"
    )
    if error.in_se > FAILING_ERROR:
        return (failed_check("coarse_grid", "the grid is too coarse", text),)
    return (warning("coarse_grid", text),)


def largest_grid_error(coarse: Sample, exact: Sample, horizons: Sequence[float] = ()) -> GridError:
    """The largest error over the arms and their subgroups, in the RMST or in the survival at tau."""
    tau = coarse.grid.tau
    times = [*(horizon for horizon in horizons if horizon < tau), tau]
    names = [*(f"RMST up to {time:g}" for time in times[:-1]), "RMST", "survival at tau"]
    for cause in coarse.causes:
        names += [f"time lost to cause {cause!r} up to {time:g}" for time in times]
        names.append(f"risk of cause {cause!r}")
    scopes: dict[int | None, tuple[Sample, Sample]] = {None: (coarse, exact)}
    if coarse.subgroup is not None:
        for code in np.unique(coarse.subgroup).tolist():
            inside = coarse.subgroup == code
            scopes[code] = coarse.take(inside), exact.take(inside).on_exact_grid()
    errors = []
    for subgroup, (rounded, unrounded) in scopes.items():
        right, se = _kaplan_meier(unrounded, times)
        moved = _kaplan_meier(rounded, times)[0] - right
        # Without events a standard error is zero, so it counts as at least one subject's weight.
        se = np.maximum(se, np.tile(_one_subject(rounded, times), 1 + len(coarse.causes)))
        arm, j = np.unravel_index(np.argmax(np.abs(moved) / se), se.shape)
        size = float(moved[arm, j] if j <= len(times) else -moved[arm, j])
        errors.append(GridError(abs(size) / se[arm, j], size, names[j], coarse.arms[arm], subgroup))
    return max(errors, key=lambda error: error.in_se)


def _one_subject(sample: Sample, horizons: Sequence[float]) -> Floats:
    """The most by which one uncensored subject can move each arm's RMSTs and survival."""
    bounds = []
    for rows in sample.members:
        longest = sample.time[rows].max(initial=0.0) or sample.grid.tau
        bounds.append(np.append(np.minimum(horizons, longest), 1.0) / max(len(rows), 1))
    return np.array(bounds)


def _kaplan_meier(sample: Sample, horizons: Sequence[float]) -> tuple[Floats, Floats]:
    """Each arm's RMST at the horizons and survival at tau, and their standard errors by Greenwood.

    The same follow for each cause's part of the curve.
    """
    grid, risk_sets = sample.grid, RiskSets.of(sample, "event").in_turns()
    hazard = risk_sets.hazard()
    curves = np.cumprod(1 - hazard, axis=1)
    # Sampling weights count for less than as many subjects would.
    weights = [sample.weight[rows] for rows in sample.members]
    design_effect = ratio(np.array([w @ w for w in weights]), np.array([w.sum() for w in weights]))
    greenwood = design_effect[:, None] * ratio(hazard, risk_sets.survivors())
    estimates, variances = [], []
    functionals = np.array([*map(grid.area_weights, horizons), grid.survival_weights(grid.tau)])
    for functional in turn_functionals(functionals, sample.n_causes).reshape(-1, sample.n_turns):
        ahead = tail_sum(functional * curves, axis=1)
        estimates.append(ahead[:, 0])
        variances.append((ahead**2 * greenwood).sum(axis=1))
    return np.transpose(estimates), np.sqrt(np.transpose(variances))
