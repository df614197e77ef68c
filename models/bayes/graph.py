"""The PyMC model, for the event hazard and the censoring hazard alike."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace, rewrite_graph

from bayes_rmst.models.bayes.difference import differences


def build_graph(arrays: Mapping[str, np.ndarray], terms: Sequence[str], scales: Sequence[str]) -> pm.Model:
    """The model that `Terms` describes, on the arrays of `BayesHazardModel.data`.

    Its likelihood is the Bernoulli likelihood of the long form. Under the complementary log-log link that
    collapses to -risk x cumulative baseline for a subject, plus log(1 - exp(-risk x rate)) for a failure.
    """
    with pm.Model(coords={"term": terms, "component": scales}, check_bounds=False) as model:
        data = {name: pm.Data(name, array) for name, array in arrays.items()}
        log_scale = pm.Normal("log_scale", data["log_scale_mean"], data["log_scale_sd"], dims="component")
        prior_sd = pt.exp(data["log_spread"] + pt.dot(data["loading"], log_scale))
        # Non-centred where the data say little and centred where they say much: no funnel either way.
        gain = pt.sqrt(1 + data["information"] * prior_sd**2)
        z = pm.Normal("z", 0.0, gain, dims="term")
        coefficient = pm.Deterministic("coefficient", z * prior_sd / gain, dims="term")

        padded = pt.concatenate([coefficient, pt.zeros(1)])
        slopes = padded[data["slope_terms"]]
        over_time = pt.dot(data["time_map"], padded[data["time_terms"]]).reshape((-1, data["basis"].shape[0]))
        rate = data["crude"] * pt.exp(pt.dot(over_time, data["basis"]))
        risk = pt.exp(pt.dot(data["design"], slopes) + padded[data["cluster_term"]])
        likelihood = _logit if "survived" in data else _cloglog
        pm.Potential("likelihood", likelihood(data, rate, risk))
        if "contrasts" in data:
            difference = differences(data, rate, slopes, pt.exp(log_scale), pt)
            tilt = data["tilt_linear"] * difference + data["tilt_square"] * difference**2
            pm.Potential("difference_prior", tilt.sum())
    return model


def _cloglog(data: Mapping[str, Any], rate: Any, risk: Any) -> Any:
    cells = rate.ravel()
    before = pt.concatenate([pt.zeros(1), pt.cumsum(cells)])
    survived = risk * (before[data["stop_cell"]] - before[data["start_cell"]])
    failed = pt.log1mexp(-risk[data["failed_row"]] * cells[data["failed_cell"]])
    return (data["failed_weight"] * failed).sum() - (data["weight"] * survived).sum()


def _logit(data: Mapping[str, Any], rate: Any, risk: Any) -> Any:
    odds = pt.dot(risk[:, None] * data["membership"], rate) * data["survived"]
    # One logarithm of a product for each row costs far less than one for each cell.
    survived = pt.log(pt.prod(1 + odds, axis=1, no_zeros_in_input=True))
    failed = pt.log1p(1 / (risk[data["failed_row"]] * rate.ravel()[data["failed_cell"]]))
    return -(data["failed_weight"] * failed).sum() - (data["weight"] * survived).sum()


def compile_gradient(model: pm.Model, names: Sequence[str]) -> Callable[..., Any]:
    """The model's log density and its two gradients, as a Numba function of z, log_scale and the named data.

    The data are arguments and no shape is fixed, so the function serves every model with the same names.
    """
    free = [model.rvs_to_values[model[name]] for name in ("z", "log_scale")]
    arguments = {model[name]: model[name].type(name) for name in names}
    density: Any = rewrite_graph(
        graph_replace(model.logp(), arguments), include=["canonicalize", "local_remove_check_parameter"]
    )
    gradients: Any = pt.grad(density, free)
    return pytensor.function([*free, *arguments.values()], [density, *gradients], mode="NUMBA").vm.jit_fn
