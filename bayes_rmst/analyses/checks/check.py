"""What a model check returns."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.messages import Message, Severity, note, warning
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.results.base import BaseResult
from bayes_rmst.results.display.layout import Part
from bayes_rmst.results.display.tables import further_tables

_UNUSED_CENSORABLE = "unused_censorable"
BASELINE_ONLY = "The checks concern the models of the baseline covariates, not the longitudinal bayes."


@dataclass(frozen=True, eq=False, repr=False)
class Check(BaseResult):
    """The outcome of one model check, as plain records.

    Attributes:
        name: What was checked.
        study: The counts, the seed and the options, as in a `Result`.
        tables: The check's tables by name; see `table`.
        warnings: What the check found wrong, and any keyword of the study that it could not honour.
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
        return not findings(self)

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
        warned = [f"! {text}" for text in self.warnings] if warnings else []
        return [verdict, *tables, *warned, *self.notes]


def make_check(
    name: str,
    study: Study,
    seed: int | None,
    tables: Mapping[str, list[Record]],
    messages: Iterable[Message],
    **options: Any,
) -> Check:
    """A check of this study, whose record holds the seed and the options."""
    about = study.describe() | to_jsonable({"seed": seed, "options": options})
    if "time_varying" in study.design_keywords:
        messages = [*messages, note("baseline_models_checked", BASELINE_ONLY)]
    return Check(name, about, to_jsonable(tables), messages=tuple(messages))


def censorable_warnings(study: Study) -> list[Message]:
    """What a check of the censoring model says where some rows rule out drop-out."""
    if "censorable" not in study.design_keywords:
        return []
    text = (
        f"{flag('censorable')} is not used by the Bayesian censoring model, nor by its checks. Subjects are "
        "taken to be able to drop out in every row."
    )
    return [warning(_UNUSED_CENSORABLE, text)]


def findings(check: Check) -> list[Message]:
    """What a check found wrong. That it leaves a keyword unused is a warning, but no finding."""
    return [m for m in check.messages if m.severity != Severity.NOTE and m.code != _UNUSED_CENSORABLE]
