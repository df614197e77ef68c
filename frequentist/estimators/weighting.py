"""Weighted means of what was observed."""

from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.estimators.product_limit import km
from bayes_rmst.frequentist.inputs import Inputs, Values, mean_influence, normalised_within_arms, targets_of
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.learners.hazards import Censoring
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.models.support.errors import EstimationError


def ipw(inputs: Inputs) -> Values:
    """S(t) = the share of the arm seen to survive t, over Kaplan-Meier's G(t-). Díaz et al. (2019), 5.1.

    With events before censorings at a tie this equals Kaplan-Meier, whose influence function it has (eq. 10).
    """
    sample = inputs.sample.unrounded
    surviving = RiskSets.of(sample, "event").weighted(inputs.arm_weights).survivors()
    curves = ratio(surviving, RiskSets.of_any_censoring(sample).product_limit_before())
    return replace(
        km(inputs),
        estimates=targets_of(curves, inputs.functionals_on(sample)),
        curve=(sample.grid.times, curves),
    )


def adjusted_ipw(inputs: Inputs) -> Values:
    """S(t) = mean of I(in the arm, seen to survive t) / (P(arm | W) G(t- | arm, W)). Díaz et al., 5.2.

    Taking its weights as known would overstate its standard error severalfold, so it is bootstrapped.
    """
    sample = inputs.sample

    def seen_to_survive(arm: int, rows: Ints) -> Floats:
        weights = inputs.censoring.weights(arm, rows)
        died = np.flatnonzero(sample.died[rows])
        weights[died, sample.last[rows][died]] = 0.0
        return weights

    return inputs.from_curves(inputs.sum_over_arms(seen_to_survive)[1])


def naive(inputs: Inputs) -> Values:
    """The mean of min(T, tau) among subjects whose event was seen, at any time. Voinot et al. (2025), 5.2."""
    sample = inputs.sample
    weight = _among(sample, np.where(sample.event, sample.weight, 0.0), "no observed event")
    values = inputs.from_curves(inputs.risk_sets.weighted(weight).survivors())
    reached = np.vstack([np.zeros(len(inputs.functionals)), np.cumsum(inputs.functionals.T, axis=0)])
    targets = np.zeros((sample.n, len(inputs.functionals)))
    targets[sample.observed] = reached[inputs.risk_sets.survives_until]
    return replace(values, influence=mean_influence(sample, weight, targets, values.estimates))


def ipcw(inputs: Inputs) -> Values:
    """The mean of min(T, tau) among the uncensored, weighted by 1 / G(min(T, tau)- | arm, W).

    For `iptw_ipcw` the weight is also divided by P(arm | W). Voinot et al. (2025), eqs. 11 and 20, divided by
    the sum of the weights (Hájek).
    """
    sample, censoring = inputs.sample, inputs.censoring
    staying = np.maximum(staying_to_end(inputs, censoring), censoring.floor)
    weight = np.where(sample.censored, 0.0, inputs.arm_weights / staying)
    weight = _among(sample, weight, "no uncensored subject")
    return inputs.from_curves(inputs.risk_sets.weighted(weight).survivors())


def staying_to_end(inputs: Inputs, censoring: Censoring) -> Floats:
    """Each subject's probability of staying uncensored for as long as the subject was seen."""

    def compute() -> Floats:
        staying = np.ones(inputs.sample.n)
        for arm, rows in inputs.own_blocks():
            staying[rows] = censoring.uncensored(arm, rows)[np.arange(len(rows)), inputs.sample.last[rows]]
        censoring.require_positive(staying)
        return staying

    return inputs.nuisances.once(("staying", censoring), compute)


def _among(sample: Sample, weight: Floats, lack: str) -> Floats:
    for label, rows in zip(sample.arms, sample.members, strict=True):
        if not weight[rows].any():
            raise EstimationError(f"It is undefined, as arm {label!r} has {lack}.")
    return normalised_within_arms(sample, weight)
