"""The G-formula: survival under each arm, averaged over the target population, draw by draw."""

import numpy as np

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.posterior.bayesian_bootstrap import Bootstrap

# At this spacing of log risks, interpolation gives a survival to 1e-7.
LATTICE_STEP = 0.1
_NO_ROWS = np.zeros((0, 0))


def summed_curves(
    draws: HazardDraws, arm: int, subjects: Ints, weights: Floats, inverse_uncensored: Floats = _NO_ROWS
) -> Floats:
    """`weighted_curves` for these subjects under an arm, shape (draws, K + 1)."""
    from bayes_rmst.posterior.kernels import weighted_curves

    sample, terms = draws.model.sample, draws.model.terms
    risks, (frailties, node_weights) = draws.risks(arm, subjects), draws.frailties()
    # Survival is a smooth function of the one log risk, so a few dozen risks can stand for everybody.
    if not len(inverse_uncensored) and len(risks) == 1:
        everybody, weights = _condensed(risks[0], weights)
        everybody, weights = _condensed(
            np.concatenate(frailties[:, None] * everybody),
            np.concatenate(node_weights[:, None, None] * weights),
        )
        risks, frailties, node_weights = everybody[None], np.ones((1, len(draws))), np.ones(1)
    return weighted_curves(
        np.ascontiguousarray(risks),
        np.ascontiguousarray(draws.rates(arm).T),
        terms.period.astype(np.int64),
        terms.link == "logit",
        frailties,
        node_weights,
        np.ascontiguousarray(weights),
        inverse_uncensored,
        sample.last[subjects].astype(np.int64),
        sample.died[subjects],
    ).T


def _condensed(risks: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Fewer risks, if a lattice has fewer, and weights that give them the same mean survival."""
    from bayes_rmst.posterior.kernels import onto_lattice

    position = np.log(risks) / LATTICE_STEP
    first, last = np.floor(position.min()) - 2, np.floor(position.max()) + 4
    if not last - first + 1 < len(risks):
        return risks, weights
    lattice = np.exp(LATTICE_STEP * np.arange(first, last + 1))
    spread = onto_lattice(position - first, np.ascontiguousarray(weights), len(lattice))
    return np.broadcast_to(lattice[:, None], spread.shape), spread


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
        arms = [summed_curves(part, a, subjects[firsts], weights) for a in range(sample.n_arms)]
        return np.stack(arms, axis=1).clip(0.0, 1.0)

    if bootstrap is None:
        return curves(draws, np.broadcast_to((target / target.sum())[:, None], (sample.n, len(draws))))
    return bootstrap.map(lambda block: curves(draws.take(block), bootstrap.shares(block, target)))
