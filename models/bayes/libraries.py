"""Imports of the heavy libraries, at the moment when they are needed."""

import warnings
from importlib import import_module
from typing import Any


def quiet_import(name: str) -> Any:
    """The module, without the notice of its own next release that ArviZ gives once a day on import."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        return import_module(name)
