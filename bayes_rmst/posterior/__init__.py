"""The posterior of the RMST contrasts. Names are imported on first use, so the options stay light."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_rmst.models.bayes.priors import Priors

__all__ = ["Posterior", "Priors", "pymc_models", "sample_posterior"]

_HOMES = {"Posterior": "posterior", "pymc_models": "fitting", "sample_posterior": "fitting"}

if TYPE_CHECKING:
    from bayes_rmst.posterior.fitting import pymc_models, sample_posterior
    from bayes_rmst.posterior.posterior import Posterior


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
