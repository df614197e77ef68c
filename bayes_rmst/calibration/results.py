"""What `simulate` and `power` return: plain records that print and convert without loss."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from types import MappingProxyType
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from bayes_rmst.calibration.display import power_parts, simulation_parts
from bayes_rmst.calibration.rows import Performance, PowerRow
from bayes_rmst.models.display import html_of, text_of
from bayes_rmst.models.display.layout import Part
from bayes_rmst.models.errors import InputError, suggestion
from bayes_rmst.models.results import Record, plain, records_to_csv

FORMAT_VERSION = 1
RowKind = TypeVar("RowKind", Performance, PowerRow)


@dataclass(frozen=True, eq=False, repr=False)
class _Findings(Generic[RowKind]):
    settings: Mapping[str, Any]
    rows: tuple[RowKind, ...]
    tables: Mapping[str, list[Record]]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _estimates: pd.DataFrame

    _CONTEXT: ClassVar[tuple[str, ...]] = ("scenario", "replicates", "estimand", "tau", "truth", "seed")

    def __post_init__(self) -> None:
        for name in ("settings", "tables"):
            object.__setattr__(self, name, MappingProxyType(plain(getattr(self, name))))

    def __reduce__(self) -> tuple[Any, ...]:
        settings, tables = dict(self.settings), dict(self.tables)  # proxies do not pickle
        return type(self), (settings, self.rows, tables, self.warnings, self.notes, self._estimates)

    def to_frame(self) -> pd.DataFrame:
        """The rows as a data frame."""
        numbers = [column.name for column in fields(self.rows[0]) if column.type == float | None]
        return pd.DataFrame([asdict(row) for row in self.rows]).astype(dict.fromkeys(numbers, float))

    def table(self, name: str) -> pd.DataFrame:
        """One of the further tables as a data frame."""
        if name not in self.tables:
            remedy = suggestion(name, self.tables) if self.tables else "It has no further tables."
            raise InputError(f"This result has no table {name!r}. {remedy}")
        return pd.DataFrame(self.tables[name])

    def estimates(self) -> pd.DataFrame:
        """One row per trial and estimator: the estimate and its interval, or the reason for having none."""
        return self._estimates.copy()

    def to_dict(self) -> Record:
        """Everything but the single trials' estimates, as plain values."""
        found = {
            "results": [asdict(row) for row in self.rows],
            "warnings": self.warnings,
            "notes": self.notes,
        }
        return plain({"format_version": FORMAT_VERSION, **self.settings, **found, **self.tables})

    def to_json(self) -> str:
        """`to_dict` as JSON."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def to_csv(self) -> str:
        """The rows as CSV, each with the scenario and its truth."""
        context = {key: self.settings[key] for key in self._CONTEXT}
        return records_to_csv(asdict(row) | context for row in self.rows)

    def to_text(self, *, warnings: bool = True) -> str:
        """The tables as they print, for 80 columns."""
        return text_of(self._parts(warnings))

    def _parts(self, warnings: bool) -> list[Part]:
        raise NotImplementedError

    def _rows_of(self, estimator: str) -> list[RowKind]:
        found = [row for row in self.rows if row.estimator == estimator]
        if not found:
            remedy = suggestion(estimator, self.settings["estimators"])
            raise InputError(f"No row has the estimator {estimator!r}. {remedy}")
        return found

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return html_of(self._parts(True))


class Simulation(_Findings[Performance]):
    """How each estimator did in one scenario.

    Attributes:
        settings: The scenario, its truth, the options, the seed and the versions.
        rows: One per estimator.
        tables: Where they apply: "tracking" (each posterior against the TMLE), "arms" (each arm's own bias),
            "bands" (coverage of whole curves) and "trial_warnings" (what the analyses warned of).
        warnings: Failures and failed checks.
        notes: How to read the figures.
    """

    _CONTEXT = (*_Findings._CONTEXT, "n", "level")

    def row(self, estimator: str) -> Performance:
        """One estimator's row."""
        return self._rows_of(estimator)[0]

    def _parts(self, warnings: bool) -> list[Part]:
        return simulation_parts(self.to_dict(), warnings=warnings)


class Power(_Findings[PowerRow]):
    """Power, assurance and type I error over sample sizes.

    Attributes:
        settings: The scenario, its truth, the prior on the effect, the options, the seed and the versions.
        rows: One per sample size and estimator.
        tables: "sample_sizes" (the size that reaches the target power) and "trial_warnings".
        warnings: Failures and failed checks.
        notes: How to read the figures.
    """

    _CONTEXT = (*_Findings._CONTEXT, "alpha", "effect_mean", "effect_sd")

    def row(self, estimator: str, n: int) -> PowerRow:
        """One estimator's row at one sample size."""
        for row in self._rows_of(estimator):
            if row.n == n:
                return row
        raise InputError(f"No row has the sample size {n!r}. {suggestion(n, self.settings['n'])}")

    def _parts(self, warnings: bool) -> list[Part]:
        return power_parts(self.to_dict(), warnings=warnings)
