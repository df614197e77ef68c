"""Doubly robust estimators: a prediction, plus the weighted mean of its errors.

In discrete time the augmented estimators of Díaz et al. and of Voinot et al. are one formula, with other
default working models. Those of Zhang and Schaubel (2012) are built from the same curve.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.estimators.gformula import standardised_event
from bayes_rmst.frequentist.estimators.product_limit import exponential_curves
from bayes_rmst.frequentist.inputs import Inputs, Values, in_own_arm, mean_influence
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.turns import in_every_turn
from bayes_rmst.models.support.arrays import Floats, Ints, blocks, ratio
from bayes_rmst.models.support.limits import SMALLEST_USABLE

# In the plug-in variance, the chance of being seen in an arm is at least this number over that of subjects.
FEWEST_SEEN = 3.0
# Weights that raise a variance by less than this factor are well represented by those that were drawn.
EVEN_WEIGHTS = 1.5


def carry_forward(hazard: Floats, source: Floats) -> Floats:
    """sum_{k <= t} source(k) S(t) / S(k), for each subject and t."""
    from bayes_rmst.frequentist.estimators import kernels  # Numba is slow to import

    return kernels.carry_forward(hazard, source)


def _residual_curves(inputs: Inputs, arm: int, rows: Ints) -> Floats:
    causes, hazard = inputs.sample.n_causes, inputs.event.hazard(arm, rows)
    weights = in_every_turn(inputs.censoring.weights(arm, rows), causes)
    if causes > 1:
        weights *= inputs.turns.is_at_risk(rows)
    died = np.flatnonzero(inputs.sample.died[rows])
    at_event = (died, inputs.turns.exit[rows][died])
    source = weights * hazard
    source[at_event] -= weights[at_event]
    return carry_forward(hazard, source)


def residuals(inputs: Inputs) -> tuple[Floats, Floats]:
    """Each subject's censoring-weighted residual for each target, and the arms' weighted sums as curves."""
    key = ("residuals", inputs.event, inputs.censoring, inputs.treatment)
    return inputs.once(key, lambda: inputs.sum_over_arms(lambda a, rows: _residual_curves(inputs, a, rows)))


def plug_in_variance(inputs: Inputs) -> Floats | None:
    """The variance of the efficient influence function under the fitted models (Tran et al. 2023).

    The influence values miss the large weights that happened not to be drawn. This counts every subject
    under every arm, with the chance of being seen there. Shape (arms, J).

    It is None where the weights are too even to need it, for a bootstrap replicate, and where censoring
    follows covariates whose paths are known in one arm only.
    """
    if inputs.replicate or inputs.censoring.dropout.time_varying:
        return None
    key = ("plug-in variance", inputs.event, inputs.censoring, inputs.treatment)
    return inputs.once(key, lambda: _plug_in_variance(inputs) if _has_uneven_weights(inputs) else None)


def _chances_of_being_seen(inputs: Inputs, arm: int, first: int = 0) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of the study's subjects, each with P(arm | W) G(k- | arm, W) from the grid index `first` on."""
    own, censoring = np.flatnonzero(inputs.sample.observed), inputs.censoring
    for rows in blocks(own, inputs.sample.grid.size):
        staying = np.maximum(censoring.uncensored(arm, rows)[:, first:], censoring.floor)
        seen = inputs.treatment.probabilities[rows, arm, None] * staying
        yield rows, np.maximum(seen, FEWEST_SEEN / len(own))


def _has_uneven_weights(inputs: Inputs) -> bool:
    """Whether the weights at tau, in some arm, are expected to raise a variance by more than EVEN_WEIGHTS."""
    share = inputs.sample.weight / inputs.sample.weight.sum()
    for arm in range(inputs.sample.n_arms):
        seen = np.concatenate([at_tau[:, 0] for _, at_tau in _chances_of_being_seen(inputs, arm, first=-1)])
        own = slice(len(seen))
        if (share[own] @ (inputs.treatment.ratio[own] ** 2 / seen)) * (share[own] @ seen) > EVEN_WEIGHTS:
            return True
    return False


def _plug_in_variance(inputs: Inputs) -> Floats:
    from bayes_rmst.frequentist.estimators.kernels import residual_variances  # Numba is slow to import

    sample, functionals = inputs.sample, np.ascontiguousarray(inputs.functionals.T)
    variance = np.square(standardised_event(inputs).influence(sample)).sum(axis=0)
    share = sample.weight * inputs.treatment.ratio / sample.weight.sum()
    for arm in range(sample.n_arms):
        for rows, seen in _chances_of_being_seen(inputs, arm):
            hazard, inverse = inputs.event.hazard(arm, rows), in_every_turn(1 / seen, sample.n_causes)
            variance[arm] += share[rows] ** 2 @ residual_variances(hazard, inverse, functionals)
    return variance


def aipw(inputs: Inputs) -> Values:
    """S(t) = mean of [S(t | a, W) - I(A = a) / P(a | W) sum_{k <= t} (dN - Y h)(k) S(t) / (S(k) G(k-))].

    Díaz et al. (2019), eq. 13; as `aiptw_aipcw`, Voinot et al. (2025), eq. 24. Its summands are the efficient
    influence function (Díaz et al., eq. 11). With competing causes, k runs over their turns.
    """
    sample, mean = inputs.sample, standardised_event(inputs)
    targets, corrections = residuals(inputs)
    influence = mean.influence(sample) + in_own_arm(sample, inputs.arm_weights[:, None] * targets)
    influence -= sample.share[:, None, None] * influence.sum(axis=0)
    return inputs.from_curves(
        mean.curves + corrections,
        influence * inputs.small_sample_factor,
        inflation=inputs.small_sample_factor,
        plug_in_variance=plug_in_variance(inputs),
    )


def aipcw(inputs: Inputs) -> Values:
    """Each arm's mean of the doubly robust transformation of min(T, tau). Voinot et al. (2025), eq. 15.

    Summing by parts turns that transformation into the prediction plus the residual of `aipw`.
    """
    targets, curves = inputs.sum_over_arms(
        lambda arm, rows: inputs.event.survival(arm, rows) + _residual_curves(inputs, arm, rows)
    )
    values = inputs.from_curves(curves)
    return replace(
        values, influence=mean_influence(inputs.sample, inputs.arm_weights, targets, values.estimates)
    )


def hubbard(inputs: Inputs) -> Values:
    """S(t) = mean of [w I(T > t) / G(t) + S(t | W) (1 - w + w sum_{s <= t} dM(s) / (G(s) S(s | W)))].

    w = I(A = a) / P(a | W), and M is the censoring martingale. Zhang and Schaubel (2012) describe it as
    their comparator. It is neither clipped nor made monotone. It is the curve of `aipw`, but that a Cox model
    compensates an untied censoring by its cumulative hazard's jump, -log(1 - g), as in continuous time.
    """
    sample, censoring = inputs.sample, inputs.censoring
    curves = standardised_event(inputs).curves + residuals(inputs)[1]
    untied = RiskSets.of_any_censoring(sample).events() <= 1

    def further_compensation(arm: int, rows: Ints) -> Floats:
        at_risk = untied[arm] & inputs.nuisances.risk_sets("censoring").is_at_risk(rows)
        g = np.minimum(np.where(at_risk, censoring.dropout.hazard(arm, rows), 0.0), 1 - SMALLEST_USABLE)
        excess = censoring.weights(arm, rows) * (-np.log1p(-g) - g) / (1 - g)
        return carry_forward(inputs.event.hazard(arm, rows), excess)

    if censoring.dropout.learner.name == "cox" and sample.grid.exact and not censoring.floor:
        curves = curves - inputs.sum_over_arms(further_compensation)[1]
    return inputs.from_curves(curves, plug_in_variance=plug_in_variance(inputs))


def zhang_schaubel_dr(inputs: Inputs) -> Values:
    """S = exp(-sum of dLambda), where dLambda(t) is a doubly robust P(T = t) over a doubly robust P(T >= t).

    Zhang and Schaubel (2012), eq. 9. Its numerator and denominator are the drop and the height of the curve
    of `aipw`. Before time 0 that height is the mean of w + (1 - w), which is 1.
    """
    curves = standardised_event(inputs).curves + residuals(inputs)[1]
    before = np.column_stack([np.ones(len(curves)), curves[:, :-1]])
    # Once a curve has reached zero, nobody is left to have a hazard.
    left = np.logical_and.accumulate(before > 1e-9, axis=1)
    hazard = np.minimum(ratio(before - curves, np.where(left, before, 0.0)), 1.0)
    return replace(
        exponential_curves(inputs, inputs.sample, hazard), plug_in_variance=plug_in_variance(inputs)
    )
