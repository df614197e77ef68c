"""The answer in plain sentences, with which a printed result and a report both open."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from bayes_rmst.models.support.records import Record, where
from bayes_rmst.results.display.numbers import (
    decimals_to_tell,
    number,
    p_equals,
    percent,
    probability,
    with_unit,
)
from bayes_rmst.results.row import Row


def leading_estimator(rows: Sequence[Row]) -> str:
    """The first that was asked for and has an estimate, whatever the estimates are."""
    differences = [row for row in rows if row.estimand == "rmst_difference"]
    usable = [row for row in differences if row.estimate is not None]
    return (usable or differences or rows)[0].estimator


def analysis_answer(
    rows: Sequence[Row], study: Mapping[str, Any], diagnostics: Mapping[str, Mapping[str, Any]]
) -> list[str]:
    """A sentence on each arm's RMST difference, with its margin and what it is without borrowing."""
    name = leading_estimator(rows)
    own = where(map(asdict, rows), estimand="rmst_difference", estimator=name)
    if not own:
        return ["No estimator of this analysis gives the RMST difference. See the table of estimates."]
    places, unborrowed = (
        decimals_to_tell("rmst_difference", own, study["tau"]),
        diagnostics.get(name, {}).get("unborrowed", []),
    )
    sentences = []
    for record in own:
        said = difference_sentence(record, study, places) + _margin(record, study)
        for alone in where(unborrowed, arm=record["arm"]):
            estimate, lower, upper = (number(alone[key], places) for key in ("estimate", "lower", "upper"))
            said += (
                f" That borrows from historical controls; without them the difference is "
                f"{with_unit(estimate, study)} (95% credible interval {lower} to {upper})."
            )
        sentences.append(said + _by_cause(rows, record, study))
    return sentences


def _by_cause(rows: Sequence[Row], of_rmst: Record, study: Mapping[str, Any]) -> str:
    """The differences in the time lost to each cause, which add up to the loss in RMST."""
    same = {key: of_rmst[key] for key in ("estimator", "arm")}
    records = where(map(asdict, rows), estimand="rmtl_difference", **same)
    if not records or of_rmst["estimate"] is None:
        return ""
    places, said = decimals_to_tell("rmtl_difference", records, study["tau"]), []
    for record in records:
        remarks = (
            []
            if record["lower"] is None
            else [" to ".join(number(record[k], places) for k in ("lower", "upper"))]
        )
        if record["failed_check"]:
            remarks.append("failed a check")
        size = f"{with_unit(number(record['estimate'], places), study)} to cause {record['cause']}"
        said.append(f"{size} ({'; '.join(remarks)})" if remarks else size)
    return f" The difference in time lost was {', and '.join(said)}."


def horizon_of(study: Mapping[str, Any]) -> str:
    """Tau within a sentence: "180 days", or "time 180" if the unit is not known."""
    tau = f"{study['tau']:.10g}"
    return with_unit(tau, study) if study.get("unit") else f"time {tau}"


def named(arm: str) -> str:
    """An arm within a sentence, where a bare code would read as one of its numbers."""
    return arm if sum(map(str.isalpha, arm)) > 1 else f"arm {arm}"


def difference_sentence(record: Record, study: Mapping[str, Any], places: int) -> str:
    """One arm's RMST difference, with its unit, interval and evidence."""
    arm, reference, estimate = named(record["arm"]), named(record["reference"]), record["estimate"]
    if estimate is None:
        return f"There is no estimate for {arm} against {reference}."
    details, remarks = [], []
    shown = round(estimate, places)
    if shown < 0:
        details.append(f"difference {number(estimate, places)}")
    if record["lower"] is None or record["upper"] is None:
        remarks.append("No interval was computed.")
    else:
        limits = f"{number(record['lower'], places)} to {number(record['upper'], places)}"
        details.append(f"{percent(study)} {record['interval']} interval {limits}")
        if record["lower"] <= 0 <= record["upper"]:
            remarks.append("The interval includes zero.")
    if record.get("prob_benefit") is not None:
        details.append(f"probability of benefit {probability(record['prob_benefit'])}")
    if record.get("p_value") is not None:
        details.append(f"two-sided {p_equals(record['p_value'])}")
    if record["failed_check"]:
        remarks.append("This estimate failed a check.")
    size = with_unit(number(abs(estimate), places), study)
    comparison = (
        f"{'shorter' if shown < 0 else 'longer'} with {arm} than with {reference} by an estimated {size}"
    )
    if shown == 0:
        comparison = f"about the same with {arm} as with {reference}, a difference of {size}"
    free = "free of any cause" if study.get("causes") else "without the event"
    sentence = f"Up to {horizon_of(study)}, the mean time {free} was {comparison}"
    if details:
        sentence += f" ({'; '.join(details)})"
    return " ".join([f"{sentence}.", *remarks])


def _margin(record: Record, study: Mapping[str, Any]) -> str:
    if study["options"]["margin"] is None:
        return ""
    margin = with_unit(f"{study['options']['margin']:g}", study)
    if record["prob_margin"] is not None:
        return f" The probability of a gain above {margin} is {probability(record['prob_margin'])}."
    if record["p_margin"] is not None:
        return f" The one-sided p for a gain above {margin} is {probability(record['p_margin'])}."
    return ""
