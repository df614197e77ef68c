"""Draws from a hazard model's posterior, by nutpie's NUTS on the compiled PyMC graph."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.bayes.sampling.compiled import gradient_function
from bayes_rmst.models.bayes.sampling.nuts import one_blas_thread, run_chains
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.seeds import stream

FAILURES_PER_TERM = 1
GRADIENT_STEPS = 40


@dataclass(frozen=True, eq=False)
class Whitened:
    """The posterior in coordinates in which it is roughly standard normal, so that trajectories are short."""

    model: BayesHazardModel
    centre: Floats
    root: Floats
    density: Callable[[Floats], tuple[float, Floats]]

    @classmethod
    def of(cls, model: BayesHazardModel, *, progress: bool = False) -> "Whitened":
        terms, data = model.terms, model.data()
        function, arrays, count = (
            gradient_function(model, data, progress=progress),
            tuple(data.values()),
            len(terms.names),
        )
        centre = np.append(np.zeros(count), np.log(terms.scale_median))
        prior = terms.prior_sd(centre[count:])[: terms.slopes.stop] ** -2
        unit = (prior + model.information[: len(prior)]) ** -0.5
        precision = (model.curvature + np.diag(prior)) * np.outer(unit, unit)
        root = np.ascontiguousarray(np.triu(np.linalg.inv(np.linalg.cholesky(precision)).T))
        density = partial(function, centre, root, count, arrays)
        centre[: len(root)] = root @ _near_mode(density, len(centre), len(root))
        return cls(model, centre, root, density)

    def parameters(self, positions: Floats) -> tuple[Floats, Floats]:
        """The coefficients and log scales at each position."""
        dense, count = len(self.root), len(self.model.terms.names)
        points = self.centre + np.column_stack([positions[:, :dense] @ self.root.T, positions[:, dense:]])
        z, log_scale = points[:, :count], points[:, count:]
        return z / np.sqrt(self.model.terms.prior_sd(log_scale) ** -2 + self.model.information), log_scale

    def start(self, seed: int | None) -> Floats:
        """A starting point, dispersed more widely than the posterior."""
        reach = np.where(np.arange(len(self.centre)) < len(self.model.terms.names), 2.0, 1.0)
        return np.random.default_rng(seed).uniform(-reach, reach)


def _near_mode(density: Callable[[Floats], tuple[float, Floats]], size: int, free: int) -> Floats:
    """A point near the mode of the first `free` coordinates. Gradient steps are nearly Newton's here."""
    position, step = np.zeros(size), 1.0
    height, slope = density(position)
    for _ in range(GRADIENT_STEPS):
        if slope[:free] @ slope[:free] < 0.1:
            break
        trial = position.copy()
        trial[:free] += step * slope[:free]
        trial_height, trial_slope = density(trial)
        if trial_height > height:
            position, height, slope, step = trial, trial_height, trial_slope, min(1.0, 1.5 * step)
        else:
            step /= 2
    return position[:free]


def sample_hazard(
    model: BayesHazardModel, execution: Execution, *, draws: int, tune: int, chains: int
) -> HazardDraws:
    """Posterior draws. They depend on the seed, and not on the number of cores."""
    rng = stream(execution.seed, f"{model.process} model")
    if model.has_no_dropouts:
        return HazardDraws.from_prior(model, rng, draws=draws, chains=chains)
    with one_blas_thread():
        target = Whitened.of(model, progress=execution.progress)
    # With few failures the posterior is far from normal, and long steps are not worth trying.
    few = bool(model.outcomes.happened.sum() < FAILURES_PER_TERM * model.terms.slopes.stop)
    quiet_import("nutpie")  # before the clock starts
    title, started = f"Sampling the {model.process} model", time.perf_counter()
    positions, statistics = run_chains(
        target, title, execution, rng, draws=draws, tune=tune, chains=chains, cautious=few
    )
    seconds = time.perf_counter() - started
    return HazardDraws(model, *target.parameters(positions), chains, statistics, seconds)
