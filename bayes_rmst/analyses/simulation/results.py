"""What `simulate` and `power` return: plain records that print and convert without loss."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from bayes_rmst.analyses.simulation.display import power_parts, simulation_parts
from bayes_rmst.analyses.simulation.rows import Performance, PowerRow
from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.results.base import BaseResult, rows_to_frame
from bayes_rmst.results.display.layout import Part

RowKind = TypeVar("RowKind", Performance, PowerRow)


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedResult(BaseResult, Generic[RowKind]):
    """What a simulation and a power study share."""

    settings: Mapping[str, Any]
    rows: tuple[RowKind, ...]
    tables: Mapping[str, list[Record]]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _estimates: pd.DataFrame
    messages: tuple[Message, ...] = field(default=(), kw_only=True)

    _CONTEXT: ClassVar[tuple[str, ...]] = ("scenario", "replicates", "estimand", "tau", "truth", "seed")

    _RECORD_FIELD = "settings"

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("settings", "tables"):
            object.__setattr__(self, name, MappingProxyType(to_jsonable(getattr(self, name))))

    def __getstate__(self) -> dict[str, Any]:
        # Proxies do not pickle.
        return vars(self) | {"settings": dict(self.settings), "tables": dict(self.tables)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def to_frame(self) -> pd.DataFrame:
        """The rows as a data frame."""
        return rows_to_frame(self.rows)

    def estimates(self) -> pd.DataFrame:
        """One row per trial and estimator: the estimate and its interval, or the reason for having none."""
        return self._estimates.copy()

    def _content(self) -> Record:
        rows = [asdict(row) for row in self.rows]
        return {**self.settings, "results": rows, "warnings": self.warnings, "notes": self.notes}

    def _csv_records(self) -> list[Record]:
        context = {key: self.settings[key] for key in self._CONTEXT}
        return [asdict(row) | context for row in self.rows]

    def _rows_of(self, estimator: str) -> list[RowKind]:
        found = [row for row in self.rows if row.estimator == estimator]
        if not found:
            remedy = suggestion(estimator, self.settings["estimators"])
            raise InputError(f"No row has the estimator {estimator!r}. {remedy}")
        return found


class Simulation(SimulatedResult[Performance]):
    """How each estimator did in one scenario.

    Attributes:
        settings: The scenario, its truth, the options, the seed and the versions.
        rows: One per estimator.
        tables: Where they apply: "tracking" (each posterior against the TMLE), "arms" (each arm's own bias),
            "bands" (coverage of whole curves) and "trial_warnings" (what the analyses warned of).
        warnings: Failures and failed checks.
        notes: How to read the figures.
    """

    _CONTEXT = (*SimulatedResult._CONTEXT, "n", "level")

    def row(self, estimator: str) -> Performance:
        """One estimator's row."""
        return self._rows_of(estimator)[0]

    def _parts(self, *, warnings: bool) -> list[Part]:
        return simulation_parts(self.to_dict(), warnings=warnings)


class Power(SimulatedResult[PowerRow]):
    """Power, assurance and type I error over sample sizes.

    Attributes:
        settings: The scenario, its truth, the prior on the effect, the options, the seed and the versions.
        rows: One per sample size and estimator.
        tables: "sample_sizes" (the size that reaches the target power) and "trial_warnings".
        warnings: Failures and failed checks.
        notes: How to read the figures.
    """

    _CONTEXT = (*SimulatedResult._CONTEXT, "alpha", "effect_mean", "effect_sd")

    def row(self, estimator: str, n: int) -> PowerRow:
        """One estimator's row at one sample size."""
        for row in self._rows_of(estimator):
            if row.n == n:
                return row
        raise InputError(f"No row has the sample size {n!r}. {suggestion(n, self.settings['n'])}")

    def _parts(self, *, warnings: bool) -> list[Part]:
        return power_parts(self.to_dict(), warnings=warnings)
