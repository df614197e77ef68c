"""What the G-formula, its correction, the shifts after drop-out and the model checks ask of a model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bayes_rmst.models.bayes.baseline import smooth_shares
from bayes_rmst.models.bayes.outcomes import likelihood_weights
from bayes_rmst.models.bayes.recursion import (
    CERTAIN,
    added_by_deltas,
    added_by_jump,
    dropping_chances,
    hazard_steps,
    leaving_chances,
)
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.messages import Message

DRAWS_AVERAGED = 500
SUBJECTS_AT_ONCE = 1000
# A prior with a further factor is reached by resampling from so many times as many draws without it.
CANDIDATES_PER_PRIOR_DRAW = 10


def resampled(log_factor: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Positions among candidate draws, each chosen in proportion to its factor."""
    chance = np.exp(log_factor - log_factor.max())
    return rng.choice(len(chance), count, p=chance / chance.sum())


@dataclass(frozen=True, eq=False)
class Parameters:
    """Draws of a model's parameters: each one's dimensions after the draws, its values, and their labels."""

    variables: Mapping[str, tuple[tuple[str, ...], Floats]] = field(default_factory=dict)
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)


class HazardPosterior(ABC):
    """Draws of the hazard of the event or of drop-out, chain after chain, from any model.

    A model supplies the abstract members. All the others follow from `hazards` and are written here as
    they are defined; a model overrides those that it can compute faster. Subjects are rows of `sample`.

    Attributes:
        chains: The number of chains.
        statistics: The sampler's statistics for each draw, by ArviZ's names.
        messages: The sampler's warnings.
    """

    chains: int
    statistics: Mapping[str, np.ndarray]
    messages: tuple[Message, ...] = ()

    @property
    @abstractmethod
    def sample(self) -> Sample:
        """The subjects and the grid."""

    @property
    @abstractmethod
    def process(self) -> Process:
        """Whose hazard it is."""

    @abstractmethod
    def __len__(self) -> int:
        """The number of draws."""

    @abstractmethod
    def take(self, which: Ints | slice) -> Self:
        """Some of the draws, as one chain."""

    @abstractmethod
    def hazards(self, arm: int, subjects: Ints) -> Floats:
        """The discrete hazard at each grid time, under an arm; shape (draws, subjects, K + 1)."""

    @abstractmethod
    def prior_draws(self, count: int, rng: np.random.Generator) -> Self:
        """Draws from the same model's prior."""

    @abstractmethod
    def stated_log_prior(self) -> Floats:
        """Each draw's log density under the top level of the prior, up to a constant."""

    # What describes the model.

    @property
    def grid(self) -> Grid:
        """The sample's grid, with the rule by which this model's curves run between its times."""
        return self.sample.grid.smoothed(smooth_shares(self.sample))

    @property
    def divergences(self) -> int:
        """The number of the sampler's transitions that diverged."""
        return int(np.sum(self.statistics.get("diverging", 0)))

    @property
    def has_no_dropouts(self) -> bool:
        """Whether this is the hazard of drop-out where nobody dropped out, which is 0 in every draw."""
        return self.process == "censoring" and not self.sample.dropped.any()

    @property
    def has_random_intercepts(self) -> bool:
        """Whether `hazards` averages over clusters, and `log_likelihood` is given a subject's own."""
        return False

    @property
    def features(self) -> Floats:
        """A row for each subject. Subjects with equal rows have equal hazards, and are computed once."""
        return np.arange(self.sample.n)[:, None]

    def risk_sets(self) -> RiskSets:
        """When each of the study's subjects is at risk of this outcome."""
        return RiskSets.of(self.sample, self.process)

    def parameters(self) -> Parameters:
        """The draws of the parameters, for ArviZ."""
        return Parameters()

    def thinned(self, most: int) -> Self:
        """At most that many draws, evenly spaced."""
        return self.take(slice(None, None, int(np.ceil(len(self) / most))))

    # Survival, for the G-formula and its correction.

    def log_survival(self, arm: int, subjects: Ints) -> Floats:
        """The log chance of coming through each grid time; shape (draws, subjects, K + 1)."""
        return -np.cumsum(hazard_steps(self.hazards(arm, subjects)), axis=-1)

    def log_survival_at(self, arm: int, subjects: Ints, index: int) -> Floats:
        """`log_survival` at one grid time; shape (draws, subjects)."""
        return np.hstack(
            [self.log_survival(arm, subjects[part])[..., index] for part in self._parts(subjects)]
        )

    def mean_log_survival(self, arm: int, subjects: Ints) -> Floats:
        """The posterior mean of `log_survival`; shape (subjects, K + 1)."""
        draws = self.thinned(DRAWS_AVERAGED)
        return np.vstack([draws.log_survival(arm, subjects[part]).mean(0) for part in draws._parts(subjects)])

    def central_log_survival(self, arm: int, subjects: Ints) -> Floats:
        """`log_survival` at the posterior's centre, the mean of log(-log(1 - h)); shape (subjects, K + 1)."""
        with np.errstate(divide="ignore"):
            log_steps = [
                np.log(hazard_steps(self.hazards(arm, subjects[part]))).mean(axis=0)
                for part in self._parts(subjects)
            ]
        return -np.cumsum(np.exp(np.vstack(log_steps)), axis=-1)

    def summed_survival(self, arm: int, subjects: Ints, weights: Floats, *, condense: bool = True) -> Floats:
        """sum_i w_i S(k | arm, x_i) for weights of shape (subjects, draws); shape (draws, K + 1).

        With `condense`, a model may interpolate between subjects, to 1e-7.
        """
        total = np.zeros((len(self), self.sample.grid.size))
        for part in self._parts(subjects):
            total += np.einsum("id,dik->dk", weights[part], np.exp(self.log_survival(arm, subjects[part])))
        return total

    def summed_residuals(
        self, arm: int, subjects: Ints, weights: Floats, inverse_uncensored: Floats
    ) -> Floats:
        """sum_i w_i y_i[k] over subjects of the arm itself; shape (draws, K + 1).

        y[k] = y[k-1] (1 - h[k]) + (at risk at k x h[k] - event at k) / G[k] is the censoring part of the
        efficient influence function of survival. `inverse_uncensored` is 1 / G, of shape (subjects, K + 1).
        """
        sample, risk_sets = self.sample, self.risk_sets()
        total = np.zeros((len(self), sample.grid.size))
        for part in self._parts(subjects):
            rows = subjects[part]
            hazards, y = self.hazards(arm, rows), np.zeros((len(self), len(rows)))
            residuals = np.where(risk_sets.is_at_risk(rows), hazards - risk_sets.has_outcome(rows), 0.0)
            for k in range(sample.grid.size):
                y = y * (1 - hazards[..., k]) + residuals[..., k] * inverse_uncensored[part, k]
                total[:, k] += (weights[part].T * y).sum(axis=1)
        return total

    # Departures from ignorable drop-out.

    def summed_shifts(
        self,
        dropout: "HazardPosterior",
        arm: int,
        subjects: Ints,
        weights: Floats,
        deltas: Floats,
        ends: Ints | None = None,
    ) -> Floats:
        """What each hazard ratio after drop-out adds to the RMST and survival; shape (deltas, 2, draws).

        `ends` has the grid index from which each arm's hazard is 1 whatever the model says, or K + 1.
        """
        area = self.grid.area_weights(self.grid.tau)
        total = np.zeros((len(deltas), self.sample.n_measures, len(self)))
        for _, leaving, step in self._leaving(dropout, arm, subjects, weights, ends):
            total += added_by_deltas(leaving, step, area, deltas)
        return total

    def summed_jump(
        self, dropout: "HazardPosterior", arm: int, subjects: Ints, weights: Floats, ends: Ints | None = None
    ) -> Floats:
        """The same where the drop-outs get the reference arm's hazard; shape (1, 2, draws)."""
        area = self.grid.area_weights(self.grid.tau)
        total = np.zeros((1, self.sample.n_measures, len(self)))
        for rows, leaving, step in self._leaving(dropout, arm, subjects, weights, ends):
            total += added_by_jump(leaving, step, self._steps(0, rows, ends), area)
        return total

    # The likelihood and simulated follow-up, for the checks.

    def log_likelihood(self, subjects: Ints) -> Floats:
        """The unweighted log-likelihood of each subject's own follow-up; shape (draws, subjects)."""
        risk_sets, result = self.risk_sets(), np.empty((len(self), len(subjects)))
        for arm in range(self.sample.n_arms):
            own = np.flatnonzero(risk_sets.arm[subjects] == arm)
            for part in self._parts(own):
                rows = subjects[own[part]]
                hazards = self.hazards(arm, rows)
                chances = np.where(risk_sets.has_outcome(rows), hazards, 1 - hazards)
                result[:, own[part]] = np.log(np.where(risk_sets.is_at_risk(rows), chances, 1.0)).sum(axis=-1)
        return result

    def weighted_log_likelihoods(self) -> Iterator[tuple[Ints, Floats]]:
        """Blocks of the study's subjects, each with its terms of the likelihood that was sampled."""
        subjects, weight = np.flatnonzero(self.sample.observed), likelihood_weights(self.sample)
        for first in range(0, len(subjects), SUBJECTS_AT_ONCE):
            rows = subjects[first : first + SUBJECTS_AT_ONCE]
            yield rows, self.log_likelihood(rows) * weight[rows]

    def total_log_likelihood(self) -> Floats:
        """The weighted log-likelihood of the study's subjects together, in each draw."""
        return np.sum([terms.sum(axis=1) for _, terms in self.weighted_log_likelihoods()], axis=0)

    def offset_optimism(self) -> Floats:
        """What each subject's weighted log-likelihood owes to an offset that holds its own outcome."""
        return np.zeros(int(self.sample.observed.sum()))

    def simulate_failures(
        self, draw: int, arm: int, subjects: Ints, rng: np.random.Generator, first: Ints | None = None
    ) -> Ints:
        """The grid index at which each subject fails under one of the draws, or K + 1 for never.

        `first` is the earliest index at which each can, where they are known to have come through the others.
        """
        cumulative = -self.take(slice(draw, draw + 1)).log_survival(arm, subjects)[0]
        reach = rng.standard_exponential(len(subjects))
        if first is not None:
            reach += np.where(first > 0, cumulative[np.arange(len(subjects)), first - 1], 0.0)
        return (cumulative <= reach[:, None]).sum(axis=1)

    def _parts(self, subjects: Ints) -> Iterator[Ints]:
        """Positions among the subjects, in blocks whose hazards take little memory."""
        return blocks(np.arange(len(subjects)), len(self) * self.sample.grid.size)

    def _steps(self, arm: int, subjects: Ints, ends: Ints | None = None) -> Floats:
        """-log(1 - h) as the recursion takes it; shape (subjects, K + 1, draws)."""
        steps = hazard_steps(self.hazards(arm, subjects).transpose(1, 2, 0))
        if ends is not None:
            steps[:, ends[arm] :] = CERTAIN
        return steps

    def _leaving(
        self, dropout: "HazardPosterior", arm: int, subjects: Ints, weights: Floats, ends: Ints | None
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Blocks of the subjects, with their weighted chances of dropping out and their `_steps`."""
        for part in self._parts(subjects):
            rows = subjects[part]
            step = self._steps(arm, rows, ends)
            leaving = leaving_chances(step, dropping_chances(dropout._steps(arm, rows)))
            yield rows, weights[part, None] * leaving, step
