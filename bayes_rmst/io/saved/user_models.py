"""What a saved file keeps of a user's model: never its code, so its parameters and all that came of them."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from bayes_rmst.analyses.posterior import Posterior, bayesian_estimators
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.datasets import sample_stats
from bayes_rmst.models.bayes.hazard_posterior import Parameters
from bayes_rmst.models.bayes.user.draws import UserDraws
from bayes_rmst.models.bayes.user.model import UserModel
from bayes_rmst.models.bayes.user_functions import FUNCTION_OPTIONS, AbsentFunction, HazardFunction
from bayes_rmst.models.fit import Weighting
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.posterior.convergence import Convergence
from bayes_rmst.posterior.estimators import CurveDraws

CURVE_DIMENSIONS = ("scope", "sample", "arm", "time")


def functions_of(
    recorded: Mapping[str, Any], given: Mapping[str, HazardFunction | None]
) -> dict[str, HazardFunction]:
    """The function of each user's model in a record of options: the given one, or else a stand-in."""
    functions: dict[str, HazardFunction] = {}
    for keyword in FUNCTION_OPTIONS:
        function = given.get(keyword)
        if recorded.get(keyword) is not None:
            functions[keyword] = AbsentFunction(keyword, recorded[keyword]) if function is None else function
        elif function is not None:
            raise InputError(f"It was made without {keyword}=. Leave that out.")
    return functions


def user_datasets(draws: UserDraws) -> dict[str, xr.Dataset]:
    """The parameters' draws. The user's names stand in JSON, as netCDF does not allow every name."""
    parameters = draws.parameters()
    arrays = {name: values for name, (_, values) in parameters.variables.items()} | dict(draws.values)
    about = {
        "names": list(arrays),
        "free": list(draws.values),
        "dimensions": {name: dimensions for name, (dimensions, _) in parameters.variables.items()},
        "labels": parameters.labels,
        "fingerprint": draws.fingerprint(),
    }
    dataset = xr.Dataset(
        {
            f"variable_{j}": (("sample", *(f"axis_{j}_{axis}" for axis in range(1, values.ndim))), values)
            for j, values in enumerate(arrays.values())
        },
        attrs={"json": json.dumps(to_jsonable(about), default=str)},
    )
    datasets = {f"{draws.process}_function": dataset}
    if draws.statistics:
        datasets[f"{draws.process}_sample_stats"] = sample_stats(draws)
    return datasets


def user_draws(
    study: Study, datasets: Mapping[str, xr.Dataset], process: Process, options: BayesOptions
) -> UserDraws:
    """The draws that `user_datasets` took apart. A function that is given again must be the same model."""
    saved, function = datasets[f"{process}_function"], options.function(process)
    assert function is not None
    about = json.loads(saved.attrs["json"])
    arrays = {name: saved[f"variable_{j}"].values for j, name in enumerate(about["names"])}
    variables = {name: (tuple(dimensions), arrays[name]) for name, dimensions in about["dimensions"].items()}
    statistics = datasets.get(f"{process}_sample_stats", xr.Dataset())
    draws = UserDraws(
        UserModel(study, process, function),
        {name: arrays[name] for name in about["free"]},
        options.chains,
        {str(name): values.values.ravel() for name, values in statistics.data_vars.items()},
        described=Parameters(variables, about["labels"]),
        saved_fingerprint=about["fingerprint"],
    )
    if not isinstance(function.call, AbsentFunction):
        draws.check_same_function()
    return draws


def curve_datasets(posterior: Posterior) -> dict[str, xr.Dataset]:
    """Each estimator's draws of the curves, of everybody and then of each subgroup, with its messages."""
    datasets = {}
    for name in bayesian_estimators(posterior.study):
        drawn: CurveDraws = posterior.once(CATALOGUE[name].function)
        subgroups = [drawn.subgroup_curves(code) for code in range(len(posterior.study.subgroups))]
        about = {
            "smooth_share": drawn.grid.smooth_share,
            "divergences": drawn.convergence.divergences,
            "messages": [asdict(message) for message in drawn.messages],
            "diagnostics": drawn.further_diagnostics,
            "weighting": None if drawn.weighting is None else asdict(drawn.weighting),
        }
        datasets[f"curves_{name}"] = xr.Dataset(
            {"curves": (CURVE_DIMENSIONS, np.stack([drawn.curves, *subgroups]))},
            attrs={"json": json.dumps(to_jsonable(about))},
        )
    return datasets


def restore_curves(posterior: Posterior, datasets: Mapping[str, xr.Dataset]) -> None:
    """Give the posterior the curves of `curve_datasets`, which it could not compute without the functions."""
    study, options = posterior.study, posterior.options
    shape = 1 + len(study.subgroups), options.chains * options.draws, len(study.arms), study.sample.n_turns
    for name, entry in CATALOGUE.items():
        if (saved := datasets.get(f"curves_{name}")) is None:
            continue
        about, curves = json.loads(saved.attrs["json"]), saved["curves"].values
        if curves.shape != shape:
            raise ValueError("the grid, the arms or the draws differ")
        messages = tuple(map(Message.from_record, about["messages"]))
        grid = study.sample.grid.smoothed(np.array(about["smooth_share"] or 0.0))
        convergence = Convergence.of(study, curves[0], grid, options.chains, about["divergences"])
        drawn = CurveDraws(
            curves[0],
            grid,
            curves[1:].__getitem__,
            convergence,
            messages,
            about["diagnostics"],
            _weighting(about.get("weighting")),
        )
        posterior.keep(entry.function, drawn)


def _weighting(record: Record | None) -> Weighting | None:
    """The weights that the judge needs, to fail the same checks as it did before saving."""
    if record is None:
        return None
    arrays: Record = {name: np.array(record[name], float) for name in ("of_arms", "staying")}
    return Weighting(**record | arrays)
