"""The records that a plot is drawn from, and what to say when a result lacks them."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np

from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.analyses.recomputed import estimators_with_curves
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag, suggestion
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.base import BaseResult
from bayes_rmst.results.result import Result

Kind = TypeVar("Kind")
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


def table_of(source: object, name: str) -> list[Record]:
    """A table of any result."""
    if not isinstance(source, BaseResult) or not source.tables.get(name):
        raise InputError(f"This {type(source).__name__} has no table {name!r} to plot. {_REMEDIES[name]}")
    return source.tables[name]


def returned_by(maker: str, kind: type[Kind], source: object) -> Kind:
    """The source, if it is of the kind that this function returns."""
    if not isinstance(source, kind):
        raise InputError(f"This plot needs what {maker} returns, not a {type(source).__name__}.")
    return source


def result_of(source: object) -> Result:
    """The source, if it is an analysis or a sensitivity analysis."""
    if not isinstance(source, Result):
        raise InputError(
            f"This plot needs a result, not a {type(source).__name__}. Give what compare or estimate "
            "returns, or a posterior's summary()."
        )
    return source


def analysis_of(source: object) -> Result:
    """The source, if it is an analysis."""
    result = result_of(source)
    if isinstance(result, Sensitivity):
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


def curve_estimator(result: Result, wanted: str | None, estimand: str) -> str:
    """The estimator whose curve of the estimand is drawn: the one that is wanted, or else the first."""
    present = estimators_with_curves(result, estimand)
    if wanted in result.study["estimators"] and (wanted, estimand) not in {
        (r.estimator, r.estimand) for r in result.rows
    }:
        raise InputError(f"The estimator {wanted!r} gives no {estimand} to plot.")
    if not present or (wanted in result.study["estimators"] and wanted not in present):
        raise InputError(
            f"This result has no curves of {wanted or 'any estimator'}. Run it with {flag('curves')}."
        )
    return chosen("estimator", wanted, present)[0]
