"""Carry out a plan. Whatever can be refused is refused before the long work starts."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_rmst.catalogue import BAYESIAN, DEFAULT_ESTIMATORS, choose_estimators
from bayes_rmst.files.opening import is_saved_result
from bayes_rmst.files.plans.additions import check_additions, with_additions
from bayes_rmst.files.plans.plan import Plan, Values, read_plan
from bayes_rmst.files.plans.preparing import analysis_keywords, build_study
from bayes_rmst.files.plans.provenance import Provenance
from bayes_rmst.files.plans.schema import ADDITIONS
from bayes_rmst.files.writing import PathLike
from bayes_rmst.models.errors import InputError, emit, listing
from bayes_rmst.models.options import Reporting, split_options
from bayes_rmst.models.results import Result
from bayes_rmst.models.study import Study
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.posterior.options import BayesOptions


def run_plan(
    path: PathLike,
    *,
    curves: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result:
    """Run the analysis in a plan file, as `bayes-rmst analyze --plan` does.

    Args:
        path: The TOML file.
        curves: Add the curves that plots and reports draw, even if the plan does not ask for them.
        jobs: The number of local processes.
        scheduler: The address of a Dask scheduler for the bootstrap.
        progress: Show progress on standard error.

    Returns:
        The result. If the plan has sensitivity analyses, their results are in its `sensitivity`.
    """
    plan = read_plan(Path(path).expanduser())
    plan.check_purpose("analyze")
    plan = plan.overridden({"analysis": {"curves": True} if curves else {}})
    result = run_analysis(plan, Provenance(), jobs=jobs, scheduler=scheduler, progress=progress)
    emit(all_warnings(result))
    return result


def all_warnings(result: Any) -> list[str]:
    """The warnings of a result and of its sensitivity analyses, each once."""
    results = (result, *getattr(result, "sensitivity", ()))
    return list(dict.fromkeys(warning for each in results for warning in each.warnings))


def run_analysis(plan: Plan, provenance: Provenance, **machine: Any) -> Result:
    """The plan's analysis, checks and sensitivity analyses. `machine` holds options such as `jobs`."""
    from bayes_rmst.comparison import analyse

    study = build_study(plan, provenance)
    keywords = analysis_keywords(plan, provenance) | machine
    names, *_ = _check(plan, study, keywords)
    for_later = plan.sensitivity and not BAYESIAN.keys() & set(names)
    own = {
        name: v
        for name, v in keywords.items()
        if not (for_later and name in BayesOptions.__dataclass_fields__)
    }
    result = provenance.stamped(with_additions(analyse(study, **own), plan.analysis | machine))
    if not plan.sensitivity:
        return result
    from bayes_rmst.dropout.analysis import analyse_dropout
    from bayes_rmst.files.plans.result import PlanResult

    shared = {name: v for name, v in keywords.items() if name not in ("estimators", "curves", "pairwise")}
    source, found = result, []
    for table in plan.sensitivity:
        if source.posterior is not None:
            shared.pop("historical", None)
        found.append(analyse_dropout(source, **shared | table))
        source = source if found[-1].posterior is None else found[-1]  # so that it is sampled only once
    return PlanResult.of(replace(result, posterior=source.posterior), found)


def run_sensitivity(plan: Plan, provenance: Provenance, **machine: Any) -> Result:
    """The plan's one sensitivity analysis, from the data or from a saved result."""
    from bayes_rmst.dropout.analysis import analyse_dropout

    (table,) = plan.sensitivity
    source = _source(plan, provenance)
    keywords = analysis_keywords(plan, provenance) | machine
    checks: Values = {
        name: plan.analysis[name] for name in ("checks", "alternatives") if name in plan.analysis
    }
    check_additions(checks, math.inf, samples="bayes" in table.get("delta_estimators", ["bayes"]))
    return provenance.stamped(with_additions(analyse_dropout(source, **keywords | table), checks))


def _source(plan: Plan, provenance: Provenance) -> Any:
    if "file" not in plan.data or not is_saved_result(plan.data["file"]):
        return build_study(plan, provenance)
    from bayes_rmst.files.saved import load

    if settled := [*plan.study, *(name for name in plan.data if name != "file")]:
        raise InputError(
            f"A saved result already has its study, so {listing(settled)} cannot apply. Leave them out, or "
            "start from the data file."
        )
    return load(plan.data["file"])


def dry_run(plan: Plan, provenance: Provenance) -> Result:
    """A result without estimates, once the plan's data, estimators and options have passed their checks."""
    from bayes_rmst.models.summary import summarise
    from bayes_rmst.sources import Source

    study = Source.of(_source(plan, provenance)).study
    keywords = analysis_keywords(plan, provenance)
    names, notes, reporting = _check(plan, study, keywords)
    result = summarise(study, [], reporting, {"seed": keywords.get("seed")})
    record = {**result.study, "estimators": list(names)}
    return provenance.stamped(replace(result, study=record, notes=(*result.notes, *notes)))


def _check(plan: Plan, study: Study, keywords: Values) -> tuple[tuple[str, ...], list[str], Reporting]:
    """The estimators that will run, the notes on those left out, and what is to be reported."""
    options = dict(keywords)
    names, notes = choose_estimators(study, options.pop("estimators", DEFAULT_ESTIMATORS))
    reporting, *_ = split_options(options, *OPTION_KINDS)
    check_additions(plan.analysis, study.tau, samples=bool(BAYESIAN.keys() & set(names)))
    for table in plan.sensitivity:
        from bayes_rmst.dropout.design import Design
        from bayes_rmst.dropout.options import DropoutOptions

        Design.of(study, DropoutOptions(**table), reporting)
    return names, notes, reporting


def run_simulation(plan: Plan, command: str, provenance: Provenance, **machine: Any) -> Any:
    """What `simulate` or `power` finds, for a built-in scenario or for trials resampled from the data."""
    from bayes_rmst import calibration

    options: Values = dict(getattr(plan, command))
    resampling = {name: options.pop(name) for name in ("effect", "prognostic") if name in options}
    scenario = options.pop("scenario", None)
    if scenario is None:
        scenario = calibration.Scenario.from_study(build_study(plan, provenance), **resampling)
    elif unused := [*plan.data, *plan.study, *resampling]:
        raise InputError(
            f"The scenario {scenario!r} draws its own trials, so {listing(unused)} cannot apply. Leave them "
            "out, or give a data file in place of the scenario."
        )
    if plan.sensitivity or any(map(plan.analysis.get, ADDITIONS)):
        provenance.notes.append(
            "The plan's checks, other horizons and sensitivity analyses are not simulated."
        )
    keywords = analysis_keywords(plan, provenance) | options | machine
    if command == "power" and "level" in keywords:  # from the plan of an analysis
        keywords = {"alpha": round((1 - keywords.pop("level")) / 2, 12)} | keywords
    return provenance.stamped(getattr(calibration, command)(scenario, **keywords))
