"""Numba kernels that are compiled once and kept on disk. Only modules of kernels import this."""

from collections.abc import Callable
from typing import Any

import numba


def cached_kernel(function: Callable[..., Any], **options: Any) -> Any:
    """The function under Numba, cached on disk wherever there is a folder to write to."""
    try:
        return numba.njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:
        return numba.njit(nogil=True, **options)(function)
