"""Estimates with their joint uncertainty: a Wald approximation (normal or Student's t), or posterior draws.

Both kinds offer the same operations, so that rows, bands and multiple comparisons are written once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from bayes_rmst.models.support.arrays import Floats, ratio

LinearMap = Callable[[Floats], Floats]
MAXIMUM_DRAWS = 40_000


def normal_quantile(level: float) -> float:
    """The two-sided critical value."""
    return NormalDist().inv_cdf((1 + level) / 2)


def _log(values: Floats, floor: Floats | float) -> Floats:
    return np.log(np.where(values > floor, values, np.nan))


@dataclass(frozen=True, eq=False)
class Wald:
    """Estimates whose covariance is D'D, for `deviations` D of shape (rows, *value.shape).

    D holds influence values or centred bootstrap replicates, suitably scaled; NaN where there are none.
    With finite degrees of freedom `df`, a standardised error follows Student's t.
    """

    value: Floats
    deviations: Floats
    df: float = math.inf
    kind: ClassVar[str] = "confidence"

    @classmethod
    def without_error(cls, value: Floats) -> "Wald":
        return cls(value, np.full((1, *value.shape), np.nan))

    @property
    def center(self) -> Floats:
        return self.value

    @property
    def se(self) -> Floats:
        return np.sqrt(np.square(self.deviations).sum(axis=0))

    @property
    def covariance(self) -> Floats:
        flat = self.deviations.reshape(len(self.deviations), -1)
        return flat.T @ flat

    def linear(self, function: LinearMap) -> "Wald":
        """Apply a linear function of the trailing axes, such as an index or a difference."""
        return Wald(function(self.value), function(self.deviations), self.df)

    def subtracted_from(self, ceiling: Floats | float) -> "Wald":
        return Wald(ceiling - self.value, -self.deviations, self.df)

    def log(self, floor: Floats | float = 0.0) -> "Wald":
        """The logarithm, by the delta method; NaN at or below the floor."""
        logged = _log(self.value, floor)
        return Wald(logged, self.deviations * np.exp(-logged), self.df)

    def exp_se(self) -> Floats:
        """The standard error of the exponential."""
        return np.exp(self.value) * self.se

    def quantile(self, probability: float) -> float:
        """The quantile of a standardised error."""
        if math.isinf(self.df):
            return NormalDist().inv_cdf(probability)
        from scipy.special import stdtrit  # an analysis without clusters does not wait for SciPy

        return float(stdtrit(self.df, probability))

    def upper_tail(self, z: Floats) -> Floats:
        """The chance that a standardised error exceeds z."""
        if math.isinf(self.df):
            return np.vectorize(lambda value: math.erfc(value / math.sqrt(2)) / 2, otypes=[float])(z)
        from scipy.special import stdtr  # as in `quantile`

        return stdtr(self.df, -z)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        half = self.quantile((1 + level) / 2) * self.se
        return self.value - half, self.value + half

    def largest_deviation(self, scale: Floats | None = None) -> Floats:
        """Draws of the largest error over all entries, in units of `scale` or of the standard errors."""
        scale = (self.se if scale is None else scale).ravel()
        varying = scale > 0
        if not varying.any():
            return np.zeros(1)
        scaled = self.covariance[np.ix_(varying, varying)] / np.outer(scale[varying], scale[varying])
        roots, vectors = np.linalg.eigh(scaled)
        # The symmetric root is unique, where eigenvectors may flip with rounding.
        root = (vectors * np.sqrt(np.maximum(roots, 0))) @ vectors.T
        largest = np.abs(_noise(len(roots)) @ root).max(axis=1)
        if math.isinf(self.df):
            return largest
        return largest / np.sqrt(np.random.default_rng(1).chisquare(self.df, len(largest)) / self.df)

    def band(self, level: float, narrowest: float = 0.0) -> tuple[Floats, Floats]:
        """Intervals that hold jointly, none narrower than a share of the widest."""
        scale = np.maximum(self.se, narrowest * self.se.max())
        critical = self.quantile((1 + level) / 2)
        if self.value.size > 1:
            critical = max(critical, float(np.quantile(self.largest_deviation(scale), level)))
        return self.value - critical * scale, self.value + critical * scale


@lru_cache(maxsize=2)
def _noise(size: int) -> Floats:
    """Fixed normal draws, so that a critical value is a function of the covariance alone."""
    return np.random.default_rng(0).standard_normal((MAXIMUM_DRAWS, size))


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws, of shape (draws, ...)."""

    values: Floats
    kind: ClassVar[str] = "credible"

    @property
    def center(self) -> Floats:
        return self.values.mean(axis=0)

    @property
    def se(self) -> Floats:
        return self.values.std(axis=0, ddof=1)

    def linear(self, function: LinearMap) -> "Draws":
        return Draws(function(self.values))

    def subtracted_from(self, ceiling: Floats | float) -> "Draws":
        return Draws(ceiling - self.values)

    def log(self, floor: Floats | float = 0.0) -> "Draws":
        return Draws(_log(self.values, floor))

    def exp_se(self) -> Floats:
        return np.exp(self.values).std(axis=0, ddof=1)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = np.quantile(self.values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return lower, upper

    def band(self, level: float, narrowest: float = 0.0) -> tuple[Floats, Floats]:
        """The equal-tailed intervals, stretched about the median until they hold whole draws."""
        middle = np.median(self.values, axis=0)
        below, above = (np.abs(limit - middle) for limit in self.interval(level))
        below, above = (np.maximum(reach, narrowest * reach.max()) for reach in (below, above))
        needed = ratio(np.abs(self.values - middle), np.where(self.values < middle, below, above))
        stretch = max(1.0, float(np.quantile(needed.reshape(len(needed), -1).max(axis=1), level)))
        return middle - stretch * below, middle + stretch * above


Uncertain = Wald | Draws
