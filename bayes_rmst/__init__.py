"""Restricted mean survival time contrasts for clinical trials: Bayesian, beside the TMLE.

The names in `__all__` are the public surface. Each is imported on first use, so that the command's help
and a Kaplan-Meier analysis never wait for PyMC.
"""

from typing import TYPE_CHECKING

from bayes_rmst.models.lazy import on_first_use

__version__ = "0.1.0"

if TYPE_CHECKING:
    from bayes_rmst import plots
    from bayes_rmst.calibration import Power, Scenario, Simulation, power, simulate
    from bayes_rmst.checking import (
        Check,
        check_fit,
        check_positivity,
        check_prior,
        check_prior_sensitivity,
        check_sampler,
        compare_models,
        with_checks,
    )
    from bayes_rmst.comparison import compare, estimate
    from bayes_rmst.dropout import Sensitivity, sensitivity
    from bayes_rmst.files import load, read_table, run_plan, save, write_plan
    from bayes_rmst.horizons import horizon_draws, horizon_summary
    from bayes_rmst.models.errors import AnalysisWarning, InputError
    from bayes_rmst.models.results import Result
    from bayes_rmst.models.study import Study
    from bayes_rmst.posterior import Posterior, Priors, pymc_models, sample_posterior
    from bayes_rmst.report import write_report

_EXPORTS = {
    "calibration": ("Power", "Scenario", "Simulation", "power", "simulate"),
    "checking": (
        "Check",
        "check_fit",
        "check_positivity",
        "check_prior",
        "check_prior_sensitivity",
        "check_sampler",
        "compare_models",
        "with_checks",
    ),
    "comparison": ("compare", "estimate"),
    "dropout": ("Sensitivity", "sensitivity"),
    "files": ("load", "read_table", "run_plan", "save", "write_plan"),
    "horizons": ("horizon_draws", "horizon_summary"),
    "models.errors": ("AnalysisWarning", "InputError"),
    "models.results": ("Result",),
    "models.study": ("Study",),
    "plots": ("plots",),
    "posterior": ("Posterior", "Priors", "pymc_models", "sample_posterior"),
    "report": ("write_report",),
}

__all__ = [
    "AnalysisWarning",
    "Check",
    "InputError",
    "Posterior",
    "Power",
    "Priors",
    "Result",
    "Scenario",
    "Sensitivity",
    "Simulation",
    "Study",
    "check_fit",
    "check_positivity",
    "check_prior",
    "check_prior_sensitivity",
    "check_sampler",
    "compare",
    "compare_models",
    "estimate",
    "horizon_draws",
    "horizon_summary",
    "load",
    "plots",
    "power",
    "pymc_models",
    "read_table",
    "run_plan",
    "sample_posterior",
    "save",
    "sensitivity",
    "simulate",
    "with_checks",
    "write_plan",
    "write_report",
]

__getattr__ = on_first_use(__name__, {name: home for home, names in _EXPORTS.items() for name in names})


def __dir__() -> list[str]:
    return list(__all__)
