"""Draws of a hazard model's parameters, and the hazards, likelihoods and priors that they imply."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_rmst.models.bayes import factored_dropout
from bayes_rmst.models.bayes.baseline import offset_optimism
from bayes_rmst.models.bayes.factored import FactoredHazards
from bayes_rmst.models.bayes.hazard_posterior import (
    CANDIDATES_PER_PRIOR_DRAW,
    DRAWS_AVERAGED,
    SUBJECTS_AT_ONCE,
    HazardPosterior,
    Parameters,
    resampled,
)
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.messages import Message

# A standard normal by the trapezoidal rule, for averaging over a cluster's intercept.
_NODES = np.linspace(-4.2, 4.2, 13)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# Beyond this a hazard is 0 or 1 to the last digit, and products could overflow.
LARGEST_LOG = 100.0
# A rate that makes the hazard 1 at any risk, and still does not overflow.
CERTAIN_RATE = 1e200

# The logit has no closed form for the mean cumulative hazard, so fewer draws are averaged.
LOGIT_DRAWS_AVERAGED = 50

Subjects = Ints | slice


def _exp(values: Floats) -> Floats:
    clipped = np.clip(values, -LARGEST_LOG, LARGEST_LOG)
    return np.exp(clipped, out=clipped)


@dataclass(frozen=True, eq=False)
class HazardDraws(HazardPosterior):
    """The built-in model's draws, from the posterior or the prior.

    The intensity x of a subject at grid time k is risks[period[k]] x rates[k]. The hazard is 1 - exp(-x)
    under the complementary log-log link and x / (1 + x) under the logit.

    coefficient: shape (draws, terms). log_scale: shape (draws, learnt scales).
    statistics: the sampler's, by ArviZ's names. seconds: the time spent in the sampler.
    """

    model: BayesHazardModel
    coefficient: Floats
    log_scale: Floats
    chains: int = 1
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    seconds: float = 0.0
    messages: tuple[Message, ...] = ()

    @classmethod
    def from_prior(
        cls, model: BayesHazardModel, rng: np.random.Generator, *, draws: int, chains: int = 1
    ) -> "HazardDraws":
        """Draws from the prior. One that is stated on the RMST difference is reached by resampling."""
        count = chains * draws
        if model.difference is None:
            return cls(model, *model.terms.draw(count, rng), chains)
        coefficient, log_scale = model.terms.draw(CANDIDATES_PER_PRIOR_DRAW * count, rng)
        chosen = resampled(model.difference.log_factor(coefficient, log_scale), count, rng)
        return cls(model, coefficient[chosen], log_scale[chosen], chains)

    @property
    def sample(self) -> Sample:
        return self.model.sample

    @property
    def process(self) -> Process:
        return self.model.process

    @property
    def grid(self) -> Grid:
        return self.sample.grid.smoothed(self.model.terms.smooth_share)

    @property
    def has_random_intercepts(self) -> bool:
        return self.model.terms.clustered

    @property
    def features(self) -> Floats:
        return self.model.features

    def __len__(self) -> int:
        return len(self.coefficient)

    def take(self, which: Ints | slice) -> "HazardDraws":
        """Some of the draws, as one chain."""
        return HazardDraws(self.model, self.coefficient[which], self.log_scale[which])

    def prior_draws(self, count: int, rng: np.random.Generator) -> "HazardDraws":
        return self.from_prior(self.model, rng, draws=count)

    def parameters(self) -> Parameters:
        terms = self.model.terms
        return Parameters(
            {"coefficient": (("term",), self.coefficient), "log_scale": (("component",), self.log_scale)},
            {"term": terms.names, "component": terms.scale_names},
        )

    def scalar_parameters(self) -> dict[str, Floats]:
        """The draws of each coefficient and of each log scale, by name."""
        terms = self.model.terms
        scales = {f"scale of {name}": self.log_scale[:, j] for j, name in enumerate(terms.scale_names)}
        return dict(zip(terms.names, self.coefficient.T, strict=True)) | scales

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

    def frailties(self, arm: int) -> tuple[Floats, Floats]:
        """Factors of the risk that stand for the clusters, shape (nodes, draws), and the nodes' weights."""
        terms = self.model.terms
        if not terms.clustered:
            return np.ones((1, len(self))), np.ones(1)
        sd = np.hypot.reduce(np.exp(self.log_scale[:, terms.random_scales(arm)]), axis=1)
        return _exp(np.outer(_NODES, sd)), _NODE_WEIGHTS

    def log_survival(self, arm: int, subjects: Subjects = slice(None)) -> Floats:
        """The log of coming through each grid time, over all clusters; shape (draws, subjects, K + 1)."""
        risks = self.risks(arm, subjects).transpose(2, 1, 0)[:, :, self.model.terms.period]
        intensity = risks * self.rates(arm)[:, None]
        if not self.model.terms.clustered:
            return -np.cumsum(self._step(intensity), axis=-1)
        total = np.full(intensity.shape, -np.inf)
        for factor, weight in zip(*self.frailties(arm), strict=True):
            cumulative = np.cumsum(self._step(intensity * factor[:, None, None]), axis=-1)
            total = np.logaddexp(total, np.log(weight) - cumulative)
        return np.minimum(total, 0.0)

    def hazards(self, arm: int, subjects: Subjects = slice(None)) -> Floats:
        """The hazard under an arm, over all clusters; shape (draws, subjects, K + 1). Ask in blocks."""
        return -np.expm1(np.diff(self.log_survival(arm, subjects), axis=-1, prepend=0.0))

    def factored(
        self, arm: int, subjects: Subjects = slice(None), ends: Ints | None = None
    ) -> FactoredHazards:
        """The hazards in the form that the compiled loops take. See `summed_shifts` for `ends`."""
        terms, rates = self.model.terms, np.ascontiguousarray(self.rates(arm).T)
        if ends is not None:
            rates[ends[arm] :] = CERTAIN_RATE
        logit = terms.link == "logit"
        return FactoredHazards(self.risks(arm, subjects), rates, terms.period, logit, *self.frailties(arm))

    def log_survival_at(self, arm: int, subjects: Ints, index: int) -> Floats:
        if self.has_random_intercepts:
            return super().log_survival_at(arm, subjects, index)
        stop = np.full(len(subjects), index + 1)
        return -self._cumulative(self.risks(arm, subjects), self.rates(arm).T, stop).T

    def mean_log_survival(self, arm: int, subjects: Ints) -> Floats:
        terms = self.model.terms
        if terms.link == "logit":
            return HazardPosterior.mean_log_survival(self.thinned(LOGIT_DRAWS_AVERAGED), arm, subjects)
        if terms.clustered or terms.period.any():
            return super().mean_log_survival(arm, subjects)
        draws = self.thinned(DRAWS_AVERAGED)
        cumulative = np.cumsum(draws.rates(arm), axis=1) / len(draws)
        return -np.vstack([draws.risks(arm, rows)[0] @ cumulative for rows in blocks(subjects, len(draws))])

    def central_log_survival(self, arm: int, subjects: Ints) -> Floats:
        """`log_survival` at the mean of the parameters."""
        return self._at_mean.log_survival(arm, subjects)[0]

    @cached_property
    def _at_mean(self) -> "HazardDraws":
        return HazardDraws(self.model, self.coefficient.mean(axis=0)[None], self.log_scale.mean(axis=0)[None])

    def summed_survival(self, arm: int, subjects: Ints, weights: Floats, *, condense: bool = True) -> Floats:
        return self.factored(arm, subjects).summed_survival(weights, condense=condense)

    def summed_residuals(
        self, arm: int, subjects: Ints, weights: Floats, inverse_uncensored: Floats
    ) -> Floats:
        risk_sets = self.model.outcomes
        last, died = risk_sets.exit[subjects], risk_sets.happened[subjects]
        return self.factored(arm, subjects).summed_residuals(weights, inverse_uncensored, last, died)

    def summed_shifts(
        self,
        dropout: HazardPosterior,
        arm: int,
        subjects: Ints,
        weights: Floats,
        deltas: Floats,
        ends: Ints | None = None,
    ) -> Floats:
        if not isinstance(dropout, HazardDraws):
            return super().summed_shifts(dropout, arm, subjects, weights, deltas, ends)
        event, leaving = self.factored(arm, subjects, ends), dropout.factored(arm, subjects)
        return factored_dropout.summed_shifts(event, leaving, weights, self._area, deltas)

    def summed_jump(
        self, dropout: HazardPosterior, arm: int, subjects: Ints, weights: Floats, ends: Ints | None = None
    ) -> Floats:
        if not isinstance(dropout, HazardDraws):
            return super().summed_jump(dropout, arm, subjects, weights, ends)
        event, leaving = self.factored(arm, subjects, ends), dropout.factored(arm, subjects)
        after = self.factored(0, subjects, ends)
        return factored_dropout.subject_by_subject(event, leaving, after, weights, self._area, np.ones(1))

    def simulate_failures(
        self, draw: int, arm: int, subjects: Ints, rng: np.random.Generator, first: Ints | None = None
    ) -> Ints:
        """The grid index at which each subject fails, given its cluster's intercept, or K + 1 for never.

        An exponential variate is set against the cumulative intensity, afresh in each period. The logit's
        hazard x / (1 + x) is below 1 - exp(-x), so there such a failure is kept with the ratio of the two.
        """
        one = self.take(slice(draw, draw + 1))
        terms, rates = self.model.terms, one.rates(arm)[0]
        random = np.append(one.coefficient[0], 0.0)[terms.random_terms(self.model.cluster[subjects], arm)]
        risks = one.risks(arm, subjects)[..., 0] * np.exp(random.sum(axis=1))
        before, ends = (
            np.append(0.0, np.cumsum(rates)),
            np.searchsorted(terms.period, terms.period, side="right"),
        )
        failure = np.full(len(subjects), len(rates))
        waiting, start = np.arange(len(subjects)), np.zeros(len(subjects), int) if first is None else first
        while len(waiting):
            risk = risks[terms.period[start], waiting]
            reach = before[start] + rng.standard_exponential(len(waiting)) / risk
            at = np.searchsorted(before, reach, side="right") - 1
            fails = at < ends[start]
            if terms.link == "logit":
                x = risk[fails] * rates[at[fails]]
                fails[fails] = rng.random(len(x)) * -np.expm1(-x) < x / (1 + x)
            failure[waiting[fails]] = at[fails]
            start = np.minimum(at + 1, ends[start])
            going_on = ~fails & (start < len(rates))
            waiting, start = waiting[going_on], start[going_on]
        return failure

    def log_likelihood(self, subjects: Subjects = slice(None)) -> Floats:
        """Each subject's unweighted log-likelihood, given its cluster's intercept; shape (draws, subjects).

        The subjects are those of `model.outcomes`: the study's, then any historical controls.
        """
        outcomes, terms = self.model.outcomes, self.model.terms
        chosen = np.arange(len(outcomes.arm))[subjects]
        padded = np.column_stack([self.coefficient, np.zeros(len(self))]).T
        result = np.empty((len(chosen), len(self)))
        for group in np.unique(outcomes.arm[chosen]):
            rates, slopes = self.rates(group).T, self.slopes(group)
            for part in blocks(np.flatnonzero(outcomes.arm[chosen] == group), max(len(self) // 4, 1)):
                rows = chosen[part]
                random = padded[terms.random_terms(self.model.cluster[rows], group)].sum(axis=1)
                risks = _exp(outcomes.x[rows] @ slopes + random)
                result[part] = -self._cumulative(risks, rates, outcomes.survives_until[rows])
                failed = np.flatnonzero(outcomes.happened[rows])
                at = outcomes.survives_until[rows[failed]]
                step = self._step(risks[terms.period[at], failed] * rates[at])
                result[part[failed]] += np.log(-np.expm1(-step))
        return result.T

    def cumulative_hazard(self, arm: int, features: Floats, stop: Ints) -> Floats:
        """-log survival before the grid index `stop`, at any covariates; shape (subjects, draws)."""
        return self._cumulative(_exp(features @ self.slopes(arm)), self.rates(arm).T, stop)

    def offset_optimism(self) -> Floats:
        outcomes, crude = self.model.outcomes, self.model.terms.crude
        return offset_optimism(outcomes, crude)[: int(self.sample.observed.sum())]

    def stated_log_prior(self) -> Floats:
        """The top level of the prior.

        To scale both a coefficient's prior and its learnt scale's would count twice. What is borrowed from
        historical controls is prior knowledge as far as the trial is concerned.
        """
        parts, fixed = self.log_prior(), ~self.model.terms.loading.any(axis=1)
        total = (
            parts["coefficient"][:, fixed].sum(1) + parts["log_scale"].sum(1) + parts.get("difference", 0.0)
        )
        weight = self.model.outcomes.weight
        for first in range(int(self.sample.observed.sum()), len(weight), SUBJECTS_AT_ONCE):
            historical = slice(first, first + SUBJECTS_AT_ONCE)
            total += self.log_likelihood(historical) @ weight[historical]
        return total

    def log_prior(self) -> dict[str, Floats]:
        """The log prior density by part, each of shape (draws, ...).

        "coefficient" is given the scales, "log_scale" is that of their logarithms, and "difference" is the
        factor of a prior on the RMST difference, up to a constant.
        """
        terms = self.model.terms
        parts = {
            "coefficient": _log_normal(self.coefficient - terms.mean, terms.prior_sd(self.log_scale)),
            "log_scale": _log_normal(self.log_scale - np.log(terms.scale_median), terms.scale_width),
        }
        if self.model.difference is not None:
            parts["difference"] = self.model.difference.log_factor(self.coefficient, self.log_scale)
        return parts

    @property
    def _area(self) -> Floats:
        return self.grid.area_weights(self.grid.tau)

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
