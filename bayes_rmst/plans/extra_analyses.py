"""What a plan can add to a result: model checks, a comparison of models, and other horizons."""

from bayes_rmst import engine
from bayes_rmst.analyses.checks.alternatives import ALTERNATIVES
from bayes_rmst.analyses.checks.api import add_checks
from bayes_rmst.analyses.checks.loo import check_alternative, compare_models_silently
from bayes_rmst.analyses.horizons import checked_horizons, rows_by_horizon
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.messages import note
from bayes_rmst.models.support.records import to_jsonable
from bayes_rmst.models.support.validation import check_number
from bayes_rmst.plans.plan import Values
from bayes_rmst.results.result import Result


def check_extras(analysis: engine.Analysis, wanted: Values) -> None:
    """Refuse now what `with_extras` would refuse after the long work."""
    posterior, tau = analysis.posterior or analysis.work.posterior.if_sampled(), analysis.work.study.tau
    for name in ("checks", "alternatives"):
        if wanted.get(name) and posterior is None:
            raise InputError(f"{flag(name)} concerns the Bayesian models. Add bayes to the estimators.")
    for name in wanted.get("alternatives", ()):
        check_alternative(analysis.work.posterior, ALTERNATIVES[name])
    start = wanted.get("window_start", 0.0)
    if start:
        check_number("window_start", start, above=0, below=tau)
    for horizon in wanted.get("horizons", ()):
        if check_number("horizons", horizon, above=start) > tau:
            raise InputError(f"{flag('horizons')} has {horizon:g}, beyond tau. Give horizons up to {tau:g}.")
    checked_horizons(analysis.work.study, wanted.get("horizons") or tau, start)


def with_extras(result: Result, analysis: engine.Analysis, wanted: Values) -> Result:
    """The result with the further tables that the keys in `wanted` ask for."""
    if wanted.get("checks"):
        result = add_checks(result)
    if wanted.get("alternatives"):
        alternatives = {name: ALTERNATIVES[name] for name in wanted["alternatives"]}
        check = compare_models_silently({"chosen": result, **alternatives})
        result = result.extended(check.tables, check.messages)
    if wanted.get("horizons") or wanted.get("window_start"):
        study, start = analysis.work.study, wanted.get("window_start", 0.0)
        horizons = checked_horizons(study, wanted.get("horizons") or study.tau, start)
        rows, messages = rows_by_horizon(analysis, horizons, start)
        about = note(
            "horizons", "The table 'horizons' has every estimand at each horizon, with pointwise intervals."
        )
        result = result.extended({"horizons": to_jsonable(rows.to_dict("records"))}, [*messages, about])
    return result
