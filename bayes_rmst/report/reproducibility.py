"""What is needed to repeat a run: the call with every option, the data's checksums and the versions."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

from bayes_rmst.analyses.checks.alternatives import ALTERNATIVES
from bayes_rmst.analyses.dropout.sensitivity_result import Sensitivity
from bayes_rmst.models.bayes.user_functions import FUNCTION_OPTIONS
from bayes_rmst.models.learners.learner_options import recorded_classifiers
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.records import distinct
from bayes_rmst.report.page import Block, Code
from bayes_rmst.results.display.layout import Table
from bayes_rmst.results.result import Result

WIDTH = 92


class Name(str):
    """Stands in the code for something that a report cannot hold, such as a table."""

    def __repr__(self) -> str:
        return str(self)


def analysis_blocks(results: list[Result]) -> list[Block]:
    """The code that repeats the results, with their seed, checksums and versions."""
    study = results[0].study
    calls = [_call("study = br.Study", ["table"], _study_keywords(results[0]))]
    for k, result in enumerate(results):
        estimators, function = result.study["estimators"], "compare"
        if isinstance(result, Sensitivity):
            own = result.study["options"]["delta_estimators"]
            estimators, function = [name for name in estimators if name not in own], "sensitivity"
        target = f"sensitivity_{k}" if k else "result"
        keywords = {"estimators": estimators, **_options(result.study["options"])}
        calls.append(_call(f"{target} = br.{function}", ["study"], keywords))
        calls += _additions(result, target)
    return [
        "With the data in table, this repeats the numbers under the versions below. The SHA-256 "
        "checksum of the "
        'analysed values is study.describe()["checksum"]; the order of the rows does not change it.',
        Code("\n".join(["import bayes_rmst as br", "", *calls])),
        provenance(study, [["checksum", study["checksum"]]]),
    ]


def settings_table(settings: Mapping[str, Any]) -> Table:
    """The settings of a simulation, whose scenario may be the user's own function."""
    rows = []
    for key, value in settings.items():
        if key in ("study", "options", "pilot") and value is not None:
            rows.append(
                [key, ", ".join(f"{name}={each!r}" for name, each in value.items() if each is not None)]
            )
        elif key not in ("versions", "files", "seed", "description") and value is not None:
            rows.append([key, ", ".join(map(str, value)) if isinstance(value, list) else str(value)])
    return Table(["setting", "value"], rows, "The settings of the run", labels=2)


def provenance(record: Mapping[str, Any], checksums: list[list[str]]) -> Table:
    """The seed, the checksums, the files and the versions."""
    rows = [["seed", "none" if record["seed"] is None else str(record["seed"])], *checksums]
    for role, file in record.get("files", {}).items():
        rows += [[f"{role} file", file["name"]], [f"{role} file, SHA-256", file["sha256"]]]
    rows.append(["versions", ", ".join(f"{name} {version}" for name, version in record["versions"].items())])
    return Table(["what", "value"], rows, "Seed, data and software", labels=2)


def _additions(result: Result, name: str) -> list[str]:
    """The calls behind the tables that a plan or a flag has added."""
    tables, calls = result.tables, []
    if "checks" in tables:
        calls.append(f"{name} = br.with_checks({name})")
    if "loo" in tables:
        others = {r["model"]: ALTERNATIVES[r["model"]] for r in tables["loo"] if r["model"] in ALTERNATIVES}
        calls.append(_call("models = br.compare_models", [], {"models": {"chosen": Name(name), **others}}))
    if "horizons" in tables:
        keywords = {"tau": distinct(tables["horizons"], "tau"), "start": tables["horizons"][0]["start"]}
        keywords |= {
            "estimators": result.study["estimators"],
            "bootstrap": result.study["options"]["bootstrap"],
        }
        calls.append(_call("horizons = br.horizon_summary", [name], keywords))
    return calls


def _study_keywords(result: Result) -> dict[str, Any]:
    """Those that differ from their defaults. The other models' covariates default to the event model's."""
    study, parameters = result.study, signature(Study).parameters
    keywords = {name: study[name] for name in parameters if name in study}
    if result.source is not None:
        keywords["event_value"] = result.source.keywords["event_value"]
    if study["population"] not in ("all", "overlap", *(arm["arm"] for arm in study["arms"])):
        keywords["population"] = Name("population_table")
    others = ("censoring_covariates", "treatment_covariates")
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    defaults |= {name: [] for name, default in defaults.items() if default == ()}
    if study["formula"] is None:
        defaults |= dict.fromkeys(others, study["covariates"])
    return {name: value for name, value in keywords.items() if value != defaults[name]}


def _options(recorded: Mapping[str, Any]) -> dict[str, Any]:
    options = {name: value for name, value in recorded.items() if value is not None}
    if "historical" in options:
        options["historical"] = Name("historical_table")
    for keyword in options.keys() & FUNCTION_OPTIONS:
        options[keyword] = Name(options[keyword] if options[keyword].isidentifier() else keyword)
    # Of a classifier the record holds its repr, which is code.
    return options | {name: Name(options[name]) for name in recorded_classifiers(options)}


def _call(head: str, arguments: list[str], keywords: Mapping[str, Any]) -> str:
    lines = [""]
    for piece in [*arguments, *(piece for item in keywords.items() for piece in _pieces(*item))]:
        if lines[-1] and len(lines[-1]) + len(piece) > WIDTH - 6:
            lines.append("")
        lines[-1] += f" {piece},"
    return "\n".join([f"{head}(", *(f"   {line}" for line in lines), ")"])


def _pieces(name: str, value: Any) -> list[str]:
    """A keyword argument, cut at the commas where a line may break."""
    if not isinstance(value, Mapping) or not value:
        return [f"{name}={value!r}"]
    pieces = [f"{key!r}: {item!r}" for key, item in value.items()]
    pieces[0] = f"{name}={{{pieces[0]}"
    pieces[-1] += "}"
    return pieces
