"""Tables in, plans, and saved results. Each name is imported on first use, so that plans stay light."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {"read_table": "reading"}

__all__ = ["read_table"]

if TYPE_CHECKING:
    from bayes_rmst.files.reading import read_table


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
