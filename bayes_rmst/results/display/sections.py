"""What every printed analysis has around its tables: the study above, and the remarks below."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rmst.results.display.layout import Items, Part, Table
from bayes_rmst.results.display.numbers import MARK
from bayes_rmst.results.row import causes_of

STRATEGIES = {
    "treatment_policy": "treatment-policy",
    "composite": "composite",
    "hypothetical": "hypothetical",
    "while_on_treatment": "while-on-treatment",
}


def study_parts(study: Mapping[str, Any]) -> list[Part]:
    """What was analysed, and the counts per arm."""
    grid = study["grid"]
    spacing = "at the observed times" if grid["exact"] else "at quantiles, ties and equal steps"
    if grid["step"] is not None:
        spacing = f"of width {grid['step']:.6g}"
    unit = f" {study['unit']}" if study.get("unit") else ""
    lines = [
        f"Restricted mean survival time (RMST) up to tau = {study['tau']:.10g}{unit}, "
        f"against arm {study['reference']}",
        f"An event is {study['event']} = {study['event_value']}. "
        f"A {study['options']['benefit']} time is the benefit.",
        f"Grid: {'exact' if grid['exact'] else 'coarsened'}, {grid['intervals']} intervals {spacing}."
        + ("" if study["seed"] is None else f" Seed: {study['seed']}."),
    ]
    if study.get("endpoint"):
        lines.insert(1, f"Endpoint: {study['endpoint']}")
    lines += design_lines(study)
    columns = {
        "subjects": "subjects",
        "events": "events by tau",
        "censored": "censored before tau",
        "event_free_at_tau": "followed to tau",
    }
    if study.get("intercurrent"):
        columns["intercurrent_events"] = "intercurrent events"
    rows = [[arm["arm"], *(str(arm[key]) for key in columns)] for arm in study["arms"]]
    return ["\n".join(lines), Table([study["arm"], *columns.values()], rows)]


def design_lines(study: Mapping[str, Any]) -> list[str]:
    """The design, the gaps in covariates and the margin, as far as there are any."""
    lines = []
    if competing := competing_text(study):
        lines.append(f"Competing with it: {competing}.")
    if study.get("intercurrent"):
        lines.append(
            f"Intercurrent event: {study['intercurrent']}, by the {STRATEGIES[study['strategy']]} strategy."
        )
    kinds = {"weights": " (counts)" if study.get("weights_are") == "counts" else " (sampling weights)"}
    design = [
        f"{key} = {study[key]}{kinds.get(key, '')}"
        for key in ("cluster", "weights", "dropout")
        if study[key] is not None
    ]
    if study["strata"]:
        design.append(f"strata = {', '.join(study['strata'])}")
    if study["population"] not in ("all", None):
        design.append(f"target population = {study['population']}")
    if design:
        lines.append(f"Design: {'; '.join(design)}.")
    if study["missing_covariates"]:
        counts = ", ".join(f"{name} {count}" for name, count in study["missing_covariates"].items())
        lines.append(
            f"Missing covariates ({study['missing']}): {counts}. Left out: {study['subjects_left_out']}."
        )
    if study["options"]["margin"] is not None:
        lines.append(f"Margin: a gain in RMST above {study['options']['margin']:g}; its p is one-sided.")
    return lines


def competing_text(study: Mapping[str, Any]) -> str:
    """The values of the event's column that compete with it, within a sentence; empty if there are none."""
    others = list(causes_of(study))[1:]
    if study.get("strategy") == "while_on_treatment":
        others = others[:-1]
    return f"{study['event']} = {' or '.join(others)}" if others else ""


def endpoint_line(study: Mapping[str, Any]) -> str:
    """What counts as an event, and which direction is the benefit."""
    event = f"{study['event']} = {study['event_value']}"
    said = f"Endpoint: {study['endpoint']} ({event})." if study.get("endpoint") else f"An event is {event}."
    seed = "" if study["seed"] is None else f" Seed: {study['seed']}."
    return f"{said} A {study['options']['benefit']} time is the benefit.{seed}"


def failed_check_key(failed: Mapping[str, str]) -> str:
    """What the mark beside each estimator's numbers stands for."""
    return "\n".join(f"{MARK} {estimator}: {label}" for estimator, label in failed.items())


def remark_parts(
    diagnostics: Mapping[str, Mapping[str, Any]], notes: Sequence[str], warnings: Sequence[str]
) -> list[Part]:
    """The lists that close a printed result."""
    return [
        Items(diagnostic_lines(diagnostics), "Diagnostics"),
        Items(notes, "Notes"),
        Items(warnings, "Warnings"),
    ]


def effective_numbers(diagnostics: Mapping[str, Mapping[str, Any]], study: Mapping[str, Any]) -> Part:
    """Each arm's effective number, for the estimators whose weighting costs some arm a tenth or more."""
    subjects = {arm["arm"]: arm["subjects"] for arm in study["arms"]}
    concerned: dict[str, list[str]] = {}
    for estimator, values in diagnostics.items():
        effective = values.get("effective_n", {})
        if any(n <= 0.9 * subjects[arm] for arm, n in effective.items()):
            numbers = ", ".join(f"{n:,.0f} of {subjects[arm]:,} in {arm}" for arm, n in effective.items())
            concerned.setdefault(numbers, []).append(estimator)
    lines = [f"{', '.join(names)}: {numbers}" for numbers, names in concerned.items()]
    return Items(lines, "Effective number of subjects")


def diagnostic_lines(diagnostics: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Each estimator's one-line `summary`, once for all estimators that share it."""
    concerned: dict[str, list[str]] = {}
    for estimator, values in diagnostics.items():
        if values.get("summary"):
            concerned.setdefault(values["summary"], []).append(estimator)
    return [f"{', '.join(names)}: {summary}" for summary, names in concerned.items()]
