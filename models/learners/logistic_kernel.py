"""The inner loop of the pooled logistic fit, which never builds the person-period table."""

import math
from functools import partial

import numpy as np

from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.compiled_sums import in_any_order
from bayes_rmst.models.support.compiling import cached_kernel


@partial(cached_kernel, fastmath={"contract"}, error_model="numpy")
def logistic_sums(
    cell_odds: Floats, spell_odds: Floats, first: Ints, last: Ints, weight: Floats, x: Floats
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """Weighted sums over the cells first..last of each spell, where the odds are the product of the two.

    Returns the sum of log(1 + odds); the sums of p by cell and by spell; those of p (1 - p) by cell and by
    spell; and the sums of p (1 - p) x, of shape (covariates, cells).
    """
    size, columns = len(cell_odds), x.shape[1]
    cell_mean, cell_variance = np.zeros(size), np.zeros(size)
    mean, variance = np.empty(size), np.empty(size)
    spell_mean, spell_variance = np.zeros(len(first)), np.zeros(len(first))
    cross = np.zeros((columns, size))
    total = 0.0
    for i in range(len(first)):
        low, high, w, own = first[i], last[i] + 1, weight[i], spell_odds[i]
        odds, means, variances = cell_odds[low:high], cell_mean[low:high], cell_variance[low:high]
        for k in range(high - low):
            q = 1.0 / (1.0 + own * odds[k])
            p = w * own * odds[k] * q
            mean[k], variance[k] = p, p * q
            means[k] += p
            variances[k] += p * q
        product, spell_mean[i], spell_variance[i] = _spell_totals(own, odds, mean, variance)
        if product < 1e300:
            total += w * math.log(product)
        else:
            for k in range(high - low):
                total += w * math.log1p(own * odds[k])
        for j in range(columns):
            row, value = cross[j, low:high], x[i, j]
            for k in range(high - low):
                row[k] += value * variance[k]
    return total, cell_mean, spell_mean, cell_variance, spell_variance, cross


@in_any_order
def _spell_totals(own: float, odds: Floats, mean: Floats, variance: Floats) -> tuple[float, float, float]:
    """Over one spell's cells: the product of 1 + odds, and the sums of the means and of the variances."""
    product, mean_sum, variance_sum = 1.0, 0.0, 0.0
    for k in range(len(odds)):
        product *= 1.0 + own * odds[k]
        mean_sum += mean[k]
        variance_sum += variance[k]
    return product, mean_sum, variance_sum
