"""What a hazard learner is given and what it gives back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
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
