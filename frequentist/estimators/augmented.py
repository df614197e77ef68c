"""Doubly robust estimators: a prediction, plus the weighted mean of its errors.

In discrete time the augmented estimators of Díaz et al., Voinot et al. and Hubbard et al. are one formula.
They differ in their default working models.
"""

from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.estimators.gformula import standardised_event
from bayes_rmst.frequentist.estimators.kernels import weighted_residuals
from bayes_rmst.frequentist.estimators.product_limit import exponential_curves
from bayes_rmst.frequentist.inputs import Inputs, Values, in_own_arm, mean_influence
from bayes_rmst.models.arrays import Floats, Ints, ratio


def _residual_curves(inputs: Inputs, arm: int, rows: Ints) -> Floats:
    hazard, weights = inputs.event.hazard(arm, rows), inputs.censoring.weights(arm, rows)
    return weighted_residuals(hazard, weights, inputs.sample.last[rows], inputs.sample.died[rows])


def residuals(inputs: Inputs) -> tuple[Floats, Floats]:
    """Each subject's censoring-weighted residual for each target, and the arms' weighted sums as curves."""
    key = ("residuals", inputs.event, inputs.censoring, inputs.treatment)
    return inputs.nuisances.once(
        key, lambda: inputs.sum_over_arms(lambda a, rows: _residual_curves(inputs, a, rows))
    )


def aipw(inputs: Inputs) -> Values:
    """S(t) = mean of [S(t | a, W) - I(A = a) / P(a | W) sum_{k <= t} (dN - Y h)(k) S(t) / (S(k) G(k-))].

    Díaz et al. (2019), eq. 13; as `aiptw_aipcw`, Voinot et al. (2025), eq. 24. Its summands are the efficient
    influence function (Díaz et al., eq. 11).
    """
    sample, mean = inputs.sample, standardised_event(inputs)
    targets, corrections = residuals(inputs)
    influence = mean.influence(sample.share) + in_own_arm(sample, inputs.arm_weights[:, None] * targets)
    influence -= sample.share[:, None, None] * influence.sum(axis=0)
    return inputs.from_curves(mean.curves + corrections, influence)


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
    """The curve of `aipw`, neither clipped nor made monotone. Zhang and Schaubel (2012), section 5.

    As in that paper it is bootstrapped, which stays valid when one of the models is wrong.
    """
    return replace(aipw(inputs), influence=None)


def zhang_schaubel_dr(inputs: Inputs) -> Values:
    """S = exp(-sum of dLambda), where dLambda(t) is a doubly robust P(T = t) over a doubly robust P(T >= t).

    Zhang and Schaubel (2012), eq. 9. Its numerator and denominator are the drop and the height of the curve
    of `aipw`. Before time 0 that height is the mean of w + (1 - w), which is 1.
    """
    curves = standardised_event(inputs).curves + residuals(inputs)[1]
    before = np.column_stack([np.ones(len(curves)), curves[:, :-1]])
    # Once a curve has reached zero, nobody is left to have a hazard.
    left = np.logical_and.accumulate(before > 1e-9, axis=1)
    return exponential_curves(inputs, inputs.sample, np.minimum(ratio(before - curves, before * left), 1.0))
