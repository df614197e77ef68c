"""The posterior of competing causes: one hazard model for each, with their draws paired.

Each cause's hazard is that among those whom the causes before it have left at that time. So the likelihood is
a product of one ordinary factor for each cause, and with independent priors so is the posterior.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayes_rmst.models.bayes import factored_dropout
from bayes_rmst.models.bayes.draws import CERTAIN_RATE, HazardDraws
from bayes_rmst.models.bayes.factored import FactoredHazards, summed_survival_of_two
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.recursion import CERTAIN, dropping_chances, leaving_chances
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.turns import after_last_turn, in_every_turn, interleaved
from bayes_rmst.models.support.arrays import Floats, Ints


@dataclass(eq=False)
class CompetingDraws(HazardPosterior):
    """The causes' draws together. Where one cause has grid times, these have the turns of `turns.py`."""

    by_cause: tuple[HazardDraws, ...]

    def __post_init__(self) -> None:
        self.chains = self.by_cause[0].chains
        self.messages = tuple(message for draws in self.by_cause for message in draws.messages)
        diverging = [
            draws.statistics["diverging"] for draws in self.by_cause if "diverging" in draws.statistics
        ]
        self.statistics = {"diverging": np.any(diverging, axis=0)} if diverging else {}

    @property
    def sample(self) -> Sample:
        return self.by_cause[0].sample

    @property
    def process(self) -> Process:
        return "event"

    @property
    def grid(self) -> Grid:
        return self.by_cause[0].grid

    @property
    def has_random_intercepts(self) -> bool:
        return self.by_cause[0].has_random_intercepts

    @property
    def features(self) -> Floats:
        return self.by_cause[0].features

    def __len__(self) -> int:
        return len(self.by_cause[0])

    def take(self, which: Ints | slice) -> "CompetingDraws":
        return CompetingDraws(tuple(draws.take(which) for draws in self.by_cause))

    def prior_draws(self, count: int, rng: np.random.Generator) -> "CompetingDraws":
        return CompetingDraws(tuple(draws.prior_draws(count, rng) for draws in self.by_cause))

    def stated_log_prior(self) -> Floats:
        return np.sum([draws.stated_log_prior() for draws in self.by_cause], axis=0)

    def risk_sets(self) -> RiskSets:
        return self._turns

    @cached_property
    def _turns(self) -> RiskSets:
        return super().risk_sets().in_turns()

    def hazards(self, arm: int, subjects: Ints) -> Floats:
        return interleaved([draws.hazards(arm, subjects) for draws in self.by_cause])

    def log_survival(self, arm: int, subjects: Ints) -> Floats:
        return _in_turns([draws.log_survival(arm, subjects) for draws in self.by_cause])

    def central_log_survival(self, arm: int, subjects: Ints) -> Floats:
        return _in_turns([draws.central_log_survival(arm, subjects) for draws in self.by_cause])

    def log_likelihood(self, subjects: Ints) -> Floats:
        return np.sum([draws.log_likelihood(subjects) for draws in self.by_cause], axis=0)

    def offset_optimism(self) -> Floats:
        return np.sum([draws.offset_optimism() for draws in self.by_cause], axis=0)

    def simulate_failures(
        self, draw: int, arm: int, subjects: Ints, rng: np.random.Generator, first: Ints | None = None
    ) -> Ints:
        """The turn of each subject's first cause, or one past the last for never. `first` is a grid index."""
        turns = [
            draws.simulate_failures(draw, arm, subjects, rng, first) * len(self.by_cause) + cause
            for cause, draws in enumerate(self.by_cause)
        ]
        return np.min(turns, axis=0)

    def factored(self, arm: int, subjects: Ints, ends: Ints | None = None) -> FactoredHazards:
        """The hazards in the form that the compiled loops take."""
        hazards = self._joined([draws.factored(arm, subjects) for draws in self.by_cause])
        if ends is not None:
            hazards.rates[ends[arm] :] = CERTAIN_RATE
        return hazards

    def _joined(self, parts: list[FactoredHazards]) -> FactoredHazards:
        """The causes' hazards over their turns. Each cause has periods of its own."""
        periods = max(len(part.risks) for part in parts)
        clustered = parts if self.has_random_intercepts else parts[:1]
        return replace(
            parts[0],
            risks=np.concatenate([part.risks.take(range(periods), axis=0, mode="clip") for part in parts]),
            rates=interleaved([part.rates for part in parts], axis=0),
            period=interleaved([part.period + cause * periods for cause, part in enumerate(parts)]),
            frailties=np.concatenate([part.frailties for part in clustered]),
        )

    def summed_survival(self, arm: int, subjects: Ints, weights: Floats, *, condense: bool = True) -> Floats:
        parts = [draws.factored(arm, subjects) for draws in self.by_cause]
        if condense and len(parts) == 2:
            curves = summed_survival_of_two(parts[0], parts[1], weights)
            if curves is not None:
                return curves
        return self._joined(parts).summed_survival(weights)

    def summed_residuals(
        self, arm: int, subjects: Ints, weights: Floats, inverse_uncensored: Floats
    ) -> Floats:
        inverse = in_every_turn(inverse_uncensored, len(self.by_cause))
        last, died = self._turns.exit[subjects], self._turns.happened[subjects]
        return self.factored(arm, subjects).summed_residuals(weights, inverse, last, died)

    def summed_shifts(
        self,
        dropout: HazardPosterior,
        arm: int,
        subjects: Ints,
        weights: Floats,
        deltas: Floats,
        ends: Ints | None = None,
    ) -> Floats:
        if (deltas == 1).all():
            return np.zeros((len(deltas), self.sample.n_measures, len(self)))
        if self.has_random_intercepts or not isinstance(dropout, HazardDraws):
            return super().summed_shifts(dropout, arm, subjects, weights, deltas, ends)
        return self._by_subject(dropout, (arm, arm), subjects, weights, deltas, ends)

    def summed_jump(
        self, dropout: HazardPosterior, arm: int, subjects: Ints, weights: Floats, ends: Ints | None = None
    ) -> Floats:
        if self.has_random_intercepts or not isinstance(dropout, HazardDraws):
            return super().summed_jump(dropout, arm, subjects, weights, ends)
        return self._by_subject(dropout, (arm, 0), subjects, weights, np.ones(1), ends)

    def _by_subject(
        self,
        dropout: HazardDraws,
        arms: tuple[int, int],
        subjects: Ints,
        weights: Floats,
        deltas: Floats,
        ends: Ints | None,
    ) -> Floats:
        """What is added where the drop-outs of the first arm have delta times the hazards of the second."""
        before, after = (self.factored(arm, subjects, ends) for arm in arms)
        leaving = dropout.factored(arms[0], subjects)
        leaving = replace(leaving, rates=after_last_turn(leaving.rates, len(self.by_cause), axis=0))
        area = self.grid.area_weights(self.grid.tau)
        return factored_dropout.subject_by_subject(before, leaving, after, weights, area, deltas)

    def _steps(self, arm: int, subjects: Ints, ends: Ints | None = None) -> Floats:
        """From each subject's own curve, since the compiled loop averages over clusters far faster."""
        hazards, whole = self.factored(arm, subjects), np.ones((1, len(self)))
        curves = [
            replace(hazards, risks=hazards.risks[:, [i]]).summed_survival(whole).T
            for i in range(len(subjects))
        ]
        steps = np.maximum(-np.diff(np.log(np.maximum(curves, 1e-300)), axis=1, prepend=0.0), 0.0)
        if ends is not None:
            steps[:, ends[arm] :] = CERTAIN
        return steps

    def _leaving(
        self, dropout: HazardPosterior, arm: int, subjects: Ints, weights: Floats, ends: Ints | None
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        for part in self._parts(subjects):
            rows = subjects[part]
            step = self._steps(arm, rows, ends)
            dropping = after_last_turn(
                dropping_chances(dropout._steps(arm, rows)), len(self.by_cause), axis=1
            )
            yield rows, weights[part, None] * leaving_chances(step, dropping), step


def _in_turns(log_survival: list[Floats]) -> Floats:
    """The log chance of coming through each turn, from that of coming through each cause alone."""
    return np.cumsum(interleaved([np.diff(own, axis=-1, prepend=0.0) for own in log_survival]), axis=-1)
