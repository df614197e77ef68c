"""Restricted mean survival time contrasts for clinical trials: Bayesian, beside the TMLE.

The names in `__all__` are the public surface. Each is imported on first use, so that the command's help
and a Kaplan-Meier analysis never wait for PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "AnalysisWarning": "models.errors",
    "InputError": "models.errors",
    "Result": "models.results",
    "Study": "models.study",
    "compare": "comparison",
    "estimate": "comparison",
}

__all__ = [
    "AnalysisWarning",
    "InputError",
    "Result",
    "Study",
    "compare",
    "estimate",
]

if TYPE_CHECKING:
    from bayes_rmst.comparison import compare, estimate
    from bayes_rmst.models.errors import AnalysisWarning, InputError
    from bayes_rmst.models.results import Result
    from bayes_rmst.models.study import Study


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
