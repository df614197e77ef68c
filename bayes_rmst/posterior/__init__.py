"""The posterior of the RMST contrasts. Names are imported on first use, so the options stay light."""

from typing import TYPE_CHECKING

from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.lazy import on_first_use

__all__ = ["Posterior", "Priors", "pymc_models", "sample_posterior"]

_HOMES = {"Posterior": "posterior", "pymc_models": "fitting", "sample_posterior": "fitting"}

if TYPE_CHECKING:
    from bayes_rmst.posterior.fitting import pymc_models, sample_posterior
    from bayes_rmst.posterior.posterior import Posterior

__getattr__ = on_first_use(__name__, _HOMES)
