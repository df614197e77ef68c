"""Tables in, plans, and saved results. Each name is imported on first use, so that plans stay light."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {"load": "saved", "read_table": "reading", "save": "saved"}

__all__ = ["load", "read_table", "save"]

if TYPE_CHECKING:
    from bayes_rmst.files.reading import read_table
    from bayes_rmst.files.saved import load, save


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
