"""The result of an analysis: plain records that print, convert and save without loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from bayes_rmst.models.estimands import CAUSE_ESTIMANDS, ESTIMANDS
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError, on_command_line, quoted, suggestion
from bayes_rmst.models.support.messages import Message, note_lines
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.base import BaseResult, rows_to_frame
from bayes_rmst.results.display.answer import analysis_answer, horizon_of, leading_estimator
from bayes_rmst.results.display.companion_tables import tests_sentence
from bayes_rmst.results.display.estimates import brief_differences, estimates_tables
from bayes_rmst.results.display.layout import Part
from bayes_rmst.results.display.numbers import percent
from bayes_rmst.results.display.sections import (
    design_lines,
    effective_numbers,
    endpoint_line,
    failed_check_key,
    remark_parts,
    study_parts,
)
from bayes_rmst.results.display.summary_table import SummaryTable
from bayes_rmst.results.display.tables import further_tables
from bayes_rmst.results.row import (
    Row,
    cause_label,
    causes_of,
    cox_model_name,
    failed_checks_of,
    failed_checks_of_causes,
    with_failed_checks,
)

MOST_ARMS_PRINTED = 3
# The tables that come unasked, or that the summary table stands for.
_TABLES_IN_DETAILS = ("agreement", "balance", "baseline", "cox")
# The notes on routine steps.
_NOTES_IN_DETAILS = ("bootstrap", "student_t", "median_not_reached")


@dataclass(frozen=True, eq=False, repr=False)
class Result(BaseResult):
    """Estimates, with all that is needed to judge and repeat them.

    Attributes:
        study: The counts, the options, the grid, the seed and the versions.
        rows: One per estimator, estimand and arm.
        warnings: What needs a look.
        notes: What was done, such as which estimator was adjusted for what.
        diagnostics: Per estimator: convergence, weights, sampling.
        tables: Further tables by name, such as "agreement", "curves" or "subgroups"; see `table`.
        source: The study that was analysed.
        posterior: The posterior, if a Bayesian estimator was run.
        sensitivity: Of a plan, one result for each of its sensitivity analyses.
    """

    study: Mapping[str, Any]
    rows: tuple[Row, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    diagnostics: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    tables: Mapping[str, list[Record]] = field(default_factory=dict)
    source: Study | None = None
    posterior: Any = None
    sensitivity: tuple[Any, ...] = ()
    messages: tuple[Message, ...] = field(default=(), kw_only=True)

    def row(
        self,
        estimand: str = "rmst_difference",
        *,
        arm: object = None,
        estimator: str | None = None,
        cause: object = None,
    ) -> Row:
        """The one row that matches. The arm and the estimator may be left out where there is only one.

        With competing risks, a row is of survival free of any cause unless a `cause` is given.
        """
        causes = causes_of(self.study)
        if cause is None and causes and estimand in CAUSE_ESTIMANDS.keys() - ESTIMANDS.keys():
            raise InputError(f"Each cause has its own {estimand}. Give cause= one of {quoted(causes)}.")
        label = None if cause is None else cause_label(cause, causes)
        found = [row for row in self.rows if row.cause == label]
        for name, wanted in (("estimand", estimand), ("estimator", estimator), ("arm", arm)):
            present = list(dict.fromkeys(vars(row)[name] for row in found))
            if wanted is None and len(present) == 1:
                continue
            if wanted is None or str(wanted) not in present:
                raise InputError(
                    f"No single row has the {name} {wanted!r}. {suggestion(wanted or '', present)}"
                )
            found = [row for row in found if vars(row)[name] == str(wanted)]
        if len(found) > 1:
            raise InputError(f"{len(found)} rows match. Use to_frame() to choose among them.")
        return found[0]

    def to_frame(self) -> pd.DataFrame:
        """The rows as a data frame."""
        return rows_to_frame(self.rows)

    def summary_table(self, estimator: str | None = None) -> pd.DataFrame:
        """The table on a report's first page, as text, with a column for each arm.

        It has the counts, Kaplan-Meier's medians, the RMST with its difference and ratio, and with `cox` the
        hazard ratios. Competing causes each have their risk and time lost. "!" marks the numbers of an
        estimator that failed a check.

        Args:
            estimator: Whose RMST to give. By default the first estimator's.
        """
        present = list(dict.fromkeys(row.estimator for row in self.rows))
        if not present:
            raise InputError("This result has no estimates, so it has no summary table.")
        if estimator is not None and estimator not in present:
            raise InputError(f"This result has no estimator {estimator!r}. {suggestion(estimator, present)}")
        name = estimator or leading_estimator(self.rows)
        return SummaryTable.of(self.study, self.rows, self.tables, self.source, name).to_frame()

    def to_dict(self) -> Record:
        """Everything but the patient-level data and the draws, as plain values."""
        if not self.sensitivity:
            return super().to_dict()
        return super().to_dict() | {"sensitivity": [result.to_dict() for result in self.sensitivity]}

    @property
    def attached(self) -> tuple["Result", ...]:
        return self.sensitivity

    @property
    def failed_checks(self) -> dict[str, str]:
        """The label of each estimator that failed a check."""
        return failed_checks_of(self.rows)

    @property
    def failed_checks_of_causes(self) -> dict[str, str]:
        """The labels of the causes that fail more than their estimator."""
        return failed_checks_of_causes(self.rows)

    @property
    def failed_checks_in_parts(self) -> dict[str, str]:
        """The labels of the causes, subgroups and horizons that fail more than their estimator; and Cox's."""
        failed, whole = self.failed_checks_of_causes, self.failed_checks
        for table, place in (("subgroups", "in subgroup {subgroup}"), ("horizons", "up to {tau:g}")):
            for record in self.tables.get(table, []):
                name = record["estimator"] + (f", cause {record['cause']}" if record.get("cause") else "")
                if record.get("failed_check") not in (None, whole.get(record["estimator"]), failed.get(name)):
                    failed[f"{name}, {place.format(**record)}"] = record["failed_check"]
        for record in self.tables.get("cox", []):
            if record.get("failed_check"):
                failed[cox_model_name(record)] = record["failed_check"]
        return failed

    @property
    def marked_tables(self) -> dict[str, list[Record]]:
        """The tables as they are shown. Some of those that release 0.1.0 saved lack `failed_check`."""
        return with_failed_checks(self.tables, self.failed_checks)

    def _content(self) -> Record:
        return {
            "study": self.study,
            "warnings": self.warnings,
            "notes": self.notes,
            "results": [asdict(row) for row in self.rows],
            "diagnostics": self.diagnostics,
        }

    def _csv_records(self) -> list[Record]:
        context = {
            "tau": self.study["tau"],
            "level": self.study["options"]["level"],
            "event_value": self.study["event_value"],
        }
        if self.sensitivity:
            context["sensitivity"] = None
        records = [asdict(row) | context for row in self.rows]
        for number, result in enumerate(self.sensitivity, 1):
            records += [record | {"sensitivity": number} for record in result._csv_records()]
        return records

    def _answer(self) -> list[str]:
        return analysis_answer(self.rows, self.study, self.diagnostics)

    def _findings(self) -> list[Part]:
        return [
            *estimates_tables(self.rows, self.study),
            failed_check_key(self.failed_checks),
            *further_tables(self.marked_tables, self.study),
            failed_check_key(self.failed_checks_in_parts),
            tests_sentence(self.tables, self.study),
        ]

    def _main_findings(self) -> list[Part]:
        """The summary table, the other estimators, and the tables that were asked for."""
        study, name, level = self.study, leading_estimator(self.rows), percent(self.study)
        summary = SummaryTable.of(study, self.rows, self.tables, self.source, name)
        title = f"Up to {horizon_of(study)}, RMST by {name}, with {level} intervals (median NR: not reached)"
        parts: list[Part] = [*summary.to_tables(title, most_arms=MOST_ARMS_PRINTED, short=True)]
        parts.append(tests_sentence(self.tables, study))
        if len(study["estimators"]) > 1:
            for cause in (None, *causes_of(study)):
                parts += brief_differences(self.rows, study, cause)
        asked_for = {
            name: table for name, table in self.marked_tables.items() if name not in _TABLES_IN_DETAILS
        }
        parts += [failed_check_key(self.failed_checks), *further_tables(asked_for, study)]
        return [*parts, failed_check_key(self.failed_checks_in_parts)]

    def _parts(self, *, warnings: bool) -> list[Part]:
        parts = [
            *(self._answer() if self.rows else ()),
            *study_parts(self.study),
            *self._findings(),
            *remark_parts(self.diagnostics, self.notes, self.warnings if warnings else ()),
        ]
        for heading, result in self._numbered_sensitivity():
            parts += [heading, *result._parts(warnings=warnings)]
        return parts

    def _brief_parts(self, *, warnings: bool) -> list[Part]:
        if not self.rows:
            return self._parts(warnings=warnings)
        way = "--details" if on_command_line() else "to_text(details=True)"
        hint = f"{way} adds the other estimands, the diagnostics and further notes."
        return [*self._main_parts(warnings=warnings), hint]

    def _main_parts(self, *, warnings: bool) -> list[Part]:
        notes = note_lines(message for message in self.messages if message.code not in _NOTES_IN_DETAILS)
        parts = [
            *self._answer(),
            "\n".join([endpoint_line(self.study), *design_lines(self.study)]),
            *self._main_findings(),
            effective_numbers(self.diagnostics, self.study),
            *remark_parts({}, notes, self.warnings if warnings else ()),
        ]
        for heading, result in self._numbered_sensitivity():
            parts += [heading, *result._main_parts(warnings=warnings)]
        return parts

    def _numbered_sensitivity(self) -> list[tuple[str, "Result"]]:
        count = len(self.sensitivity)
        return [
            (f"== Sensitivity analysis {k} of {count} ==", one) for k, one in enumerate(self.sensitivity, 1)
        ]
