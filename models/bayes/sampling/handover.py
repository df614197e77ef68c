"""A log density as nutpie takes it, and the draws that come back. It rests on nutpie's private parts."""

import ctypes
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
import pyarrow
from numba import types

from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.sampling.approximation import Density, NormalApproximation
from bayes_rmst.models.bayes.sampling.native import DOUBLES, NativeDensity
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.compiling import cached_callback


@dataclass(frozen=True, eq=False)
class Handover:
    """What one run of nutpie samples.

    Attributes:
        model: The argument of `nutpie.sample`. Its one variable is the "position".
        parallel: Whether chains gain from running side by side.
        draws_made: Tells about how many draws the chains have made so far, with their warm-up.
    """

    model: Any
    parallel: bool
    draws_made: Callable[[], int]


def hand_over(density: Density, approximation: NormalApproximation, steps: int) -> Handover:
    """For chains of so many steps, which start where the approximation says."""
    if isinstance(density, NativeDensity):
        return _in_c(density, approximation)
    return _through_python(density, approximation, steps)


def trace_column(batches: Sequence[Any], name: str, *, chains: int, tune: int, draws: int) -> np.ndarray:
    """One column of nutpie's raw trace after warm-up, chain after chain."""
    parts = [pyarrow.array(batch.column(name))[tune:] for batch in batches]
    if [len(part) for part in parts] != [draws] * chains:
        raise RuntimeError("nutpie's trace has an unexpected length.")
    column = pyarrow.concat_arrays(parts)
    if pyarrow.types.is_nested(column.type):
        return column.flatten().to_numpy().reshape(chains * draws, -1)
    return np.array(column)


def _in_c(density: NativeDensity, approximation: NormalApproximation) -> Handover:
    """As the C functions that nutpie would have compiled from a PyMC model."""
    form, size = quiet_import("nutpie.compile_pymc").CompiledPyMCModel, density.size
    needed = {
        "compiled_logp_func": density.callback,
        "compiled_expand_func": _compiled_recording(),
        "initial_point_func": approximation.start,
        "user_data": density.words,
        "shared_data": {"arrays": density.data},  # the model keeps them alive for as long as chains run
        "n_expanded": size,
        "shape_info": (["position"], [slice(size)], [(size,)]),
        "_n_dim": size,
    }
    model = form(**dict.fromkeys(field.name for field in fields(form)) | needed)
    return Handover(model, parallel=True, draws_made=lambda: int(density.words[0]))


def _record(size: int, recorded_size: int, position: Any, recorded: Any, words: Any) -> int:
    """What nutpie calls after each draw. The count is for the progress bar, and may miss a few."""
    for j in range(size):
        recorded[j] = position[j]
    words[0] += 1
    return 0


@cache
def _compiled_recording() -> Any:
    signature = types.int64(types.uint64, types.uint64, DOUBLES, DOUBLES, types.CPointer(types.int64))
    return cached_callback(_record, signature)


def _through_python(density: Density, approximation: NormalApproximation, steps: int) -> Handover:
    size, recorders = len(approximation.centre), []

    def recorder(*seeds: int) -> _Recorder:
        recorders.append(made := _Recorder(steps))
        return made

    model = quiet_import("nutpie.compiled_pyfunc").from_pyfunc(
        ndim=size,
        make_logp_fn=lambda: density,
        make_expand_fn=recorder,
        expanded_dtypes=[np.dtype("float64")],
        expanded_shapes=[(size,)],
        expanded_names=["position"],
        make_initial_point_fn=approximation.start,
    )
    return Handover(model, parallel=False, draws_made=lambda: sum(each.made for each in recorders))


@dataclass
class _Recorder:
    """What nutpie calls after each draw of one chain, from that chain's thread.

    Python builds and discards its state for a foreign thread on every call from it, which costs more than a
    gradient. So that state is held from the first draw to the last, by CPython's documented pair of calls.
    """

    steps: int
    made: int = 0
    thread: int | None = None
    state: int = 0

    def __call__(self, position: Floats) -> dict[str, Floats]:
        if self.thread is None:
            self.thread, self.state = threading.get_ident(), ctypes.pythonapi.PyGILState_Ensure()
        self.made += 1
        if self.made == self.steps and self.thread == threading.get_ident():
            ctypes.pythonapi.PyGILState_Release(self.state)
        return {"position": position}
