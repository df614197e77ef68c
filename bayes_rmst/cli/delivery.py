"""From a run's results to its files, its standard output and its warnings."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayes_rmst.cli.output import Output
from bayes_rmst.cli.request import Request
from bayes_rmst.cli.streams import put, tell
from bayes_rmst.files.plans.plan import plan_text
from bayes_rmst.files.plans.preparing import Provenance
from bayes_rmst.files.plans.running import check_analysis, with_defaults, with_seed
from bayes_rmst.files.writing import write_text
from bayes_rmst.models.display.layout import text_of
from bayes_rmst.models.display.result import as_text, closing_parts, study_parts
from bayes_rmst.models.errors import InputError, suggestion
from bayes_rmst.models.results import FORMAT_VERSION, Record, Result, records_to_csv

_CURVE_TABLES = ("curves", "medians")


def deliver(results: Sequence[Any], request: Request, *, hide_curves: bool = False) -> None:
    """Write the files first, so that a closed pipe cannot cost them, and print even if one of them fails."""
    first = results[0]
    try:
        _write_plan(request, (first.study if isinstance(first, Result) else first.settings)["seed"])
        _write_files(results, request.output)
    finally:
        _print(
            [_without_curves(first), *results[1:]] if hide_curves and not request.output.table else results,
            request.output,
        )
        _warn(results)


def finish_dry_run(request: Request) -> None:
    """Check the analysis, write its plan if asked, and print what would be analysed."""
    result = check_analysis(request.plan, Provenance(warnings=request.departures))
    _write_plan(request, None)
    if request.output.format == "json":
        put(result.to_json(), is_data=True)
    else:
        closing = f"Dry run: nothing was estimated. It would run {', '.join(result.study['estimators'])}."
        put(text_of([*study_parts(result.study), *closing_parts(result, [], warnings=False), closing]))
    _warn([result])


def _warn(results: Sequence[Any]) -> None:
    for warning in dict.fromkeys(warning for result in results for warning in result.warnings):
        tell(f"Warning: {warning}")


def _write_plan(request: Request, seed: int | None) -> None:
    if path := request.output.write_plan:
        # A simulation's defaults are its scenario's, not those of an analysis.
        plan = request.plan if request.command in ("simulate", "power") else with_defaults(request.plan)
        write_text(path, plan_text(with_seed(plan, seed), path.parent))


def _write_files(results: Sequence[Any], output: Output) -> None:
    if output.save is not None:
        from bayes_rmst.files.saved import save

        save(results[0], output.save)
    if output.report is not None:
        from bayes_rmst.report import write_report

        write_report(results[0], output.report)


def _without_curves(result: Result) -> Result:
    """The result as it would be had no file asked for curves."""
    study = {**result.study, "options": {**result.study["options"], "curves": False}}
    tables = {name: records for name, records in result.tables.items() if name not in _CURVE_TABLES}
    notes = tuple(note for note in result.notes if not note.startswith("A median"))
    return replace(result, study=study, tables=tables, notes=notes)


def _print(results: Sequence[Any], output: Output) -> None:
    if output.table is not None:
        put(_one_table(results, output.table, output.format), is_data=True)
    elif output.format == "json":
        put(results[0].to_json(), is_data=True)
    elif output.format == "csv":
        put(results[0].to_csv(), is_data=True)
    else:
        put("\n\n".join(map(_as_text, results)))


def _one_table(results: Sequence[Any], name: str, format: str) -> str:
    known = {table for result in results for table in result.tables}
    if name not in known:
        remedy = suggestion(name, sorted(known)) if known else "It has no further tables."
        raise InputError(f"--table: this result has no table {name!r}. {remedy}")
    return records_as(format, name, [record for result in results for record in result.tables.get(name, [])])


def records_as(format: str, name: str, records: list[Record]) -> str:
    """A table as JSON, or else as CSV."""
    if format == "json":
        return json.dumps({"format_version": FORMAT_VERSION, name: records}, indent=2, allow_nan=False)
    return records_to_csv(records)


def _as_text(result: Any) -> str:
    return result.to_text(warnings=False) if hasattr(result, "to_text") else as_text(result, warnings=False)
