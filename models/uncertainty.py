"""Estimates with their joint uncertainty: a Wald approximation (normal or Student's t), or posterior draws.

Both kinds offer the same operations, so that rows, bands and multiple comparisons are written once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from bayes_rmst.models.follow_up.leverage import satterthwaite
from bayes_rmst.models.support.arrays import Floats, Ints, ratio, sum_by

LinearMap = Callable[[Floats], Floats]
MAXIMUM_DRAWS = 40_000
# An estimate's skewness is passed over up to the first size, at which a one-sided error of 2.5% becomes 3.2%.
# It counts in full from the second on.
SLIGHT_SKEWNESS = (0.08, 0.12)
# Cornish and Fisher move a standardised error's quantile z by skewness x (2 z^2 + 1) / 6: 3/8 z^2 at 1.96.
CURVATURE_PER_SKEWNESS = 3 / 8


def normal_quantile(level: float) -> float:
    """The two-sided critical value."""
    return NormalDist().inv_cdf((1 + level) / 2)


def _log(values: Floats, floor: Floats | float) -> Floats:
    return np.log(np.where(values > floor, values, np.nan))


def _bend(x: Floats | float, curvature: Floats | float) -> Floats:
    """x + c x^2 where that lies further from 0 than x. Elsewhere it is the inverse of x - c x^2.

    So it rises everywhere, and the opposite curvature undoes it.
    """
    product = curvature * np.asarray(x)
    return np.where(product > 0, x * (1 + product), 2 * x / (1 + np.sqrt(1 + 4 * np.abs(product))))


@dataclass(frozen=True, eq=False)
class SmallSample:
    """How a standardised error departs from the normal: its degrees of freedom, scale and skewness.

    A cell is one arm of everybody, or of a subgroup.

    Attributes:
        influence: Kaplan-Meier's influence values for the same estimates, shape (rows, *value.shape).
        cell: The cell of each row.
        unsteadiness: That of `Leverage`.
        shortfall: Per cell, the factor by which its variance is known to be too small, such as n / (n - 1).
        clustered: The degrees of freedom count clusters.
        skewed: Skewness is to be allowed for.
    """

    influence: Floats
    cell: Ints
    unsteadiness: Floats
    shortfall: Floats
    clustered: bool = False
    skewed: bool = True

    def linear(self, function: LinearMap) -> "SmallSample":
        return replace(self, influence=function(self.influence))

    @cached_property
    def variances(self) -> Floats:
        """What each cell contributes to each estimate's variance."""
        return sum_by(self.cell, np.square(self.influence), len(self.shortfall))

    @cached_property
    def df(self) -> Floats:
        """Each estimate's degrees of freedom, after Welch and Satterthwaite."""
        return satterthwaite(self.unsteadiness, self.variances)

    @cached_property
    def scale(self) -> Floats:
        """The factor by which each standard error is known to be too small."""
        missing = np.tensordot(self.shortfall - 1, self.variances, 1)
        return np.sqrt(1 + ratio(missing, self.variances.sum(axis=0)))

    @cached_property
    def curvature(self) -> Floats:
        """The c for which T + c T^2 is symmetric, if T is the standardised error."""
        if not self.skewed:
            return np.zeros(self.influence.shape[1:])
        third = (np.square(self.influence) * self.influence).sum(axis=0)
        skewness = ratio(third, self.variances.sum(axis=0) ** 1.5)
        counted = np.interp(np.abs(skewness), SLIGHT_SKEWNESS, (0.0, 1.0))
        return CURVATURE_PER_SKEWNESS * skewness * counted

    def jointly(self) -> tuple[float, float]:
        """The degrees of freedom of the covariance matrix as a Wishart's, and the factor that it lacks.

        The former match the total variance of its standardised entries (Tipton and Pustejovsky 2015).
        """
        flat = self.influence.reshape(len(self.influence), -1)
        size = flat.shape[1]
        parts = np.array([flat[self.cell == c].T @ flat[self.cell == c] for c in range(len(self.shortfall))])
        shares = np.linalg.pinv(parts.sum(axis=0), hermitian=True) @ parts
        traces = np.trace(shares, axis1=1, axis2=2)
        products = np.einsum("cij,dji->cd", shares, shares) + np.outer(traces, traces)
        spread = float((self.unsteadiness * products).sum())
        df = max(1, round(size * (size + 1) / spread)) if spread > 0 else math.inf
        return df, 1 + float((self.shortfall - 1) @ traces) / size


@dataclass(frozen=True, eq=False)
class Wald:
    """Estimates whose covariance is D'D, for `deviations` D of shape (rows, *value.shape).

    D holds influence values or centred bootstrap replicates, suitably scaled; NaN where there are none.
    A standardised error, (estimate - truth) / se, is normal unless `small_sample` says otherwise.
    """

    value: Floats
    deviations: Floats
    small_sample: SmallSample | None = None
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
    def df(self) -> Floats:
        """Each estimate's degrees of freedom; infinite for the normal distribution."""
        return np.full(np.shape(self.value), np.inf) if self.small_sample is None else self.small_sample.df

    @property
    def covariance(self) -> Floats:
        flat = self.deviations.reshape(len(self.deviations), -1)
        return flat.T @ flat

    def linear(self, function: LinearMap) -> "Wald":
        """Apply a linear function of the trailing axes, such as an index or a difference."""
        return self._mapped(function(self.value), function)

    def subtracted_from(self, ceiling: Floats | float) -> "Wald":
        return self._mapped(ceiling - self.value, np.negative)

    def log(self, floor: Floats | float = 0.0) -> "Wald":
        """The logarithm, by the delta method; NaN at or below the floor."""
        logged = _log(self.value, floor)
        return self._mapped(logged, lambda errors: errors * np.exp(-logged))

    def _mapped(self, value: Floats, derivative: LinearMap) -> "Wald":
        small_sample = None if self.small_sample is None else self.small_sample.linear(derivative)
        return Wald(value, derivative(self.deviations), small_sample)

    def symmetric(self) -> "Wald":
        """The same without an allowance for skewness, for a scale that has removed it."""
        if self.small_sample is None:
            return self
        return replace(self, small_sample=replace(self.small_sample, skewed=False))

    def exp_se(self) -> Floats:
        """The standard error of the exponential."""
        return np.exp(self.value) * self.se

    def quantile(self, probability: float) -> Floats:
        """The quantile of each standardised error."""
        quantile = np.full(np.shape(self.value), NormalDist().inv_cdf(probability))
        if self.small_sample is None:
            return quantile
        if np.isfinite(self.df).any():
            from scipy.special import stdtrit  # a large trial does not wait for SciPy

            quantile = np.where(np.isinf(self.df), quantile, stdtrit(self.df, probability))
        return _bend(quantile * self.small_sample.scale, -self.small_sample.curvature)

    def upper_tail(self, z: Floats) -> Floats:
        """The chance that each standardised error exceeds z."""
        return self._symmetric_tail(self._straightened(z))

    def p_value(self, z: Floats) -> Floats:
        """Twice the chance of a standardised error beyond z, on the side of z."""
        return 2 * self._symmetric_tail(np.abs(self._straightened(z)))

    def _straightened(self, z: Floats) -> Floats:
        """A standardised error on the scale on which it follows Student's t."""
        if self.small_sample is None:
            return z
        return _bend(z, self.small_sample.curvature) / self.small_sample.scale

    def _symmetric_tail(self, t: Floats) -> Floats:
        normal = np.vectorize(lambda value: math.erfc(value / math.sqrt(2)) / 2, otypes=[float])(t)
        if not np.isfinite(self.df).any():
            return normal
        from scipy.special import stdtr  # as in `quantile`

        return np.where(np.isinf(self.df), normal, stdtr(self.df, -t))

    def interval(self, level: float) -> tuple[Floats, Floats]:
        return self._limits((1 + level) / 2, self.se)

    def _limits(self, probability: float, scale: Floats) -> tuple[Floats, Floats]:
        return self.value - self.quantile(probability) * scale, self.value - self.quantile(
            1 - probability
        ) * scale

    def largest_deviation(self, scale: Floats | None = None) -> Floats:
        """Draws of the largest normal error over all entries, in units of `scale` or the standard errors."""
        scale = (self.se if scale is None else scale).ravel()
        varying = scale > 0
        if not varying.any():
            return np.zeros(1)
        scaled = self.covariance[np.ix_(varying, varying)] / np.outer(scale[varying], scale[varying])
        roots, vectors = np.linalg.eigh(scaled)
        # The symmetric root is unique, where eigenvectors may flip with rounding.
        root = (vectors * np.sqrt(np.maximum(roots, 0))) @ vectors.T
        return np.abs(_noise(len(roots)) @ root).max(axis=1)

    def band(self, level: float, narrowest: float = 0.0) -> tuple[Floats, Floats]:
        """Intervals that hold jointly, none narrower than a share of the widest.

        Each has the level at which normal errors with this covariance would hold jointly.
        """
        scale = np.maximum(self.se, narrowest * self.se.max())
        probability = (1 + level) / 2
        if self.value.size > 1:
            critical = float(np.quantile(self.largest_deviation(scale), level))
            probability = max(probability, NormalDist().cdf(critical))
        # A least width is there for the same few events as the allowance for skewness.
        return (self.symmetric() if narrowest else self)._limits(probability, scale)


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
