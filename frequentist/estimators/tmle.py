"""The targeted minimum loss based estimator of Díaz et al. (2019), section 6."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rmst.frequentist.estimators.weighting import staying_to_end
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.support.arrays import Bools, Floats, blocks, ratio
from bayes_rmst.models.support.limits import SMALLEST_USABLE

MAX_ITERATIONS = 200
# Targeting stops when the score of step 2a is within this many of its standard errors of zero, and those of
# steps 2b and 2c, which serve efficiency alone, within SLACK times as many.
TOLERANCE, SLACK = 5e-4, 20
# No logit moves further in one pass.
LONGEST_STEP = 2.0
# In a clever covariate, an inverse probability is at most this multiple of 1 / (the arm's share).
BOUND = 5.0
MOST_CELLS_KEPT = 10_000_000
MOST_CELLS_IN_DOUBLE = 100_000_000


def tmle(inputs: Inputs) -> Values:
    """The G-formula (eq. 22) at a hazard tilted until the efficient influence function has mean zero.

    Each pass takes a Newton step in the three submodels at once: logit h + epsilon Z (step 2a, eq. 18),
    logit g + gamma H (2b, eq. 20) and log P(arm) + nu M (2c, eq. 21). Each arm has its own Z, H and M, and
    each target is targeted on its own. Step 2c is left out for a population other than everybody.

    Where overlap is poor it departs from the paper. An inverse probability past BOUND enters Z, H and M at
    that bound, and step 2a takes the excess as a weight, so it solves the same equation. Left unbounded, a
    tilt fitted to ordinary subjects sends the hazards of unlikely ones to 0 or 1.
    """
    return _targeted(inputs, enhanced=True)


def tmle_standard(inputs: Inputs) -> Values:
    """The TMLE that tilts the event hazard alone (step 2a): that of Moore and van der Laan."""
    return _targeted(inputs, enhanced=False)


@dataclass(frozen=True, eq=False)
class _Target:
    estimates: Floats
    influence: Floats
    iterations: int
    largest_score: float
    mean_influence: float


def _targeted(inputs: Inputs, *, enhanced: bool) -> Values:
    sample = inputs.sample
    staying_to_end(inputs, inputs.censoring)  # refuses weights that are infinite
    cells = sample.n_arms * sample.n * sample.grid.size
    shape = (2, sample.n_arms, sample.n, sample.grid.size)
    state = np.empty(shape, float if cells <= MOST_CELLS_IN_DOUBLE else np.float32)
    initial = _fill(inputs, np.empty_like(state)) if cells <= MOST_CELLS_KEPT else None
    targets, curve = [], None
    for j, functional in enumerate(inputs.functionals):
        used = np.flatnonzero(functional).max() + 1
        if initial is None:
            _fill(inputs, state)
        else:
            state[:] = initial
        targets.append(_iterate(inputs, state, functional[:used], enhanced=enhanced))
        if j > 0 and j == len(inputs.horizons) - 1 and not inputs.replicate:
            curve = (sample.grid.times, _mean_curves(inputs, state[0]))
    at_tau = targets[len(inputs.horizons) - 1 :: len(inputs.horizons)]
    worst = max(target.largest_score for target in targets)
    diagnostics: dict[str, Any] = {
        "converged": all(target.largest_score < TOLERANCE for target in at_tau),
        "iterations": max(target.iterations for target in at_tau),
        "mean_influence_in_se": max(target.mean_influence for target in at_tau),
    }
    where = " at some time before tau" * diagnostics["converged"]
    warning = (
        f"Targeting did not converge in {MAX_ITERATIONS} iterations{where} (a score is {worst:.2g} standard "
        "errors from zero). Compare with aipw, and consider fewer covariates."
    )
    return Values(
        np.stack([target.estimates for target in targets], axis=-1),
        np.stack([target.influence for target in targets], axis=-1),
        curve,
        diagnostics=diagnostics,
        failed_check=None if diagnostics["converged"] else "targeting did not converge",
        warnings=(warning,) * (worst >= TOLERANCE),
    )


def _fill(inputs: Inputs, state: Floats) -> Floats:
    """Every subject's initial event and censoring hazards under every arm."""
    for rows in blocks(np.arange(inputs.sample.n), inputs.sample.grid.size):
        for arm in range(inputs.sample.n_arms):
            state[0, arm, rows[0] : rows[-1] + 1] = inputs.event.hazard(arm, rows)
            state[1, arm, rows[0] : rows[-1] + 1] = inputs.censoring.hazard(arm, rows)
    return state


def _mean_curves(inputs: Inputs, hazard: Floats) -> Floats:
    parts = blocks(np.arange(inputs.sample.n), inputs.sample.grid.size)
    return np.sum(
        [inputs.sample.share[rows] @ np.cumprod(1 - hazard[:, rows], axis=2) for rows in parts], axis=0
    )


def _iterate(inputs: Inputs, state: Floats, functional: Floats, *, enhanced: bool) -> _Target:
    from bayes_rmst.frequentist.estimators.kernels import (  # Numba is slow to import
        fluctuate,
        targeting_terms,
    )

    sample, (h, g) = inputs.sample, state
    arms, outcome = range(sample.n_arms), (sample.last, sample.died, sample.censored)
    functional, unit = functional / functional.sum(), functional.sum()
    probabilities, floor = inputs.treatment.probabilities.T, max(inputs.censoring.floor, SMALLEST_USABLE)
    own = sample.arm == np.arange(sample.n_arms)[:, None]
    weights = own * sample.weight
    bound = BOUND * sample.weight.sum() / weights.sum(axis=1, keepdims=True)
    for a in arms:
        if not (own[a] & sample.died & (sample.last < len(functional))).any():
            h[a, :, : len(functional)] = 0.0  # where the tilt would take it, in infinitely many steps
    for iteration in range(MAX_ITERATIONS + 1):
        scale = np.ascontiguousarray(inputs.treatment.ratio / np.maximum(probabilities, floor))
        under = [(h[a], g[a], functional, scale[a], floor, bound[a, 0]) for a in arms]
        passes = [targeting_terms(*under[a], weights[a], *outcome) for a in arms]
        targets, residuals, terms = (np.array(part) for part in zip(*passes, strict=True))
        score, information = terms[..., 0] * [1, enhanced], terms[..., 1]
        distance = np.abs(ratio(score, np.sqrt(information)))
        tilt, treatment_distance = None, 0.0
        if enhanced and sample.population == "all":
            clever_m = (targets - functional[0]) * np.minimum(scale, bound)
            tilt, treatment_distance = _treatment_step(clever_m, probabilities, own, sample.weight)
        worst = max(distance[:, 0].max(), distance[:, 1].max() / SLACK, treatment_distance / SLACK)
        if worst < TOLERANCE or iteration == MAX_ITERATIONS:
            break
        steps = np.clip(ratio(score, information), -LONGEST_STEP / bound, LONGEST_STEP / bound)
        for a in arms:
            fluctuate(*under[a], steps[a])
        if tilt is not None:
            probabilities = probabilities * np.exp(tilt)
            probabilities /= probabilities.sum(axis=0)

    residuals /= sample.weight.sum()
    plug_in, remainder = targets @ sample.share, residuals.sum(axis=1)
    influence = residuals + sample.share * (targets - (plug_in + remainder)[:, None])
    se = np.sqrt(np.square(influence).sum(axis=1))
    # The remainder is what further passes would add; with it the answer does not depend on the tolerance.
    return _Target(
        unit * (plug_in + remainder),
        unit * influence.T * inputs.small_sample_factor,
        iteration,
        float(worst),
        float(np.abs(ratio(remainder, se * (se > 1e-6))).max()),
    )


def _treatment_step(
    clever_m: Floats, probabilities: Floats, own: Bools, weight: Floats
) -> tuple[Floats, float]:
    """Step 2c's change of the log probabilities, and the length of its score in standard errors.

    The arms' nu sum to zero, which for two arms is eq. 21. A common nu would barely be identified, and no
    contrast gains from it.
    """
    expected = clever_m * probabilities
    contrasts = np.diff(np.eye(len(own)), axis=0)
    score = contrasts @ (clever_m * own - expected) @ weight
    information = np.diag((clever_m * expected) @ weight) - (expected * weight) @ expected.T
    ridge = SMALLEST_USABLE * np.eye(len(score))
    step = np.linalg.solve(contrasts @ information @ contrasts.T + ridge, score)
    tilt = clever_m * (step @ contrasts)[:, None]
    return tilt / max(1.0, np.ptp(tilt, axis=0).max() / LONGEST_STEP), float(np.sqrt(max(score @ step, 0.0)))
