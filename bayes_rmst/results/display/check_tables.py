"""The tables of the model checks, as people read them."""

from collections.abc import Callable, Mapping
from typing import Any

from bayes_rmst.models.estimands import ESTIMANDS
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.display.layout import Table
from bayes_rmst.results.display.numbers import decimals_for, marked, number, percent, probability, span


def _interval(study: Mapping[str, Any]) -> str:
    return f"{percent(study)} interval"


def _verdicts(records: list[Record], study: Mapping[str, Any]) -> Table:
    rows = [[r["check"], "passed" if r["passed"] else "! needs a look"] for r in records]
    return Table(["check", "outcome"], rows, "Checks of the Bayesian models", labels=2)


def _prior_rmst(records: list[Record], study: Mapping[str, Any]) -> Table:
    places = decimals_for((r["se"] for r in records), study["tau"])
    rows = [
        [
            ESTIMANDS[r["estimand"]].title,
            r["arm"],
            number(r["estimate"], places),
            span(r["lower"], r["upper"], places),
            number(r["observed"], places),
            probability(r["p_value"]),
        ]
        for r in records
    ]
    title = "What the prior implies (p: how often it gives a Kaplan-Meier value as extreme)"
    return Table(["", "arm", "prior mean", _interval(study), "observed", "p"], rows, title, labels=2)


def _prior_sensitivity(records: list[Record], study: Mapping[str, Any]) -> Table:
    rows = [
        [r["arm"], r["diagnosis"] or "none", number(r["prior"], 3), number(r["likelihood"], 3)]
        for r in records
    ]
    cause = records[0].get("cause")
    what = "RMST difference" if cause is None else f"difference in time lost to cause {cause}"
    title = f"Power-scaling sensitivity of the {what} (0.05 or more is sensitive)"
    return Table(["arm", "problem", "to the prior", "to the likelihood"], rows, title, labels=2)


def _predictive_fit(records: list[Record], study: Mapping[str, Any]) -> Table:
    rows = [
        [
            r["process"],
            r["arm"],
            f"{r['start']:.5g} to {r['stop']:.5g}",
            number(r["observed"], 3),
            number(r["expected"], 3),
            probability(r["p_value"]),
        ]
        for r in records
    ]
    title = "The window in which each Kaplan-Meier curve strays furthest from the model"
    return Table(["model", "arm", "window", "observed risk", "expected", "p"], rows, title, labels=2)


def _positivity(records: list[Record], study: Mapping[str, Any]) -> Table:
    rows = [
        [
            r["arm"],
            *(probability(r[key]) for key in ("smallest", "median")),
            f"{r['share_below']:.1%}",
            f"{r['lower']:.1%}, {r['upper']:.1%}",
        ]
        for r in records
    ]
    header = ["arm", "smallest", "median", f"share below {records[0]['limit']:g}", _interval(study)]
    return Table(header, rows, "The subjects' chances of staying uncensored up to tau")


def _loo(records: list[Record], study: Mapping[str, Any]) -> Table:
    numbers = ("elpd", "parameters", "difference", "difference_se")
    rows = [[r["model"], r["verdict"], *(number(r[key], 1) for key in numbers)] for r in records]
    title = f"Leave-one-subject-out log predictive density (elpd) of the {records[0]['process']} models"
    return Table(["model", "verdict", "elpd", "parameters", "against the best", "SE"], rows, title, labels=2)


def headline_ranks(records: list[Record]) -> list[Record]:
    """Per model: the likelihood, the RMST differences and whichever other quantity is least uniform."""
    shown = []
    for process in dict.fromkeys(r["process"] for r in records):
        own = [r for r in records if r["process"] == process]
        main = [r for r in own if r["quantity"].startswith(("log-likelihood", "rmst_difference["))]
        shown += [*main, min((r for r in own if r not in main), key=lambda r: r["p_value"])]
    return shown


def _ranks(records: list[Record], study: Mapping[str, Any]) -> Table:
    shown = headline_ranks(records)
    rows = [
        [
            r["process"],
            r["quantity"],
            number(r["mean_rank"], 3),
            f"{r['coverage_90']:.1%}",
            marked(probability(r["p_value"]), not r["uniform"]),
        ]
        for r in shown
    ]
    title = (
        f"Ranks of the truth in {records[0]['replicates']} trials: {len(shown)} of the {len(records)} "
        "quantities, with the least uniform of each model (p is not adjusted for their number)"
    )
    return Table(["model", "quantity", "mean rank", "90% coverage", "p"], rows, title, labels=2)


CHECK_BUILDERS: dict[str, Callable[[list[Record], Mapping[str, Any]], Table]] = {
    "checks": _verdicts,
    "prior_rmst": _prior_rmst,
    "prior_sensitivity": _prior_sensitivity,
    "predictive_fit": _predictive_fit,
    "positivity": _positivity,
    "loo": _loo,
    "ranks": _ranks,
}
