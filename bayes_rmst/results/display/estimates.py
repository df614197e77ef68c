"""The tables of all estimators: side by side while they fit, and one below the other when they do not."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

from bayes_rmst.models.estimands import ALL_ESTIMANDS, CAUSE_ESTIMANDS, ESTIMANDS
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.results.display.layout import WIDTH, Table
from bayes_rmst.results.display.numbers import (
    decimals_of,
    decimals_to_tell,
    estimate_text,
    in_unit,
    marked,
    number,
    percent,
    probability,
    span,
)
from bayes_rmst.results.row import Row, causes_of, posterior_estimators

MOST_SIDE_BY_SIDE = 4
LABEL_WIDTH = 15
_PROBABILITIES = {
    "prob_benefit": "P(benefit)",
    "p_value": "p",
    "prob_margin": "P(> margin)",
    "p_margin": "p, margin",
}


def difference_of(cause: str | None) -> tuple[str, str]:
    """The name and the title of the difference that stands for survival, or for one cause."""
    if cause is None:
        return "rmst_difference", "RMST difference"
    return "rmtl_difference", f"Difference in time lost to cause {cause}"


def estimates_tables(rows: Sequence[Row], study: Mapping[str, Any]) -> list[Table]:
    """Every row: a table for survival, and one for each competing cause."""
    causes = causes_of(study)
    titles = {None: "Free of any cause" if causes else ""} | {cause: f"Cause {cause}" for cause in causes}
    return [
        replace(_estimates_table([row for row in rows if row.cause == cause], study, cause), title=title)
        for cause, title in titles.items()
    ]


def _estimates_table(rows: Sequence[Row], study: Mapping[str, Any], cause: str | None) -> Table:
    """These rows, by estimand and arm."""
    estimators = list(dict.fromkeys(row.estimator for row in rows))
    order = {name: k for k, name in enumerate(ESTIMANDS if cause is None else CAUSE_ESTIMANDS)}
    arms = {name: k for k, name in enumerate(dict.fromkeys(row.arm for row in rows))}
    ordered = sorted(rows, key=lambda row: (order[row.estimand], arms[row.arm]))
    decimals = {
        name: decimals_of(name, [row.se for row in rows if row.estimand == name], study["tau"])
        for name in ALL_ESTIMANDS
    }
    interval = f"{percent(study)} interval"
    if 1 < len(estimators) <= MOST_SIDE_BY_SIDE:
        table = _side_by_side(ordered, estimators, decimals, interval)
        lines = [line for line in (table.header, *table.rows) if len(line) > 1]
        widths = [max(len(line[k]) for line in lines) + 2 for k in range(1, len(table.header))]
        if LABEL_WIDTH + sum(widths) <= WIDTH:
            return table
    return _stacked(ordered, decimals, interval, single=len(estimators) == 1)


def differences_table(rows: Sequence[Row], study: Mapping[str, Any], title: str) -> Table:
    """Each estimator's RMST difference and ratio, with a section for each arm if there are several."""
    records = [asdict(row) for row in rows]
    differences, ratios = (where(records, estimand=name) for name in ("rmst_difference", "rmst_ratio"))
    places = decimals_to_tell("rmst_difference", differences, study["tau"])
    ratio_places = decimals_to_tell("rmst_ratio", ratios, study["tau"])
    shown = [key for key in _PROBABILITIES if any(record[key] is not None for record in differences)]
    # Where there is a margin, its tests take the place of the ratio.
    has_ratio = bool(ratios) and study["options"]["margin"] is None
    arms, lines = distinct(differences, "arm"), []
    for arm in arms:
        if len(arms) > 1:
            lines.append([arm])
        for record in where(differences, arm=arm):
            name = record["estimator"]
            line = [f" {name}" if len(arms) > 1 else name, estimate_text(record, places)]
            line += ["" if record[key] is None else probability(record[key]) for key in shown]
            if has_ratio:
                line.append(
                    "".join(
                        estimate_text(own, ratio_places) for own in where(ratios, arm=arm, estimator=name)
                    )
                )
            lines.append(line)
    header = ["", in_unit("difference", study), *(_PROBABILITIES[key] for key in shown)]
    return Table([*header, "ratio"] if has_ratio else header, lines, title)


def brief_differences(rows: Sequence[Row], study: Mapping[str, Any], cause: str | None = None) -> list[Table]:
    """Each estimator's difference in RMST, or in a cause's time lost, on one line for two arms at a time."""
    estimand, what = difference_of(cause)
    records = where(map(asdict, rows), estimand=estimand, cause=cause)
    places, arms = decimals_to_tell(estimand, records, study["tau"]), distinct(records, "arm")
    has_margin = study["options"]["margin"] is not None and cause is None

    def cells(record: Record) -> list[str]:
        keys = ("prob_margin", "p_margin") if has_margin else ("prob_benefit", "p_value")
        letter, key = ("P", keys[0]) if record["interval"] == "credible" else ("p", keys[1])
        return [estimate_text(record, places), f"{letter} {probability(record[key])}"]

    title = in_unit(f"{what} by each estimator", study)
    if has_margin:
        title += " (P and p are against the margin)"
    elif posterior_estimators(rows):
        title += " (P: probability of benefit)"
    tables = []
    for pair in (arms[first : first + 2] for first in range(0, len(arms), 2)):
        lines = [
            [name, *(cell for r in where(records, estimator=name) if r["arm"] in pair for cell in cells(r))]
            for name in distinct(records, "estimator")
        ]
        tables.append(Table(["", *(heading for arm in pair for heading in (arm, ""))], lines, title))
    return tables


def _estimate(row: Row, decimals: int) -> str:
    return marked(number(row.estimate, decimals), row.failed_check)


def _side_by_side(rows: list[Row], estimators: list[str], decimals: dict[str, int], interval: str) -> Table:
    lines: list[list[str]] = []
    for estimand, of_estimand in groupby(rows, lambda row: row.estimand):
        lines.append([ALL_ESTIMANDS[estimand].title])
        places = decimals[estimand]
        for arm, group in groupby(of_estimand, lambda row: row.arm):
            cells = {row.estimator: _cells(row, places, interval) for row in group}
            titles = [
                f" {arm}",
                "   SE or SD",
                f"   {interval}",
                *(f"   {t}" for t in _PROBABILITIES.values()),
            ]
            for title in titles:
                # An estimator that lacks the estimand has blanks.
                line = [cells.get(name, {}).get(title, "") for name in estimators]
                if any(line):
                    lines.append([title, *line])
    return Table(["", *estimators], lines)


def _cells(row: Row, places: int, interval: str) -> dict[str, str]:
    """A row's column of the side-by-side table, by the title of each line."""
    cells = {f" {row.arm}": _estimate(row, places), f"   {interval}": span(row.lower, row.upper, places)}
    if row.estimand == difference_of(row.cause)[0]:
        cells["   SE or SD"] = number(row.se, places)
    if ALL_ESTIMANDS[row.estimand].contrast == "difference":
        for column, title in _PROBABILITIES.items():
            if (value := vars(row)[column]) is not None:
                cells[f"   {title}"] = probability(value)
    return cells


def _stacked(rows: list[Row], decimals: dict[str, int], interval: str, *, single: bool) -> Table:
    shown = [c for c in ("p_value", "prob_benefit") if any(vars(row)[c] is not None for row in rows)]
    lines: list[list[str]] = []
    heading = None
    for row in rows:
        title = ALL_ESTIMANDS[row.estimand].title + ("" if single else f": {row.arm}")
        if title != heading:
            lines.append([heading := title])
        places = decimals[row.estimand]
        cells = [_estimate(row, places), number(row.se, places), span(row.lower, row.upper, places)]
        cells += ["" if vars(row)[column] is None else probability(vars(row)[column]) for column in shown]
        lines.append([f" {row.arm if single else row.estimator}", *cells])
        if row.p_margin is not None or row.prob_margin is not None:
            against = {"p_value": row.p_margin, "prob_benefit": row.prob_margin}
            values = ["" if against[column] is None else probability(against[column]) for column in shown]
            lines.append(["   against the margin", "", "", "", *values])
    corner = rows[0].estimator if single else ""
    return Table([corner, "estimate", "SE", interval, *(_PROBABILITIES[column] for column in shown)], lines)
