"""The transitions' draws as a plain xarray dataset, and back."""

import numpy as np
import xarray as xr

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.study import Study
from bayes_rmst.posterior.longitudinal.draws import LongitudinalDraws, transition_shape

DIMENSIONS = ("sample", "arm", "covariate", "term")


def transitions_dataset(draws: LongitudinalDraws) -> xr.Dataset:
    variables = {
        "coefficient": (DIMENSIONS, draws.coefficient),
        "sd": (DIMENSIONS[:-1], draws.sd),
        "grid_index": (("visit",), draws.visits),
    }
    return xr.Dataset(variables, attrs={"divergences": draws.divergences})


def with_transitions(study: Study, event: HazardDraws, saved: xr.Dataset) -> LongitudinalDraws:
    """Raises ValueError if they do not belong together: compiled loops check no bounds."""
    visits = saved["grid_index"].values.astype(int)
    coefficient, sd = saved["coefficient"].values.astype(float), saved["sd"].values.astype(float)
    shape = (len(event), *transition_shape(study, visits))
    in_order = visits[0] == 0 and (np.diff(visits, append=study.sample.grid.size) > 0).all()
    if not in_order or coefficient.shape != shape or sd.shape != shape[:-1]:
        raise ValueError("the visits or the time-varying covariates differ")
    return LongitudinalDraws(event, visits, coefficient, sd, int(saved.attrs["divergences"]))
