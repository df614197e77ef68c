"""The doubly robust posterior: the one-step correction of Yiu, Fong, Holmes and Rousseau."""

from collections.abc import Callable

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.turns import from_incidences, incidences
from bayes_rmst.models.follow_up.units import Units
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from bayes_rmst.posterior.censoring_weights import CensoringWeights

# So few draws out of range leave every interval of up to 98% as it is, wherever they are put.
STRAY_SHARE = 0.01


def corrections(
    draws: HazardPosterior,
    bootstrap: BayesianBootstrap,
    treatment_weight: Floats,
    uncensored: CensoringWeights,
) -> Floats:
    """What to add to the G-formula's curves, shape (draws, arms, K + 1).

    For arm a it is the weighted mean over the arm's subjects of

        sum over m <= t of  S(t | a, x) / S(m | a, x) x (at risk at m x h(m | a, x) - event at m) / G(m),

    the efficient influence function of Díaz et al. (2019), eqs. 11 and 12, at the draw's hazard h. A
    subject's weight is the Bayesian bootstrap's times `treatment_weight`. The weights are normalised within
    the arm, which steadies the correction where the arms overlap poorly.
    """
    sample = draws.sample

    def of_block(block: slice) -> Floats:
        part, weights = draws.take(block), bootstrap.weights(block)
        balanced = _balanced_within_strata(sample, weights)
        curves = []
        for arm, members in enumerate(sample.members):
            counted = treatment_weight[members] > 0
            rows, inverse = members[counted], uncensored.inverse[arm]
            shares = balanced[rows] * treatment_weight[rows, None] / (treatment_weight[rows] @ weights[rows])
            curves.append(
                part.summed_residuals(arm, rows, shares, inverse if counted.all() else inverse[counted])
            )
        return np.stack(curves, axis=1)

    return bootstrap.map(of_block)


def within_range(curves: Floats, causes: int = 1) -> Floats:
    """Corrected curves, kept between 0 and 1. With competing causes so is each one's incidence."""
    return cause_by_cause(_winsorised, curves, causes)


def cause_by_cause(change: Callable[[Floats], Floats], curves: Floats, causes: int) -> Floats:
    """The curves after a change to each cause's 1 - F. The F are scaled to sum to 1 at most."""
    if causes == 1:
        return change(curves)
    by_cause = np.array([1 - change(1 - own) for own in incidences(curves, causes)])
    total = by_cause.sum(axis=0)
    return from_incidences(by_cause * ratio(1 - _winsorised(1 - total), total))


def _winsorised(curves: Floats) -> Floats:
    """Where only a few draws stray from the range, they are winsorised, so that ratios stay defined."""
    straying = (curves.min(axis=0) <= 0) | (curves.max(axis=0) >= 1)
    kept, values, few = curves.copy(), curves[:, straying], STRAY_SHARE * len(curves)
    low, high = values <= 0, values >= 1
    lowest = np.where(low.sum(axis=0) <= few, values.min(axis=0, where=~low, initial=1.0), 0.0)
    highest = np.where(high.sum(axis=0) <= few, values.max(axis=0, where=~high, initial=0.0), 1.0)
    kept[:, straying] = np.where(low, lowest, np.where(high, highest, values))
    return kept


def _balanced_within_strata(sample: Sample, weights: Floats) -> Floats:
    """The weights without the chance imbalance between a stratum's arms, which the design rules out.

    Deviations from a cell's mean get its gain, which makes up for the degree of freedom that the mean took.
    """
    if sample.stratum is None:
        return weights
    balanced, units = weights.copy(), Units.of(sample)
    gain = np.ones((sample.stratum.max() + 1, sample.n_arms))
    if units.stratum is not None and not sample.grid.first_release:
        gain = units.cell_gain
    for stratum in range(sample.stratum.max() + 1):
        cells = [rows[sample.stratum[rows] == stratum] for rows in sample.members]
        if min(_units_in(sample, rows) for rows in cells) < 2:
            continue
        everybody = np.concatenate(cells)
        overall = np.average(weights[everybody], axis=0, weights=sample.weight[everybody])
        for arm, rows in enumerate(cells):
            within = weights[rows] - np.average(weights[rows], axis=0, weights=sample.weight[rows])
            balanced[rows] = overall + np.sqrt(gain[stratum, arm]) * within
    return balanced


def _units_in(sample: Sample, rows: Ints) -> int:
    return len(rows if sample.cluster is None else np.unique(sample.cluster[rows]))
