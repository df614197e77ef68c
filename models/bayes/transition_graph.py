"""The PyMC model of one time-varying covariate's step from one visit to the next.

sampling/kernels.py has the same density as plain loops, and a test keeps the two equal.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rmst.models.bayes.families import families_of
from bayes_rmst.models.support.arrays import Floats

Tensor = Any


def build_graph(
    names: Sequence[str],
    predictors: Floats,
    response: Floats,
    weight: Floats,
    *,
    binary: bool,
    coefficient_sd: Floats,
    log_sd_prior: tuple[float, float],
    smallest_sd: float,
) -> pm.Model:
    """A weighted linear or logistic regression, whose observed variable is `new_value` at each `step`.

    A logistic one has no use for `log_scale`, the logarithm of the residual SD.
    """
    with pm.Model(coords={"term": names, "component": ["residual"], "step": range(len(response))}) as model:
        coefficient = pt.zeros(len(names))
        for family in families_of(names, (), model):
            values = pm.Normal(family.name, 0.0, coefficient_sd[family.places], dims=family.dims)
            coefficient = pt.set_subtensor(coefficient[family.places.ravel()], values.ravel())
        pm.Deterministic("z", coefficient, dims="term")
        mean = pt.dot(predictors, pm.Deterministic("coefficient", coefficient, dims="term"))
        sd = pt.exp(pm.Normal("log_scale", *np.array(log_sd_prior), dims="component"))[0]

        parameters: tuple[Tensor, ...]
        logp: Callable[..., Tensor]
        dist: Callable[..., Tensor]
        if binary:
            parameters, logp, dist = (mean, weight), _logistic_log_likelihood, _bernoulli
        else:
            parameters, logp, dist = (mean, sd, weight), partial(_linear_log_likelihood, smallest_sd), _normal
        pm.CustomDist("new_value", *parameters, logp=logp, dist=dist, observed=response, dims="step")
        pm.Deterministic("likelihood", logp(response, *parameters).sum())
    return model


def _bernoulli(log_odds: Tensor, weight: Tensor, size: Tensor) -> Tensor:
    return pm.Bernoulli.dist(logit_p=log_odds, size=size)


def _normal(mean: Tensor, sd: Tensor, weight: Tensor, size: Tensor) -> Tensor:
    return pm.Normal.dist(mean, sd, size=size)


def _logistic_log_likelihood(value: Tensor, log_odds: Tensor, weight: Tensor) -> Tensor:
    return weight * (value * log_odds - pt.softplus(log_odds))


def _linear_log_likelihood(
    smallest_sd: float, value: Tensor, mean: Tensor, sd: Tensor, weight: Tensor
) -> Tensor:
    """The second term keeps the SD from 0 where a covariate moves without noise."""
    return weight * (pm.logp(pm.Normal.dist(mean, sd), value) - (smallest_sd / sd) ** 2 / 2)
