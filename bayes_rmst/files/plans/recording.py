"""Write down the plan of a run, with every default spelled out so that no later release can change it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_rmst.catalogue import BAYESIAN, DEFAULT_ESTIMATORS, requested_names
from bayes_rmst.files.opening import check_input, is_saved_result
from bayes_rmst.files.options import Reading
from bayes_rmst.files.plans.plan import Plan, Values, parse_plan, plan_text
from bayes_rmst.files.plans.schema import BAYESIAN_PANELS, SECTIONS
from bayes_rmst.files.writing import PathLike, check_output, write_text
from bayes_rmst.models.errors import InputError
from bayes_rmst.models.options import Execution, split_options
from bayes_rmst.models.results import Result, plain
from bayes_rmst.models.study.frames import is_table


def write_plan(result: Result, path: PathLike, *, data: PathLike, **files: Any) -> None:
    """Write the plan that repeats an analysis made in Python.

    Args:
        result: What `compare`, `estimate`, `sensitivity` or `run_plan` returned.
        path: The TOML file to write.
        data: The file that the study's table was read from.
        **files: The options that `read_table` was given, and the files `historical` and `population` if
            the analysis had such tables.

    Raises:
        InputError: If a plan cannot hold the analysis, as with a scikit-learn classifier for a learner.
    """
    if not isinstance(result, Result) or result.source is None:
        raise InputError(
            f"A plan is written from a Result that has its study, not from {type(result).__name__}."
        )
    tables = {name: files.pop(name, None) for name in ("historical", "population")}
    (reading,) = split_options(files, Reading)
    recorded, keywords = result.study["options"], result.source.keywords
    study = plain(
        {**keywords, "population": result.study["population"], "reference": result.source.reference}
    )
    analysis = _among(recorded, "analysis") | {"checks": "checks" in result.tables or None}
    if is_table(keywords["population"]):
        study["population"] = _file(tables["population"], "population")
    if analysis.get("historical"):
        analysis["historical"] = _file(tables["historical"], "historical")
    further = getattr(result, "sensitivity", [result] * ("delta" in recorded))
    plan = Plan(
        data=vars(reading)
        | {"file": _file(data, "data"), "adsl": reading.adsl and _file(reading.adsl, "adsl")},
        study={name: value for name, value in study.items() if value != [] or name.endswith("_covariates")},
        analysis=analysis | ({} if "delta" in recorded else {"estimators": result.study["estimators"]}),
        priors=_among(recorded.get("priors", {}), "priors"),
        sensitivity=tuple(_among(each.study["options"], "sensitivity") for each in further),
    )
    target = check_output(path, plan.inputs())
    text = plan_text(plan, target.parent)
    try:
        parse_plan(text, target.parent)
    except InputError as error:
        raise InputError(f"A plan cannot hold this analysis: {error}") from None
    write_text(target, text)


def _among(values: Values, section: str) -> Values:
    return {setting.name: values[setting.name] for setting in SECTIONS[section] if setting.name in values}


def _file(path: PathLike | None, keyword: str) -> Path:
    if path is None:
        raise InputError(f"The analysis had a table for {keyword!r}. Give its file as {keyword}=.")
    check_input(Path(path).expanduser())
    return Path(path).expanduser()


def record_plan(plan: Plan, command: str, seed: int | None, path: Path) -> None:
    """Write the plan that a command ran. Without a seed of its own it gets this one, or else a new one."""
    # A simulation's defaults are its scenario's, and a saved result's are its own.
    if command not in ("simulate", "power") and not is_saved_result(plan.data["file"]):
        plan = _with_defaults(plan, command)
    plan = replace(plan, analysis={"seed": Execution(seed=seed).seed} | plan.analysis)
    write_text(path, plan_text(plan, path.parent))


def _with_defaults(plan: Plan, command: str) -> Plan:
    names = requested_names(plan.analysis.get("estimators", DEFAULT_ESTIMATORS))
    samples = names is None or bool(BAYESIAN.keys() & set(names) or plan.sensitivity)
    # Named in a plan, a default estimator that cannot honour the population would be an error.
    open_choice = command == "sensitivity" or plan.study.get("population", "all") != "all"

    def defaults(section: str, *left_out: str) -> Values:
        settings = [s for s in SECTIONS[section] if samples or s.panel not in BAYESIAN_PANELS]
        return {s.name: s.default for s in settings if s.default not in (None, ()) and s.name not in left_out}

    return replace(
        plan,
        study=defaults("study") | plan.study,
        analysis=defaults("analysis", *["estimators"] * open_choice) | plan.analysis,
        priors=defaults("priors", "difference_mean") | plan.priors,
        sensitivity=tuple(defaults("sensitivity") | table for table in plan.sensitivity),
    )
