"""The PyMC graph as machine code, compiled once for all data sets and kept in Numba's cache on disk.

When the cache has it, PyMC is not even imported.
"""

import hashlib
import sys
import warnings
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
from numba.extending import overload

from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.compiling import cached_kernel

Gradient = Callable[[Floats, Floats, int, tuple[np.ndarray, ...], Floats], tuple[float, Floats]]

_GRAPH_SOURCES = ("graph.py", "difference.py", "transition_graph.py")
_LOADED: dict[tuple[str, ...], Gradient] = {}
_graph: Any = None  # each copy of `_whitened` gets its own


def _whitened(
    centre: Floats, root: Floats, terms: int, data: tuple, position: Floats
) -> tuple[float, Floats]:
    """The log density and its gradient at (z, log_scale) = centre + position, the first part times `root`."""
    dense = len(root)
    point, gradient = centre.copy(), np.zeros(len(position))
    for i in range(dense):
        for j in range(i, dense):
            point[i] += root[i, j] * position[j]
    for i in range(dense, len(point)):
        point[i] += position[i]
    density, by_z, by_scale = _graph(point[:terms], point[terms:], data)
    for i in range(dense):
        for j in range(i, dense):
            gradient[j] += root[i, j] * by_z[i]
    for i in range(dense, len(point)):
        gradient[i] = by_z[i] if i < terms else by_scale[i - terms]
    return density.item(), gradient


def gradient_function(
    model: BayesHazardModel, data: dict[str, np.ndarray], *, progress: bool = False
) -> Gradient:
    """`_whitened` for the model's graph. It checks no types, and its `root` is upper triangular."""
    names = tuple(data)
    if names not in _LOADED:
        vector, matrix = numba.float64[::1], numba.float64[:, ::1]
        signature = (vector, matrix, numba.int64, numba.typeof(tuple(data.values())), vector)
        _LOADED[names] = _dispatcher(model, names, progress).compile(signature)
    return _LOADED[names]


def _dispatcher(model: BayesHazardModel, names: tuple[str, ...], progress: bool) -> Any:
    def graph(z: Any, log_scale: Any, data: Any) -> Any:
        raise NotImplementedError("Only compiled code calls this.")

    # Numba asks for an overload only when it has to compile, which is the only time that PyMC is needed.
    @overload(graph, strict=False)
    def _(z: Any, log_scale: Any, data: Any) -> Any:
        if not built:
            if progress:
                print("Compiling the model; later runs will reuse it.", file=sys.stderr, flush=True)
            built.append(_compile_graph(model, names))
        compiled = built[0]
        return lambda z, log_scale, data: compiled(z, log_scale, *data)

    built: list[Any] = []
    function = FunctionType(_whitened.__code__, {**globals(), "_graph": graph})
    # Numba names its cache files after the function, and cannot see what the graph was built from.
    function.__qualname__ = f"gradient_{_fingerprint(names)}"
    return cached_kernel(function)


def _compile_graph(model: BayesHazardModel, names: tuple[str, ...]) -> Any:
    # Numba brings its own compiler and BLAS, so PyTensor need neither use nor miss the system's.
    with quiet_import("pytensor").config.change_flags(floatX="float64", cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        graph = model.pymc()
        return quiet_import("bayes_rmst.models.bayes.graph").compile_gradient(graph, names)


def _fingerprint(names: tuple[str, ...]) -> str:
    sources = [(Path(__file__).parents[1] / name).read_bytes() for name in _GRAPH_SOURCES]
    versions = [version(package) for package in ("pymc", "pytensor")]
    return hashlib.sha256(repr((names, sources, versions)).encode()).hexdigest()[:16]
