"""The records that a plot is drawn from, and what to say when a result lacks them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bayes_rmst import engine
from bayes_rmst.analyses.posterior import new_workspace
from bayes_rmst.catalogue import with_draws
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag, suggestion
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.options import AnalysisOptions
from bayes_rmst.results.result import Result

LONGEST_REFERENCE = 16
_WITH_CHECKS = "Give what {} returns, or a result that went through with_checks (--checks)."
_REMEDIES = {
    "subgroups": f"Name the subgroups' column with {flag('by')}.",
    "tipping_curve": "Give what sensitivity returns.",
    "tipping_map": f"Give what sensitivity returns with {flag('reference_delta')}.",
    "prior_curves": _WITH_CHECKS.format("check_prior"),
    "prior_rmst": _WITH_CHECKS.format("check_prior"),
    "predictive_curves": _WITH_CHECKS.format("check_fit"),
    "positivity": _WITH_CHECKS.format("check_positivity"),
    "loo": "Give what compare_models returns.",
    "ranks": "Give what check_sampler returns.",
}


def table_of(source: Any, name: str) -> list[Record]:
    if not getattr(source, "tables", {}).get(name):
        raise InputError(f"This {type(source).__name__} has no table {name!r} to plot. {_REMEDIES[name]}")
    return source.tables[name]


def result_of(source: object) -> Result:
    if not isinstance(source, Result):
        raise InputError(
            f"This plot needs a result, not a {type(source).__name__}. Give what compare or estimate "
            "returns, or a posterior's summary()."
        )
    return source


def analysis_of(source: object) -> Result:
    result = result_of(source)
    if "tipping_curve" in result.tables:
        raise InputError("This plot is of an analysis. Draw a sensitivity analysis with tipping_curve.")
    return result


def column(records: Iterable[Record], key: str) -> Floats:
    """The values as numbers, with NaN, which is not drawn, for those that are undefined."""
    return np.array([record[key] for record in records], dtype=float)


def chosen(keyword: str, wanted: object, present: Sequence[str]) -> list[str]:
    """The one that is wanted, or else all."""
    if wanted is None:
        return list(present)
    if str(wanted) not in present:
        raise InputError(f"There is no {keyword} {wanted!r} to plot. {suggestion(wanted, present)}")
    return [str(wanted)]


def percent(study: Mapping[str, Any]) -> str:
    return f"{100 * study['options']['level']:g}%"


def versus(arm: str, study: Mapping[str, Any]) -> str:
    """A contrast's name. A long reference is not spelled out over every panel."""
    reference = study["reference"]
    return f"{arm} vs {reference if len(reference) <= LONGEST_REFERENCE else 'the reference'}"


def time_label(study: Mapping[str, Any]) -> str:
    if study["origin"] is not None:
        return "Days"
    return "Time" if study["time"].casefold() == "time" else f"Time ({study['time']})"


def with_curves(result: Result) -> list[str]:
    """The estimators whose curves the result holds, or can give without fitting a model."""
    if "curves" in result.tables:
        return distinct(result.tables["curves"], "estimator")
    return [
        name
        for name in result.study["estimators"]
        if (name in with_draws() and result.posterior is not None)
        or (name == "km" and result.source is not None)
    ]


def curve_estimator(result: Result, wanted: str | None) -> str:
    present = with_curves(result)
    if not present or (wanted in result.study["estimators"] and wanted not in present):
        raise InputError(
            f"This result has no curves of {wanted or 'any estimator'}. Run it with {flag('curves')}."
        )
    return chosen("estimator", wanted, present)[0]


def curves_of(result: Result, estimator: str) -> list[Record]:
    """An estimator's part of the table "curves"."""
    if "curves" in result.tables:
        return where(result.tables["curves"], estimator=estimator)
    same = {name: result.study["options"].get(name) for name in ("level", "seed", "bootstrap")}
    assert result.source is not None
    work = new_workspace(result.source, AnalysisOptions.of(same | {"curves": True}), result.posterior)
    analysis = engine.prepare(work, [estimator])
    return engine.result_of(analysis, engine.run(analysis)).tables["curves"]
