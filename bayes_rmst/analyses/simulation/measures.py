"""Performance measures over simulated trials, each with its Monte Carlo standard error.

The errors of the SD, the RMSE and the ratios come from the delta method with the empirical fourth moments,
since a weighted estimator's tails are seldom normal.
"""

from typing import NamedTuple

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats


class Measured(NamedTuple):
    """A figure and its Monte Carlo standard error; None where too few trials define it."""

    value: float | None = None
    mcse: float | None = None

    def named(self, name: str) -> dict[str, float | None]:
        return {name: self.value, f"{name}_mcse": self.mcse}

    def root(self) -> "Measured":
        if not self.value:
            return self
        root = float(np.sqrt(self.value))
        return Measured(root, None if self.mcse is None else self.mcse / (2 * root))


def mean(values: Floats) -> Measured:
    if len(values) < 2:
        return Measured(*map(float, values))
    return Measured(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


def share(happened: Bools) -> Measured:
    if not len(happened):
        return Measured()
    rate = float(happened.mean())
    return Measured(rate, float(np.sqrt(rate * (1 - rate) / len(happened))))


def squared_deviations(values: Floats) -> Floats:
    """Terms whose mean is the unbiased variance; none for fewer than two values."""
    count = len(values)
    return (values - values.mean()) ** 2 * count / (count - 1) if count > 1 else values[:0]


def sd(values: Floats) -> Measured:
    return mean(squared_deviations(values)).root()


def root_mean_square(errors: Floats) -> Measured:
    return mean(errors**2).root()


def ratio_of_means(top: Floats, bottom: Floats) -> Measured:
    """For values paired by trial; the pairing takes most of the noise out."""
    if not len(bottom) or not bottom.mean() > 0:
        return Measured()
    ratio = float(top.mean() / bottom.mean())
    return Measured(ratio, mean((top - ratio * bottom) / bottom.mean()).mcse)


def se_over_sd(se: Floats, estimates: Floats) -> Measured:
    """The mean standard error over the SD of the estimates, in the same trials."""
    terms = squared_deviations(estimates)
    if not len(terms) or not terms.mean() > 0:
        return Measured()
    spread = np.sqrt(terms.mean())
    ratio = float(se.mean() / spread)
    return Measured(ratio, mean(se / spread - ratio * terms / (2 * terms.mean())).mcse)


def median_se_over_sd(se: Floats, estimates: Floats) -> Measured:
    """The median standard error over the SD of the estimates, in the same trials."""
    terms = squared_deviations(estimates)
    if not len(terms) or not terms.mean() > 0:
        return Measured()
    spread = np.sqrt(terms.mean())
    reach = len(se) ** (-1 / 3) / 2
    low, median, high = np.quantile(se, [0.5 - reach, 0.5, 0.5 + reach])
    # A median's influence is the sign over twice the density, which the quantiles around it give.
    influence = np.sign(se - median) * (high - low) / (4 * reach)
    ratio = float(median / spread)
    return Measured(ratio, mean(influence / spread - ratio * terms / (2 * terms.mean())).mcse)


def upper_quantile(values: Floats, alpha: float) -> Measured:
    """The smallest of the values that at most a share alpha of them exceed.

    Its error is half the distance between the order statistics one binomial SD to either side.
    """
    count, ordered = len(values), np.sort(values)
    above = int(alpha * count + 1e-9)
    if not above:
        return Measured()
    at, reach = count - 1 - above, np.sqrt(count * alpha * (1 - alpha))
    low, high = np.interp([at - reach, at + reach], np.arange(count), ordered)
    return Measured(float(ordered[at]), float(high - low) / 2)


def correlation(first: Floats, second: Floats) -> Measured:
    if len(first) < 3 or not first.std() > 0 or not second.std() > 0:
        return Measured()
    x, y = ((values - values.mean()) / values.std() for values in (first, second))
    r = float(np.mean(x * y))
    return Measured(r, mean(x * y - r * (x**2 + y**2) / 2).mcse)
