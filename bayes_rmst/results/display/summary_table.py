"""The table of a study report: a column for each arm, and a line for each count, estimate and contrast."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import groupby
from typing import Any

import pandas as pd

from bayes_rmst.frequentist.companions.medians import kaplan_meier_medians
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.records import Record, where
from bayes_rmst.results.display.answer import horizon_of
from bayes_rmst.results.display.companion_tables import hazard_ratio_texts
from bayes_rmst.results.display.layout import Table
from bayes_rmst.results.display.numbers import (
    MARK,
    decimals_for,
    decimals_needed,
    decimals_to_tell,
    estimate_text,
    in_unit,
    marked,
    number,
    percent,
    probability,
)
from bayes_rmst.results.row import Row, causes_of

NOT_REACHED = "NR"
ABBREVIATIONS = {"confidence": "CI", "credible": "CrI"}
_EVIDENCE = {
    "p_value": ("Two-sided p", "Two-sided p"),
    "prob_benefit": ("Probability of benefit", "P(benefit)"),
    "p_margin": ("One-sided p against the margin", "p, margin"),
    "prob_margin": ("Probability of a gain above the margin", "P(> margin)"),
}
_HAZARD_RATIOS = {False: ("Hazard ratio", "Hazard ratio"), True: ("Adjusted hazard ratio", "Adjusted HR")}


@dataclass(frozen=True)
class Line:
    """A label, its short form for a terminal, each arm's cell, and the kind of interval in the cells.

    The lines of a competing `cause` stand under a heading.
    """

    label: str
    short_label: str
    cells: Mapping[str, str]
    interval: str | None = None
    cause: str | None = None


@dataclass(frozen=True)
class SummaryTable:
    """The counts, one estimator's RMST with its contrasts, and the hazard ratios if there are any."""

    study: Mapping[str, Any]
    estimator: str
    lines: Sequence[Line]
    failed_check: str | None

    @classmethod
    def of(
        cls,
        study: Mapping[str, Any],
        rows: Sequence[Row],
        tables: Mapping[str, list[Record]],
        source: Study | None,
        estimator: str,
    ) -> "SummaryTable":
        """Of a sensitivity analysis's rows it has those in which drop-out is ignorable."""
        records = [r for r in where(map(asdict, rows), estimator=estimator) if r.get("delta") in (None, 1)]
        lines = [*_counts(study), *_medians(study, source), *_estimates(study, records)]
        for adjusted, labels in _HAZARD_RATIOS.items():
            if cells := hazard_ratio_texts(tables.get("cox", []), adjusted=adjusted):
                lines.append(Line(*labels, cells, "confidence"))
        failed = dict.fromkeys(r.get("failed_check") for r in [*records[:1], *tables.get("cox", [])])
        for cause in causes_of(study):
            own = where(records, cause=cause)
            lines += (replace(line, cause=cause) for line in _of_cause(study, own, cause))
            if own and own[0]["failed_check"] not in failed:
                failed[f"cause {cause}: {own[0]['failed_check']}"] = None
        return cls(study, estimator, lines, "; ".join(filter(None, failed)) or None)

    @property
    def arms(self) -> list[str]:
        return [arm["arm"] for arm in self.study["arms"]]

    def to_frame(self) -> pd.DataFrame:
        """The cells as text, under the arms' labels. A last line names any failed check."""
        cells = {}
        for line in self.lines:
            heading = "" if line.cause is None else f"Cause {line.cause}: "
            cells[heading + self._label(line)] = [line.cells.get(arm, "") for arm in self.arms]
        if self.failed_check:
            cells[f"{MARK} Failed check"] = [self.failed_check] * len(self.arms)
        return pd.DataFrame(list(cells.values()), index=list(cells), columns=self.arms)

    def to_tables(self, title: str, *, most_arms: int, short: bool = False) -> list[Table]:
        """One table, or several that each repeat the reference if there are more than `most_arms`."""
        reference, *others = self.arms
        tables = []
        for first in range(0, len(others), most_arms - 1):
            arms = [reference, *others[first : first + most_arms - 1]]
            rows = []
            for cause, lines in groupby(self.lines, lambda line: line.cause):
                if cause is not None:
                    rows.append([f"Cause {cause}"])
                for line in lines:
                    label = line.short_label if short else self._label(line)
                    rows.append([label, *(line.cells.get(arm, "") for arm in arms)])
            tables.append(Table(["", *arms], rows, "The same, for further arms" if first else title))
        return tables

    def _label(self, line: Line) -> str:
        if line.interval is None:
            return line.label
        return f"{line.label} ({percent(self.study)} {ABBREVIATIONS[line.interval]})"


def _counts(study: Mapping[str, Any]) -> Iterator[Line]:
    arms, horizon = study["arms"], horizon_of(study)
    yield Line("Subjects", "Subjects", {arm["arm"]: str(arm["subjects"]) for arm in arms})
    labels = {
        "events": (f"Events up to {horizon}", "Events"),
        "censored": (f"Censored before {horizon}", "Censored"),
    }
    if any(arm["events_after_tau"] for arm in arms):
        labels["events_after_tau"] = (f"Events after {horizon}", "Later events")
    if study.get("causes"):
        labels["events"] = (f"Events of any cause up to {horizon}", "Any cause")
    if study.get("intercurrent"):
        labels["intercurrent_events"] = (f"Intercurrent events up to {horizon}", "Intercurrent")
    for key, both in labels.items():
        yield Line(*both, {arm["arm"]: _share(arm[key], arm) for arm in arms})


def _share(count: int, arm: Record) -> str:
    return f"{count} ({count / arm['subjects']:.1%})"


def _of_cause(study: Mapping[str, Any], records: list[Record], cause: str) -> Iterator[Line]:
    counts = {arm["arm"]: _share(arm["events_by_cause"][cause], arm) for arm in study["arms"]}
    yield Line(f"Events up to {horizon_of(study)}", "Events", counts)
    labels = {
        "risk": (f"Risk by {horizon_of(study)}", "Risk"),
        "risk_difference": ("Risk difference", "Difference"),
    }
    yield from _lines(study, records, labels, "risk_difference", evidence=False)
    labels = {
        "rmtl": (in_unit("Time lost", study), "Time lost"),
        "rmtl_difference": (in_unit("Time-lost difference", study), "Difference"),
    }
    yield from _lines(study, records, labels, "rmtl_difference")


def _medians(study: Mapping[str, Any], source: Study | None) -> Iterator[Line]:
    if source is None:
        return
    records = kaplan_meier_medians(source.sample, study["options"]["level"])
    # A median is an observed time, or half-way between two, so it has the decimals of the data up to a limit.
    most = max(1, decimals_for((), study["tau"], digits=3))
    places = decimals_needed((r.get(key) for r in records for key in ("median", "lower", "upper")), most)

    def cell(record: Record) -> str:
        median, lower, upper = (
            NOT_REACHED if record.get(key) is None else number(record[key], places)
            for key in ("median", "lower", "upper")
        )
        return f"{median} ({lower}, {upper})" if "lower" in record else median

    interval = "confidence" if "lower" in records[0] else None
    yield Line(
        in_unit("Median", study), "Median", {record["arm"]: cell(record) for record in records}, interval
    )


def _estimates(study: Mapping[str, Any], records: list[Record]) -> Iterator[Line]:
    labels = {
        "rmst": (in_unit("RMST", study), "RMST"),
        "rmst_difference": (in_unit("RMST difference", study), "Difference"),
        "rmst_ratio": ("RMST ratio", "RMST ratio"),
    }
    return _lines(study, records, labels, "rmst_difference")


def _lines(
    study: Mapping[str, Any],
    records: list[Record],
    labels: Mapping[str, tuple[str, str]],
    difference: str,
    *,
    evidence: bool = True,
) -> Iterator[Line]:
    """A line for each of the labelled estimands, and after their `difference` the evidence for it."""
    for estimand, both in labels.items():
        if not (own := where(records, estimand=estimand)):
            continue
        # The arms' own values have the decimals of their difference, so that a reader can subtract them.
        like = estimand if ALL_ESTIMANDS[estimand].contrast else difference
        places = decimals_to_tell(like, where(records, estimand=like) or own, study["tau"])
        yield Line(
            *both, {record["arm"]: estimate_text(record, places) for record in own}, own[0]["interval"]
        )
        for key, names in _EVIDENCE.items():
            if evidence and estimand == difference and any(record[key] is not None for record in own):
                yield Line(
                    *names,
                    {
                        record["arm"]: marked(probability(record[key]), record["failed_check"])
                        for record in own
                    },
                )
