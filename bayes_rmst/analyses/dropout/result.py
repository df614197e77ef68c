"""The result of a sensitivity analysis: a `Result` whose rows each say what they assume of drop-outs."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, cast

from bayes_rmst.models.support.errors import InputError, listing
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import Row

if TYPE_CHECKING:
    from bayes_rmst.results.display.layout import Part


@dataclass(frozen=True)
class DeltaRow(Row):
    """A `Row` under one assumption about the drop-outs.

    Attributes:
        delta: The hazard ratio after drop-out in the shifted arms, or None where none applies.
        assumption: "delta", "delta_prior", one of the option `assumptions`, or "ignorable".
    """

    delta: float | None = None
    assumption: str = "ignorable"


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """What `sensitivity` returns. Estimator, estimand, arm and delta together name one row.

    Its tables are "tipping_points" and "tipping_curve"; with `reference_delta` also "tipping_map" and
    "tipping_boundary"; and with subgroups, "subgroups".
    """

    rows: tuple[DeltaRow, ...]

    def row(
        self,
        estimand: str = "rmst_difference",
        *,
        arm: object = None,
        estimator: str | None = None,
        delta: float | None = None,
    ) -> DeltaRow:
        """The one row that matches. Without `delta`, it is among the rows that have none."""
        rows = tuple(row for row in self.rows if row.delta == delta)
        if not rows or (delta is None and estimator in self.study["options"]["delta_estimators"]):
            known = listing((f"{value:g}" for value in self.study["options"]["delta"]), 30)
            raise InputError(f"No such row has the delta {delta!r}. Choose from {known}.")
        found = Result.row(replace(self, rows=rows), estimand, arm=arm, estimator=estimator)
        return cast(DeltaRow, found)

    def _parts(self, *, warnings: bool) -> list["Part"]:
        from bayes_rmst.analyses.dropout.display import parts_of

        return parts_of(self, warnings=warnings)
