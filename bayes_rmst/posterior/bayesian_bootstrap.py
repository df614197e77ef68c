"""The Bayesian bootstrap: Dirichlet weights on the subjects, the same in every arm and every analysis."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from os import cpu_count

import numpy as np

from bayes_rmst.models.bayes.libraries import one_blas_thread
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.units import Units
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.seeds import stream

# Part of what a seed means: changing it changes the weights of saved posteriors.
DRAWS_PER_BLOCK = 128
MOST_THREADS = 4


@dataclass(frozen=True, eq=False)
class BayesianBootstrap:
    """Exponential weights, one per subject or cluster and draw, made anew from the seed block by block."""

    sample: Sample
    execution: Execution
    draws: int

    @cached_property
    def units(self) -> Ints:
        """Who shares a weight: the subjects of a cluster, or of a matched set. All others stand alone."""
        sample, units = self.sample, Units.of(self.sample)
        own = units.of_subject if sample.grid.first_release else units.independent[units.of_subject]
        return np.append(own, own.max() + 1 + np.arange(sample.n - len(own)))

    def blocks(self) -> list[slice]:
        """The draws of each block."""
        firsts = range(0, self.draws, DRAWS_PER_BLOCK)
        return [slice(first, min(first + DRAWS_PER_BLOCK, self.draws)) for first in firsts]

    def weights(self, block: slice) -> Floats:
        """The weights of one of the `blocks`, not normalised; shape (subjects, draws)."""
        rng = stream(self.execution.seed, "Bayesian bootstrap", block.start // DRAWS_PER_BLOCK)
        drawn = rng.standard_exponential((block.stop - block.start, self.units.max() + 1))
        return np.ascontiguousarray(drawn.T[self.units])

    def shares(self, block: slice, target: Floats | None = None) -> Floats:
        """Each subject's share of the target population in each draw; shape (subjects, draws)."""
        weights = self.weights(block)
        if self.sample.population == "overlap":
            weights *= self.sample.overlap.change(weights)  # the population is itself estimated
        weights *= (self.sample.target if target is None else target)[:, None]
        weights /= weights.sum(axis=0)
        return weights

    def map(self, function: Callable[[slice], Floats]) -> Floats:
        """The function's results on every block, joined along their first axis, which is the draws'."""

        def in_order_of_draws(block: slice) -> Floats:
            """The kernels leave the draws innermost, which would slow all later work on the curves."""
            return np.ascontiguousarray(function(block))

        threads = min(self.execution.jobs or cpu_count() or 1, MOST_THREADS)
        if threads == 1:
            return np.concatenate([in_order_of_draws(block) for block in self.blocks()])
        with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(in_order_of_draws, self.blocks())))
