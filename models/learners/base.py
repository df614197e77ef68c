"""What a hazard learner is given and what it gives back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.support.arrays import Floats

ALL_TIMES = slice(None)


class FittedHazard(Protocol):
    """A fitted model of a discrete hazard."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, at the grid indices `times`."""


class HazardLearner(Protocol):
    """A way to fit a hazard. A `flexible` one is cross-fitted by default."""

    @property
    def name(self) -> str: ...

    @property
    def flexible(self) -> bool: ...

    def fit(self, spells: RiskSets) -> FittedHazard: ...


@dataclass(frozen=True, eq=False)
class ProportionalHazards:
    """h = 1 - exp(-jump[arm, k] exp(x @ slopes[arm]))."""

    jumps: Floats
    slopes: Floats
    warnings: tuple[str, ...] = ()

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        return -np.expm1(np.outer(relative_risk(x, self.slopes[arm]), -self.jumps[arm, times]))

    def survival(self, arm: int, x: Floats) -> Floats:
        exponent = np.outer(relative_risk(x, self.slopes[arm]), -np.cumsum(self.jumps[arm]))
        return np.exp(exponent, out=exponent)


def relative_risk(x: Floats, slopes: Floats) -> Floats:
    """exp(x @ slopes), kept far from overflow for rows outside the range of the data."""
    return np.exp(np.clip(x @ slopes, -100.0, 100.0))
