"""The result of an analysis: plain records that print, convert and save without loss."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rmst.models.display import Part, html_of, text_of
from bayes_rmst.models.errors import InputError, suggestion

if TYPE_CHECKING:
    from bayes_rmst.models.study import Study

FORMAT_VERSION = 1
Record = dict[str, Any]


@dataclass(frozen=True)
class Row:
    """One estimand by one estimator. What is undefined or does not apply is None.

    Attributes:
        se: The standard error or posterior SD, on the scale of the estimate.
        interval: "confidence" or "credible".
        p_value: Two-sided, against no difference.
        p_margin: One-sided, against a gain in RMST no larger than the margin.
        prob_margin: The posterior probability that the gain in RMST exceeds the margin.
        failed_check: The diagnostic that this estimate failed, if any.
    """

    estimator: str
    estimand: str
    arm: str
    reference: str
    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    interval: str
    p_value: float | None = None
    prob_benefit: float | None = None
    p_margin: float | None = None
    prob_margin: float | None = None
    failed_check: str | None = None


_NUMBERS = [column.name for column in fields(Row) if column.type == float | None]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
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
    """

    study: Mapping[str, Any]
    rows: tuple[Row, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    diagnostics: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    tables: Mapping[str, list[Record]] = field(default_factory=dict)
    source: "Study | None" = None
    posterior: Any = None

    def row(
        self, estimand: str = "rmst_difference", *, arm: object = None, estimator: str | None = None
    ) -> Row:
        """The one row that matches. The arm and the estimator may be left out where there is only one."""
        found = list(self.rows)
        for name, wanted in (("estimand", estimand), ("estimator", estimator), ("arm", arm)):
            present = list(dict.fromkeys(getattr(row, name) for row in found))
            if wanted is None and len(present) == 1:
                continue
            if wanted is None or str(wanted) not in present:
                raise InputError(
                    f"No single row has the {name} {wanted!r}. {suggestion(wanted or '', present)}"
                )
            found = [row for row in found if getattr(row, name) == str(wanted)]
        if len(found) > 1:
            raise InputError(f"{len(found)} rows match. Use to_frame() to choose among them.")
        return found[0]

    def to_frame(self) -> pd.DataFrame:
        """The rows as a data frame."""
        return pd.DataFrame([asdict(row) for row in self.rows]).astype(dict.fromkeys(_NUMBERS, float))

    def table(self, name: str) -> pd.DataFrame:
        """One of the further tables as a data frame."""
        if name not in self.tables:
            remedy = suggestion(name, self.tables) if self.tables else "It has no further tables."
            raise InputError(f"This result has no table {name!r}. {remedy}")
        return pd.DataFrame(self.tables[name])

    def to_dict(self) -> Record:
        """Everything but the patient-level data and the draws, as plain values."""
        return plain(
            {
                "format_version": FORMAT_VERSION,
                "study": self.study,
                "warnings": self.warnings,
                "notes": self.notes,
                "results": [asdict(row) for row in self.rows],
                "diagnostics": self.diagnostics,
                **self.tables,
            }
        )

    def to_json(self) -> str:
        """`to_dict` as JSON."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """The rows as CSV, each with tau, the level and the value that meant an event."""
        return records_to_csv(self._csv_records())

    def to_text(self, *, warnings: bool = True) -> str:
        """The result for a terminal of 80 columns, as `print` shows it."""
        return text_of(self._parts(warnings=warnings))

    def _csv_records(self) -> list[Record]:
        context = {
            "tau": self.study["tau"],
            "level": self.study["options"]["level"],
            "event_value": self.study["event_value"],
        }
        return [asdict(row) | context for row in self.rows]

    def _parts(self, *, warnings: bool = True) -> list[Part]:
        from bayes_rmst.models.display.result import parts_of

        return parts_of(self, warnings=warnings)

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return html_of(self._parts())


def plain(value: Any) -> Any:
    """The value in JSON's own types, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def records_to_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""
    rows = [{key: _inert(value) for key, value in plain(record).items()} for record in records]
    out = io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


def _inert(value: Any) -> Any:
    if not isinstance(value, str) or not value.lstrip().startswith(("=", "+", "-", "@")):
        return value
    is_number = value[0] == "-" and value[1:].replace(".", "", 1).isdigit()
    return value if is_number else "'" + value
