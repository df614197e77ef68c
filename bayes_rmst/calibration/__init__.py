"""Operating characteristics by simulation: bias, coverage, type I error and power.

Names are imported on first use, so that the command's help can read `options` and `names` without NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

_HOMES = {
    "Power": "results",
    "Scenario": "scenario",
    "Simulation": "results",
    "power": "planning",
    "simulate": "simulation",
}

__all__ = ["Power", "Scenario", "Simulation", "power", "simulate"]

if TYPE_CHECKING:
    from bayes_rmst.calibration.planning import power
    from bayes_rmst.calibration.results import Power, Simulation
    from bayes_rmst.calibration.scenario import Scenario
    from bayes_rmst.calibration.simulation import simulate


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
