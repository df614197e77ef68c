"""The longitudinal G-formula, draw by draw."""

from functools import cache

import numpy as np

from bayes_rmst.models.bayes.draws import LARGEST_LOG
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.posterior.bayesian_bootstrap import DRAWS_PER_BLOCK, Bootstrap
from bayes_rmst.posterior.longitudinal.draws import LongitudinalDraws

# These are part of what a seed means: changing one changes the curves of saved posteriors.
PAIRS_OF_PATHS = 2
POOL = 1 << 15


def longitudinal_curves(
    draws: LongitudinalDraws, bootstrap: Bootstrap, target: Floats | None = None
) -> Floats:
    """S_a(t) = sum_i w_i E[prod_{k <= t} (1 - h_k)], shape (draws, arms, K + 1).

    Kawahara et al. (2020), eqs. 5 and 6, with the Bayesian bootstrap's weights w on the subjects of all arms.
    The expectation is over covariate paths from the subject's values at time 0. They come in mirrored pairs,
    fresh for each draw and with the same noise in every arm, so that little of it is left in a contrast.
    """
    sample = draws.event.model.sample
    target = sample.target if target is None else target
    subjects = np.repeat(np.flatnonzero(target > 0), PAIRS_OF_PATHS)

    def of_block(block: slice) -> Floats:
        rng = stream(bootstrap.execution.seed, "covariate paths", block.start // DRAWS_PER_BLOCK)
        shares = bootstrap.shares(block, target) / (2 * PAIRS_OF_PATHS)
        arms = [_Arm(draws, block, arm) for arm in range(sample.n_arms)]
        curves = np.zeros((block.stop - block.start, sample.n_arms, sample.grid.size))
        for rows in blocks(subjects, len(draws.visits) * DRAWS_PER_BLOCK):
            offsets = rng.integers(POOL, size=(len(rows), len(draws.visits) - 1, draws.sd.shape[-1]))
            weights = np.repeat(shares[rows], 2, axis=0)
            curves += np.stack([arm.summed_curves(rows, offsets, weights) for arm in arms], axis=1)
        return curves

    return bootstrap.map(of_block)


class _Arm:
    """One arm's parameters in one block of draws, laid out with the draws last."""

    def __init__(self, draws: LongitudinalDraws, block: slice, arm: int) -> None:
        event, visits = draws.event.take(block), len(draws.visits)
        self.model, sample = event.model, event.model.sample
        assert sample.history is not None
        self.binary, width = sample.history.binary, len(sample.designs["event"].names)
        self.varying = np.arange(width - len(self.binary), width)
        self.constant = np.delete(np.arange(event.model.features.shape[1]), self.varying)

        terms = np.moveaxis(draws.coefficient[block, arm], 0, -1)
        level, by_visit, self.by_baseline, by_value = np.split(
            terms, [1, visits, visits + len(self.constant)], 1
        )
        self.coefficient = np.ascontiguousarray(np.concatenate([level + by_visit, by_value], axis=1))
        self.sd = np.ascontiguousarray(draws.sd[block, arm].T)
        self.slopes, self.rates = event.slopes(arm), np.ascontiguousarray(event.rates(arm).T)
        self.frailties = event.frailties()
        # Within a stretch of grid times neither the covariates nor their slopes change.
        visit = np.searchsorted(draws.visits, np.arange(sample.grid.size), side="right") - 1
        stretches, stretch = np.unique(
            np.column_stack([visit, self.model.terms.period]), axis=0, return_inverse=True
        )
        self.stretches, self.stretch = (
            np.ascontiguousarray(stretches, np.int64),
            stretch.ravel().astype(np.int64),
        )

    def summed_curves(self, rows: Ints, offsets: Ints, weights: Floats) -> Floats:
        """The weighted sum of survival over a pair of paths for each row, shape (draws, K + 1)."""
        from bayes_rmst.posterior.kernels import weighted_curves
        from bayes_rmst.posterior.longitudinal.kernels import log_risks

        features = self.model.features[rows]
        baseline = features[:, self.constant]
        risks = log_risks(
            np.ascontiguousarray(baseline @ self.by_baseline),
            np.ascontiguousarray(features[:, self.varying]),
            self.coefficient,
            self.sd,
            np.array(self.binary),
            _noise(),
            offsets,
            np.ascontiguousarray(self.slopes[:, self.varying]),
            self.stretches,
        )
        of_baseline = np.repeat(baseline @ self.slopes[:, self.constant], 2, axis=1)
        for of_stretch, period in zip(risks, self.stretches[:, 1], strict=True):
            of_stretch += of_baseline[period]
        np.exp(np.clip(risks, -LARGEST_LOG, LARGEST_LOG, out=risks), out=risks)
        logit, unused = self.model.terms.link == "logit", np.zeros(len(weights), np.int64)
        return weighted_curves(
            risks,
            self.rates,
            self.stretch,
            logit,
            *self.frailties,
            weights,
            np.zeros((0, 0)),
            unused,
            unused > 0,
        ).T


@cache
def _noise() -> Floats:
    """Normal and logistic quantiles in a shuffled ring. Reading a run of them costs far less than drawing."""
    from scipy.special import logit, ndtri

    shares = (stream(0, "noise").permutation(POOL) + 0.5) / POOL
    ring = np.append(shares, shares[:DRAWS_PER_BLOCK])
    return np.array([ndtri(ring), logit(ring)])
