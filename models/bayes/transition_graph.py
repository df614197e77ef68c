"""The PyMC model of one time-varying covariate's step from one visit to the next."""

from collections.abc import Mapping, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt


def build_graph(arrays: Mapping[str, np.ndarray], terms: Sequence[str]) -> pm.Model:
    """A linear or a logistic regression, on the sufficient statistics of `TransitionModel.data`.

    The data choose between the two, so that one compilation serves both. A logistic one has no use for
    `log_scale`, the logarithm of the residual SD.
    """
    with pm.Model(coords={"term": terms, "component": ["residual"]}, check_bounds=False) as model:
        data = {name: pm.Data(name, array) for name, array in arrays.items()}
        log_scale = pm.Normal("log_scale", data["log_sd_mean"], data["log_sd_sd"], dims="component")
        coefficient = pm.Normal("z", 0.0, data["coefficient_sd"], dims="term")
        mean = pt.dot(data["predictors"], coefficient)
        squares = pt.square(data["response"] - mean).sum()
        linear = -data["count"].sum() * log_scale.sum() - squares * pt.exp(-2 * log_scale.sum()) / 2
        logistic = (data["response"] * mean - data["count"] * pt.softplus(mean)).sum()
        is_binary = data["is_binary"].sum()
        pm.Potential("likelihood", is_binary * logistic + (1 - is_binary) * linear)
    return model
