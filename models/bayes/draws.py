"""Draws of a hazard model's parameters, and the hazards, likelihoods and priors that they imply."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_rmst.models.bayes.model import HazardModel
from bayes_rmst.models.support.arrays import Floats, Ints, blocks

# A standard normal by the trapezoidal rule, for averaging over a cluster's intercept.
_NODES = np.linspace(-4.2, 4.2, 13)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# Beyond this a hazard is 0 or 1 to the last digit, and products could overflow.
LARGEST_LOG = 100.0
CANDIDATES_PER_PRIOR_DRAW = 10

Subjects = Ints | slice


def _exp(values: Floats) -> Floats:
    return np.exp(np.clip(values, -LARGEST_LOG, LARGEST_LOG))


@dataclass(frozen=True, eq=False)
class HazardDraws:
    """Draws from the posterior or the prior, chain after chain, in NumPy alone.

    The intensity x of a subject at grid time k is risks[period[k]] x rates[k]. The hazard is 1 - exp(-x)
    under the complementary log-log link and x / (1 + x) under the logit.

    coefficient: shape (draws, terms). log_scale: shape (draws, learnt scales).
    statistics: the sampler's, by ArviZ's names. seconds: the time spent in the sampler.
    """

    model: HazardModel
    coefficient: Floats
    log_scale: Floats
    chains: int = 1
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    seconds: float = 0.0

    @classmethod
    def from_prior(
        cls, model: HazardModel, rng: np.random.Generator, *, draws: int, chains: int = 1
    ) -> "HazardDraws":
        """Draws from the prior. One that is stated on the RMST difference is reached by resampling."""
        count = chains * draws
        if model.difference is None:
            return cls(model, *model.terms.draw(count, rng), chains)
        coefficient, log_scale = model.terms.draw(CANDIDATES_PER_PRIOR_DRAW * count, rng)
        factor = model.difference.log_factor(coefficient, log_scale)
        chance = np.exp(factor - factor.max())
        chosen = rng.choice(len(chance), count, p=chance / chance.sum())
        return cls(model, coefficient[chosen], log_scale[chosen], chains)

    def __len__(self) -> int:
        return len(self.coefficient)

    def take(self, which: Ints | slice) -> "HazardDraws":
        """Some of the draws, as one chain."""
        return HazardDraws(self.model, self.coefficient[which], self.log_scale[which])

    def thinned(self, most: int) -> "HazardDraws":
        """At most that many draws, evenly spaced."""
        return self.take(slice(None, None, -(-len(self) // most)))

    def mean(self) -> "HazardDraws":
        """One draw, at the mean of the parameters."""
        centre = self.take(slice(1))
        return replace(
            centre, coefficient=self.coefficient.mean(0)[None], log_scale=self.log_scale.mean(0)[None]
        )

    def rates(self, arm: int) -> Floats:
        """The baseline intensity, shape (draws, K + 1)."""
        terms = self.model.terms
        return terms.crude * _exp(self.coefficient[:, terms.times] @ terms.time_map[arm].T @ terms.basis.T)

    def slopes(self, arm: int) -> Floats:
        """The slopes of the model's features, shape (periods, features, draws)."""
        terms = self.model.terms
        return terms.slope_map[arm] @ self.coefficient[:, terms.slopes].T

    def risks(self, arm: int, subjects: Subjects = slice(None)) -> Floats:
        """The relative intensity under an arm, without a cluster's; shape (periods, subjects, draws)."""
        return _exp(self.model.features[subjects] @ self.slopes(arm))

    def frailties(self) -> tuple[Floats, Floats]:
        """Factors of the risk that stand for the clusters, shape (nodes, draws), and the nodes' weights."""
        terms = self.model.terms
        if not terms.clustered:
            return np.ones((1, len(self))), np.ones(1)
        sd = np.exp(self.log_scale[:, terms.scale_names.index("cluster")])
        return _exp(np.outer(_NODES, sd)), _NODE_WEIGHTS

    def log_survival(self, arm: int, subjects: Subjects = slice(None)) -> Floats:
        """The log of coming through each grid time, over all clusters; shape (draws, subjects, K + 1)."""
        risks = self.risks(arm, subjects).transpose(2, 1, 0)[:, :, self.model.terms.period]
        intensity = risks * self.rates(arm)[:, None]
        if not self.model.terms.clustered:
            return -np.cumsum(self._step(intensity), axis=-1)
        total = np.full(intensity.shape, -np.inf)
        for factor, weight in zip(*self.frailties(), strict=True):
            cumulative = np.cumsum(self._step(intensity * factor[:, None, None]), axis=-1)
            total = np.logaddexp(total, np.log(weight) - cumulative)
        return np.minimum(total, 0.0)

    def hazards(self, arm: int, subjects: Subjects = slice(None)) -> Floats:
        """The hazard under an arm, over all clusters; shape (draws, subjects, K + 1). Ask in blocks."""
        return -np.expm1(np.diff(self.log_survival(arm, subjects), axis=-1, prepend=0.0))

    def log_likelihood(self) -> Floats:
        """Each subject's unweighted log-likelihood, given its cluster's intercept; shape (draws, subjects).

        The subjects are those of `model.outcomes`: the study's, then any historical controls.
        """
        outcomes, terms = self.model.outcomes, self.model.terms
        intercepts = np.column_stack([self.coefficient[:, terms.slopes.stop :], np.zeros(len(self))]).T
        result = np.empty((len(outcomes.group), len(self)))
        for group in np.unique(outcomes.group):
            rates, slopes = self.rates(group).T, self.slopes(group)
            for rows in blocks(np.flatnonzero(outcomes.group == group), max(len(self) // 4, 1)):
                risks = _exp(outcomes.features[rows] @ slopes + intercepts[outcomes.cluster[rows]])
                result[rows] = -self._cumulative(risks, rates, outcomes.stop[rows])
                failed = np.flatnonzero(outcomes.failed[rows])
                at = outcomes.stop[rows[failed]]
                step = self._step(risks[terms.period[at], failed] * rates[at])
                result[rows[failed]] += np.log(-np.expm1(-step))
        return result.T

    def log_prior(self) -> dict[str, Floats]:
        """The log prior density by part, each of shape (draws, ...).

        "coefficient" is given the scales, "log_scale" is that of their logarithms, and "difference" is the
        factor of a prior on the RMST difference, up to a constant.
        """
        terms = self.model.terms
        parts = {
            "coefficient": _log_normal(self.coefficient, terms.prior_sd(self.log_scale)),
            "log_scale": _log_normal(self.log_scale - np.log(terms.scale_median), terms.scale_width),
        }
        if self.model.difference is not None:
            parts["difference"] = self.model.difference.log_factor(self.coefficient, self.log_scale)
        return parts

    def _step(self, intensity: Floats) -> Floats:
        """-log(1 - hazard)."""
        return intensity if self.model.terms.link == "cloglog" else np.log1p(intensity)

    def _cumulative(self, risks: Floats, rates: Floats, stop: Ints) -> Floats:
        """-log survival before each subject's `stop`, shape (subjects, draws)."""
        period = self.model.terms.period
        if self.model.terms.link == "logit":
            return np.array([np.log1p(risks[period[:k], i] * rates[:k]).sum(0) for i, k in enumerate(stop)])
        before = np.vstack([np.zeros(len(self)), np.cumsum(rates, axis=0)])
        edges = np.searchsorted(period, np.arange(len(risks) + 1))
        reached = before[np.minimum(edges[:, None], stop)]
        return (risks * np.diff(reached, axis=0)).sum(axis=0)


def _log_normal(deviation: Floats, sd: Floats) -> Floats:
    return -0.5 * (deviation / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))
