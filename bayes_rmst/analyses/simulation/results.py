"""What `simulate` and `power` return: plain records that print and convert without loss.

A field that ends in `_mcse` is the Monte Carlo standard error of the one before it. What is undefined or
does not apply is None.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from types import MappingProxyType
from typing import Any, ClassVar, Generic, TypeVar

import pandas as pd

from bayes_rmst.analyses.simulation.simulation_display import power_parts, simulation_parts
from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.results.base import BaseResult, rows_to_frame
from bayes_rmst.results.display.layout import Part


@dataclass(frozen=True, kw_only=True)
class Performance:
    """How one estimator did, over the trials in which it gave an estimate.

    Attributes:
        mean_se: The mean standard error or posterior SD.
        se_ratio: `mean_se` over `sd`.
        coverage: The share of intervals that hold the truth.
        above: The share of intervals wholly above the truth: a one-sided type I error.
        below: The same, below the truth.
        rejection_rate: The share of intervals that exclude no effect, on either side.
        relative_efficiency: Kaplan-Meier's mean squared error over this estimator's, in the same trials.
        failures: The number of trials without an estimate.
        intervals: The number of trials with an interval.
        failed_checks: The number of estimates that failed a diagnostic. They count like any other.
        failed_check: If there are any, how many of the trials they are, and the first one's check.
        median_se_ratio: The median standard error or posterior SD over `sd`.
        failed_check_rate: The share of all trials that failed a check, or gave no estimate.
        quiet_misses: The share of all trials whose interval misses the truth and has no failed check.
        quiet_above: Of all trials, the share of such intervals that lie above the truth.
        quiet_below: The same, below the truth.
    """

    estimator: str
    bias: float | None
    bias_mcse: float | None
    sd: float | None
    sd_mcse: float | None
    mean_se: float | None
    mean_se_mcse: float | None
    se_ratio: float | None
    se_ratio_mcse: float | None
    rmse: float | None
    rmse_mcse: float | None
    coverage: float | None
    coverage_mcse: float | None
    above: float | None
    above_mcse: float | None
    below: float | None
    below_mcse: float | None
    rejection_rate: float | None
    rejection_rate_mcse: float | None
    relative_efficiency: float | None
    relative_efficiency_mcse: float | None
    failures: int
    failures_mcse: float
    intervals: int
    failed_checks: int
    failed_check: str | None = None
    median_se_ratio: float | None = None
    median_se_ratio_mcse: float | None = None
    failed_check_rate: float | None = None
    failed_check_rate_mcse: float | None = None
    quiet_misses: float | None = None
    quiet_misses_mcse: float | None = None
    quiet_above: float | None = None
    quiet_above_mcse: float | None = None
    quiet_below: float | None = None
    quiet_below_mcse: float | None = None


@dataclass(frozen=True, kw_only=True)
class PowerRow:
    """How often one estimator shows a benefit at one sample size. A failed trial shows none.

    Attributes:
        power: The share of trials whose one-sided test, or posterior probability, shows the benefit.
        assurance: The power averaged over the prior on the effect.
        type_1_error: The same share as `power`, in the scenario's null.
        patients_saved: How many of the n patients this estimator could do without and still be as precise
            as Kaplan-Meier is with all of them.
        threshold: The posterior probability above which at most a share alpha of the null trials lie.
        power_at_threshold: The power if that threshold decides.
        failures: The number of trials without an interval, the null's included.
        failed_checks: The number of estimates that failed a diagnostic, the null's included.
        failed_check: If there are any, how many of the trials they are, and the first one's check.
    """

    estimator: str
    n: int
    power: float | None
    power_mcse: float | None
    assurance: float | None
    assurance_mcse: float | None
    type_1_error: float | None
    type_1_error_mcse: float | None
    patients_saved: float | None
    patients_saved_mcse: float | None
    threshold: float | None
    threshold_mcse: float | None
    power_at_threshold: float | None
    power_at_threshold_mcse: float | None
    failures: int
    failed_checks: int = 0
    failed_check: str | None = None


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
        context = {key: self.settings[key] for key in (*self._CONTEXT, "cause") if key in self.settings}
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
