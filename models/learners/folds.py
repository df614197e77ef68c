"""Folds for cross-fitting."""

import numpy as np

from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Ints
from bayes_rmst.models.support.errors import EstimationError, flag
from bayes_rmst.models.support.seeds import stream

DEFAULT_FOLDS = 5


def assign_folds(sample: Sample, count: int, seed: int) -> Ints:
    """Each subject's fold: at random, whole clusters together, and evenly over arms and outcomes."""
    unit = np.arange(sample.n)
    if sample.cluster is not None:
        unit = np.where(sample.observed, sample.cluster, sample.cluster.max() + 1 + unit)
    _, leader, unit = np.unique(unit, return_index=True, return_inverse=True)
    shuffle = stream(seed, "folds").permutation(len(leader))
    order = np.lexsort((shuffle, sample.censored[leader], sample.died[leader], sample.arm[leader]))
    fold = (np.argsort(order) % count)[unit]
    for label, rows in zip(sample.arms, sample.members, strict=True):
        if len(np.unique(fold[rows])) < 2:
            raise EstimationError(f"Arm {label!r} is too small for cross-fitting. Set {flag('folds')} to 1.")
    return fold
