"""What a sensitivity analysis shows: the RMST difference under each assumption, and where it tips."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rmst.analyses.dropout.tipping_points import PROBABILITY_OF, conclusion_of, main_point, reached
from bayes_rmst.models.support.errors import quoted
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.results.display.answer import difference_sentence
from bayes_rmst.results.display.estimates import difference_of
from bayes_rmst.results.display.layout import Items, Part, Table
from bayes_rmst.results.display.numbers import decimals_for, in_unit, marked, number, probability, span
from bayes_rmst.results.row import DeltaRow, causes_of, name_under, posterior_estimators, without_subgroup

MOST_MAP_COLUMNS = 7
_LIMITS_OF_DELTA = ("worst_case", "best_case", "delta_prior")
_NO_POINT = {"never": "never", "not_established": "at 1", "extreme": "extreme", "no_interval": "-"}


def sensitivity_answer(
    rows: Sequence[DeltaRow], tables: Mapping[str, list[Record]], study: Mapping[str, Any]
) -> list[str]:
    """The first estimator's RMST difference of each arm at delta = 1, and its tipping point."""
    points = leading_points(tables)
    name = points[0]["estimator"]
    kind = "credible" if name in posterior_estimators(rows) else "confidence"
    errors = [row.se for row in rows if row.estimand == "rmst_difference"]
    places = decimals_for(errors, study["tau"])
    sentences = []
    for arm in distinct(where(tables["tipping_points"], estimator=name), "arm"):
        record = where(tables["tipping_curve"], estimator=name, arm=arm, delta=1.0)[0]
        sentence = difference_sentence(record | {"interval": kind}, study, places)
        statements = " ".join(point["statement"] for point in where(points, arm=arm))
        sentences.append(f"{sentence} That takes delta to be 1. {statements}")
    return sentences


def leading_points(tables: Mapping[str, list[Record]]) -> list[Record]:
    """The first estimator's tipping points, of the conclusions that it reached."""
    return where(reached(tables["tipping_points"]), estimator=tables["tipping_points"][0]["estimator"])


def sensitivity_parts(
    rows: Sequence[DeltaRow], tables: Mapping[str, list[Record]], study: Mapping[str, Any]
) -> list[Part]:
    """The RMST differences, the tipping points, the maps and the subgroups."""
    statements = [
        marked(f"{point['estimator']}: {point['statement']}", point["failed_check"])
        for point in reached(tables["tipping_points"])
    ]
    parts = [*_differences(rows, study, ""), Items(statements, "Tipping points")]
    for cause in causes_of(study):
        points = reached(where(tables.get("cause_tipping_points", []), cause=cause))
        said = [
            marked(f"{point['estimator']}: {point['statement']}", point["failed_check"]) for point in points
        ]
        parts += [*_differences(rows, study, "", cause), Items(said, f"Tipping points of cause {cause}")]
    parts += _maps(
        tables.get("tipping_map", []), tables.get("tipping_boundary", []), posterior_estimators(rows)
    )
    records = tables.get("subgroups", [])
    for label in distinct(records, "subgroup"):
        own = [DeltaRow(**without_subgroup(record)) for record in where(records, subgroup=label)]
        for outcome in (None, *causes_of(study)):
            parts += _differences(own, study, f", subgroup {label}", outcome)
    return parts


def delta_setting(study: Mapping[str, Any]) -> str:
    """What delta is, and in which arms."""
    options = study["options"]
    held = "".join(f" It is {delta:g} in {arm!r}." for arm, delta in (options["fixed_delta"] or {}).items())
    if study.get("strategy") == "hypothetical":
        return (
            f"Delta is the hazard ratio that the subjects of {quoted(options['delta_arm'], 20)} with the "
            f"intercurrent event ({study['intercurrent']}) would have had without it, against like subjects "
            f"who had none.{held}"
        )
    return (
        f"Delta is the hazard ratio of the drop-outs of {quoted(options['delta_arm'], 20)} against like "
        f"subjects who stayed.{held}"
    )


def _differences(
    rows: Sequence[DeltaRow], study: Mapping[str, Any], scope: str, cause: str | None = None
) -> list[Part]:
    """One table per arm, with a section per estimator. An arm that delta leaves alone is shown once."""
    options, tables = study["options"], []
    estimand, what = difference_of(cause)
    rows = [row for row in rows if (row.estimand, row.cause) == (estimand, cause)]
    places = decimals_for([row.se for row in rows], study["tau"])
    has_margin = options["margin"] is not None and cause is None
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
            name = next(
                name for name in study["estimators"] if name_under(name, row.assumption) == row.estimator
            )
            if name != section:
                lines.append([section := name])
            chances = [vars(row)[column] for column in tests.values()]
            lines.append(
                [
                    f" {_label(row, moves)}",
                    marked(number(row.estimate, places), row.failed_check),
                    span(row.lower, row.upper, places),
                    *("" if chance is None else probability(chance) for chance in chances),
                ]
            )
        header = ["", in_unit("estimate", study), f"{options['level'] * 100:g}% interval", *tests]
        tables.append(Table(header, lines, f"{what}, {arm} - {study['reference']}{scope}"))
    return list(tables)


def _label(row: DeltaRow, moves: bool) -> str:
    if row.delta is not None:
        return f"delta {row.delta:.4g}" if moves else "any delta"
    return "prior on delta" if row.assumption == "delta_prior" else row.assumption.replace("_", " ")


def _maps(cells: list[Record], boundary: list[Record], posteriors: Sequence[str]) -> list[Part]:
    """The probability over both grids: the reference's deltas across, in as many tables as they need."""
    tables: list[Part] = []
    for key in dict.fromkeys((cell["estimator"], cell["arm"]) for cell in cells):
        own = {(c["delta"], c["reference_delta"]): c for c in cells if (c["estimator"], c["arm"]) == key}
        conclusion = conclusion_of(main_point(boundary, *key))
        points = [p for p in boundary if (p["estimator"], p["arm"], conclusion_of(p)) == (*key, conclusion)]
        what = f"P({conclusion})" if key[0] in posteriors else "1 - one-sided p"
        if conclusion == "harm" and key[0] not in posteriors:
            what += " for harm"
        if points[0]["margin"] is not None:
            what += " against the margin"
        failed = points[0]["failed_check"]
        title = (
            f"{key[0]}: {what} of {key[1]}, by delta (down) and by delta in {points[0]['reference']} (across)"
        )
        for first in range(0, len(points), MOST_MAP_COLUMNS):
            across = points[first : first + MOST_MAP_COLUMNS]
            lines = [
                [
                    marked(f"{delta:.4g}", failed),
                    *(
                        probability(own[delta, p["reference_delta"]][PROBABILITY_OF[conclusion]])
                        for p in across
                    ),
                ]
                for delta in dict.fromkeys(delta for delta, _ in own)
            ]
            lines.append(
                [marked("tips", failed), *(_NO_POINT.get(p["status"]) or f"{p['delta']:.3g}" for p in across)]
            )
            tables.append(Table(["delta", *(f"{p['reference_delta']:.4g}" for p in across)], lines, title))
    return tables
