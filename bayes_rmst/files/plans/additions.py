"""What a plan can add to a result: model checks, a comparison of models, and other horizons."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayes_rmst.files.plans.plan import Values
from bayes_rmst.files.plans.schema import ALTERNATIVES
from bayes_rmst.models.checks import check_number
from bayes_rmst.models.errors import AnalysisWarning, InputError, flag
from bayes_rmst.models.results import Record, Result, plain

_REUSED_FOR_HORIZONS = ("bootstrap", "jobs", "scheduler", "progress")


def check_additions(wanted: Values, tau: float, *, samples: bool) -> None:
    """Refuse now what `with_additions` would refuse after the long work."""
    for name in ("checks", "alternatives"):
        if wanted.get(name) and not samples:
            raise InputError(f"{flag(name)} concerns the Bayesian models. Add bayes to the estimators.")
    start = wanted.get("window_start", 0.0)
    if start:
        check_number("window_start", start, above=0, below=tau)
    for horizon in wanted.get("horizons", ()):
        if check_number("horizons", horizon, above=start) > tau:
            raise InputError(f"{flag('horizons')} has {horizon:g}, beyond tau. Give horizons up to {tau:g}.")


def with_additions(result: Result, wanted: Values) -> Result:
    """The result with the further tables that the options in `wanted` ask for."""
    if wanted.get("checks"):
        from bayes_rmst.checking.calls import add_checks

        result = add_checks(result)
    if wanted.get("alternatives"):
        from bayes_rmst.checking import compare_models

        models = {"chosen": result} | {name: ALTERNATIVES[name] for name in wanted["alternatives"]}
        check, told = _with_warnings(compare_models, models)
        result = _extended(result, check.tables, told, check.notes)
    if wanted.get("horizons") or wanted.get("window_start"):
        from bayes_rmst.horizons import horizon_summary

        options = {name: wanted[name] for name in _REUSED_FOR_HORIZONS if name in wanted}
        options |= {"start": wanted.get("window_start", 0.0), "estimators": result.study["estimators"]}
        frame, told = _with_warnings(
            horizon_summary, result, wanted.get("horizons") or result.study["tau"], **options
        )
        note = "The table 'horizons' has every estimand at each horizon, with pointwise intervals."
        result = _extended(result, {"horizons": plain(frame.to_dict("records"))}, told, [note])
    return result


def _with_warnings(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> tuple[Any, list[str]]:
    """What a public function returns, and the warnings that it would have issued."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AnalysisWarning)
        value = function(*arguments, **keywords)
    return value, [str(warning.message) for warning in caught]


def _extended(
    result: Result, tables: Mapping[str, list[Record]], told: list[str], notes: Iterable[str]
) -> Result:
    news = [text for text in told if not any(_repeats(text, old) for old in result.warnings)]
    return replace(
        result,
        tables={**result.tables, **tables},
        warnings=tuple(dict.fromkeys((*result.warnings, *news))),
        notes=tuple(dict.fromkeys((*result.notes, *notes))),
    )


def _repeats(text: str, old: str) -> bool:
    """A result leads a warning with all the estimators that share it, where a function names just one."""
    (name, _, words), (names, _, old_words) = text.partition(": "), old.partition(": ")
    return words == old_words and name in names.split(", ")
