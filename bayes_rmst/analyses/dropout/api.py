"""What if the drop-outs did worse, or better, than like subjects who stayed?"""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any, Literal

from bayes_rmst import engine
from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.analyses.dropout.sensitivity_summary import assemble
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.analyses.starting_point import StartingPoint
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.delta.dropout_options import (
    ASSUMPTIONS,
    DELTA_ESTIMATORS,
    Assumption,
    DeltaEstimator,
    DropoutOptions,
)
from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.reporting import FURTHER_TABLES
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.keywords import INHERITED, given_options, option_names, options_from
from bayes_rmst.models.support.messages import emit, note
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.results.result import Result
from bayes_rmst.workspace import Workspace


@takes_options(DropoutOptions, *OPTION_KINDS)
def sensitivity(
    source: Study | Posterior | Result,
    *,
    estimators: str | Iterable[str] = (),
    delta: float | Iterable[float] | None = None,
    delta_arm: str | Iterable[str] | None = None,
    fixed_delta: Mapping[str, float] | None = None,
    reference_delta: float | Iterable[float] | None = None,
    delta_prior: Iterable[float] | None = None,
    threshold: float = 0.975,
    assumptions: Assumption | Iterable[Assumption] = ASSUMPTIONS,
    delta_estimators: DeltaEstimator | Iterable[DeltaEstimator] = DELTA_ESTIMATORS,
    level: float = INHERITED,
    benefit: Literal["longer", "shorter"] = INHERITED,
    margin: float | None = INHERITED,
    curves: bool = False,
    pairwise: bool = False,
    cox: bool = False,
    seed: int | None = INHERITED,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    event_learner: HazardLearnerName | SklearnClassifier | None = INHERITED,
    censoring_learner: HazardLearnerName | SklearnClassifier | None = INHERITED,
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = INHERITED,
    folds: int | None = INHERITED,
    treatment_probability: float | Mapping[str, float] | None = INHERITED,
    truncate: float | None = INHERITED,
    bootstrap: int | None = None,
    link: Literal["cloglog", "logit"] = INHERITED,
    priors: Priors | Mapping[str, Any] | None = INHERITED,
    baseline: Literal["spline", "piecewise", "constant"] = INHERITED,
    proportional: bool = INHERITED,
    time_varying_effects: bool = INHERITED,
    shrinkage: bool = INHERITED,
    draws: int = INHERITED,
    tune: int = INHERITED,
    chains: int = INHERITED,
    sampler: Literal["nutpie", "pymc"] = INHERITED,
    target_accept: float | None = INHERITED,
    historical: Any = INHERITED,
    historical_weight: float | None = INHERITED,
    event_model: HazardFunction | None = INHERITED,
    censoring_model: HazardFunction | None = INHERITED,
) -> Sensitivity:
    """Every estimand under departures from ignorable drop-out, and the delta at which the conclusion tips.

    With event hazard h and drop-out hazard g, survival is on + off, where
    on[k] = on[k-1] (1 - g[k-1]) (1 - h[k]) and off[k] = (off[k-1] + on[k-1] g[k-1]) (1 - h[k])^delta.

    An inherited option is the source's own, or else has its default in `compare`. The bootstrap of
    `delta_adjusted` has 200 replicates by default.

    Args:
        source: A study, or a posterior or a result, whose draws and options are then used again.
        estimators: Further estimators to show beside, which take drop-out to be ignorable.

    Returns:
        The rows of `bayes` and `delta_adjusted` at each delta, those of each further assumption under names
        such as `bayes_worst_case`, and the table "tipping_points".

    Raises:
        InputError: For a delta that is not positive or an unknown arm, before any sampling.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/stroke500.csv")
        >>> study = br.Study(table, time="time", event="event", arm="arm", tau=180, covariates="w1")
        >>> result = br.sensitivity(study, delta=[1, 5], delta_estimators="delta_adjusted", seed=1)
        >>> for delta in (1, 5):
        ...     row = result.row("rmst_difference", estimator="delta_adjusted", delta=delta)
        ...     print(f"delta {delta}: {row.estimate:.1f} days")
        delta 1: 7.4 days
        delta 5: -3.8 days
    """
    keywords = given_options(locals(), DropoutOptions, *OPTION_KINDS)
    result = sensitivity_silently(source, estimators=estimators, **keywords)
    emit(result.messages)
    return result


def sensitivity_silently(
    source: Study | Posterior | Result, *, estimators: str | Iterable[str] = (), **keywords: Any
) -> Sensitivity:
    """`sensitivity`, with the warnings kept in the result but not issued."""
    origin = StartingPoint.of(source)
    options = options_from(DropoutOptions, keywords)
    work = origin.workspace(
        {name: value for name, value in keywords.items() if name not in option_names(DropoutOptions)}
    )
    return run_sensitivity(*prepare_sensitivity(work, options, estimators)).with_record(**origin.files)


def prepare_sensitivity(
    work: Workspace, options: DropoutOptions, estimators: str | Iterable[str] = ()
) -> tuple[engine.Analysis, Shifts]:
    """The checked analysis, and which arm is shifted by what. Nothing is estimated."""
    reporting = work.options.reporting
    idle = [flag(name) for name in FURTHER_TABLES if getattr(reporting, name)]
    work = at_tau_only(work)
    shifts = Shifts.of(work.study, options, work.options.reporting)
    # An estimator that exists only here may also be named among the further ones.
    only_here = set(options.delta_estimators) - CATALOGUE.keys()
    named = estimators.split(",") if isinstance(estimators, str) else estimators
    beside = [name for name in named if str(name).strip() not in only_here]
    analysis = engine.prepare(work, beside or None, shifted=options.delta_estimators)
    if idle:
        unused = note("unused_options", f"A sensitivity analysis has no use for {' or '.join(idle)}.")
        analysis = replace(analysis, messages=(*analysis.messages, unused))
    return analysis, shifts


def run_sensitivity(analysis: engine.Analysis, shifts: Shifts) -> Sensitivity:
    """The result of a prepared sensitivity analysis."""
    surfaces, failures = engine.run_shifted(analysis, shifts)
    record = analysis.recorded_options() | asdict(shifts.options)
    result = assemble(analysis.work.study, shifts, surfaces, engine.run(analysis), record)
    result = result.extended({}, [*failures, *analysis.messages])
    return replace(result, posterior=analysis.posterior or analysis.work.posterior.if_sampled())


def at_tau_only(work: Workspace) -> Workspace:
    """The workspace without the curves, pairs and hazard ratios, which a sensitivity analysis lacks."""
    reporting = replace(work.options.reporting, curves=False, pairwise=False, cox=False)
    return replace(work, options=replace(work.options, reporting=reporting))
