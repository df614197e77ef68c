"""Operating characteristics by simulation: bias, coverage, type I error and power.

Names are imported on first use, so that the command's help can read `options` and `names` without NumPy.
"""

from typing import TYPE_CHECKING

from bayes_rmst.models.lazy import on_first_use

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

__getattr__ = on_first_use(__name__, _HOMES)
