"""Run estimators of both schools on one study, and set their answers side by side."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

from bayes_rmst import engine
from bayes_rmst.analyses.posterior import new_workspace
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.keywords import given_options
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.options import DEFAULT_ESTIMATORS, OPTION_KINDS, AnalysisOptions
from bayes_rmst.results.result import Result


@takes_options(*OPTION_KINDS)
def compare(
    study: Study,
    estimators: str | Iterable[str] = DEFAULT_ESTIMATORS,
    *,
    level: float = 0.95,
    benefit: Literal["longer", "shorter"] = "longer",
    margin: float | None = None,
    curves: bool = False,
    pairwise: bool = False,
    cox: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    event_learner: HazardLearnerName | SklearnClassifier | None = None,
    censoring_learner: HazardLearnerName | SklearnClassifier | None = None,
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = None,
    folds: int | None = None,
    treatment_probability: float | Mapping[str, float] | None = None,
    truncate: float | None = None,
    bootstrap: int | None = None,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, Any] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    sampler: Literal["nutpie", "pymc"] = "nutpie",
    target_accept: float | None = None,
    historical: Any = None,
    historical_weight: float | None = None,
    event_model: HazardFunction | None = None,
    censoring_model: HazardFunction | None = None,
) -> Result:
    """Estimate every estimand with several estimators. Those that share a working model share its fit.

    Args:
        study: The study.
        estimators: Names from the catalogue, or "all" for those that the study and the extras allow.

    Returns:
        The estimates. With `tmle` and a posterior, the table "agreement" says how far they lie apart.

    Raises:
        InputError: For an unknown estimator or option, or one that the study rules out.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> result = br.compare(study, ["tmle", "km"])
        >>> for name in ("tmle", "km"):
        ...     row = result.row("rmst_difference", estimator=name)
        ...     print(f"{name}: {row.estimate:.1f} months ({row.lower:.1f} to {row.upper:.1f})")
        tmle: 3.4 months (0.5 to 6.2)
        km: 3.6 months (0.6 to 6.6)
    """
    result = compare_silently(study, estimators, **given_options(locals(), *OPTION_KINDS))
    emit(result.messages)
    return result


@takes_options(*OPTION_KINDS)
def estimate(
    study: Study,
    estimator: str = "tmle",
    *,
    level: float = 0.95,
    benefit: Literal["longer", "shorter"] = "longer",
    margin: float | None = None,
    curves: bool = False,
    pairwise: bool = False,
    cox: bool = False,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    event_learner: HazardLearnerName | SklearnClassifier | None = None,
    censoring_learner: HazardLearnerName | SklearnClassifier | None = None,
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = None,
    folds: int | None = None,
    treatment_probability: float | Mapping[str, float] | None = None,
    truncate: float | None = None,
    bootstrap: int | None = None,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, Any] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    sampler: Literal["nutpie", "pymc"] = "nutpie",
    target_accept: float | None = None,
    historical: Any = None,
    historical_weight: float | None = None,
    event_model: HazardFunction | None = None,
    censoring_model: HazardFunction | None = None,
) -> Result:
    """Estimate every estimand with one estimator. The options are those of `compare`.

    Args:
        study: The study.
        estimator: A name from the catalogue.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> row = br.estimate(study, "tmle").row("rmst_difference")
        >>> print(f"{row.estimate:.1f} months, p = {row.p_value:.3f}")
        3.4 months, p = 0.020
    """
    return compare(study, [estimator], **given_options(locals(), *OPTION_KINDS))


def compare_silently(
    study: Study, estimators: engine.Requested = DEFAULT_ESTIMATORS, **keywords: Any
) -> Result:
    """`compare`, with the warnings kept in the result but not issued."""
    analysis = engine.prepare(new_workspace(study, AnalysisOptions.of(keywords)), estimators)
    return engine.result_of(analysis, engine.run(analysis))
