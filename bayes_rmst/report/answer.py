"""The opening of a report: the answer in plain sentences, and what failed."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from bayes_rmst.analyses.dropout.tipping_points import reached
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.results.display.numbers import decimals_of, number, percent, probability
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import posterior_estimators


def leading_estimator(result: Result) -> str:
    """The first that was asked for and has an estimate, whatever the estimates are."""
    rows = [row for row in result.rows if row.estimand == "rmst_difference"]
    usable = [row for row in rows if row.estimate is not None]
    return (usable or rows or result.rows)[0].estimator


def analysis_answer(result: Result) -> list[str]:
    """A sentence on each arm's RMST difference."""
    records = where(map(asdict, result.rows), estimand="rmst_difference")
    places = decimals_of("rmst_difference", [record["se"] for record in records], result.study["tau"])
    own = where(records, estimator=leading_estimator(result))
    if not own:
        return ["No estimator of this analysis gives the RMST difference. See the table of estimates."]
    return [_sentence(record, result.study, places) + _margin(record, result.study) for record in own]


def sensitivity_answer(result: Result) -> list[str]:
    """Each arm's RMST difference at delta = 1, and its tipping point."""
    name = result.tables["tipping_points"][0]["estimator"]
    errors = [row.se for row in result.rows if row.estimand == "rmst_difference"]
    places = decimals_of("rmst_difference", errors, result.study["tau"])
    kind = "credible" if name in posterior_estimators(result.rows) else "confidence"
    failed = result.failed_checks.get(name)
    sentences = []
    points = where(reached(result.tables["tipping_points"]), estimator=name)
    for arm in distinct(where(result.tables["tipping_points"], estimator=name), "arm"):
        record = where(result.tables["tipping_curve"], estimator=name, arm=arm, delta=1.0)[0]
        sentence = _sentence(record | {"interval": kind, "failed_check": failed}, result.study, places)
        statements = " ".join(point["statement"] for point in where(points, arm=arm))
        sentences.append(f"{sentence} That takes delta to be 1. {statements}")
    return sentences


def tipping_statements(result: Result) -> str:
    """The first estimator's tipping points."""
    points = result.tables["tipping_points"]
    name = points[0]["estimator"]
    said = [point["statement"] for point in where(reached(points), estimator=name)]
    if name in result.failed_checks:
        said.append("The estimates behind this failed a check.")
    return " ".join(said)


def context(result: Result, estimator: str, *, with_delta: bool) -> str:
    """The small print below the answer."""
    study = result.study
    unit = "days" if study["origin"] is not None else f"the unit of the column {study['time']!r}"
    text = (
        f"These are the estimates of {estimator}, from {study['subjects']:,} subjects. Times are in {unit}, "
        f"and a {study['options']['benefit']} time is the benefit."
    )
    if with_delta:
        text += " Delta is the hazard ratio of drop-outs against like subjects who stayed."
    return text


def failed_checks(results: Iterable[Result]) -> list[str]:
    """A line for each estimator and each model check that failed."""
    failed = []
    for result in results:
        failed += [f"{estimator}: {label}." for estimator, label in result.failed_checks.items()]
        failed += [
            f"{r['check']}: {r['finding']}" for r in result.tables.get("checks", []) if not r["passed"]
        ]
    return list(dict.fromkeys(failed))


def _sentence(record: Record, study: Mapping[str, Any], places: int) -> str:
    arm, reference, estimate = _named(record["arm"]), _named(record["reference"]), record["estimate"]
    if estimate is None:
        return f"There is no estimate for {arm} against {reference}."
    details, remarks = [], []
    if estimate < 0:
        details.append(f"difference {number(estimate, places)}")
    if record["lower"] is None or record["upper"] is None:
        remarks.append("No interval was computed.")
    else:
        limits = f"{number(record['lower'], places)} to {number(record['upper'], places)}"
        details.append(f"{percent(study)} {record['interval']} interval {limits}")
        if record["lower"] <= 0 <= record["upper"]:
            remarks.append("The interval includes zero.")
    for key, name in (("prob_benefit", "probability of benefit"), ("p_value", "two-sided p")):
        if record.get(key) is not None:
            details.append(f"{name} {probability(record[key])}")
    if record["failed_check"]:
        remarks.append("This estimate failed a check.")
    time, unit = ("time", "") if study["origin"] is None else ("day", " days")
    sentence = (
        f"Up to {time} {study['tau']:.10g}, the mean time without the event was "
        f"{'shorter' if estimate < 0 else 'longer'} with {arm} than with {reference} by an estimated "
        f"{number(abs(estimate), places)}{unit}"
    )
    if details:
        sentence += f" ({'; '.join(details)})"
    return " ".join([f"{sentence}.", *remarks])


def _named(arm: str) -> str:
    """A bare code would read as a number of the sentence."""
    return arm if sum(map(str.isalpha, arm)) > 1 else f"arm {arm}"


def _margin(record: Record, study: Mapping[str, Any]) -> str:
    margin = study["options"]["margin"]
    if record["prob_margin"] is not None:
        return f" The probability of a gain above {margin:g} is {probability(record['prob_margin'])}."
    if record["p_margin"] is not None:
        return f" The one-sided p for a gain above {margin:g} is {probability(record['p_margin'])}."
    return ""
