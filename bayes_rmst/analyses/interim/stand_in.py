"""The final analysis of a simulated trial: AIPW, with working models that are fitted once, at the cut.

In a randomised trial with independent censoring the fit of a working model does not matter to first order.
Without covariates this is Kaplan-Meier's estimate, and with them the TMLE's. With m_a(x) the working RMST,

    RMST_a = mean of m_a(x) + mean in arm a of sum_k (Y(k) h(k) - dN(k)) R(k) / G(k-),

where R(k) is the time up to tau still expected after surviving k (Díaz et al. 2019, eqs. 11 and 12). The sum
depends on a subject's outcome only through the last index at risk and the event, so it is looked up.
"""

from collections.abc import Callable

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio, tail_sum

# Subjects of like risk share a working curve, so that the tables do not grow with the trial.
RISK_GROUPS, DRAWS_FOR_RANKS = 100, 50

FinalAnalysis = Callable[[Ints, Ints, Ints, Bools, Bools], tuple[float, float]]


class StandIn:
    """The working curves: those of a posterior's risk groups, or else Kaplan-Meier's."""

    def __init__(self, sample: Sample, posterior: HazardPosterior | None) -> None:
        self.sample = sample
        if posterior is None or not sample.designs["event"].names:
            self.group = np.zeros((sample.n_arms, sample.n), int)
            survival = RiskSets.of(sample, "event").product_limit()[:, None]
        else:
            groups, curves = zip(*(_risk_groups(posterior, arm) for arm in range(sample.n_arms)), strict=True)
            self.group, survival = np.array(groups), np.array(curves)
        # Each has the shape (arms, groups, K + 1).
        area = tail_sum(survival * sample.grid.area_weights(sample.grid.tau), axis=2)
        self.hazard = 1 - ratio(survival, np.insert(survival[..., :-1], 0, 1.0, axis=2))
        self.remaining = ratio(area, survival)
        self.effect = area[1, self.group[1], 0] - area[0, self.group[0], 0]

    def at_cut(self) -> tuple[float, float]:
        """The RMST difference and its standard error in the data at the cut."""
        sample = self.sample
        analyse = self.under(RiskSets.of_any_censoring(sample).product_limit_before(), None)
        return analyse(np.arange(sample.n), sample.arm, sample.last, sample.died, np.zeros(sample.n, bool))

    def under(self, uncensored: Floats, model_grid: Grid | None) -> FinalAnalysis:
        """The analysis of trials with each arm's G(k-), in which new events fall as on a model's grid."""
        grid = self.sample.grid
        weight = ratio(self.remaining, uncensored[:, None])
        expected = np.cumsum(self.hazard * weight, axis=2)
        # A smooth model's event lies within its interval, and not at the end of it.
        lost = grid.area_weights(grid.tau) - (model_grid or grid).area_weights(grid.tau)
        earlier = ratio(np.cumsum(lost) - lost, uncensored)

        def analyse(rows: Ints, arm: Ints, last: Ints, died: Bools, is_new: Bools) -> tuple[float, float]:
            place = arm, self.group[arm, rows], last
            residual = expected[place] - died * weight[place] - is_new * earlier[arm, last]
            sizes, effect = np.bincount(arm), self.effect[rows]
            means = np.bincount(arm, residual) / sizes
            influence = (effect - effect.mean()) / len(arm) + (2 * arm - 1) * (residual - means[arm]) / sizes[
                arm
            ]
            return effect.mean() + means[1] - means[0], np.sqrt(influence @ influence)

        return analyse


def _risk_groups(posterior: HazardPosterior, arm: int) -> tuple[Ints, Floats]:
    """Each subject's group under an arm, and the curve of each group's middle subject."""
    sample = posterior.sample
    at_tau = posterior.thinned(DRAWS_FOR_RANKS).log_survival_at(
        arm, np.arange(sample.n), sample.grid.size - 1
    )
    risk = at_tau.mean(axis=0)
    middle = np.argsort(risk)[((np.arange(RISK_GROUPS) + 0.5) * sample.n / RISK_GROUPS).astype(int)]
    group = np.searchsorted((risk[middle][:-1] + risk[middle][1:]) / 2, risk)
    return group, np.exp(posterior.thinned(DRAWS_FOR_RANKS).mean_log_survival(arm, middle))
