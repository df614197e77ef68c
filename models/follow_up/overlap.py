"""The overlap population: each subject weighted by the product of the arms' probabilities.

For two arms these are the overlap weights of Li, Morgan and Zaslavsky (2018). The probabilities come from a
logistic model on the treatment covariates, whatever the learners, so that all estimators share one estimand.
"""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.regression.multinomial import fit_multinomial
from bayes_rmst.models.regression.newton import RESCUE_SD
from bayes_rmst.models.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Overlap:
    """The weights, and how they depend on the sample through the model's coefficients b.

    Attributes:
        product: Each subject's product of the arms' probabilities.
        gradient: That of its logarithm in b. Shape (subjects, coefficients).
        on_coefficients: Each subject's influence value for b, of the same shape.
    """

    product: Floats
    gradient: Floats
    on_coefficients: Floats

    @classmethod
    def fit(cls, x: Floats, arm: Ints, weight: Floats, n_arms: int) -> "Overlap":
        """From the covariates, arms and sampling weights of subjects among whom every arm occurs."""
        outcome = np.eye(n_arms)[arm]
        model = fit_multinomial(x, outcome, weight)
        probabilities, design = model.probabilities(x), np.column_stack([np.ones(len(x)), x])

        def by_coefficient(by_arm: Floats) -> Floats:
            return (by_arm[:, 1:, None] * design[:, None, :]).reshape(len(x), -1)

        information = np.zeros(((n_arms - 1) * design.shape[1],) * 2)
        for indicator, chance in zip(np.eye(n_arms), probabilities.T, strict=True):
            score = by_coefficient(indicator - probabilities)
            information += (score.T * (weight * chance)) @ score
        if model.rescued:
            is_slope = np.tile(np.arange(design.shape[1]) > 0, n_arms - 1)
            information += np.diag(np.where(is_slope, RESCUE_SD**-2, 0.0))
        scores = by_coefficient(outcome - probabilities) * weight[:, None]
        return cls(
            probabilities.prod(axis=1),
            by_coefficient(1 - n_arms * probabilities),
            scores @ np.linalg.pinv(information, hermitian=True),
        )

    def influence(self, terms: Floats) -> Floats:
        """What the fitting adds to the influence values of a mean, whose own are `terms` (subjects, ...)."""
        return np.tensordot(self.on_coefficients, np.tensordot(self.gradient.T, terms, 1), 1)

    def change(self, multipliers: Floats) -> Floats:
        """The factor on each product if the subjects' weights are multiplied, to first order in b.

        `multipliers` have a mean of 1, and the shape (subjects, draws).
        """
        return np.exp(self.gradient @ (self.on_coefficients.T @ (multipliers - 1)))
