"""What `interim` returns, and how it prints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from bayes_rmst.analyses.interim.interim_options import SPENDING_TITLES
from bayes_rmst.analyses.interim.monitor import CONTINUE, EFFICACY, NOT_SHOWN
from bayes_rmst.models.support.errors import listing
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record, where
from bayes_rmst.results.base import BaseResult
from bayes_rmst.results.display.layout import Items, Part, Table
from bayes_rmst.results.display.numbers import (
    MARK,
    decimals_for,
    in_unit,
    marked,
    number,
    probability,
    span,
    with_unit,
)
from bayes_rmst.results.result import Result

DECISIONS = {EFFICACY: "efficacy", CONTINUE: "continue", NOT_SHOWN: "not shown"}


@dataclass(frozen=True, kw_only=True, repr=False)
class Interim(BaseResult):
    """The looks at a trial so far.

    Attributes:
        predictive_probability: The chance of crossing the boundary at the final cut, given the data at the
            latest cut. None where it was not computed; a note or a warning then says why.
        predictive_probability_mcse: Its Monte Carlo standard error.
        prediction: What it is of, with any `failed_check`, the final `z_boundary`, and for comparison the
            `normal_limit` and the `conditional_power` at the estimated effect.
        settings: The study's keywords, the plan, the options and the seed.
        tables: "looks"; "counts", of each arm at each cut; and "correlations", between the looks.
    """

    predictive_probability: float | None
    predictive_probability_mcse: float | None
    prediction: Mapping[str, Any] | None
    settings: Mapping[str, Any]
    tables: Mapping[str, list[Record]]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    messages: tuple[Message, ...] = ()
    latest: Result = field(compare=False)  # for the report's curves; its intervals ignore the other looks
    _RECORD_FIELD: ClassVar[str] = "settings"

    @property
    def looks(self) -> list[Record]:
        """For each cut and estimator: `estimate`, `se`, `information`, `z`, `z_boundary`, the repeated
        interval's `lower` and `upper`, and the `decision`: "efficacy", "continue" or "not_shown".
        """
        return self.tables["looks"]

    def _content(self) -> Record:
        names = ("predictive_probability", "predictive_probability_mcse", "prediction", "settings")
        return {name: getattr(self, name) for name in (*names, "warnings", "notes")}

    def _csv_records(self) -> list[Record]:
        return self.looks

    def _parts(self, *, warnings: bool) -> list[Part]:
        return [
            "\n".join(interim_answer(self)),
            *look_tables(self),
            counts_table(self),
            Items(self.notes, "Notes"),
            Items(self.warnings if warnings else (), "Warnings"),
        ]


def cut_label(cut: float | str) -> str:
    return cut if isinstance(cut, str) else f"{cut:.10g}"


def places_of(interim: Interim) -> int:
    """The decimals of an RMST difference."""
    return decimals_for((look["se"] for look in interim.looks), interim.looks[-1]["tau"], digits=3)


def interim_answer(interim: Interim) -> list[str]:
    """The first estimator's decision and estimate, and the prediction, in sentences."""
    settings, places = interim.settings, places_of(interim)
    name = settings["estimators"][0]
    *earlier, look = where(interim.looks, estimator=name)
    outcome = {
        EFFICACY: "crosses the efficacy boundary",
        CONTINUE: "does not cross the efficacy boundary, so by that rule the trial continues",
        NOT_SHOWN: "does not cross the efficacy boundary, and no alpha is left",
    }[look["decision"]]
    crossed = [
        cut_label(each["cut"]) + (" (with a failed check)" if each["failed_check"] else "")
        for each in earlier
        if each["decision"] == EFFICACY
    ]
    if crossed and look["decision"] != EFFICACY:
        outcome = "does not cross the efficacy boundary"
    against = "no boundary" if look["z_boundary"] is None else f"{look['z_boundary']:.3f}"
    sentences = [
        f"At the cut {cut_label(look['cut'])}, {name} {outcome} (z = {look['z']:.3f} against {against})."
    ]
    if crossed:
        sentences[0] += f" It crossed already at {listing(crossed)}."
    if look["failed_check"]:
        sentences[0] += f" It failed a check ({look['failed_check']}), so do not act on this alone."
    interval = ""
    if look["lower"] is not None:
        interval = f" (repeated interval {number(look['lower'], places)} to {number(look['upper'], places)})"
    rmst = "RMST free of any cause" if settings["causes"] else "RMST"
    sentences.append(
        f"Up to {with_unit(format(look['tau'], 'g'), settings)}, the {rmst} of {look['arm']} less that of "
        f"{look['reference']} is {with_unit(number(look['estimate'], places), settings)}{interval}, with "
        f"{look['information']:.0%} of the information."
    )
    if settings["margin"] or settings["benefit"] != "longer":
        margin = f", and the test is of a gain above {settings['margin']:g}" if settings["margin"] else ""
        sentences[-1] += f" A {settings['benefit']} time to the event is the benefit{margin}."
    if (prediction := interim.prediction) is not None and prediction["draws"]:
        sentences.append(
            f"The predictive probability that {prediction['estimator']} crosses the boundary of the final "
            f"cut, {cut_label(settings['final_cut'])}, is {probability(interim.predictive_probability)} "
            f"(Monte Carlo error {probability(prediction['mcse'])})."
        )
        if prediction["failed_check"]:
            sentences[-1] += f" It failed a check ({prediction['failed_check']})."
    return sentences


def look_tables(interim: Interim) -> list[Part]:
    """Each estimator's looks, with a legend and any failed checks."""
    settings, places = interim.settings, places_of(interim)
    rows = [
        [
            look["estimator"],
            cut_label(look["cut"]),
            marked(number(look["estimate"], places), look["failed_check"]),
            span(look["lower"], look["upper"], places),
            number(look["information"], 2),
            number(look["z"], 2),
            number(look["z_boundary"], 2),
            DECISIONS[look["decision"]],
        ]
        for name in settings["estimators"]
        for look in where(interim.looks, estimator=name)
    ]
    title = (
        f"{in_unit('RMST difference', settings)}; {SPENDING_TITLES[settings['spending']]} spending of a "
        f"one-sided {100 * settings['alpha']:g}%"
    )
    lines = [
        f"The intervals are repeated ones: together they have the level {100 - 200 * settings['alpha']:g}%."
    ]
    if settings["threshold"] is not None:
        lines.append(f"A posterior has instead the threshold {settings['threshold']:g}, shown as a normal z.")
    failed: dict[tuple[str, str], list[str]] = {}
    for look in (look for look in interim.looks if look["failed_check"]):
        failed.setdefault((cut_label(look["cut"]), look["failed_check"]), []).append(look["estimator"])
    lines += [
        f"{MARK} At {cut}, {', '.join(names)} failed a check: {label}."
        for (cut, label), names in failed.items()
    ]
    header = ["estimator", "cut", "estimate", "interval", "info", "z", "bound", "decision"]
    return [Table(header, rows, title), "\n".join(lines)]


def counts_table(interim: Interim) -> Table:
    """The subjects and events of each arm at each cut."""
    keys = ("subjects", "events", "events_by_tau", "at_risk_at_tau")
    rows = [
        [record["arm"], cut_label(record["cut"]), f"{record['tau']:g}", *(f"{record[key]:,}" for key in keys)]
        for record in interim.tables["counts"]
    ]
    return Table(["arm", "cut", "tau", "subjects", "events", "by tau", "at risk at tau"], rows, "At each cut")
