"""Curves from weighted risk sets: Kaplan-Meier, its weighted forms, and Nelson-Aalen."""

from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.inputs import Inputs, Values, in_own_arm, targets_of
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.turns import event_free
from bayes_rmst.models.support.arrays import Floats, ratio, tail_sum
from bayes_rmst.models.support.messages import warning

NELSON_AALEN_GAP = 0.01


def km(inputs: Inputs) -> Values:
    """Kaplan-Meier: S(t) = prod_{k <= t} (1 - d_k / n_k). Díaz et al. (2019), eq. 9.

    The influence function is eq. 10, whose sum of squares is Greenwood's variance. Over the turns of
    competing causes this is the estimator of Aalen and Johansen (1978): F_j(t) = sum_{k <= t} S(k - 1) d_jk /
    n_k.
    """
    sample = inputs.sample.unrounded
    functionals = inputs.functionals_on(sample)
    risk_sets = RiskSets.of(sample, "event").in_turns()
    curves = risk_sets.product_limit()
    influence = None if inputs.replicate else _km_influence(sample, risk_sets, functionals, curves)
    return Values(
        targets_of(curves, functionals), influence, (sample.grid.times, event_free(curves, sample.n_causes))
    )


def _km_influence(sample: Sample, risk_sets: RiskSets, functionals: Floats, curves: Floats) -> Floats:
    """-sum_k (dN - Y h)(k) A(k) / (n_k - d_k), where A(k) is the part of the target from k on."""
    hazard, surviving = risk_sets.hazard(), risk_sets.survivors()
    contributions = np.zeros((sample.n, len(functionals)))
    for arm, rows in enumerate(sample.members):
        ahead = ratio(tail_sum((functionals * curves[arm]).T), surviving[arm, :, None])
        expected = np.cumsum(ahead * hazard[arm, :, None], axis=0)
        last = risk_sets.exit[rows]
        observed = np.where(risk_sets.happened[rows, None], ahead[last], 0.0)
        contributions[rows] = sample.weight[rows, None] * (expected[last] - observed)
    return in_own_arm(sample, contributions)


def weighted_km(inputs: Inputs) -> Values:
    """Kaplan-Meier with the weight 1 / (P(arm | W) G(t- | arm, W)), or either factor alone, at each time t.

    Voinot et al. (2025), eqs. 12, 18 and 21; with time-varying covariates, Kawahara et al. (2020), who print
    the weight as a factor where it is a divisor.
    """
    if inputs.entry.censoring is None:
        sample = inputs.sample.unrounded
        curves = RiskSets.of(sample, "event").weighted(inputs.arm_weights).product_limit()
    else:
        sample = inputs.sample
        curves = np.cumprod(np.maximum(1 - _censoring_weighted_hazard(inputs), 0.0), axis=1)
    return Values(targets_of(curves, inputs.functionals_on(sample)), curve=(sample.grid.times, curves))


def _censoring_weighted_hazard(inputs: Inputs) -> Floats:
    """sum of w(k) dN(k) / sum of w(k) Y(k), where the weights change with time."""
    sample, risk_sets = inputs.sample, inputs.risk_sets
    at_risk, weight_at_exit = np.zeros((sample.n_arms, sample.grid.size)), np.zeros(sample.n)
    for arm, rows in inputs.own_blocks():
        weights = inputs.censoring.weights(arm, rows)  # Y(k) / G(k-)
        at_risk[arm] += inputs.arm_weights[rows] @ weights
        weight_at_exit[rows] = inputs.arm_weights[rows] * weights[np.arange(len(rows)), risk_sets.exit[rows]]
    return ratio(risk_sets.weighted(weight_at_exit).events(), at_risk)


def iptw_nelson_aalen(inputs: Inputs) -> Values:
    """S = exp(-sum of w dN / sum of w Y), with w = 1 / P(arm | W). Zhang and Schaubel (2012), eq. 2."""
    sample = inputs.sample.unrounded
    return exponential_curves(
        inputs, sample, RiskSets.of(sample, "event").weighted(inputs.arm_weights).hazard()
    )


def exponential_curves(inputs: Inputs, sample: Sample, hazard: Floats) -> Values:
    """exp(-cumulative hazard), with a warning where that is visibly above the product limit."""
    curves = np.where(sample.before_end, np.exp(-np.cumsum(hazard, axis=1)), 0.0)
    values = Values(targets_of(curves, inputs.functionals_on(sample)), curve=(sample.grid.times, curves))
    gap = np.abs(curves - np.cumprod(1 - hazard, axis=1)).max()
    if gap <= NELSON_AALEN_GAP:
        return values
    text = (
        f"Its curve, exp(-cumulative hazard), lies up to {gap:.3f} from the product limit, as times are "
        "heavily tied or risk sets small. It then overstates survival; prefer a product-limit estimator."
    )
    return replace(values, messages=(warning("nelson_aalen_gap", text),))
