"""The result of a sensitivity analysis: a `Result` whose rows each say what they assume of drop-outs."""

from dataclasses import dataclass, replace
from typing import cast

from bayes_rmst.analyses.dropout.sensitivity_display import (
    delta_setting,
    sensitivity_answer,
    sensitivity_parts,
)
from bayes_rmst.models.support.errors import InputError, listing
from bayes_rmst.results.display.layout import Part
from bayes_rmst.results.display.sections import failed_check_key
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import DeltaRow, failed_checks_of, failed_checks_of_causes


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """What `sensitivity` returns. Estimator, estimand, arm and delta together name one row.

    Its tables are "tipping_points" and "tipping_curve"; with `reference_delta` also "tipping_map" and
    "tipping_boundary"; with subgroups, "subgroups"; and with competing causes, "cause_tipping_points".
    """

    rows: tuple[DeltaRow, ...]

    def row(
        self,
        estimand: str = "rmst_difference",
        *,
        arm: object = None,
        estimator: str | None = None,
        delta: float | None = None,
        cause: object = None,
    ) -> DeltaRow:
        """The one row that matches. Without `delta`, it is among the rows that have none."""
        rows = tuple(row for row in self.rows if row.delta == delta)
        if not rows or (delta is None and estimator in self.study["options"]["delta_estimators"]):
            known = listing((f"{value:g}" for value in self.study["options"]["delta"]), 30)
            raise InputError(f"No such row has the delta {delta!r}. Choose from {known}.")
        found = Result.row(replace(self, rows=rows), estimand, arm=arm, estimator=estimator, cause=cause)
        return cast(DeltaRow, found)

    @property
    def failed_checks(self) -> dict[str, str]:
        # An assumption's rows fail the same checks as the estimator's own.
        return failed_checks_of(row for row in self.rows if row.estimator in self.study["estimators"])

    @property
    def failed_checks_of_causes(self) -> dict[str, str]:
        own = tuple(row for row in self.rows if row.estimator in self.study["estimators"])
        return failed_checks_of_causes(own)

    def _answer(self) -> list[str]:
        return sensitivity_answer(self.rows, self.marked_tables, self.study)

    def _main_findings(self) -> list[Part]:
        return self._findings()

    def _findings(self) -> list[Part]:
        return [
            delta_setting(self.study),
            *sensitivity_parts(self.rows, self.marked_tables, self.study),
            failed_check_key(self.failed_checks | self.failed_checks_of_causes),
        ]
