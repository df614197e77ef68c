"""The G-formula: survival under each arm, averaged over the target population, draw by draw."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap


def standardised_curves(
    draws: HazardPosterior, bootstrap: BayesianBootstrap | None, target: Floats | None = None
) -> Floats:
    """S_a(t) = sum_i w_i S(t | a, x_i), shape (draws, arms, K + 1).

    The weights w are the Bayesian bootstrap's times the `target`, by default the study's population. Without
    a bootstrap they are the target's alone.
    """
    sample = draws.sample
    target = sample.target if target is None else target
    patterns = CovariatePatterns.of(target, draws)

    def curves(part: HazardPosterior, shares: Floats) -> Floats:
        weights = patterns.summed(shares)
        arms = [part.summed_survival(arm, patterns.representatives, weights) for arm in range(sample.n_arms)]
        return np.stack(arms, axis=1).clip(0.0, 1.0)

    if bootstrap is None:
        return curves(draws, np.broadcast_to((target / target.sum())[:, None], (sample.n, len(draws))))
    return bootstrap.map(lambda block: curves(draws.take(block), bootstrap.shares(block, target)))


def subgroup_target(sample: Sample, subgroup: int | None) -> Floats:
    """Each subject's weight in the target population, or in one subgroup's part of it."""
    return sample.target if subgroup is None else np.where(sample.subgroup == subgroup, sample.target, 0.0)


def curve_ends(sample: Sample, subgroup: int | None = None) -> Ints:
    """The grid index at which each arm's curve ends, as Kaplan-Meier's does; K + 1 if it goes on to tau."""
    if sample.grid.first_release:
        return np.full(sample.n_arms, sample.grid.size)
    return (sample if subgroup is None else sample.take(np.asarray(sample.subgroup == subgroup))).curve_ends


def ended(curves: Floats, sample: Sample, subgroup: int | None = None) -> Floats:
    """The curves, set to zero in place from where an arm's last subjects all have the event."""
    for arm, end in enumerate(curve_ends(sample, subgroup)):
        curves[:, arm, end:] = 0.0
    return curves


def at_tau(curves: Floats, grid: Grid) -> Floats:
    """The RMST and survival at tau, on a last axis in place of the grid times."""
    return curves @ grid.functionals(np.array([grid.tau]))[:, 0].T


@dataclass(frozen=True, eq=False)
class CovariatePatterns:
    """The target population by equal covariates. Equal subjects have equal curves, so one stands for all.

    Attributes:
        subjects: The target's subjects, pattern after pattern.
        firsts: Where each pattern begins among them.
    """

    subjects: Ints
    firsts: Ints

    @classmethod
    def of(cls, target: Floats, *models: HazardPosterior) -> "CovariatePatterns":
        """The patterns of the subjects whom none of these models tells apart."""
        subjects = np.flatnonzero(target > 0)
        features = np.column_stack([model.features[subjects] for model in models])
        _, pattern, counts = np.unique(features, axis=0, return_inverse=True, return_counts=True)
        return cls(subjects[np.argsort(pattern.ravel(), kind="stable")], np.cumsum(counts) - counts)

    @property
    def representatives(self) -> Ints:
        """One subject of each pattern."""
        return self.subjects[self.firsts]

    def summed(self, weights: Floats) -> Floats:
        """Each pattern's weight, from that of every row of the sample."""
        return np.add.reduceat(weights[self.subjects], self.firsts)
