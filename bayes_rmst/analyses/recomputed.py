"""What a result does not hold but can give again, from its study, its options and its draws."""

from bayes_rmst import engine
from bayes_rmst.analyses.posterior import new_workspace
from bayes_rmst.catalogue import find_entry
from bayes_rmst.frequentist.estimators.product_limit import km
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.options import AnalysisOptions
from bayes_rmst.posterior.treatment_weights import WEIGHT_OPTIONS
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import posterior_estimators


def is_kaplan_meier(estimator: str) -> bool:
    """Whether the estimator's curve is the plain product limit."""
    entry = find_entry(estimator)
    return entry is not None and entry.function is km


def estimators_with_draws(result: Result) -> list[str]:
    """The estimators whose draws the result's posterior can give."""
    if result.posterior is None:
        return []
    return [name for name in posterior_estimators(result.rows) if find_entry(name)]


def estimators_with_curves(result: Result, estimand: str) -> list[str]:
    """The estimators whose curve of the estimand the result holds, or can give without fitting a model."""
    if "curves" in result.tables:
        return distinct(where(result.tables["curves"], estimand=estimand), "estimator")
    if result.source is None:
        return []
    with_draws = estimators_with_draws(result)
    names = dict.fromkeys(row.estimator for row in result.rows if row.estimand == estimand)
    return [name for name in names if name in with_draws or is_kaplan_meier(name)]


def curves_of(result: Result, estimator: str, estimand: str) -> list[Record]:
    """The part of the table "curves" that belongs to one of the `estimators_with_curves`."""
    if "curves" not in result.tables:
        same = {name: result.study["options"].get(name) for name in ("level", "seed", "bootstrap")}
        assert result.source is not None
        work = new_workspace(result.source, AnalysisOptions.of(same | {"curves": True}), result.posterior)
        analysis = engine.prepare(work, [estimator])
        result = engine.result_of(analysis, engine.run(analysis))
    return where(result.tables["curves"], estimator=estimator, estimand=estimand)


def propensity_scores(result: Result) -> Floats:
    """Each subject's probability of each arm, from the treatment model with the result's options."""
    options = {name: result.study["options"].get(name) for name in (*WEIGHT_OPTIONS, "seed")}
    if result.source is None or options["treatment_learner"] not in (None, "logistic", "forest"):
        raise InputError(
            "The treatment model cannot be fitted again, as the result keeps no data or no classifier. "
            "Plot its weights or its balance instead."
        )
    return new_workspace(result.source, AnalysisOptions.of(options)).nuisances.treatment
