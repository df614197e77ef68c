"""From a run's result to its files, its standard output and its warnings."""

import json
from typing import Any

from bayes_rmst.cli.output import Output
from bayes_rmst.cli.request import Request
from bayes_rmst.cli.streams import write_stderr, write_stdout
from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.messages import warning_lines
from bayes_rmst.models.support.records import Record, records_to_csv
from bayes_rmst.plans.recording import record_plan
from bayes_rmst.results.base import JSON_FORMAT_VERSION, BaseResult
from bayes_rmst.results.display.layout import text_of
from bayes_rmst.results.display.sections import remark_parts, study_parts
from bayes_rmst.results.result import Result

CURVE_TABLES = ("curves", "medians")


def deliver(result: BaseResult, request: Request, *, hide_curves: bool = False) -> None:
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
        write_stdout(result.to_json(), is_data=True)
    else:
        count = len(request.plan.sensitivity)
        work = list(result.study["estimators"]) if request.command == "analyze" else []
        if count:
            work.append(f"{count} sensitivity {'analyses' if count > 1 else 'analysis'}")
        closing = f"Dry run: nothing was estimated. It would run {', '.join(work)}."
        write_stdout(
            text_of(
                [*study_parts(result.study), *remark_parts(result.diagnostics, result.notes, ()), closing]
            )
        )
    _warn(result)


def _warn(result: BaseResult) -> None:
    for warning in warning_lines(result.all_messages):
        write_stderr(f"Warning: {warning}")


def _write_plan(result: BaseResult, request: Request) -> None:
    if request.output.write_plan is not None:
        record_plan(request.plan, request.command, result.record["seed"], request.output.write_plan)


def _write_files(result: Any, request: Request) -> None:
    _write_plan(result, request)
    if request.output.save is not None:
        from bayes_rmst.io.saved.result import save

        save(result, request.output.save)
    if request.output.report is not None:
        from bayes_rmst.report import write_report  # and so is matplotlib

        write_report(result, request.output.report)


def _without_curves(result: BaseResult) -> BaseResult:
    """The result as it would be had no file asked for curves."""
    tables = {name: table for name, table in result.tables.items() if name not in CURVE_TABLES}
    shown = result.with_tables(tables).with_record(options={**result.record["options"], "curves": False})
    return shown.with_messages(message for message in result.messages if message.code != "median_not_reached")


def _print(result: BaseResult, output: Output) -> None:
    if output.table is not None:
        write_stdout(records_as(output.format, output.table, _records(result, output.table)), is_data=True)
    elif output.format != "table":
        write_stdout(result.to_json() if output.format == "json" else result.to_csv(), is_data=True)
    else:
        write_stdout(result.to_text(warnings=False, details=output.details))


def _records(result: BaseResult, name: str) -> list[Record]:
    """A further table: the result's own, or else its sensitivity analyses' under their numbers."""
    if name in result.tables:
        return result.tables[name]
    further = dict(enumerate(result.attached, 1))
    known = dict.fromkeys(table for each in (result, *further.values()) for table in each.tables)
    if name not in known:
        remedy = suggestion(name, known) if known else "It has no further tables."
        raise InputError(f"--table: this result has no table {name!r}. {remedy}")
    return [{"sensitivity": k} | row for k, each in further.items() for row in each.tables.get(name, [])]


def records_as(format: str, name: str, records: list[Record]) -> str:
    """A table as JSON, or else as CSV."""
    if format == "json":
        return json.dumps({"format_version": JSON_FORMAT_VERSION, name: records}, indent=2, allow_nan=False)
    return records_to_csv({key: _cell(value) for key, value in record.items()} for record in records)


def _cell(value: Any) -> Any:
    return "; ".join(map(str, value)) if isinstance(value, list) else value
