"""The result of a plan that has sensitivity analyses."""

from dataclasses import asdict, dataclass, fields

from bayes_rmst.dropout.result import Sensitivity
from bayes_rmst.models.display import html_of, parts_of, text_of
from bayes_rmst.models.display.layout import Part
from bayes_rmst.models.results import Record, Result, records_to_csv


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

    def to_csv(self) -> str:
        """All rows as CSV. The column `sensitivity` numbers the sensitivity analyses from 1."""
        context = {
            "tau": self.study["tau"],
            "level": self.study["options"]["level"],
            "event_value": self.study["event_value"],
        }
        return records_to_csv(
            asdict(row) | context | {"sensitivity": number or None}
            for number, result in enumerate((self, *self.sensitivity))
            for row in result.rows
        )

    def to_text(self, *, warnings: bool = True) -> str:
        """Every analysis, for a terminal of 80 columns."""
        return text_of(self._parts(warnings))

    def _parts(self, warnings: bool) -> list[Part]:
        parts = parts_of(self, warnings=warnings)
        for number, result in enumerate(self.sensitivity, 1):
            parts += [
                f"== Sensitivity analysis {number} of {len(self.sensitivity)} ==",
                *result.parts(warnings=warnings),
            ]
        return parts

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return html_of(self._parts(True))
