"""What a model check returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_rmst.models.study import Study
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.results.base import BaseResult
from bayes_rmst.results.display.layout import Part
from bayes_rmst.results.display.tables import further_tables

BASELINE_ONLY = "The checks concern the models of the baseline covariates, not the longitudinal bayes."


@dataclass(frozen=True, eq=False, repr=False)
class Check(BaseResult):
    """The outcome of one model check, as plain records.

    Attributes:
        name: What was checked.
        study: The counts, the seed and the options, as in a `Result`.
        tables: The check's tables by name; see `table`.
        warnings: What the check found wrong. It has passed if there is nothing.
        notes: How to read it.
    """

    name: str
    study: Mapping[str, Any]
    tables: Mapping[str, list[Record]]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    messages: tuple[Message, ...] = field(default=(), kw_only=True)

    @property
    def passed(self) -> bool:
        """Whether the check found nothing wrong."""
        return not self.warnings

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A table as a data frame; without a name, the one that is printed."""
        return super().table(next(iter(self.tables)) if name is None else name)

    def _content(self) -> Record:
        verdict = {"check": self.name, "passed": self.passed}
        return verdict | {"study": self.study, "warnings": self.warnings, "notes": self.notes}

    def _csv_records(self) -> list[Record]:
        return next(iter(self.tables.values()))

    def _parts(self, *, warnings: bool) -> list[Part]:
        verdict = f"{self.name}: {'passed' if self.passed else 'needs a look'}"
        tables = further_tables(self.tables, self.study)
        findings = [f"! {text}" for text in self.warnings] if warnings else []
        return [verdict, *tables, *findings, *self.notes]


def finished(
    name: str,
    study: Study,
    seed: int | None,
    tables: Mapping[str, list[Record]],
    warnings: Sequence[str],
    notes: Sequence[str] = (),
    **options: Any,
) -> Check:
    about = study.describe() | to_jsonable({"seed": seed, "options": options})
    if study.sample.history is not None and study.sample.history.names:
        notes = [*notes, BASELINE_ONLY]
    return Check(name, about, to_jsonable(tables), tuple(warnings), tuple(notes))
