"""nutpie's NUTS on a compiled density."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, Protocol

import numpy as np

from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.progress import progress_bar

# After a divergence the chains are run again with smaller steps.
ACCEPTANCE_RATES = (0.8, 0.9, 0.97, 0.995)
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


class Target(Protocol):
    """A posterior, in coordinates in which it is roughly standard normal."""

    @property
    def centre(self) -> Floats: ...

    @property
    def density(self) -> Callable[[Floats], tuple[float, Floats]]: ...

    def start(self, seed: int | None) -> Floats: ...


def run_chains(
    target: Target,
    title: str,
    execution: Execution,
    rng: np.random.Generator,
    *,
    draws: int,
    tune: int,
    chains: int,
    cautious: bool = False,
) -> tuple[Floats, dict[str, np.ndarray]]:
    """The positions and statistics after warm-up, chain after chain. `cautious` skips the longest steps."""
    steps, cores = chains * (tune + draws), min(chains, execution.jobs or os.cpu_count() or 1)
    settings = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
    with one_blas_thread(), progress_bar(title, steps, execution.progress) as advance:
        compiled = _for_nutpie(target, advance)
        for attempt, acceptance in enumerate(ACCEPTANCE_RATES[1:] if cautious else ACCEPTANCE_RATES):
            if attempt:
                advance(-steps)
            positions, statistics = _run(compiled, int(rng.integers(2**31)), acceptance, settings)
            if not statistics["diverging"].any():
                break
    return positions, statistics


def one_blas_thread() -> Any:
    """A context in which the chains do not fight over cores, and sums keep their order."""
    return _thread_pools().limit(limits=1)


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController  # only sampling should pay for it

    # Compiled code calls SciPy's copy of BLAS, which must be loaded to be found.
    quiet_import("scipy.linalg")
    return ThreadpoolController()


def _for_nutpie(target: Target, advance: Callable[[int], None]) -> Any:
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
    import pyarrow  # slow to import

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
