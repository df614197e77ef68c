"""What a sensitivity analysis shows: the RMST difference under each assumption, and where it tips."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayes_rmst.analyses.dropout.result import DeltaRow, Sensitivity
from bayes_rmst.models.support.errors import quoted
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.display.estimates import MARK
from bayes_rmst.results.display.layout import Part, Table
from bayes_rmst.results.display.numbers import decimals_for, number, probability, span
from bayes_rmst.results.display.sections import closing_parts, study_parts

MOST_MAP_COLUMNS = 7
_LIMITS_OF_DELTA = ("worst_case", "best_case", "delta_prior")
_NO_POINT = {"never": "never", "not_established": "at 1", "extreme": "extreme", "no_interval": "-"}


def parts_of(result: Sensitivity, *, warnings: bool) -> list[Part]:
    study, tables = result.study, result.tables
    parts: list[Part] = [*study_parts(study), _setting(study["options"])]
    parts += _differences(result.rows, study, "")
    parts.append(
        "\n".join(
            ["Tipping points", *(f"- {p['estimator']}: {p['statement']}" for p in tables["tipping_points"])]
        )
    )
    parts += _maps(tables.get("tipping_map", []), tables.get("tipping_boundary", []))
    records = tables.get("subgroups", [])
    for label in dict.fromkeys(record["subgroup"] for record in records):
        own = [
            {k: v for k, v in record.items() if k != "subgroup"}
            for record in records
            if record["subgroup"] == label
        ]
        parts += _differences([DeltaRow(**record) for record in own], study, f", subgroup {label}")
    # An assumption's rows fail the same checks as the estimator's own.
    plain = replace(
        result, rows=tuple(row for row in result.rows if row.assumption in ("delta", "ignorable"))
    )
    return [*parts, *closing_parts(plain, [], warnings=warnings)]


def _setting(options: Mapping[str, Any]) -> str:
    held = "".join(f" It is {delta:g} in {arm!r}." for arm, delta in (options["fixed_delta"] or {}).items())
    return (
        f"Delta is the hazard ratio of the drop-outs of {quoted(options['delta_arm'], 20)} against like "
        f"subjects who stayed.{held}"
    )


def _differences(rows: Sequence[DeltaRow], study: Mapping[str, Any], scope: str) -> list[Part]:
    """One table per arm, with a section per estimator. An arm that delta leaves alone is shown once."""
    options, tables = study["options"], []
    rows = [row for row in rows if row.estimand == "rmst_difference"]
    places = decimals_for([row.se for row in rows], study["tau"])
    has_margin = options["margin"] is not None
    tests = (
        {"P(> margin)": "prob_margin", "p, margin": "p_margin"}
        if has_margin
        else {"P(benefit)": "prob_benefit", "p": "p_value"}
    )
    for arm in dict.fromkeys(row.arm for row in rows):
        lines: list[list[str]] = []
        section = None
        moves = bool({arm, study["reference"]} & set(options["delta_arm"]))
        for row in (row for row in rows if row.arm == arm):
            if not moves and (row.assumption in _LIMITS_OF_DELTA or row.delta in options["delta"][1:]):
                continue
            name = row.estimator.removesuffix(f"_{row.assumption}")
            if name != section:
                lines.append([section := name])
            chances = [getattr(row, column) for column in tests.values()]
            lines.append(
                [
                    f" {_label(row, moves)}",
                    f"{MARK + ' ' if row.failed_check else ''}{number(row.estimate, places)}",
                    span(row.lower, row.upper, places),
                    *("" if chance is None else probability(chance) for chance in chances),
                ]
            )
        header = ["", "estimate", f"{options['level'] * 100:g}% interval", *tests]
        tables.append(Table(header, lines, f"RMST difference, {arm} - {study['reference']}{scope}"))
    return list(tables)


def _label(row: DeltaRow, moves: bool) -> str:
    if row.delta is not None:
        return f"delta {row.delta:.4g}" if moves else "any delta"
    return "prior on delta" if row.assumption == "delta_prior" else row.assumption.replace("_", " ")


def _maps(cells: list[Record], boundary: list[Record]) -> list[Part]:
    """The probability over both grids: the reference's deltas across, in as many tables as they need."""
    tables: list[Part] = []
    for key in dict.fromkeys((cell["estimator"], cell["arm"]) for cell in cells):
        own = {(c["delta"], c["reference_delta"]): c for c in cells if (c["estimator"], c["arm"]) == key}
        points = [point for point in boundary if (point["estimator"], point["arm"]) == key]
        what = "P(benefit)" if key[0] == "bayes" else "1 - one-sided p"
        what += " against the margin" * (points[0]["margin"] is not None)
        title = (
            f"{key[0]}: {what} of {key[1]}, by delta (down) and by delta in {points[0]['reference']} (across)"
        )
        for first in range(0, len(points), MOST_MAP_COLUMNS):
            across = points[first : first + MOST_MAP_COLUMNS]
            lines = [
                [
                    f"{delta:.4g}",
                    *(probability(own[delta, p["reference_delta"]]["probability"]) for p in across),
                ]
                for delta in dict.fromkeys(delta for delta, _ in own)
            ]
            lines.append(["tips", *(_NO_POINT.get(p["status"]) or f"{p['delta']:.3g}" for p in across)])
            tables.append(Table(["delta", *(f"{p['reference_delta']:.4g}" for p in across)], lines, title))
    return tables
