"""The targeted minimum loss based estimator of Díaz et al. (2019), section 6."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.frequentist.estimators.kernels import fluctuate, targeting_terms
from bayes_rmst.frequentist.estimators.weighting import staying_to_end
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.arrays import Floats, blocks, ratio
from bayes_rmst.models.learners.hazards import SMALLEST_USABLE
from bayes_rmst.models.learners.multinomial import softmax

MAX_ITERATIONS = 200
# Targeting stops when every score is within this many of its standard errors of zero.
TOLERANCE = 1e-4
# No observed logit moves further in one step, which makes each step raise its likelihood.
LONGEST_STEP = 1.0
MOST_CELLS_KEPT = 10_000_000
MOST_CELLS_IN_DOUBLE = 100_000_000


def tmle(inputs: Inputs) -> Values:
    """The G-formula (eq. 22) at a hazard tilted until the efficient influence function has mean zero.

    Each pass takes a Newton step in the three submodels at once: logit h + epsilon Z (step 2a, eq. 18),
    logit g + gamma H (2b, eq. 20) and log P(arm) + nu M (2c, eq. 21). Each arm has its own Z, H and M, and
    each target is targeted on its own. Step 2c is left out for a population other than everybody.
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
            state[..., :used] = initial[..., :used]
        targets.append(_iterate(inputs, state, functional[:used], enhanced=enhanced))
        if j > 0 and j == len(inputs.horizons) - 1 and not inputs.replicate:
            curve = (sample.grid.times, _mean_curves(inputs, state[0]))
    worst = max(target.largest_score for target in targets)
    diagnostics = {
        "converged": worst < TOLERANCE,
        "iterations": max(target.iterations for target in targets),
        "mean_influence_in_se": max(target.mean_influence for target in targets),
    }
    warning = (
        f"Targeting did not converge in {MAX_ITERATIONS} iterations (a score is {worst:.2g} standard errors "
        "from zero). Compare with aipw, and consider fewer covariates."
    )
    return Values(
        np.stack([target.estimates for target in targets], axis=-1),
        np.stack([target.influence for target in targets], axis=-1),
        curve,
        diagnostics=diagnostics,
        failed_check=None if diagnostics["converged"] else "targeting did not converge",
        warnings=(warning,) * (not diagnostics["converged"]),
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
    sample, (h, g) = inputs.sample, state
    arms = range(sample.n_arms)
    functional, unit = functional / functional.sum(), functional.sum()
    probabilities, floor = inputs.treatment.probabilities, max(inputs.censoring.floor, SMALLEST_USABLE)
    own = sample.arm == np.arange(sample.n_arms)[:, None]
    weights = own * sample.weight
    for iteration in range(MAX_ITERATIONS + 1):
        scale = np.ascontiguousarray(inputs.treatment.ratio / np.maximum(probabilities.T, floor))
        outcome = (sample.last, sample.died, sample.censored)
        passes = [
            targeting_terms(h[a], g[a], functional, scale[a], floor, weights[a], *outcome) for a in arms
        ]
        targets, residuals, terms = (np.array(part) for part in zip(*passes, strict=True))
        score, information, largest = np.moveaxis(terms[:, : 1 + enhanced], 2, 0)
        steps = np.clip(
            ratio(score, information), *(ratio(np.array(s * LONGEST_STEP), largest) for s in (-1, 1))
        )
        # A score of a subject whose probabilities are exactly 0 or 1 is one that no tilt can move.
        worst = float(np.abs(ratio(score, np.sqrt(information))).max())
        tilt = np.zeros_like(probabilities)
        if enhanced and sample.population == "all":
            clever_m = (targets - functional[0]) * scale
            tilt, distance = _treatment_step(clever_m.T, probabilities, own.T, sample.weight)
            worst = max(worst, distance)
        if worst < TOLERANCE or iteration == MAX_ITERATIONS:
            break
        for a in arms:
            fluctuate(h[a], g[a], functional, scale[a], floor, steps[a, 0], steps[a, 1] if enhanced else 0.0)
        if tilt.any():
            probabilities = np.maximum(softmax(np.log(probabilities) + tilt), SMALLEST_USABLE)

    residuals /= sample.weight.sum()
    plug_in, remainder = targets @ sample.share, residuals.sum(axis=1)
    influence = residuals + sample.share * (targets - (plug_in + remainder)[:, None])
    se = np.sqrt(np.square(influence).sum(axis=1))
    # The remainder is what further passes would add; with it the answer does not depend on the tolerance.
    return _Target(
        unit * (plug_in + remainder),
        unit * influence.T,
        iteration,
        worst,
        float(np.abs(ratio(remainder, se * (se > 1e-6))).max()),
    )


def _treatment_step(
    clever_m: Floats, probabilities: Floats, own: np.ndarray, weight: Floats
) -> tuple[Floats, float]:
    """Step 2c's change of the log probabilities, and the length of its score in standard errors."""
    expected = clever_m * probabilities
    score = weight @ (clever_m * own - expected)
    information = np.diag(weight @ (clever_m * expected)) - (expected.T * weight) @ expected
    # Without covariates the arms' M are constants, and only their contrasts are identified.
    nu = np.linalg.lstsq(information, score, rcond=1e-8)[0]
    tilt = clever_m * nu
    reach = np.ptp(tilt, axis=1).max()
    return tilt / max(1.0, reach / LONGEST_STEP), float(np.sqrt(max(score @ nu, 0.0)))
