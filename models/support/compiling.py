"""Numba kernels that are compiled once and kept on disk. Only modules of kernels import this."""

import pickletools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """The function under Numba, cached on disk wherever there is a folder to write to."""
    return numba.njit(cache=_has_sound_cache(function), nogil=True, **options)(function)


def cached_callback(function: Callable[..., Any], signature: Any, **options: Any) -> Any:
    """The same as a C function, which is compiled or loaded at once."""
    return numba.cfunc(signature, cache=_has_sound_cache(function), **options)(function)


def _has_sound_cache(function: Callable[..., Any]) -> bool:
    """Whether there is a folder for the function's machine code. Damaged files in it are removed."""
    try:
        folder = Path(str(numba.njit(cache=True)(function).stats.cache_path))
    except RuntimeError:
        return False
    # Numba stops at a file that a full disk or a crash has cut short. Without the file it compiles again.
    for path in folder.glob(f"*.{function.__name__}-*.nb[ic]"):
        with suppress(OSError):  # another process may be at the same work
            if not _is_whole(path):
                path.unlink()
    return True


def _is_whole(path: Path) -> bool:
    """Whether a file of Numba's cache has all its pickles: two in an index, and one in machine code."""
    with path.open("rb") as file:
        try:
            for _ in range(2 if path.suffix == ".nbi" else 1):
                list(pickletools.genops(file))
        except ValueError:
            return False
    return True
