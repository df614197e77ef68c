"""Carry out a plan."""

from dataclasses import replace
from typing import Any

from bayes_rmst.catalogue import BAYESIAN, DEFAULT_ESTIMATORS, choose_estimators, requested_names
from bayes_rmst.files.plans.plan import Plan, Values
from bayes_rmst.files.plans.preparing import Provenance, analysis_keywords, build_study
from bayes_rmst.files.plans.schema import BAYESIAN_PANELS, SECTIONS
from bayes_rmst.models.errors import InputError, listing
from bayes_rmst.models.options import Execution, split_options
from bayes_rmst.models.results import Result
from bayes_rmst.options import OPTION_KINDS


def run_analysis(plan: Plan, provenance: Provenance, **machine: Any) -> Result:
    """The plan's analysis. `machine` holds options that change no estimate, such as `jobs`."""
    from bayes_rmst.comparison import analyse

    study = build_study(plan, provenance)
    return provenance.stamped(analyse(study, **analysis_keywords(plan, provenance) | machine))


def check_analysis(plan: Plan, provenance: Provenance) -> Result:
    """A result without estimates, once the plan's data, estimators and options have passed their checks."""
    from bayes_rmst.models.summary import summarise

    study = build_study(plan, provenance)
    keywords = analysis_keywords(plan, provenance)
    names, notes = choose_estimators(study, keywords.pop("estimators", DEFAULT_ESTIMATORS))
    reporting, *_ = split_options(keywords, *OPTION_KINDS)
    result = summarise(study, [], reporting, {"seed": keywords.get("seed")})
    record = {**result.study, "estimators": list(names)}
    return provenance.stamped(replace(result, study=record, notes=(*result.notes, *notes)))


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
    keywords = analysis_keywords(plan, provenance) | options | machine
    if command == "power" and "level" in keywords:  # from the plan of an analysis
        keywords = {"alpha": round((1 - keywords.pop("level")) / 2, 12)} | keywords
    return provenance.stamped(getattr(calibration, command)(scenario, **keywords))


def with_defaults(plan: Plan) -> Plan:
    """The plan of an analysis with each default spelled out, so that no later release can change it."""
    estimators = plan.analysis.get("estimators", DEFAULT_ESTIMATORS)
    names = requested_names(estimators)
    samples = names is None or any(name in BAYESIAN for name in names)

    def defaults(section: str) -> Values:
        settings = [s for s in SECTIONS[section] if samples or s.panel not in BAYESIAN_PANELS]
        return {s.name: s.default for s in settings if s.default not in (None, ())}

    scales = {name: value for name, value in defaults("priors").items() if not name.startswith("difference")}
    return replace(
        plan,
        study=defaults("study") | plan.study,
        analysis=defaults("analysis") | plan.analysis | {"estimators": estimators},
        priors=scales | plan.priors,
    )


def with_seed(plan: Plan, seed: int | None = None) -> Plan:
    """The plan with its own seed, else this one, else a new one."""
    return replace(plan, analysis={"seed": Execution(seed=seed).seed} | plan.analysis)
