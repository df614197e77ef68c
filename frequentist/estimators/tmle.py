"""The targeted minimum loss based estimator of Díaz et al. (2019), section 6."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rmst.frequentist.estimators.augmented import plug_in_variance
from bayes_rmst.frequentist.estimators.weighting import staying_to_end
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.follow_up.turns import after_last_turn, event_free
from bayes_rmst.models.support.arrays import Bools, Floats, blocks, ratio
from bayes_rmst.models.support.limits import SMALLEST_USABLE
from bayes_rmst.models.support.messages import Message, failed_check, warning

MAX_ITERATIONS = 200
# Targeting stops when the score of step 2a is within this many of its standard errors of zero, and those of
# steps 2b and 2c, which serve efficiency alone, within SLACK times as many.
TOLERANCE, SLACK = 5e-4, 20
# No logit moves further in one pass.
LONGEST_STEP = 2.0
# In a clever covariate, an inverse probability is at most this multiple of 1 / (the arm's share).
BOUND = 5.0
# Directions with less information than these, as a share of the most and at all, are rounding noise.
LEAST_SHARE, LEAST_INFORMATION = 1e-10, 1e-20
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

    With competing causes the hazards are those of their turns. The causes' times lost, or their risks, are
    targeted together on the same hazards, each with its own epsilon, gamma and nu. So they add up to the
    whole.
    """
    return _targeted(inputs, enhanced=True)


def tmle_standard(inputs: Inputs) -> Values:
    """The TMLE that tilts the event hazard alone (step 2a): that of Moore and van der Laan."""
    return _targeted(inputs, enhanced=False)


@dataclass(frozen=True, eq=False)
class _TargetedEstimate:
    """One target of every cause, in every arm: shapes (causes, arms) and (causes, subjects, arms).

    The last two fields are in standard errors, and should be near zero.
    """

    estimates: Floats
    influence: Floats
    iterations: int
    largest_score: float
    mean_influence: float


@dataclass(frozen=True, eq=False)
class _Submodel:
    """One submodel of step 2 at the current fit: its Newton step, and its score in standard errors."""

    step: Floats
    distance: float


def _targeted(inputs: Inputs, *, enhanced: bool) -> Values:
    """Steps 1 to 3 for each target in turn."""
    sample = inputs.sample
    staying_to_end(inputs, inputs.censoring)  # refuses weights that are infinite
    cells = sample.n_arms * sample.n * sample.n_turns
    shape = (2, sample.n_arms, sample.n, sample.n_turns)
    hazards = np.empty(shape, float if cells <= MOST_CELLS_IN_DOUBLE else np.float32)
    initial = _initial_hazards(inputs, np.empty_like(hazards)) if cells <= MOST_CELLS_KEPT else None
    rmst_at_tau = len(inputs.horizons) - 1
    targets, curve = [], None
    by_outcome = inputs.functionals.reshape(-1, 2 * len(inputs.horizons), sample.n_turns)
    for j, functionals in enumerate(by_outcome[-sample.n_causes :].swapaxes(0, 1)):
        if initial is None:
            _initial_hazards(inputs, hazards)
        else:
            hazards[:] = initial
        targets.append(_estimate(_Targeting(inputs, hazards, functionals), enhanced=enhanced))
        if j == rmst_at_tau and len(inputs.horizons) > 1 and not inputs.replicate:
            curve = (sample.grid.times, _mean_curves(inputs, hazards[0]))
    at_tau = [targets[rmst_at_tau], targets[-1]]
    diagnostics: dict[str, Any] = {
        "converged": all(target.largest_score < TOLERANCE for target in at_tau),
        "iterations": max(target.iterations for target in at_tau),
        "mean_influence_in_se": max(target.mean_influence for target in at_tau),
    }
    return Values(
        _of_all_outcomes([target.estimates for target in targets]),
        _of_all_outcomes([target.influence for target in targets]),
        curve,
        diagnostics=diagnostics,
        messages=_convergence_messages(targets, converged_at_tau=diagnostics["converged"]),
        inflation=inputs.small_sample_factor,
        plug_in_variance=plug_in_variance(inputs),
    )


def _of_all_outcomes(targets: list[Floats]) -> Floats:
    """The targets along a last axis, as `Values` has them. Survival is the sum of the causes' parts."""
    parts = np.stack(targets, axis=-1)
    return parts[0] if len(parts) == 1 else np.concatenate([parts.sum(axis=0), *parts], axis=-1)


def _initial_hazards(inputs: Inputs, out: Floats) -> Floats:
    """Step 1: fill `out` with every subject's h and g under every arm, from the working models."""
    sample = inputs.sample
    for rows in blocks(np.arange(sample.n), sample.n_turns):
        for arm in range(sample.n_arms):
            h, g = out[:, arm, rows[0] : rows[-1] + 1]
            h[:] = inputs.event.hazard(arm, rows)
            g[:] = after_last_turn(inputs.censoring.hazard(arm, rows), sample.n_causes)
    return out


def _estimate(fit: "_Targeting", *, enhanced: bool) -> _TargetedEstimate:
    """Step 2 until its scores are zero, and then step 3."""
    for iteration in range(MAX_ITERATIONS + 1):
        fit.evaluate()
        event = fit.event_submodel()  # 2a
        censoring = fit.censoring_submodel() if enhanced else None  # 2b
        propensity = fit.propensity_submodel() if enhanced and fit.sample.population == "all" else None  # 2c
        for_efficiency = [submodel.distance / SLACK for submodel in (censoring, propensity) if submodel]
        largest_score = max([event.distance, *for_efficiency])
        if largest_score < TOLERANCE or iteration == MAX_ITERATIONS:
            break
        fit.update(event, censoring, propensity)
    return fit.plug_in(iteration, largest_score)  # 3


class _Targeting:
    """The current h, g and P(arm | W) for one target of every cause. The hazards are tilted in place.

    Arrays have the causes first, then the arms, then the subjects. The targets are scaled so that the weights
    of their sum, which is a target of survival, add up to 1.
    """

    def __init__(self, inputs: Inputs, hazards: Floats, functionals: Floats) -> None:
        self.inputs, self.sample = inputs, inputs.sample
        sample, causes = self.sample, len(functionals)
        self.h, self.g = hazards
        self.propensity = inputs.treatment.probabilities.T
        size = np.flatnonzero(functionals.any(axis=0)).max() + 1
        self.unit = functionals[:, :size].sum()
        self.functionals = np.ascontiguousarray(functionals[:, :size]) / self.unit
        self.floor = max(inputs.censoring.floor, SMALLEST_USABLE)
        self.in_arm = sample.arm == np.arange(sample.n_arms)[:, None]
        self.weight = np.where(self.in_arm, sample.weight, 0.0)
        self.bound = BOUND * sample.weight.sum() / self.weight.sum(axis=1)
        self.last = np.zeros(sample.n, int)
        self.last[sample.observed] = inputs.turns.exit
        # In an arm without events of a cause, step 2a would take its hazard to zero, in infinitely many
        # passes.
        events = inputs.turns.events()[:, :size]
        for cause in range(causes):
            self.h[~events[:, cause::causes].any(axis=1), :, cause:size:causes] = 0.0

    def evaluate(self) -> None:
        """Compute each subject's current targets and residuals, and the sums of steps 2a and 2b."""
        from bayes_rmst.frequentist.estimators.kernels import targeting_terms  # Numba is slow to import

        sample = self.sample
        inverse = self.inputs.treatment.ratio / np.maximum(self.propensity, self.floor)
        self.inverse_propensity = np.ascontiguousarray(inverse)
        outcomes = self.last, sample.died, sample.censored
        per_arm = [
            targeting_terms(
                self.h[a], self.g[a], self.functionals, *self._scales(a), self.weight[a], *outcomes
            )
            for a in range(sample.n_arms)
        ]
        targets, residuals, sums = (np.array(part) for part in zip(*per_arm, strict=True))
        self.targets, self.residuals = targets.transpose(2, 0, 1), residuals.transpose(2, 0, 1)
        self.event_sums, self.censoring_sums = sums[:, 0], sums[:, 1]

    def event_submodel(self) -> _Submodel:
        """Step 2a: epsilon in logit h + epsilon Z (eq. 18), for each arm."""
        return self._hazard_submodel(self.event_sums, np.ones(self.event_sums.shape[:2]))

    def censoring_submodel(self) -> _Submodel:
        """Step 2b: gamma in logit g + gamma H (eq. 20), for each arm.

        The H of a rare cause is small, so its gamma may be large.
        """
        largest = np.abs(self.targets).max(axis=2).T
        largest[:, 0] = 1.0  # the first cause's part holds the curve's start at 1
        return self._hazard_submodel(self.censoring_sums, np.minimum(2 * largest, 1.0))

    def propensity_submodel(self) -> _Submodel:
        """Step 2c: nu M in log P(arm) + nu M (eq. 21), with the M of eq. 16."""
        at_time_zero = self.functionals[:, : len(self.functionals)].sum(axis=1)
        after_time_zero = self.targets - at_time_zero[:, None, None]
        clever_m = after_time_zero * np.minimum(self.inverse_propensity, self.bound[:, None])
        return _Submodel(*_propensity_step(clever_m, self.propensity, self.in_arm, self.sample.weight))

    def update(self, event: _Submodel, censoring: _Submodel | None, propensity: _Submodel | None) -> None:
        """Take the submodels' steps, all from the same fit."""
        from bayes_rmst.frequentist.estimators.kernels import fluctuate  # Numba is slow to import

        for arm in range(self.sample.n_arms):
            epsilon, for_h = self._combined(event.step[arm])
            gamma, for_g = self._combined(censoring.step[arm]) if censoring else (0.0, for_h)
            fluctuate(self.h[arm], self.g[arm], for_h, for_g, *self._scales(arm), np.array([epsilon, gamma]))
        if propensity:
            tilted = self.propensity * np.exp(propensity.step)
            self.propensity = tilted / tilted.sum(axis=0)

    def plug_in(self, iterations: int, largest_score: float) -> _TargetedEstimate:
        """Step 3: the G-formula at the last fit (eq. 22), and its efficient influence function (eq. 11)."""
        share, residuals = self.sample.share, self.residuals / self.sample.weight.sum()
        # The remainder is what further passes would add; with it the answer does not depend on the tolerance.
        remainder = residuals.sum(axis=2)
        estimates = self.targets @ share + remainder
        influence = residuals + self.sample.influence_on_mean(self.targets.T - estimates.T).T
        se = np.sqrt(np.square(influence).sum(axis=2))
        return _TargetedEstimate(
            self.unit * estimates,
            self.unit * influence.swapaxes(1, 2) * self.inputs.small_sample_factor,
            iterations,
            largest_score,
            float(np.abs(ratio(remainder, np.where(se > 1e-6, se, 0.0))).max()),
        )

    def _scales(self, arm: int) -> tuple[Floats, float, float]:
        """What the kernels need for the inverse probabilities in Z and H under an arm."""
        return self.inverse_propensity[arm], self.floor, self.bound[arm]

    def _combined(self, steps: Floats) -> tuple[float, Floats]:
        """One step and one functional with the effect of a step for each cause. Z and H are linear in it."""
        largest = steps[np.abs(steps).argmax()]
        return largest, (steps / largest if largest else np.ones(len(steps))) @ self.functionals

    def _hazard_submodel(self, sums: Floats, reach: Floats) -> _Submodel:
        """Newton's step for each arm and cause. `reach` is the size of each one's covariate, up to 1."""
        score = sums[..., 0]
        information, directions = np.linalg.eigh(sums[..., 1:])
        known = information > np.maximum(LEAST_SHARE * information[:, -1:], LEAST_INFORMATION)
        along = ratio(np.einsum("ac,acd->ad", score, directions), np.where(known, information, 0.0))
        step = np.einsum("acd,ad->ac", directions, along)
        length = (np.abs(step) * reach).sum(axis=1) * self.bound / LONGEST_STEP
        distance = np.sqrt((along**2 * information).sum(axis=1).max())
        return _Submodel(step / np.maximum(length, 1.0)[:, None], float(distance))


def _propensity_step(
    clever_m: Floats, probabilities: Floats, own: Bools, weight: Floats
) -> tuple[Floats, float]:
    """Step 2c's change of the log probabilities, and the length of its score in standard errors.

    The arms' nu of a cause sum to zero, which for two arms is eq. 21. A common nu would barely be identified,
    and no contrast gains from it.
    """
    causes, arms, _ = clever_m.shape
    expected = clever_m * probabilities
    contrasts = np.kron(np.eye(causes), np.diff(np.eye(arms), axis=0))
    score = contrasts @ ((np.where(own, clever_m, 0.0) - expected) @ weight).ravel()
    within_arms = np.einsum("jai,lai->jal", clever_m * weight, expected)[..., None] * np.eye(arms)[:, None]
    flat = expected.reshape(causes * arms, -1)
    information = within_arms.reshape(len(flat), -1) - (flat * weight) @ flat.T
    ridge = SMALLEST_USABLE * np.eye(len(score))
    step = np.linalg.lstsq(contrasts @ information @ contrasts.T + ridge, score, rcond=LEAST_SHARE)[0]
    tilt = (clever_m * (step @ contrasts).reshape(causes, arms, 1)).sum(axis=0)
    return tilt / max(1.0, np.ptp(tilt, axis=0).max() / LONGEST_STEP), float(np.sqrt(max(score @ step, 0.0)))


def _mean_curves(inputs: Inputs, hazard: Floats) -> Floats:
    """Each arm's curve, averaged over the target population."""
    sample = inputs.sample
    parts = blocks(np.arange(sample.n), sample.n_turns)
    curves = np.sum([sample.share[rows] @ np.cumprod(1 - hazard[:, rows], axis=2) for rows in parts], axis=0)
    return event_free(curves, sample.n_causes)


def _convergence_messages(targets: list[_TargetedEstimate], *, converged_at_tau: bool) -> tuple[Message, ...]:
    """A failed check if targeting did not converge at tau, and a warning if only at earlier times."""
    worst = max(target.largest_score for target in targets)
    if worst < TOLERANCE and converged_at_tau:
        return ()
    where = " at some time before tau" if converged_at_tau else ""
    text = (
        f"Targeting did not converge in {MAX_ITERATIONS} iterations{where} (a score is {worst:.2g} standard "
        "errors from zero). Compare with aipw, and consider fewer covariates."
    )
    if converged_at_tau:
        return (warning("targeting_not_converged", text),)
    return (failed_check("targeting_not_converged", "targeting did not converge", text),)
