"""The opening of a report: the answer in plain sentences, and what failed."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from bayes_rmst.catalogue import with_draws
from bayes_rmst.models.support.records import Record, where
from bayes_rmst.plots.records import percent
from bayes_rmst.results.display.estimates import decimals_of
from bayes_rmst.results.display.numbers import number, probability
from bayes_rmst.results.result import Result


def leading_estimator(result: Result) -> str:
    """The first that was asked for and has an estimate, whatever the estimates are."""
    rows = [row for row in result.rows if row.estimand == "rmst_difference"]
    return next((row for row in rows if row.estimate is not None), rows[0]).estimator


def analysis_answer(result: Result) -> list[str]:
    records = where(map(asdict, result.rows), estimand="rmst_difference")
    places = decimals_of("rmst_difference", [record["se"] for record in records], result.study["tau"])
    own = where(records, estimator=leading_estimator(result))
    return [_sentence(record, result.study, places) + _margin(record, result.study) for record in own]


def sensitivity_answer(result: Result) -> list[str]:
    name = result.tables["tipping_points"][0]["estimator"]
    errors = [row.se for row in result.rows if row.estimand == "rmst_difference"]
    places = decimals_of("rmst_difference", errors, result.study["tau"])
    kind = "credible" if name in with_draws() else "confidence"
    failed = any(row.failed_check for row in result.rows if row.estimator == name)
    sentences = []
    for point in where(result.tables["tipping_points"], estimator=name):
        record = where(result.tables["tipping_curve"], estimator=name, arm=point["arm"], delta=1.0)[0]
        sentence = _sentence(record | {"interval": kind, "failed_check": failed}, result.study, places)
        sentences.append(f"{sentence} That takes delta to be 1. {point['statement']}")
    return sentences


def tipping_statements(result: Result) -> str:
    points = result.tables["tipping_points"]
    return " ".join(point["statement"] for point in where(points, estimator=points[0]["estimator"]))


def context(result: Result, estimator: str, *, with_delta: bool) -> str:
    study = result.study
    unit = "days" if study["origin"] is not None else f"the unit of the column {study['time']!r}"
    return (
        f"These are the estimates of {estimator}, from {study['subjects']:,} subjects. Times are in {unit}, "
        f"and a {study['options']['benefit']} time is the benefit."
        + " Delta is the hazard ratio of drop-outs against like subjects who stayed."
        * with_delta
    )


def failed_checks(results: Iterable[Result]) -> list[str]:
    failed = []
    for result in results:
        own = [row for row in result.rows if getattr(row, "assumption", "delta") in ("delta", "ignorable")]
        failed += [f"{row.estimator}: {row.failed_check}." for row in own if row.failed_check]
        failed += [
            f"{r['check']}: {r['finding']}" for r in result.tables.get("checks", []) if not r["passed"]
        ]
    return list(dict.fromkeys(failed))


def _sentence(record: Record, study: Mapping[str, Any], places: int) -> str:
    arm, reference, estimate = _named(record["arm"]), _named(record["reference"]), record["estimate"]
    if estimate is None:
        return f"There is no estimate for {arm} against {reference}."
    in_days = study["origin"] is not None
    details = [f"difference {number(estimate, places)}"] * (estimate < 0)
    remark = " No interval was computed."
    if record["lower"] is not None and record["upper"] is not None:
        limits = f"{number(record['lower'], places)} to {number(record['upper'], places)}"
        details.append(f"{percent(study)} {record['interval']} interval {limits}")
        remark = " The interval includes zero." * (record["lower"] <= 0 <= record["upper"])
    for key, name in (("prob_benefit", "probability of benefit"), ("p_value", "two-sided p")):
        details += [f"{name} {probability(record.get(key))}"] * (record.get(key) is not None)
    return (
        f"Up to {'day' if in_days else 'time'} {study['tau']:.10g}, the mean time without the event was "
        f"{'shorter' if estimate < 0 else 'longer'} with {arm} than with {reference} by an estimated "
        f"{number(abs(estimate), places)}{' days' * in_days}"
        + f" ({'; '.join(details)})" * bool(details)
        + f".{remark}"
        + " This estimate failed a check." * bool(record.get("failed_check"))
    )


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
