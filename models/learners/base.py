"""What a hazard learner is given and what it gives back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.turns import interleaved, product_in_turns
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.messages import Message

ALL_TIMES = slice(None)


class FittedHazard(Protocol):
    """A fitted model of a discrete hazard."""

    @property
    def messages(self) -> tuple[Message, ...]:
        """What the user should know of the fit."""

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, at the grid indices `times`."""


class HazardLearner(Protocol):
    """A way to fit a hazard. A `flexible` one is cross-fitted by default."""

    @property
    def name(self) -> str:
        """What the diagnostics call it."""

    @property
    def flexible(self) -> bool:
        """Whether it can overfit, as forests do."""

    def fit(self, spells: RiskSets) -> FittedHazard:
        """The model of these risk sets' outcome."""


@dataclass(frozen=True, eq=False)
class ProportionalHazards:
    """h = 1 - exp(-jump[arm, k] exp(x @ slopes[arm]))."""

    jumps: Floats
    slopes: Floats
    messages: tuple[Message, ...] = ()

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, at the grid indices `times`."""
        return -np.expm1(np.outer(relative_risk(x, self.slopes[arm]), -self.jumps[arm, times]))

    def survival(self, arm: int, x: Floats) -> Floats:
        """The curve of each row of covariates in an arm."""
        exponent = np.outer(relative_risk(x, self.slopes[arm]), -np.cumsum(self.jumps[arm]))
        return np.exp(exponent, out=exponent)


def relative_risk(x: Floats, slopes: Floats) -> Floats:
    """exp(x @ slopes), kept far from overflow for rows outside the range of the data."""
    return np.exp(np.clip(x @ slopes, -100.0, 100.0))


@dataclass(frozen=True, eq=False)
class CauseHazards:
    """One model for each competing cause. Its hazards and curves run over their turns; see `turns.py`."""

    by_cause: tuple[FittedHazard, ...]
    labels: tuple[str, ...]

    @property
    def messages(self) -> tuple[Message, ...]:
        """What the user should know of each cause's fit."""
        pairs = zip(self.labels, self.by_cause, strict=True)
        return tuple(m.within(f"For cause {label!r}") for label, model in pairs for m in model.messages)

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, in each turn of the grid indices `times`."""
        return interleaved([model.hazard(arm, x, times) for model in self.by_cause])

    def survival(self, arm: int, x: Floats) -> Floats:
        """The curve of each row of covariates in an arm."""
        proportional = [model for model in self.by_cause if isinstance(model, ProportionalHazards)]
        if len(proportional) == len(self.by_cause):
            return product_in_turns([model.survival(arm, x) for model in proportional])
        return np.cumprod(1.0 - self.hazard(arm, x), axis=1)


def fit_causes(learner: HazardLearner, spells: RiskSets, labels: tuple[str, ...]) -> FittedHazard:
    """The learner's model of the outcome or, if that has several causes, of each."""
    models = tuple(learner.fit(own) for own in spells.by_cause())
    return models[0] if len(models) == 1 else CauseHazards(models, labels)
