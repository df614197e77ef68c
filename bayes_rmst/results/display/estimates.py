"""The main table: estimators side by side while they fit, and one below the other when they do not."""

from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

from bayes_rmst.models.estimands import ESTIMANDS, RMST
from bayes_rmst.results.display.layout import WIDTH, Table
from bayes_rmst.results.display.numbers import decimals_for, number, probability, span
from bayes_rmst.results.row import Row

MOST_SIDE_BY_SIDE = 4
LABEL_WIDTH = 15
MARK = "!"
_PROBABILITIES = {
    "prob_benefit": "P(benefit)",
    "p_value": "p",
    "prob_margin": "P(> margin)",
    "p_margin": "p, margin",
}


def decimals_of(estimand: str, errors: Sequence[float | None], tau: float) -> int:
    """One precision for all the numbers of an estimand."""
    is_time = ESTIMANDS[estimand].measure == RMST and ESTIMANDS[estimand].contrast != "ratio"
    return decimals_for(errors, tau) if is_time else 3


def estimates_table(rows: Sequence[Row], study: Mapping[str, Any]) -> Table:
    estimators = list(dict.fromkeys(row.estimator for row in rows))
    order = {name: k for k, name in enumerate([*ESTIMANDS])}
    arms = {name: k for k, name in enumerate(dict.fromkeys(row.arm for row in rows))}
    ordered = sorted(rows, key=lambda row: (order[row.estimand], arms[row.arm]))
    decimals = {
        name: decimals_of(name, [row.se for row in rows if row.estimand == name], study["tau"])
        for name in ESTIMANDS
    }
    interval = f"{study['options']['level'] * 100:g}% interval"
    if 1 < len(estimators) <= MOST_SIDE_BY_SIDE:
        table = _side_by_side(ordered, estimators, decimals, interval)
        lines = [line for line in (table.header, *table.rows) if len(line) > 1]
        widths = [max(len(line[k]) for line in lines) + 2 for k in range(1, len(table.header))]
        if LABEL_WIDTH + sum(widths) <= WIDTH:
            return table
    return _stacked(ordered, decimals, interval, single=len(estimators) == 1)


def _estimate(row: Row, decimals: int) -> str:
    return f"{MARK + ' ' if row.failed_check else ''}{number(row.estimate, decimals)}"


def _side_by_side(rows: list[Row], estimators: list[str], decimals: dict[str, int], interval: str) -> Table:
    lines: list[list[str]] = []
    for estimand, of_estimand in groupby(rows, lambda row: row.estimand):
        lines.append([ESTIMANDS[estimand].title])
        places = decimals[estimand]
        for arm, group in groupby(of_estimand, lambda row: row.arm):
            cells = list(group)
            lines.append([f" {arm}", *(_estimate(row, places) for row in cells)])
            if estimand == "rmst_difference":
                lines.append(["   SE or SD", *(number(row.se, places) for row in cells)])
            coarser = places - 1 if estimand == "rmst" and places else places
            lines.append([f"   {interval}", *(span(row.lower, row.upper, coarser) for row in cells)])
            for column, title in _PROBABILITIES.items():
                values = [getattr(row, column) for row in cells]
                if estimand.endswith("_difference") and any(value is not None for value in values):
                    lines.append([f"   {title}", *("" if v is None else probability(v) for v in values)])
    return Table(["", *estimators], lines)


def _stacked(rows: list[Row], decimals: dict[str, int], interval: str, *, single: bool) -> Table:
    shown = [c for c in ("p_value", "prob_benefit") if any(getattr(row, c) is not None for row in rows)]
    lines: list[list[str]] = []
    heading = None
    for row in rows:
        title = ESTIMANDS[row.estimand].title + ("" if single else f": {row.arm}")
        if title != heading:
            lines.append([heading := title])
        places = decimals[row.estimand]
        cells = [_estimate(row, places), number(row.se, places), span(row.lower, row.upper, places)]
        cells += [
            "" if getattr(row, column) is None else probability(getattr(row, column)) for column in shown
        ]
        lines.append([f" {row.arm if single else row.estimator}", *cells])
        if row.p_margin is not None or row.prob_margin is not None:
            against = {"p_value": row.p_margin, "prob_benefit": row.prob_margin}
            values = ["" if against[column] is None else probability(against[column]) for column in shown]
            lines.append(["   against the margin", "", "", "", *values])
    corner = rows[0].estimator if single else ""
    return Table([corner, "estimate", "SE", interval, *(_PROBABILITIES[column] for column in shown)], lines)
