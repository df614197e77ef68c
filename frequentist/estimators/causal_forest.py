"""The causal survival forest: per-subject effects from an honest forest on doubly robust scores."""

from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.estimators.augmented import aipw, residuals
from bayes_rmst.frequentist.estimators.gformula import standardised_event
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.support.arrays import Floats

TREES = 300
SMALLEST_LEAF = 10
GROWING_SHARE = 0.35


def causal_survival_forest(inputs: Inputs) -> Values:
    """The mean of the doubly robust scores from cross-fitted forests, and their regression on the covariates.

    After Cui et al. (2023), as compared by Voinot et al. (2025). It departs from Cui et al. in that trees
    split on the scores themselves, by squared error, not on the gradient of an estimating equation.
    """
    values, sample = aipw(inputs), inputs.sample
    if inputs.replicate:
        return values
    rmst = len(inputs.horizons) - 1
    scores = standardised_event(inputs).targets[:, :, rmst].copy()
    for arm, rows in enumerate(sample.members):
        scores[rows, arm] += residuals(inputs)[0][rows, rmst] / inputs.treatment.probabilities[rows, arm]
    own = sample.observed
    x, weight = sample.designs["event"].matrix[own], sample.weight[own]
    effects = [
        honest_predictions(x, scores[own, arm] - scores[own, 0], weight, inputs.nuisances.learner_seed)
        for arm in range(1, sample.n_arms)
    ]
    return replace(values, subject_effects=np.column_stack(effects))


def honest_predictions(x: Floats, scores: Floats, weight: Floats, seed: int) -> Floats:
    """Each subject's mean score among its leaves' other subjects, none of whom helped to grow that tree."""
    from sklearn.ensemble import RandomForestRegressor  # slow to import

    overall = np.average(scores, weights=weight)
    if not x.shape[1]:
        return np.full(len(x), overall)
    growing_size = max(1, round(GROWING_SHARE * len(x)))
    forest = RandomForestRegressor(
        TREES, min_samples_leaf=SMALLEST_LEAF, max_samples=growing_size, random_state=seed
    )
    forest.fit(x, scores / (scores.std() or 1.0), weight)
    total, trees = np.zeros(len(x)), np.zeros(len(x))
    for tree, growing in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        leaf, held = tree.apply(x.astype(np.float32)), weight.copy()
        held[growing] = 0.0
        others = np.bincount(leaf, held)[leaf] - held
        counts = (held > 0) & (others > 1e-9)
        total[counts] += (np.bincount(leaf, held * scores)[leaf] - held * scores)[counts] / others[counts]
        trees[counts] += 1
    return np.where(trees > 0, total / np.maximum(trees, 1), overall)
