"""The result of a plan that has sensitivity analyses."""

from dataclasses import dataclass, fields

from bayes_rmst.dropout.result import Sensitivity
from bayes_rmst.models.display.layout import Part
from bayes_rmst.models.results import Record, Result


@dataclass(frozen=True, eq=False, repr=False)
class PlanResult(Result):
    """The main analysis, as any `Result`, with the plan's sensitivity analyses.

    Attributes:
        sensitivity: One result for each `[[sensitivity]]` of the plan, in its order.
    """

    sensitivity: tuple[Sensitivity, ...] = ()

    @classmethod
    def of(cls, main: Result, sensitivity: list[Sensitivity]) -> Result:
        """The main result itself if there is nothing to add."""
        own = {field.name: getattr(main, field.name) for field in fields(Result)}
        return cls(**own, sensitivity=tuple(sensitivity)) if sensitivity else main

    def to_dict(self) -> Record:
        """The main analysis's values, and under "sensitivity" those of each sensitivity analysis."""
        return super().to_dict() | {"sensitivity": [result.to_dict() for result in self.sensitivity]}

    def _csv_records(self) -> list[Record]:
        """The column `sensitivity` numbers the sensitivity analyses from 1."""
        groups = [super()._csv_records(), *(result._csv_records() for result in self.sensitivity)]
        return [
            record | {"sensitivity": number or None}
            for number, group in enumerate(groups)
            for record in group
        ]

    def _parts(self, *, warnings: bool = True) -> list[Part]:
        parts = super()._parts(warnings=warnings)
        for number, result in enumerate(self.sensitivity, 1):
            heading = f"== Sensitivity analysis {number} of {len(self.sensitivity)} =="
            parts += [heading, *result._parts(warnings=warnings)]
        return parts
