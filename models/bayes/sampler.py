"""Draws from a hazard model's posterior, by nutpie's NUTS on the compiled PyMC graph."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from bayes_rmst.models.arrays import Floats
from bayes_rmst.models.bayes.compiled import gradient_function
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.model import HazardModel
from bayes_rmst.models.options import Execution
from bayes_rmst.models.parallel import progress_bar
from bayes_rmst.models.seeds import stream

# After a divergence the chains are run again with smaller steps.
ACCEPTANCE_RATES = (0.8, 0.9, 0.97, 0.995)
FAILURES_PER_TERM = 1
CLIMBING_STEPS = 40
# nutpie's names for the statistics that are kept, and ArviZ's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True, eq=False)
class Whitened:
    """The posterior in coordinates in which it is roughly standard normal, so that trajectories are short."""

    model: HazardModel
    centre: Floats
    root: Floats
    density: Callable[[Floats], tuple[float, Floats]]

    @classmethod
    def of(cls, model: HazardModel, *, progress: bool = False) -> "Whitened":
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
        centre[: len(root)] = root @ _climb(density, len(centre), len(root))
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


def _climb(density: Callable[[Floats], tuple[float, Floats]], size: int, free: int) -> Floats:
    """A point near the mode of the first `free` coordinates. Gradient steps are nearly Newton's here."""
    position, step = np.zeros(size), 1.0
    height, slope = density(position)
    for _ in range(CLIMBING_STEPS):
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
    model: HazardModel, execution: Execution, *, draws: int, tune: int, chains: int
) -> HazardDraws:
    """Posterior draws. They depend on the seed, and not on the number of cores."""
    rng = stream(execution.seed, f"{model.process} model")
    if model.inert:
        return HazardDraws.from_prior(model, rng, draws=draws, chains=chains)
    steps, cores = chains * (tune + draws), min(chains, execution.jobs or os.cpu_count() or 1)
    settings = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
    # With one thread for BLAS the chains do not fight over cores, and sums keep their order.
    with _blas().limit(limits=1):
        target = Whitened.of(model, progress=execution.progress)
    title = f"Sampling the {model.process} model"
    with _blas().limit(limits=1), progress_bar(title, steps, execution.progress) as advance:
        compiled, started = _for_nutpie(target, advance), time.perf_counter()
        for attempt, acceptance in enumerate(_acceptance_rates(model)):
            advance(-steps if attempt else 0)
            positions, statistics = _run(compiled, int(rng.integers(2**31)), acceptance, settings)
            if not statistics["diverging"].any():
                break
    seconds = time.perf_counter() - started
    return HazardDraws(model, *target.parameters(positions), chains, statistics, seconds)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    # Compiled code calls SciPy's copy of BLAS, which must be loaded to be found.
    quiet_import("scipy.linalg")
    return ThreadpoolController()


def _acceptance_rates(model: HazardModel) -> tuple[float, ...]:
    """With few failures the posterior is far from normal, and long steps are not worth trying."""
    few = model.outcomes.failed.sum() < FAILURES_PER_TERM * model.terms.slopes.stop
    return ACCEPTANCE_RATES[int(few) :]


def _for_nutpie(target: Whitened, advance: Callable[[int], None]) -> Any:
    def keep(position: Floats) -> dict[str, Floats]:
        advance(1)
        return {"position": position}

    size = len(target.centre)
    return quiet_import("nutpie.compiled_pyfunc").from_pyfunc(
        ndim=size,
        make_logp_fn=lambda: target.density,
        make_expand_fn=lambda *seeds: keep,
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[(size,)],
        expanded_names=["position"],
        make_initial_point_fn=target.start,
    )


def _run(
    compiled: Any, seed: int, acceptance: float, settings: dict[str, int]
) -> tuple[Floats, dict[str, np.ndarray]]:
    """The positions and statistics after warm-up, chain after chain."""
    import pyarrow

    # A blocking call would answer Ctrl-C with a shortened trace.
    sampler = quiet_import("nutpie").sample(
        compiled,
        seed=seed,
        target_accept=acceptance,
        blocking=False,
        progress_bar=False,
        return_raw_trace=True,
        **settings,
    )
    try:
        points, statistics = sampler.wait().get_arrow_trace()
    except KeyboardInterrupt:
        sampler.cancel()
        raise

    def kept(chains: list[Any], name: str) -> Any:
        return pyarrow.concat_arrays(
            [pyarrow.array(chain.column(name))[settings["tune"] :] for chain in chains]
        )

    positions = kept(points, "position").flatten().to_numpy().reshape(-1, compiled.n_dim)
    return positions, {ours: np.array(kept(statistics, theirs)) for theirs, ours in STATISTICS.items()}
