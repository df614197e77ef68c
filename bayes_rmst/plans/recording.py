"""Write down the plan of a run, with every default spelled out so that no later release can change it."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.engine import requested_estimators
from bayes_rmst.io.opening import check_input, is_saved_result
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.models.bayes.user_functions import FUNCTION_OPTIONS
from bayes_rmst.models.study.parsing.frames import is_table
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import options_from
from bayes_rmst.models.support.records import to_jsonable
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.models.support.writing import OutputKind, PathLike, check_output, write_output
from bayes_rmst.options import DEFAULT_ESTIMATORS
from bayes_rmst.plans.inputs import stopping_rule
from bayes_rmst.plans.plan import Plan, Values, parse_plan, plan_text
from bayes_rmst.plans.schema import BAYESIAN_PANELS, SECTIONS
from bayes_rmst.results.result import Result


@takes_options(Reading)
def write_plan(
    result: Result,
    path: PathLike,
    *,
    data: PathLike,
    historical: PathLike | None = None,
    population: PathLike | None = None,
    adsl: PathLike | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    gaps: str | float | Iterable[str | float] | None = None,
) -> None:
    """Write the plan that repeats an analysis made in Python.

    Give it the options that `read_table` was given.

    Args:
        result: What `compare`, `estimate`, `sensitivity` or `run_plan` returned.
        path: The TOML file to write.
        data: The file that the study's table was read from.
        historical: The file of the historical controls, if the analysis had any.
        population: The file of the target population, if that was a table.

    Raises:
        InputError: If a plan cannot hold the analysis, as with a scikit-learn classifier for a learner.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> br.write_plan(br.estimate(study, "km", seed=1), "plan.toml", data="examples/data/colon2.csv")
        >>> br.run_plan("plan.toml").study["seed"]
        1
    """
    if not isinstance(result, Result) or result.source is None:
        raise InputError(
            f"A plan is written from a Result that has its study, not from {type(result).__name__}."
        )
    reading = options_from(Reading, locals())
    recorded, keywords = result.study["options"], result.source.keywords
    if functions := [f"{name}=" for name in FUNCTION_OPTIONS if recorded.get(name) is not None]:
        raise InputError(
            f"A plan holds no code, so it cannot hold this analysis, which has {' and '.join(functions)}."
        )
    study = to_jsonable(
        {**keywords, "population": result.study["population"], "reference": result.source.reference}
    )
    analysis = _among(recorded, "analysis") | {"checks": "checks" in result.tables or None}
    if is_table(keywords["population"]):
        study["population"] = _file(population, "population")
    if analysis.get("historical"):
        analysis["historical"] = _file(historical, "historical")
    further = result.sensitivity
    if isinstance(result, Sensitivity):
        further = (result,)
    else:
        analysis["estimators"] = result.study["estimators"]
    plan = Plan(
        data=vars(reading)
        | {"file": _file(data, "data"), "adsl": reading.adsl and _file(reading.adsl, "adsl")},
        study={name: value for name, value in study.items() if value != [] or name.endswith("_covariates")},
        analysis=analysis,
        priors=_among(recorded.get("priors", {}), "priors"),
        sensitivity=tuple(_among(each.study["options"], "sensitivity") for each in further),
    )
    target = check_output(path, OutputKind.PLAN, plan.inputs())
    text = plan_text(plan, target.parent)
    try:
        parse_plan(text, target.parent)
    except InputError as error:
        raise InputError(f"A plan cannot hold this analysis: {error}") from None
    write_output(target, OutputKind.PLAN, text)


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
    if command in ("design", "interim"):
        plan = _with_stopping_rule(plan, command)
    if command not in ("simulate", "power", "design") and not is_saved_result(plan.data["file"]):
        plan = _with_defaults(plan, command)
    plan = replace(plan, analysis={"seed": Execution(seed=seed).seed} | plan.analysis)
    write_output(path, OutputKind.PLAN, plan_text(plan, path.parent))


def _with_stopping_rule(plan: Plan, command: str) -> Plan:
    own = getattr(plan, command)
    defaults = {s.name: s.default for s in SECTIONS[command] if s.default not in (None, ())}
    return plan.overridden({command: defaults | stopping_rule(plan, command) | own})


def _with_defaults(plan: Plan, command: str) -> Plan:
    entries = requested_estimators(plan.analysis.get("estimators", DEFAULT_ESTIMATORS))
    samples = entries is None or any(entry.has_draws for entry in entries) or bool(plan.sensitivity)
    # A sensitivity analysis has no further estimators by default.
    left_open = ["estimators"] if command == "sensitivity" else []

    def defaults(section: str, *left_out: str) -> Values:
        settings = [s for s in SECTIONS[section] if samples or s.panel not in BAYESIAN_PANELS]
        return {s.name: s.default for s in settings if s.default not in (None, ()) and s.name not in left_out}

    return replace(
        plan,
        study=defaults("study") | plan.study,
        analysis=defaults("analysis", *left_open) | plan.analysis,
        priors=defaults("priors", "difference_mean") | plan.priors,
        sensitivity=tuple(defaults("sensitivity") | table for table in plan.sensitivity),
    )
