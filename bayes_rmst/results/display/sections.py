"""What a result shows, and in which order."""

from collections.abc import Mapping
from typing import Any

from bayes_rmst.results.display.estimates import MARK, estimates_table
from bayes_rmst.results.display.layout import Part, Table
from bayes_rmst.results.display.tables import further_tables
from bayes_rmst.results.result import Result


def parts_of(result: Result, *, warnings: bool = True) -> list[Part]:
    return [
        *study_parts(result.study),
        estimates_table(result.rows, result.study),
        *closing_parts(result, further_tables(result.tables, result.study), warnings=warnings),
    ]


def study_parts(study: Mapping[str, Any]) -> list[Part]:
    """What was analysed, and the counts per arm."""
    grid = study["grid"]
    spacing = "at the observed times" if grid["step"] is None else f"of width {grid['step']:.6g}"
    lines = [
        f"Restricted mean survival time (RMST) up to tau = {study['tau']:.10g}, "
        f"against arm {study['reference']}",
        f"An event is {study['event']} = {study['event_value']}. "
        f"A {study['options']['benefit']} time is the benefit.",
        f"Grid: {'exact' if grid['exact'] else 'coarsened'}, {grid['intervals']} intervals {spacing}."
        + ("" if study["seed"] is None else f" Seed: {study['seed']}."),
    ]
    design = [f"{key} = {study[key]}" for key in ("cluster", "weights", "dropout") if study[key] is not None]
    design += [f"strata = {', '.join(study['strata'])}"] * bool(study["strata"])
    design += [f"target population = {study['population']}"] * (study["population"] not in ("all", None))
    if design:
        lines.append(f"Design: {'; '.join(design)}.")
    if study["missing_covariates"]:
        counts = ", ".join(f"{name} {count}" for name, count in study["missing_covariates"].items())
        lines.append(
            f"Missing covariates ({study['missing']}): {counts}. Left out: {study['subjects_left_out']}."
        )
    if study["options"]["margin"] is not None:
        lines.append(f"Margin: a gain in RMST above {study['options']['margin']:g}; its p is one-sided.")
    columns = {
        "subjects": "subjects",
        "events": "events by tau",
        "censored": "censored before tau",
        "event_free_at_tau": "followed to tau",
    }
    rows = [[arm["arm"], *(str(arm[key]) for key in columns)] for arm in study["arms"]]
    return ["\n".join(lines), Table([study["arm"], *columns.values()], rows)]


def closing_parts(result: Result, tables: list[Table], *, warnings: bool = True) -> list[Part]:
    """Failed checks, further tables, diagnostics, notes and warnings."""
    failed = dict.fromkeys(
        f"{MARK} {row.estimator}: {row.failed_check}" for row in result.rows if row.failed_check
    )
    return [
        "\n".join(failed),
        *tables,
        _listed("Diagnostics", _diagnostics(result.diagnostics)),
        _listed("Notes", list(result.notes)),
        _listed("Warnings", list(result.warnings) if warnings else []),
    ]


def _listed(title: str, items: list[str]) -> str:
    return "\n".join([title, *(f"- {item}" for item in items)]) if items else ""


def _diagnostics(diagnostics: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Each estimator's one-line `summary`, once for all estimators that share it."""
    concerned: dict[str, list[str]] = {}
    for estimator, values in diagnostics.items():
        if values.get("summary"):
            concerned.setdefault(values["summary"], []).append(estimator)
    return [f"{', '.join(names)}: {summary}" for summary, names in concerned.items()]
