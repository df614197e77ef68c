"""The G-formula: survival under each arm, averaged over the target population, draw by draw."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from bayes_rmst.posterior.correction import within_range

# The draws and subjects that find the G-formula's bias: few, with an error of up to a quarter of it, and
# many where those few show it to be large, in posterior standard deviations of an arm's RMST.
FEW, MANY = (50, 100), (1000, 200)
LARGE_BIAS = 0.15
DRAWS_PER_BLOCK = 50  # so few that `mean_log_survival` averages them all
# A step in the cumulative hazard below this is rounding error.
NO_HAZARD = 1e-10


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


def without_spurious_frailty(curves: Floats, draws: HazardPosterior, target: Floats) -> Floats:
    """The G-formula's curves, less the bias that uncertain slopes give them.

    The error in a draw's slopes spreads the subjects' hazards as a frailty would, and a population of mixed
    hazards outlives one of their mean. With p slopes and d events, that lifts survival by about
    S H^2 p / (2 d), for the cumulative hazard H. So in every draw, the population's hazard at each grid time
    is multiplied by its value under each subject's posterior mean hazard, over its own posterior mean.
    Without covariates that factor is 1.
    """
    patterns = CovariatePatterns.of(target, draws)
    if len(patterns.representatives) == 1 or draws.sample.grid.first_release:
        return curves
    share = patterns.summed(target) / target.sum()
    corrected = _with_mean_hazards(curves, draws, patterns.representatives, share, *FEW)
    before, after = (at_tau(each, draws.grid)[..., RMST] for each in (curves, corrected))
    if (np.abs(after - before).mean(axis=0) > LARGE_BIAS * before.std(axis=0)).any():
        return _with_mean_hazards(curves, draws, patterns.representatives, share, *MANY)
    return corrected


def _with_mean_hazards(
    curves: Floats, draws: HazardPosterior, subjects: Ints, share: Floats, most_draws: int, most_subjects: int
) -> Floats:
    """The curves under the factors of `without_spurious_frailty`, found from some draws and subjects."""
    if len(subjects) > most_subjects:
        chosen = np.searchsorted(np.cumsum(share), (np.arange(most_subjects) + 0.5) / most_subjects)
        subjects, share = subjects[chosen], np.full(most_subjects, 1 / most_subjects)
    some, corrected = draws.thinned(most_draws), np.empty_like(curves)
    for arm in range(curves.shape[1]):
        mean_log_survival, on_average = np.zeros((len(subjects), curves.shape[2])), np.zeros(curves.shape[2])
        for first in range(0, len(some), DRAWS_PER_BLOCK):
            block = some.take(slice(first, first + DRAWS_PER_BLOCK))
            mean_log_survival += block.mean_log_survival(arm, subjects) * (len(block) / len(some))
            weights = np.repeat(share[:, None], len(block), axis=1)
            survival = block.summed_survival(arm, subjects, weights, condense=False)
            on_average += _steps(survival).sum(axis=0) / len(some)
        at_mean = _steps(share @ np.exp(mean_log_survival))
        factor = np.divide(at_mean, on_average, out=np.ones_like(at_mean), where=on_average > NO_HAZARD)
        corrected[:, arm] = np.exp(-np.cumsum(factor * _steps(curves[:, arm]), axis=-1))
    return corrected


def _steps(curves: Floats) -> Floats:
    """What each grid time adds to the cumulative hazard of each curve."""
    return np.maximum(-np.diff(np.log(np.maximum(curves, 1e-300)), axis=-1, prepend=0.0), 0.0)


def subgroup_target(sample: Sample, subgroup: int | None) -> Floats:
    """Each subject's weight in the target population, or in one subgroup's part of it."""
    return np.where(sample.in_subgroup(subgroup), sample.target, 0.0)


def curve_ends(sample: Sample, subgroup: int | None = None) -> Ints:
    """The turn at which each arm's curve ends, as Kaplan-Meier's does; past the last if it goes on to tau."""
    if sample.grid.first_release:
        return np.full(sample.n_arms, sample.grid.size)
    return sample.of_subgroup(subgroup).turn_ends


def ended(curves: Floats, sample: Sample, subgroup: int | None = None) -> Floats:
    """The curves, set to zero in place from where an arm's last subjects all have the event."""
    for arm, end in enumerate(curve_ends(sample, subgroup)):
        curves[:, arm, end:] = 0.0
    return curves


def gformula_draws(curves: Floats, draws: HazardPosterior, subgroup: int | None = None) -> Floats:
    """The draws of `bayes`, from the `standardised_curves` of everybody or of one subgroup."""
    unbiased = without_spurious_frailty(curves, draws, subgroup_target(draws.sample, subgroup))
    return ended(within_range(unbiased, draws.sample.n_causes), draws.sample, subgroup)


def at_tau(curves: Floats, grid: Grid) -> Floats:
    """The RMST and survival at tau, on a last axis in place of the turns. Those of any causes follow."""
    return curves @ grid.targets(np.array([grid.tau]), curves.shape[-1] // grid.size).T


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
        if len(self.firsts) == len(self.subjects):
            return weights[self.subjects]
        return np.add.reduceat(weights[self.subjects], self.firsts)
