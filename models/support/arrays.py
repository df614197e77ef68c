"""Array types, and the blocks in which subjects are worked through."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The names tell the reader the dtype. NumPy's stubs cannot: they take a weighted bincount for integers.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[np.bool_]

# Small enough for a block and its temporaries to stay in the processor's cache.
BLOCK_CELLS = 1 << 16


def blocks(rows: Ints, width: int) -> Iterator[Ints]:
    """Consecutive parts of `rows`, each of about BLOCK_CELLS / `width` subjects."""
    size = max(16, BLOCK_CELLS // width)
    for first in range(0, len(rows), size):
        yield rows[first : first + size]


def sum_by(codes: Ints, values: Floats, size: int) -> Floats:
    """Sums of the rows of `values` that share a code. Returns shape (size, *values.shape[1:])."""
    columns = values.reshape(len(values), int(np.prod(values.shape[1:])))
    sums = np.empty((size, columns.shape[1]))
    for j in range(columns.shape[1]):
        sums[:, j] = np.bincount(codes, columns[:, j], size)
    return sums.reshape(size, *values.shape[1:])


def tail_sum(values: Floats, axis: int = 0) -> Floats:
    """The sum from each position to the end."""
    return np.flip(np.cumsum(np.flip(values, axis), axis), axis)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, and 0 where the denominator is 0, as for a hazard with nobody at risk."""
    out = np.zeros(np.broadcast_shapes(np.shape(numerator), np.shape(denominator)))
    return np.divide(numerator, denominator, out=out, where=denominator != 0)


def pearson_chi_square(counts: Floats) -> float:
    """Pearson's statistic of a two-way table."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(((counts - expected) ** 2 / expected).sum())
