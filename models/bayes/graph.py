"""The PyMC model, for the event hazard and the censoring hazard alike.

sampling/kernels.py has the same density as plain loops, and a test keeps the two equal.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rmst.models.bayes.difference import DifferencePrior, differences
from bayes_rmst.models.bayes.families import families_of
from bayes_rmst.models.bayes.rows import LikelihoodRows
from bayes_rmst.models.bayes.terms import Terms
from bayes_rmst.models.support.arrays import Floats

# A PyTensor variable. Its own annotations are of little use to a type checker.
Tensor = Any


def build_graph(
    terms: Terms,
    rows: LikelihoodRows,
    difference: DifferencePrior | None,
    *,
    prior_mean: Floats,
    information: Floats,
    arms: Sequence[str],
    subjects: Sequence[Any],
) -> pm.Model:
    """The model that `Terms` describes.

    Its observed variable, `follow_up`, is the number of grid times that each subject came through. `failed`
    says who then had the outcome; the others are censored. Predictive draws are never censored, and equal
    the number of grid times for those who have no outcome by tau.
    """
    with pm.Model(coords={"term": terms.names, "component": terms.scale_names, "subject": subjects}) as model:
        scale = _scales(terms, arms)
        coefficient = _coefficients(terms, scale, prior_mean, information, arms)

        rate = terms.crude * pt.exp(pt.dot(_mapped(terms.time_map, coefficient[terms.times]), terms.basis.T))
        log_risk = pt.zeros(len(rows.subject))
        if rows.features.size:
            slopes = _mapped(terms.slope_map, coefficient[terms.slopes])
            log_risk += (rows.features * slopes[rows.group, rows.period]).sum(axis=1)
        for chosen in rows.random_terms.T:
            log_risk += pt.concatenate([coefficient, pt.zeros(1)])[chosen]

        parameters = pt.exp(log_risk), rate, pm.Data("failed", rows.failed.astype(int), dims="subject")
        follow_up = pm.CustomDist(
            "follow_up",
            *parameters,
            logp=partial(_log_likelihood, terms, rows),
            dist=partial(_simulated_follow_up, terms, rows),
            signature="(row),(group,time),()->()",
            observed=rows.follow_up,
            dims="subject",
        )
        observed = model.rvs_to_values[follow_up]
        pm.Deterministic("likelihood", _log_likelihood(terms, rows, observed, *parameters).sum())

        if difference is not None:
            data = difference.data()
            slopes = coefficient[terms.slopes] if rows.features.size else pt.zeros(1)
            gain = differences(data, rate, slopes, scale, pt)
            pm.Potential(
                "difference_prior", (data["tilt_linear"] * gain + data["tilt_square"] * gain**2).sum()
            )
    return model


def _scales(terms: Terms, arms: Sequence[str]) -> Tensor:
    """Declares the learnt SDs, and returns them in the order of `terms.scale_names`."""
    scale = pt.zeros(len(terms.scale_names))
    for family in families_of(terms.scale_names, arms, pm.modelcontext(None), scales=True):
        median, width = terms.scale_median[family.places], terms.scale_width[family.places]
        scale = _placed(
            scale, family.places, pm.LogNormal(family.name, np.log(median), width, dims=family.dims)
        )
    pm.Deterministic("log_scale", pt.log(scale), dims="component")
    return scale


def _coefficients(
    terms: Terms, scale: Tensor, mean: Floats, information: Floats, arms: Sequence[str]
) -> Tensor:
    """Declares each family of coefficients, and returns them all in the order of `terms.names`."""
    sd = terms.spread * pt.exp(pt.dot(terms.loading, pt.log(scale)))
    gain = pt.sqrt(1 + information * sd**2)
    coefficient = pt.zeros(len(terms.names))
    for family in families_of(terms.names, arms, pm.modelcontext(None)):
        own = family.places
        if terms.loading[own].any():
            # Normal(mean, sd), written so that a learnt SD makes no funnel: non-centred where the data say
            # little, and centred where they say much.
            z = pm.Normal(f"{family.name}_z", 0.0, gain[own], dims=family.dims)
            values = pm.Deterministic(family.name, mean[own] + z * sd[own] / gain[own], dims=family.dims)
        else:
            values = pm.Normal(family.name, mean[own], terms.spread[own], dims=family.dims)
        coefficient = _placed(coefficient, own, values)
    pm.Deterministic("z", (coefficient - mean) * gain / sd, dims="term")
    return pm.Deterministic("coefficient", coefficient, dims="term")


def _placed(vector: Tensor, places: np.ndarray, values: Tensor) -> Tensor:
    return pt.set_subtensor(vector[places.ravel()], values.ravel())


def _mapped(term_map: Floats, coefficient: Tensor) -> Tensor:
    """term_map @ coefficient."""
    return pt.dot(term_map.reshape(-1, term_map.shape[-1]), coefficient).reshape(term_map.shape[:-1])


def _log_likelihood(
    terms: Terms, rows: LikelihoodRows, follow_up: Tensor, risk: Tensor, rate: Tensor, failed: Tensor
) -> Tensor:
    """Each subject's weighted Bernoulli log-likelihood on the long form.

    The hazard of an intensity x = risk x rate is 1 - exp(-x), or x / (1 + x) under the logit. The first
    makes the log of coming through any number of grid times one product.
    """
    size = len(terms.crude)
    risk, rate, reached = risk.ravel(), rate.reshape((-1, size)), follow_up[rows.subject]
    stop = pt.clip(reached, rows.start, rows.end)
    fails = pt.neq(failed[rows.subject], 0) & (rows.start <= reached) & (reached < rows.end)
    intensity = pt.switch(fails, risk * rate[rows.group, pt.minimum(reached, size - 1)], 1.0)
    if terms.link == "cloglog":
        before = pt.concatenate([pt.zeros_like(rate[:, :1]), pt.cumsum(rate, axis=1)], axis=1)
        log_survival = -risk * (before[rows.group, stop] - before[rows.group, rows.start])
        log_hazard = pt.log1mexp(-intensity)
    else:
        log_survival = -_steps(terms, rows, risk, rate, stop).sum(axis=1)
        log_hazard = -pt.log1p(1 / intensity)
    by_row = log_survival + pt.switch(fails, log_hazard, 0.0)
    return rows.weight * pt.inc_subtensor(pt.zeros(len(rows.weight))[rows.subject], by_row)


def _simulated_follow_up(
    terms: Terms, rows: LikelihoodRows, risk: Tensor, rate: Tensor, failed: Tensor, size: Tensor
) -> Tensor:
    """The number of grid times before each subject's cumulative hazard passes an exponential draw."""
    shape = len(rows.weight), len(terms.crude)
    steps = _steps(terms, rows, risk.ravel(), rate.reshape((-1, shape[1])), pt.as_tensor(rows.end))
    cumulative = pt.cumsum(pt.inc_subtensor(pt.zeros(shape)[rows.subject], steps), axis=1)
    return (cumulative <= pm.Exponential.dist(1.0, shape=shape[:1])[:, None]).sum(axis=1)


def _steps(terms: Terms, rows: LikelihoodRows, risk: Tensor, rate: Tensor, stop: Tensor) -> Tensor:
    """-log(1 - hazard) of each row from its start to before `stop`, and else 0; shape (rows, K + 1)."""
    index, intensity = pt.arange(len(terms.crude)), risk[:, None] * rate[rows.group]
    inside = (index >= rows.start[:, None]) & (index < stop[:, None])
    return pt.switch(inside, intensity if terms.link == "cloglog" else pt.log1p(intensity), 0.0)
