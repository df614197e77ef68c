"""The inner loop of the pooled logistic fit, which never builds the person-period table."""

import math
from functools import partial

import numpy as np

from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.compiling import cached_kernel


@partial(cached_kernel, fastmath={"reassoc", "contract"}, error_model="numpy")
def logistic_sums(
    cell_odds: Floats, spell_odds: Floats, first: Ints, last: Ints, weight: Floats, x: Floats
) -> tuple[float, Floats, Floats, Floats, Floats, Floats]:
    """Weighted sums over the cells first..last of each spell, where the odds are the product of the two.

    Returns the sum of log(1 + odds); the sums of p by cell and by spell; those of p (1 - p) by cell and by
    spell; and the sums of p (1 - p) x, of shape (covariates, cells).
    """
    size, columns = len(cell_odds), x.shape[1]
    cell_mean, cell_variance, variance = np.zeros(size), np.zeros(size), np.empty(size)
    spell_mean, spell_variance = np.zeros(len(first)), np.zeros(len(first))
    cross = np.zeros((columns, size))
    total = 0.0
    for i in range(len(first)):
        low, high, w, own = first[i], last[i] + 1, weight[i], spell_odds[i]
        odds, means, variances = cell_odds[low:high], cell_mean[low:high], cell_variance[low:high]
        mean_sum, variance_sum, product = 0.0, 0.0, 1.0
        for k in range(high - low):
            both = 1.0 + own * odds[k]
            q = 1.0 / both
            p = w * own * odds[k] * q
            product *= both
            variance[k] = p * q
            means[k] += p
            variances[k] += p * q
            mean_sum += p
            variance_sum += p * q
        if product < 1e300:
            total += w * math.log(product)
        else:
            for k in range(high - low):
                total += w * math.log1p(own * odds[k])
        spell_mean[i], spell_variance[i] = mean_sum, variance_sum
        for j in range(columns):
            row, value = cross[j, low:high], x[i, j]
            for k in range(high - low):
                row[k] += value * variance[k]
    return total, cell_mean, spell_mean, cell_variance, spell_variance, cross
