"""The result of an analysis: plain records that print, convert and save without loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.base import BaseResult, rows_to_frame
from bayes_rmst.results.display.estimates import estimates_table
from bayes_rmst.results.display.layout import Part
from bayes_rmst.results.display.sections import failed_check_key, remark_parts, study_parts
from bayes_rmst.results.display.tables import further_tables
from bayes_rmst.results.row import Row, failed_checks_of, with_failed_checks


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
        self, estimand: str = "rmst_difference", *, arm: object = None, estimator: str | None = None
    ) -> Row:
        """The one row that matches. The arm and the estimator may be left out where there is only one."""
        found = list(self.rows)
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

    def _findings(self) -> list[Part]:
        return [
            estimates_table(self.rows, self.study),
            failed_check_key(self.failed_checks),
            *further_tables(self.marked_tables, self.study),
        ]

    def _parts(self, *, warnings: bool) -> list[Part]:
        parts = [
            *study_parts(self.study),
            *self._findings(),
            *remark_parts(self.diagnostics, self.notes, self.warnings if warnings else ()),
        ]
        for number, result in enumerate(self.sensitivity, 1):
            heading = f"== Sensitivity analysis {number} of {len(self.sensitivity)} =="
            parts += [heading, *result._parts(warnings=warnings)]
        return parts
