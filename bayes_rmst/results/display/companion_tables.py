"""The tables "baseline", "cox", "logrank" and "proportional_hazards", as people read them."""

from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.results.display.layout import Table
from bayes_rmst.results.display.numbers import (
    UNDEFINED,
    decimals_for,
    decimals_needed,
    decimals_to_tell,
    estimate_text,
    number,
    p_equals,
    percent,
    probability,
)

MOST_LEVELS = 12  # of more, such as a trial's sites, only the number is shown


def hazard_ratio_texts(records: Sequence[Record], *, adjusted: bool) -> dict[str, str]:
    """Each arm's hazard ratio with its interval, from the table "cox". All have the same decimals."""
    ratios = [
        r
        | {
            "estimate": r["hazard_ratio"],
            "se": None if r["log_se"] is None else r["hazard_ratio"] * r["log_se"],
        }
        for r in records
    ]
    places = decimals_to_tell("risk_ratio", ratios, 1.0)
    return {ratio["arm"]: estimate_text(ratio, places) for ratio in where(ratios, adjusted=adjusted)}


def cox_table(records: list[Record], study: Mapping[str, Any]) -> Table:
    """The hazard ratios with their p-values."""
    rows = [
        [
            r["arm"],
            "adjusted" if r["adjusted"] else "unadjusted",
            hazard_ratio_texts(records, adjusted=r["adjusted"])[r["arm"]],
            probability(r["p_value"]),
        ]
        for r in records
    ]
    header = ["arm", "model", f"hazard ratio ({percent(study)} CI)", "p"]
    return Table(header, rows, f"Cox models of all follow-up, against {study['reference']}", labels=2)


def tests_sentence(tables: Mapping[str, list[Record]], study: Mapping[str, Any]) -> str:
    """The log-rank test and the test of proportional hazards; empty without them."""
    if "logrank" not in tables:
        return ""
    logrank = "Stratified log-rank test" if study["strata"] else "Log-rank test"
    if len(study["arms"]) > 2:
        logrank += " of all arms"
    said = []
    for name, title in (("logrank", logrank), ("proportional_hazards", "Test of proportional hazards")):
        (test,) = tables[name]
        if test["p_value"] is None:
            said.append(f"{title}: undefined.")
        else:
            statistic = f"chi-squared {number(test['chi_square'], 2)} on {test['df']} df"
            said.append(f"{title}: {p_equals(test['p_value'])} ({statistic}).")
    return " ".join(said)


def baseline_table(records: list[Record], study: Mapping[str, Any]) -> Table:
    """A section for each characteristic, and a column for each arm."""
    arms = distinct(records, "arm")
    sizes = {arm["arm"]: arm["subjects"] for arm in study["arms"]}
    rows: list[list[str]] = []
    for variable in distinct(records, "variable"):
        own = where(records, variable=variable)
        if own[0]["level"] is None:
            rows += [[variable], *_of_numbers(own)]
        elif len(levels := distinct(own, "level")) > MOST_LEVELS:
            present = [sum(record["count"] > 0 for record in where(own, arm=arm)) for arm in arms]
            rows += [[variable], [f" Levels present, of {len(levels)}", *map(str, present)]]
        else:
            rows.append([f"{variable}, n (%)"])
            rows += [[f" {level}", *map(_share, where(own, level=level))] for level in levels]
        if any(record["missing"] for record in own):
            rows.append([" Missing, n", *(str(record["missing"]) for record in own[: len(arms)])])
    return Table(
        ["", *(f"{arm} (N={sizes[arm]})" for arm in arms)], rows, "Baseline characteristics", spaced=False
    )


def _share(record: Record) -> str:
    return UNDEFINED if record["percent"] is None else f"{record['count']} ({record['percent']:.1f})"


def _of_numbers(records: list[Record]) -> list[list[str]]:
    """Observed values have the decimals that they need, the mean one more, up to three digits of the SD."""
    most = decimals_for((record["sd"] for record in records), digits=3)

    def needed(keys: Sequence[str]) -> int:
        return decimals_needed((record[key] for record in records for key in keys), most)

    def row(label: str, form: str, keys: Sequence[str], places: int) -> list[str]:
        return [label, *(form.format(*(number(record[key], places) for key in keys)) for record in records)]

    quartiles, extremes = ("median", "q1", "q3"), ("min", "max")
    return [
        row(" Mean (SD)", "{} ({})", ("mean", "sd"), min(needed(extremes) + 1, most)),
        row(" Median (Q1, Q3)", "{} ({}, {})", quartiles, needed(quartiles)),
        row(" Min, max", "{}, {}", extremes, needed(extremes)),
    ]
