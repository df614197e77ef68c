"""Fitted hazards for a sample's own subjects, handed out a block of subjects at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets, own_share_of_dropout
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.visits import change_indices, check_visits
from bayes_rmst.models.learners.base import (
    ALL_TIMES,
    CauseHazards,
    FittedHazard,
    HazardLearner,
    ProportionalHazards,
    fit_causes,
)
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.models.support.errors import EstimationError, flag
from bayes_rmst.models.support.limits import SMALLEST_USABLE
from bayes_rmst.models.support.messages import Message

MOST_CELLS_REMEMBERED = 20_000_000


@dataclass(frozen=True, eq=False)
class Hazards:
    """One model, or one per fold, each of which predicts for the subjects that it has not seen.

    With time-varying covariates a hazard is known only along a subject's observed path. `ends` has the
    grid index from which each arm's hazard is 1 whatever the model says, or K + 1. With several `causes`,
    these indices and the hazards run over their turns.
    """

    sample: Sample
    process: Process
    learner: HazardLearner
    models: Sequence[FittedHazard]
    fold: Ints | None
    time_varying: bool
    ends: Ints | None = None
    causes: int = 1
    _remembered: dict[int, Floats] = field(default_factory=dict)

    @classmethod
    def fit(
        cls,
        sample: Sample,
        spells: RiskSets,
        learner: HazardLearner,
        fold: Ints | None,
        time_varying: bool = False,
        ends: Ints | None = None,
    ) -> "Hazards":
        """The learner's fit to all spells or, with folds, to all but each fold in turn."""
        parts = (
            [spells]
            if fold is None
            else [spells.take(fold[spells.subject] != f) for f in range(fold.max() + 1)]
        )
        models = [fit_causes(learner, part, sample.causes) for part in parts]
        return cls(sample, spells.process, learner, models, fold, time_varying, ends, spells.n_causes)

    @property
    def messages(self) -> tuple[Message, ...]:
        """The messages of all the folds' models, each once, and of a grid too coarse for the covariates."""
        messages = [message for model in self.models for message in model.messages]
        if self.time_varying and self.process == "censoring":
            messages += check_visits(self.sample, change_indices(self.sample))
        return tuple(dict.fromkeys(messages))

    def at(self, arm: int, subjects: Ints, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard for rows of covariates, each of which belongs to one of `subjects`."""
        indices = np.arange(self.causes * self.sample.grid.size).reshape(-1, self.causes)[times].ravel()
        if self.fold is None:
            hazard = self.models[0].hazard(arm, x, times)
        else:
            hazard = np.empty((len(x), len(indices)))
            for f in np.unique(self.fold[subjects]):
                held = self.fold[subjects] == f
                hazard[held] = self.models[f].hazard(arm, x[held], times)
        if self.ends is not None:
            hazard[:, indices >= self.ends[arm]] = 1.0
        return hazard

    def hazard(self, arm: int, rows: Ints) -> Floats:
        """These subjects' hazard, had they been in this arm. Shape (rows, K + 1)."""
        sample, x = self.sample, self.sample.designs[self.process].matrix
        if self.time_varying and sample.history is not None:
            covering = sample.history.covering(sample.grid, rows)
            low, high = covering.min(), covering.max() + 1
            subjects = sample.history.subject[low:high]
            of_rows = self.at(arm, subjects, np.column_stack([x[subjects], sample.history.values[low:high]]))
            if self.process == "censoring" and sample.history.censorable is not None:
                of_rows[~sample.history.censorable[low:high]] = 0.0
            return np.take_along_axis(of_rows, covering - low, axis=0)
        if self.learner.flexible and sample.n * sample.grid.size * self.causes <= MOST_CELLS_REMEMBERED:
            if arm not in self._remembered:
                self._remembered[arm] = self.at(arm, np.arange(sample.n), x)
            return self._remembered[arm][rows]
        return self.at(arm, rows, x[rows])

    def survival(self, arm: int, rows: Ints) -> Floats:
        """These subjects' curve, had they been in this arm. Shape (rows, K + 1)."""
        model = self.models[0]
        plain = self.fold is None and not self.time_varying and not self.learner.flexible
        if plain and isinstance(model, ProportionalHazards | CauseHazards):
            curves = model.survival(arm, self.sample.designs[self.process].matrix[rows])  # thrice as fast
            if self.ends is not None:
                curves[:, self.ends[arm] :] = 0.0
            return curves
        return np.cumprod(1.0 - self.hazard(arm, rows), axis=1)


@dataclass(frozen=True, eq=False)
class Censoring:
    """The hazard of drop-out, by a learner, and that of the study's end, by arm and time alone.

    Under the hypothetical strategy the `intercurrent` event censors too, with a model of its own.
    """

    dropout: Hazards
    administrative: Floats | None
    floor: float
    event_risk_sets: RiskSets
    intercurrent: "Censoring | None" = None

    def hazard(self, arm: int, rows: Ints) -> Floats:
        """The hazard of any censoring, had these subjects been in this arm. Shape (rows, K + 1)."""
        hazard = self.dropout.hazard(arm, rows)
        row, last, share = self._ending_within_an_interval(arm, rows)
        hazard[row, last - 1] = 1.0 - (1.0 - hazard[row, last - 1]) ** share
        if self.administrative is not None:
            hazard += (1.0 - hazard) * self.administrative[arm]
        if self.intercurrent is not None:
            hazard += (1.0 - hazard) * self.intercurrent.hazard(arm, rows)
        return hazard

    def uncensored(self, arm: int, rows: Ints) -> Floats:
        """G(k-) = P(C >= t[k]), before any truncation."""
        before = np.roll(self.dropout.survival(arm, rows), 1)
        before[:, 0] = 1.0
        row, last, share = self._ending_within_an_interval(arm, rows)
        before[row, last] = before[row, last - 1] * ratio(before[row, last], before[row, last - 1]) ** share
        if self.administrative is not None:
            before[:, 1:] *= np.cumprod(1.0 - self.administrative[arm, :-1])
        if self.intercurrent is not None:
            before *= self.intercurrent.uncensored(arm, rows)
        return before

    def weights(self, arm: int, rows: Ints) -> Floats:
        """1 / G(k-) for an arm's own subjects while they are at risk, and 0 afterwards."""
        last = self.event_risk_sets.exit[rows]
        before = self.uncensored(arm, rows)
        self.require_positive(before[np.arange(len(rows)), last])
        at_risk = self.event_risk_sets.is_at_risk(rows)
        return at_risk / np.maximum(before, max(self.floor, SMALLEST_USABLE), out=before)

    def _ending_within_an_interval(self, arm: int, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """The arm's own subjects whose G is taken at their own time: their position, last index and share.

        A model in continuous time may give a subject next to no chance of staying for half an interval, and
        be right, if that subject had the event at its start. Weighted by G at the grid time, that one subject
        would decide the estimate. A model on the grid itself has seen the subject stay.
        """
        sample = self.dropout.sample
        if sample.grid.exact or not isinstance(self.dropout.models[0], ProportionalHazards):
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0)
        row = np.flatnonzero((sample.arm[rows] == arm) & (self._own_share[rows] != 1))
        return row, sample.last[rows[row]], self._own_share[rows[row]]

    @cached_property
    def _own_share(self) -> Floats:
        return own_share_of_dropout(self.dropout.sample)

    def require_positive(self, probabilities: Floats) -> None:
        """Refuse probabilities of staying uncensored that would give an infinite weight."""
        if max(probabilities.min(), self.floor) < SMALLEST_USABLE:
            raise EstimationError(
                "The censoring model gives no chance of staying in the study to a subject who stayed. Use a "
                f"simpler censoring model, or {flag('truncate')}."
            )
