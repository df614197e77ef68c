"""What tells one classifier from another, alike in every process.

A `repr` does not: it holds addresses, leaves out the middle of a long pipeline, and shows nothing of what a
function does.
"""

import hashlib
import re
from collections.abc import Mapping
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_ADDRESS = re.compile(r"\s+at\s+0x[0-9a-fA-F]+")
_PLAIN = str | bytes | int | float | np.generic | None
# Ends the descent into objects that refer to each other.
DEEPEST = 12


def without_addresses(text: str) -> str:
    """A `repr` without the addresses of its objects."""
    return _ADDRESS.sub("", text)


def digest(classifier: object) -> str:
    """A hash of the classifier's classes, parameters and functions. It holds for one version of Python."""
    return hashlib.sha256(repr(_described(classifier, DEEPEST)).encode()).hexdigest()


def _described(value: Any, depth: int) -> Any:
    if isinstance(value, _PLAIN):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, type):
        return value.__qualname__
    if depth == 0:
        return None
    if isinstance(value, set | frozenset):
        return sorted(repr(_described(each, depth - 1)) for each in value)
    if isinstance(value, list | tuple):
        return [_described(each, depth - 1) for each in value]
    return type(value).__qualname__, _described(_parts(value), depth)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    if isinstance(value, Mapping):
        return [part for item in sorted(value.items(), key=lambda item: str(item[0])) for part in item]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, FunctionType):
        return _function_parts(value)
    if hasattr(value, "get_params"):
        return [value.get_params(deep=False)]
    # By scikit-learn's convention, what a fit leaves behind ends in an underscore.
    settings = {k: v for k, v in getattr(value, "__dict__", {}).items() if "_" not in (k[0], k[-1])}
    return [getattr(value, "__name__", None), settings]


def _function_parts(function: FunctionType) -> list[Any]:
    """A library's function by its name, and the user's by its code and the constants that it refers to."""
    code = function.__code__
    if "site-packages" in code.co_filename or "dist-packages" in code.co_filename:
        return [function.__qualname__]
    outer = [cell.cell_contents for cell in function.__closure__ or ()]
    outer += [function.__globals__.get(name) for name in code.co_names]
    constants = [each for each in outer if isinstance(each, _PLAIN | tuple | FunctionType)]
    return [code, function.__defaults__, function.__kwdefaults__, constants]
