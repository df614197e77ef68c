"""NUTS by either sampler, with smaller steps after a divergence, and by PyMC's if nutpie's fails."""

import logging
import math
import os
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.libraries import import_nutpie, one_blas_thread, quiet_import
from bayes_rmst.models.bayes.sampling.approximation import Kernel, NormalApproximation
from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.support.progress import progress_bar
from bayes_rmst.models.support.seeds import stream

if TYPE_CHECKING:
    import pymc as pm

# A chain with a divergence is run again with smaller steps.
ACCEPTANCE_RATES = (0.8, 0.9, 0.97, 0.995)
SECONDS_BETWEEN_LOOKS = 0.2
# nutpie's names for the statistics that are kept, and ArviZ's, which are also PyMC's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}

Arrays = dict[str, np.ndarray]
# One run, from a number of chains, a seed, an acceptance rate and a function that advances the progress bar
# to the draws and the statistics.
Run = Callable[[int, int, float, Callable[[int], None]], tuple[Arrays, Arrays]]


@dataclass(frozen=True, eq=False)
class Chains:
    """What a sampler returns. The first axis of each array runs through the draws, chain after chain.

    Attributes:
        values: The draws of each variable.
        statistics: The sampler's, by ArviZ's names.
        seconds: The time spent in the sampler.
        messages: The warning that PyMC's sampler had to take over, if it did.
    """

    values: Mapping[str, Floats]
    statistics: Mapping[str, np.ndarray]
    seconds: float
    messages: tuple[Message, ...] = ()


@dataclass(frozen=True, eq=False)
class Nuts:
    """The sampling of one model. Its draws depend on the seed, and not on the number of cores.

    Attributes:
        options: The sampler, and the numbers of chains and draws.
        execution: The seed, the cores, and whether to show progress.
        name: The model's name, such as "event model". Each name has its own stream of random numbers.
        cautious: Skip the longest steps, as the posterior is known to be far from normal.
        shown_as: What the progress bar calls the model, if not by its name.
    """

    options: BayesOptions
    execution: Execution
    name: str
    cautious: bool = False
    shown_as: str | None = None

    def sample(self, model: "pm.Model", names: Sequence[str] | None = None) -> Chains:
        """Draws from any PyMC model: of the named variables, or else of its free ones."""
        kept = [variable.name for variable in model.free_RVs] if names is None else list(names)
        return self.either(
            partial(self.nutpie_on_model, model, kept), partial(self.pymc_on_model, model, kept)
        )

    def either(self, by_nutpie: Callable[[], Run], by_pymc: Callable[[], Run]) -> Chains:
        """The chains of the chosen sampler. Each argument prepares the runs of one."""
        if self.options.sampler == "pymc":
            return self._until_no_divergence(by_pymc)
        try:
            return self._until_no_divergence(by_nutpie)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # A new release of nutpie or Numba can fail in any way.
            reason = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
        text = (
            f"The fast sampler failed ({reason}), so PyMC's own drew from the same posterior, which takes "
            f"longer. Reinstall nutpie and Numba, or set {flag('sampler')} to pymc."
        )
        return replace(self._until_no_divergence(by_pymc), messages=(warning("sampler_fallback", text),))

    def nutpie_on_kernel(
        self, kernel: Kernel, approximation: NormalApproximation, variables: Callable[[Floats], Arrays]
    ) -> Run:
        """Runs on a compiled density, whose points `variables` turns into the draws."""
        # In here, so that PyMC's sampler neither waits for Numba nor fails with it.
        from bayes_rmst.models.bayes.sampling.handover import hand_over, trace_column

        import_nutpie()

        def run(
            chains: int, seed: int, acceptance: float, advance: Callable[[int], None]
        ) -> tuple[Arrays, Arrays]:
            density = kernel(approximation.centre, approximation.root)
            handover = hand_over(density, approximation, self._steps)
            # Labelling the trace would take nutpie longer than a short chain does.
            sampler = self._started(handover.model, chains, seed, acceptance, handover.parallel, raw=True)
            trace = _awaited(sampler, handover.draws_made, chains * self._steps, advance)
            draws, statistics = trace.get_arrow_trace()
            column = partial(trace_column, chains=chains, tune=self.options.tune, draws=self.options.draws)
            positions = column(draws, "position")
            kept = {ours: column(statistics, theirs) for theirs, ours in STATISTICS.items()}
            if not math.isclose(density(positions[-1])[0], kept["lp"][-1], rel_tol=1e-9, abs_tol=1e-9):
                raise RuntimeError("nutpie's log density is not the model's.")
            return variables(approximation.points(positions)), kept

        return run

    def nutpie_on_model(self, model: "pm.Model", names: Sequence[str]) -> Run:
        """Runs on a PyMC model, which nutpie compiles."""
        with quiet_libraries():
            compiled = quiet_import("nutpie").compile_pymc_model(model, var_names=names)

        def run(
            chains: int, seed: int, acceptance: float, advance: Callable[[int], None]
        ) -> tuple[Arrays, Arrays]:
            sampler = self._started(compiled, chains, seed, acceptance, parallel=True, raw=False)
            trace = _awaited(sampler, lambda: 0, chains * self._steps, advance)
            return self._stacked(trace, chains, names, STATISTICS)

        return run

    def pymc_on_model(self, model: "pm.Model", names: Sequence[str]) -> Run:
        """Runs of `pm.sample`, which need nothing but PyMC's public interface."""
        pymc, options = quiet_import("pymc"), self.options

        def run(
            chains: int, seed: int, acceptance: float, advance: Callable[[int], None]
        ) -> tuple[Arrays, Arrays]:
            with quiet_libraries():
                trace = pymc.sample(
                    options.draws,
                    tune=options.tune,
                    chains=chains,
                    cores=1,  # a worker of a simulation cannot start processes
                    random_seed=seed,
                    nuts_sampler="pymc",
                    target_accept=acceptance,
                    var_names=names,
                    model=model,
                    callback=lambda trace, draw: advance(1),
                    progressbar=False,
                    compute_convergence_checks=False,
                )
            return self._stacked(trace, chains, names, {name: name for name in STATISTICS.values()})

        return run

    @property
    def _steps(self) -> int:
        """The length of one chain, with its warm-up."""
        return self.options.tune + self.options.draws

    def _until_no_divergence(self, prepare: Callable[[], Run]) -> Chains:
        first = self.options.target_accept or ACCEPTANCE_RATES[1 if self.cautious else 0]
        rng, title = stream(self.execution.seed, self.name), f"Sampling the {self.shown_as or self.name}"
        chains, draws = self.options.chains, self.options.draws
        with one_blas_thread():
            run, started = prepare(), time.perf_counter()
            with progress_bar(title, chains * self._steps, self.execution.progress) as advance:
                values, statistics = run(chains, int(rng.integers(2**31)), first, advance)
                for acceptance in (rate for rate in ACCEPTANCE_RATES if rate > first):
                    diverged = statistics["diverging"].reshape(chains, draws).any(axis=1)
                    if not (count := int(diverged.sum())):
                        break
                    advance(-count * self._steps)
                    new_values, new_statistics = run(count, int(rng.integers(2**31)), acceptance, advance)
                    rows = np.repeat(diverged, draws)
                    values = _replaced(values, rows, new_values)
                    statistics = _replaced(statistics, rows, new_statistics)
        return Chains(values, statistics, time.perf_counter() - started)

    def _started(
        self, compiled: Any, chains: int, seed: int, acceptance: float, parallel: bool, *, raw: bool
    ) -> Any:
        """nutpie's sampler, at work in the background."""
        options, cores = self.options, self.execution.jobs or os.cpu_count() or 1
        # A blocking call would answer Ctrl-C with a shortened trace.
        return quiet_import("nutpie").sample(
            compiled,
            draws=options.draws,
            tune=options.tune,
            chains=chains,
            cores=min(chains, cores) if parallel else 1,
            seed=seed,
            target_accept=acceptance,
            return_raw_trace=raw,
            blocking=False,
            progress_bar=False,
        )

    def _stacked(
        self, trace: Any, chains: int, names: Sequence[str], statistics: Mapping[str, str]
    ) -> tuple[Arrays, Arrays]:
        """The draws and the statistics in ArviZ's container, chain after chain."""
        shape = chains, self.options.draws

        def stacked(group: str, name: str) -> np.ndarray:
            values = np.asarray(trace[group][name])
            if values.shape[:2] != shape:
                raise KeyboardInterrupt  # PyMC answers Ctrl-C with what it has drawn so far
            return values.reshape(shape[0] * shape[1], *values.shape[2:])

        return (
            {name: stacked("posterior", name) for name in names},
            {ours: stacked("sample_stats", theirs) for theirs, ours in statistics.items()},
        )


def _replaced(arrays: Arrays, rows: Bools, new: Arrays) -> Arrays:
    """Copies of the arrays, with those rows taken from the new ones."""
    copies = {name: np.array(values) for name, values in arrays.items()}
    for name, values in copies.items():
        values[rows] = new[name]
    return copies


def _awaited(sampler: Any, draws_made: Callable[[], int], total: int, advance: Callable[[int], None]) -> Any:
    """The trace of nutpie's sampler, whose progress is shown meanwhile."""
    trace, shown = None, 0
    try:
        with quiet_libraries():
            while trace is None:
                with suppress(TimeoutError):
                    trace = sampler.wait(timeout=SECONDS_BETWEEN_LOOKS)
                made = draws_made() if trace is None else total
                advance(made - shown)
                shown = made
    except KeyboardInterrupt:
        sampler.cancel()
        raise
    return trace


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Without the libraries' advice on compilers and chains, or their notices of overflow in warm-up."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
