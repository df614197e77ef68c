"""From a run's result to its files, its standard output and its warnings."""

import json
from dataclasses import replace
from typing import Any

from bayes_rmst.cli.output import Output
from bayes_rmst.cli.request import Request
from bayes_rmst.cli.streams import put, tell
from bayes_rmst.files.plans.recording import record_plan
from bayes_rmst.files.plans.running import all_warnings
from bayes_rmst.models.display.layout import text_of
from bayes_rmst.models.display.result import closing_parts, study_parts
from bayes_rmst.models.errors import InputError, suggestion
from bayes_rmst.models.results import FORMAT_VERSION, Record, Result, records_to_csv

CURVE_TABLES = ("curves", "medians")


def deliver(result: Any, request: Request, *, hide_curves: bool = False) -> None:
    """Write the files first, so that a closed pipe cannot cost them, and print even if one of them fails."""
    try:
        _write_files(result, request)
    finally:
        _print(_without_curves(result) if hide_curves else result, request.output)
        _warn(result)


def deliver_dry_run(result: Result, request: Request) -> None:
    """Write the plan if asked, and print what would be analysed."""
    _write_plan(result, request)
    if request.output.format == "json":
        put(result.to_json(), is_data=True)
    else:
        count = len(request.plan.sensitivity)
        work = [*result.study["estimators"]] * (request.command == "analyze")
        work += [f"{count} sensitivity {'analyses' if count > 1 else 'analysis'}"] * bool(count)
        closing = f"Dry run: nothing was estimated. It would run {', '.join(work)}."
        put(text_of([*study_parts(result.study), *closing_parts(result, [], warnings=False), closing]))
    _warn(result)


def _warn(result: Any) -> None:
    for warning in all_warnings(result):
        tell(f"Warning: {warning}")


def _write_plan(result: Any, request: Request) -> None:
    if request.output.write_plan is not None:
        record = result.study if isinstance(result, Result) else result.settings
        record_plan(request.plan, request.command, record["seed"], request.output.write_plan)


def _write_files(result: Any, request: Request) -> None:
    _write_plan(result, request)
    if request.output.save is not None:
        from bayes_rmst.files.saved import save

        save(result, request.output.save)
    if request.output.report is not None:
        from bayes_rmst.report import write_report

        write_report(result, request.output.report, sensitivity=getattr(result, "sensitivity", ()))


def _without_curves(result: Result) -> Result:
    """The result as it would be had no file asked for curves."""
    study = {**result.study, "options": {**result.study["options"], "curves": False}}
    tables = {name: records for name, records in result.tables.items() if name not in CURVE_TABLES}
    notes = tuple(note for note in result.notes if not note.startswith("A median"))
    return replace(result, study=study, tables=tables, notes=notes)


def _print(result: Any, output: Output) -> None:
    if output.table is not None:
        put(records_as(output.format, output.table, _records(result, output.table)), is_data=True)
    elif output.format != "table":
        put(result.to_json() if output.format == "json" else result.to_csv(), is_data=True)
    else:
        put(result.to_text(warnings=False))


def _records(result: Any, name: str) -> list[Record]:
    """A further table: the result's own, or else its sensitivity analyses' under their numbers."""
    if name in result.tables:
        return result.tables[name]
    further = dict(enumerate(getattr(result, "sensitivity", ()), 1))
    known = dict.fromkeys(table for each in (result, *further.values()) for table in each.tables)
    if name not in known:
        remedy = suggestion(name, known) if known else "It has no further tables."
        raise InputError(f"--table: this result has no table {name!r}. {remedy}")
    return [{"sensitivity": k} | row for k, each in further.items() for row in each.tables.get(name, [])]


def records_as(format: str, name: str, records: list[Record]) -> str:
    """A table as JSON, or else as CSV."""
    if format == "json":
        return json.dumps({"format_version": FORMAT_VERSION, name: records}, indent=2, allow_nan=False)
    return records_to_csv({key: _cell(value) for key, value in record.items()} for record in records)


def _cell(value: Any) -> Any:
    return "; ".join(map(str, value)) if isinstance(value, list) else value
