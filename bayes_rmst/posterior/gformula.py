"""The G-formula: survival under each arm, averaged over the target population, draw by draw."""

import numpy as np

from bayes_rmst.models.arrays import Floats, Ints
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.posterior.weights import Bootstrap

_NO_ROWS = np.zeros((0, 0))


def summed_curves(
    draws: HazardDraws, arm: int, subjects: Ints, weights: Floats, inverse_uncensored: Floats = _NO_ROWS
) -> Floats:
    """`weighted_curves` for these subjects under an arm, shape (draws, K + 1)."""
    from bayes_rmst.posterior.kernels import weighted_curves

    sample, terms = draws.model.sample, draws.model.terms
    return weighted_curves(
        np.ascontiguousarray(draws.risks(arm, subjects)),
        np.ascontiguousarray(draws.rates(arm).T),
        terms.period.astype(np.int64),
        terms.link == "logit",
        *draws.frailties(),
        np.ascontiguousarray(weights),
        inverse_uncensored,
        sample.last[subjects].astype(np.int64),
        sample.died[subjects],
    ).T


def standardised_curves(
    draws: HazardDraws, bootstrap: Bootstrap | None, target: Floats | None = None
) -> Floats:
    """S_a(t) = sum_i w_i S(t | a, x_i), shape (draws, arms, K + 1).

    The weights w are the Bayesian bootstrap's times the `target`, by default the study's population. Without
    a bootstrap they are the target's alone.
    """
    sample = draws.model.sample
    target = sample.target if target is None else target
    # Subjects with the same covariates have the same curves, so their weights are added first.
    subjects = np.flatnonzero(target > 0)
    _, pattern, counts = np.unique(
        draws.model.features[subjects], axis=0, return_inverse=True, return_counts=True
    )
    subjects, firsts = subjects[np.argsort(pattern.ravel(), kind="stable")], np.cumsum(counts) - counts

    def curves(part: HazardDraws, shares: Floats) -> Floats:
        weights = np.add.reduceat(shares[subjects], firsts)
        return np.stack([summed_curves(part, a, subjects[firsts], weights) for a in range(sample.n_arms)], 1)

    if bootstrap is None:
        return curves(draws, np.broadcast_to((target / target.sum())[:, None], (sample.n, len(draws))))
    return bootstrap.map(lambda block: curves(draws.take(block), bootstrap.shares(block, target)))
