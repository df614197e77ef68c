"""Logistic regression of two or more classes, or of fractions, with weights."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.regression.newton import Evaluation, maximise, varying_columns
from bayes_rmst.models.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Multinomial:
    """A fitted model. Its coefficients have the shape (1 + covariates, classes); the first class's are 0."""

    coefficients: Floats
    rescued: bool

    def probabilities(self, x: Floats) -> Floats:
        """The probability of each class for each row of covariates."""
        from scipy.special import softmax  # here, so that km loads no SciPy

        return np.asarray(softmax(self.coefficients[0] + x @ self.coefficients[1:], axis=-1))


def fit_multinomial(x: Floats, outcome: Floats, weight: Floats) -> Multinomial:
    """The maximum likelihood fit. Each row of `outcome` holds the classes' shares, and every class occurs."""
    used = np.append(True, varying_columns(x))
    design = np.column_stack([np.ones(len(x)), x])[:, used]
    columns, others = design.shape[1], outcome.shape[1] - 1
    weighted = design * weight[:, None]

    def likelihood(point: Floats) -> Evaluation:
        logits = np.vstack([np.zeros(len(x)), point.reshape(others, columns) @ design.T])
        logits -= logits.max(axis=0)
        odds = np.exp(logits)
        total = odds.sum(axis=0)
        p = odds[1:] / total
        information = np.empty((others, columns, others, columns))
        for a in range(others):
            for b in range(a + 1):
                block = (weighted.T * (p[a] * (1 - p[b] if a == b else -p[b]))) @ design
                information[a, :, b], information[b, :, a] = block, block
        value = weight @ ((outcome.T * logits).sum(axis=0) - np.log(total))
        return value, ((outcome.T[1:] - p) @ weighted).ravel(), information.reshape(len(point), -1)

    start, slopes = np.zeros((others, columns)), np.ones((others, columns))
    shares = weight @ outcome
    start[:, 0], slopes[:, 0] = np.log(shares[1:] / shares[0]), 0.0
    found = maximise(likelihood, start.ravel(), slopes.ravel())
    coefficients = np.zeros((len(used), others + 1))
    coefficients[used, 1:] = found.point.reshape(others, columns).T
    return Multinomial(coefficients, found.rescued)
