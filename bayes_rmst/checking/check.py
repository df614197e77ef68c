"""What a model check returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_rmst.models.display.further import further_tables
from bayes_rmst.models.display.layout import Part, html_of, text_of
from bayes_rmst.models.errors import InputError, suggestion
from bayes_rmst.models.results import FORMAT_VERSION, Record, plain
from bayes_rmst.models.study import Study

BASELINE_ONLY = "The checks concern the models of the baseline covariates, not the longitudinal bayes."


@dataclass(frozen=True, eq=False, repr=False)
class Check:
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

    @property
    def passed(self) -> bool:
        """Whether the check found nothing wrong."""
        return not self.warnings

    def table(self, name: str | None = None) -> pd.DataFrame:
        """A table as a data frame; without a name, the one that is printed."""
        if name is not None and name not in self.tables:
            raise InputError(f"This check has no table {name!r}. {suggestion(name, self.tables)}")
        return pd.DataFrame(self.tables[name or next(iter(self.tables))])

    def to_dict(self) -> Record:
        """Everything, as plain values."""
        head = {"format_version": FORMAT_VERSION, "check": self.name, "passed": self.passed}
        return plain(
            head | {"study": self.study, "warnings": self.warnings, "notes": self.notes, **self.tables}
        )

    def __repr__(self) -> str:
        return text_of(self._parts())

    def _repr_html_(self) -> str:
        return html_of(self._parts())

    def _parts(self) -> list[Part]:
        verdict = f"{self.name}: {'passed' if self.passed else 'needs a look'}"
        tables = further_tables(self.tables, self.study)
        return [verdict, *tables, *(f"! {text}" for text in self.warnings), *self.notes]


def finished(
    name: str,
    study: Study,
    seed: int | None,
    tables: Mapping[str, list[Record]],
    warnings: Sequence[str],
    notes: Sequence[str] = (),
    **options: Any,
) -> Check:
    about = study.describe() | plain({"seed": seed, "options": options})
    if study.sample.history is not None and study.sample.history.names:
        notes = [*notes, BASELINE_ONLY]
    return Check(name, about, plain(tables), tuple(warnings), tuple(notes))
