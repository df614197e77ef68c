"""A result's further tables, as far as they suit the eye. All of each is in `Result.tables`."""

from collections.abc import Callable, Mapping, Sequence
from textwrap import wrap
from typing import Any

from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.results.display.check_tables import CHECK_BUILDERS
from bayes_rmst.results.display.companion_tables import baseline_table, cox_table
from bayes_rmst.results.display.estimates import difference_of
from bayes_rmst.results.display.layout import Table
from bayes_rmst.results.display.numbers import decimals_for, in_unit, marked, number, probability, span
from bayes_rmst.results.row import causes_of

CURVE_TIMES_SHOWN = 4
HEADING_WIDTH = 40
# Of these tables, only the difference in the RMST, or in a cause's time lost, is printed.
_DIFFERENCE_ONLY = ("agreement", "subgroups", "horizons", "curves")


def further_tables(tables: Mapping[str, list[Record]], study: Mapping[str, Any]) -> list[Table]:
    """The printed form of each table that has one. The records have been through `with_failed_checks`."""
    printed = []
    for name, build in _BUILDERS.items():
        for cause in (None, *causes_of(study)):
            records = [record for record in tables.get(name, []) if record.get("cause") == cause]
            if name in _DIFFERENCE_ONLY:
                records = where(records, estimand=difference_of(cause)[0])
            if records:
                printed.append(build(records, study))
    return printed


def _difference(records: Sequence[Record]) -> str:
    """What a table's differences are of, to begin its title."""
    return difference_of(records[0].get("cause"))[1]


def _measure(records: Sequence[Record]) -> str:
    """What the arms are compared in, within a title."""
    cause = records[0].get("cause")
    return "RMST" if cause is None else f"time lost to cause {cause}"


def _places(records: Sequence[Record], study: Mapping[str, Any]) -> int:
    return decimals_for((record.get("se") for record in records), study["tau"])


def _evidence(record: Record, p_value: str = "p_value") -> str:
    if record.get("prob_benefit") is not None:
        return f"P {probability(record['prob_benefit'])}"
    return f"p {probability(record.get(p_value))}"


def _agreement(records: list[Record], study: Mapping[str, Any]) -> Table:
    rows = [
        [
            r["arm"],
            r["estimator"],
            marked(number(r["distance_in_se"], 2), r["failed_check"]),
            number(r["width_ratio"], 2),
        ]
        for r in records
    ]
    header = ["arm", "posterior", "distance in SEs", "ratio of widths"]
    return Table(
        header, rows, f"Each posterior's {_measure(records)} difference against the TMLE's", labels=2
    )


def _balance(records: list[Record], study: Mapping[str, Any]) -> Table:
    """A section for each weighting, with the estimators that share it."""
    sharing: dict[tuple[tuple[str, str, str, str], ...], list[str]] = {}
    for estimator in distinct(records, "estimator"):
        lines = tuple(
            (f" {r['covariate']}", r["arm"], number(r["before"], 2), number(r["after"], 2))
            for r in where(records, estimator=estimator)
        )
        sharing.setdefault(lines, []).append(estimator)
    rows = []
    for lines, estimators in sharing.items():
        rows += [[heading] for heading in wrap(", ".join(estimators), HEADING_WIDTH)]
        rows += [list(line) for line in lines]
    title = f"Balance: each term's difference from {study['reference']} in SDs, before and after weighting"
    return Table(["term", "arm", "before", "after"], rows, title, labels=2, spaced=False)


def _subgroups(records: list[Record], study: Mapping[str, Any]) -> Table:
    places = _places(records, study)
    rows = [
        [
            r["estimator"],
            r["arm"],
            r["subgroup"],
            marked(number(r["estimate"], places), r["failed_check"]),
            span(r["lower"], r["upper"], places),
            _evidence(r),
        ]
        for r in sorted(records, key=lambda r: r["arm"])
    ]
    title = f"{_difference(records)} by {study['by']} (P: probability of benefit)"
    return Table(
        ["estimator", "arm", "subgroup", in_unit("estimate", study), "interval", ""], rows, title, labels=3
    )


def _tests(title: str, *labels: str) -> Callable[[list[Record], Mapping[str, Any]], Table]:
    def build(records: list[Record], study: Mapping[str, Any]) -> Table:
        rows = [
            [
                *(r[label] for label in labels),
                marked(number(r["statistic"], 2), r["failed_check"]),
                str(r["df"]),
                probability(r["p_value"]),
            ]
            for r in records
        ]
        return Table(
            [*labels, "chi-squared", "df", "p"], rows, title.format(_measure(records)), labels=len(labels)
        )

    return build


def _pairwise(records: list[Record], study: Mapping[str, Any]) -> Table:
    places = _places(records, study)
    rows = [
        [
            r["estimator"],
            f"{r['arm']} vs {r['reference']}",
            marked(number(r["estimate"], places), r["failed_check"]),
            span(r["adjusted_lower"], r["adjusted_upper"], places),
            _evidence(r, "adjusted_p_value"),
        ]
        for r in records
    ]
    title = f"{_difference(records)} of all pairs (p is adjusted for multiplicity; P: probability of benefit)"
    return Table(
        ["estimator", "pair", in_unit("estimate", study), "joint interval", ""], rows, title, labels=2
    )


def _best_arm(records: list[Record], study: Mapping[str, Any]) -> Table:
    rows = [
        [r["estimator"], r["arm"], marked(probability(r["prob_best"]), r["failed_check"])] for r in records
    ]
    return Table(
        ["estimator", "arm", "P(best)"],
        rows,
        f"Probability that each arm is best in {_measure(records)}",
        labels=2,
    )


def _medians(records: list[Record], study: Mapping[str, Any]) -> Table:
    places = decimals_for((), study["tau"], digits=3)

    def time(value: float | None) -> str:
        return "not reached" if value is None else number(value, places)

    rows = [
        [
            r["estimator"],
            r["arm"],
            marked(time(r["estimate"]), r["failed_check"]),
            time(r["lower"]),
            time(r["upper"]),
        ]
        for r in records
    ]
    return Table(
        ["estimator", "arm", "median", "lower", "upper"], rows, "Median survival, up to tau", labels=2
    )


def _curves(records: list[Record], study: Mapping[str, Any]) -> Table:
    times = sorted({record["time"] for record in records})
    stride = max(1, len(times) // CURVE_TIMES_SHOWN)
    shown = sorted(times, reverse=True)[::stride]  # counted from tau, so that tau is among them
    records = [record for record in records if record["time"] in shown]
    places = _places(records, study)
    rows = [
        [
            r["estimator"],
            r["arm"],
            f"{r['time']:.6g}",
            marked(number(r["estimate"], places), r["failed_check"]),
            span(r["lower"], r["upper"], places),
            span(r["band_lower"], r["band_upper"], places),
        ]
        for r in records
    ]
    title = f"{_difference(records)} over time ({len(shown)} of the {len(times)} times in the table 'curves')"
    return Table(
        ["estimator", "arm", "up to", "estimate", "pointwise", "simultaneous"], rows, title, labels=2
    )


def _horizons(records: list[Record], study: Mapping[str, Any]) -> Table:
    places, start = _places(records, study), records[0]["start"]
    rows = [
        [
            r["estimator"],
            r["arm"],
            f"{r['tau']:.6g}",
            marked(number(r["estimate"], places), r["failed_check"]),
            span(r["lower"], r["upper"], places),
            _evidence(r),
        ]
        for r in sorted(records, key=lambda r: r["arm"])
    ]
    title = f"{_difference(records)} from time {start:g} to each horizon (P: probability of benefit)"
    return Table(
        ["estimator", "arm", "up to", in_unit("estimate", study), "interval", ""], rows, title, labels=2
    )


_BUILDERS: dict[str, Callable[[list[Record], Mapping[str, Any]], Table]] = {
    "baseline": baseline_table,
    "balance": _balance,
    "cox": cox_table,
    "agreement": _agreement,
    "pairwise": _pairwise,
    "global_tests": _tests("Test that all arms have the same {}", "estimator"),
    "best_arm": _best_arm,
    "subgroups": _subgroups,
    "interactions": _tests("Test that the {} difference is the same in all subgroups", "estimator", "arm"),
    "horizons": _horizons,
    "medians": _medians,
    "curves": _curves,
    **CHECK_BUILDERS,
}
