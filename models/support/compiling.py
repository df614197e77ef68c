"""Numba kernels that are compiled once and kept on disk. Only modules of kernels import this."""

import pickletools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """The function under Numba, cached on disk wherever there is a folder to write to."""
    try:
        kernel = numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **options)(function)
    # Numba stops at a file that a full disk or a crash has cut short. Without the file it compiles again.
    for path in Path(kernel.stats.cache_path).glob(f"*.{function.__name__}-*.nb[ic]"):
        with suppress(OSError):  # another process may be at the same work
            if not _is_whole(path):
                path.unlink()
    return kernel


def _is_whole(path: Path) -> bool:
    """Whether a file of Numba's cache has all its pickles: two in an index, and one in machine code."""
    with path.open("rb") as file:
        try:
            for _ in range(2 if path.suffix == ".nbi" else 1):
                list(pickletools.genops(file))
        except ValueError:
            return False
    return True
