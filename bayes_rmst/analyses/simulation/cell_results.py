"""The records of many trials, gathered into arrays as they arrive in any order."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_rmst.analyses.simulation.replicate import NUMBERS, Cell
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.errors import counted
from bayes_rmst.models.support.messages import Message, Severity, warning
from bayes_rmst.models.support.records import Record

_NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]?\d+)?")


@dataclass(eq=False)
class Estimates:
    """One estimator's answers, by replicate. What it did not give is NaN.

    numbers: shape (NUMBERS, replicates), for the estimand that is judged.
    arms: the estimates of each (estimand, arm) that is no contrast.
    bands: per curve, shape (2, replicates): whether the band, and all pointwise intervals, held it.
    looks: in a trial with interim looks, what each of them found.
    """

    numbers: Floats
    arms: dict[tuple[str, str], Floats] = field(default_factory=dict)
    bands: dict[tuple[str, str], Floats] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    failed_checks: dict[int, str] = field(default_factory=dict)
    looks: dict[int, list[Record]] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.numbers[NUMBERS.index(name)]

    @property
    def given(self) -> Bools:
        return np.isfinite(self["estimate"])

    @property
    def with_interval(self) -> Bools:
        return self.given & np.isfinite(self["lower"]) & np.isfinite(self["upper"])

    @property
    def passed(self) -> Bools:
        """The trials with an estimate and no failed check."""
        passed = self.given
        passed[list(self.failed_checks)] = False
        return passed

    def add(self, replicate: int, fit: Record, target: tuple[str, str]) -> None:
        count = self.numbers.shape[1]
        for estimand, arm, *numbers in fit.get("rows", []):
            values = np.array(numbers, dtype=float)
            if (estimand, arm) == target:
                self.numbers[:, replicate] = values
            if ALL_ESTIMANDS[estimand].contrast is None:
                _array(self.arms, (estimand, arm), (count,))[replicate] = values[0]
        for estimand, arm, *held in fit.get("bands", []):
            _array(self.bands, (estimand, arm), (2, count))[:, replicate] = held
        if "looks" in fit:
            self.looks[replicate] = fit["looks"]
        if np.isnan(self["estimate"][replicate]):
            self.errors[replicate] = fit.get("error", f"The {target[0]} of arm {target[1]!r} is undefined.")
        elif "failed_check" in fit:
            self.failed_checks[replicate] = fit["failed_check"]


def _array(arrays: dict[tuple[str, str], Floats], key: tuple[str, str], shape: tuple[int, ...]) -> Floats:
    if key not in arrays:
        arrays[key] = np.full(shape, np.nan)
    return arrays[key]


class CellResults:
    """All that the trials of one cell gave."""

    def __init__(
        self,
        cell: Cell,
        estimators: Sequence[str],
        replicates: int,
        target: tuple[str, str],
        cause: str | None = None,
    ) -> None:
        self.cell, self.target, self.cause = cell, target, cause
        self.done = np.zeros(replicates, dtype=bool)
        self.of = {name: Estimates(np.full((len(NUMBERS), replicates), np.nan)) for name in estimators}
        self.warnings = Tally()
        self.notes: list[Message] = []

    def add(self, record: Record) -> None:
        replicate = record["replicate"]
        if replicate >= len(self.done) or self.done[replicate]:
            return
        self.done[replicate] = True
        for name, estimates in self.of.items():
            fit = record["fits"][name]
            estimates.add(replicate, fit.get("causes", {}).get(self.cause, fit), self.target)
        messages = [Message.from_record(fields) for fields in record["messages"]]
        self.warnings.add(replicate, [message for message in messages if message.severity != Severity.NOTE])
        self.notes += [message for message in messages if message.severity == Severity.NOTE]

    def to_frame(self, estimators: Sequence[str]) -> pd.DataFrame:
        replicates = range(len(self.done))
        frames = [
            pd.DataFrame(
                {"n": self.cell.n, "null": self.cell.null, "replicate": replicates, "estimator": name}
                | {key: self.of[name][key] for key in NUMBERS}
                | {"failed_check": [self.of[name].failed_checks.get(k) for k in replicates]}
                | {"error": [self.of[name].errors.get(k) for k in replicates]}
            )
            for name in estimators
        ]
        return pd.concat(frames).sort_values("replicate", kind="stable")


class Tally:
    """The trials that met each kind of message, counted, with its earliest instance."""

    def __init__(self) -> None:
        self._kinds: dict[tuple[str, ...], tuple[int, tuple[int, str]]] = {}

    def add(self, replicate: int, messages: Iterable[Message]) -> None:
        once_each: dict[tuple[str, ...], str] = {}
        for message in messages:
            once_each.setdefault(_kind(message), str(message))
        for kind, text in once_each.items():
            count, first = self._kinds.get(kind, (0, (replicate, text)))
            self._kinds[kind] = (count + 1, min(first, (replicate, text)))

    def commonest(self) -> list[tuple[int, int, str]]:
        """The count, the first replicate and its message, for each kind."""
        found = [(count, *first) for count, first in self._kinds.values()]
        return sorted(found, key=lambda each: (-each[0], *each[1:]))


def _kind(message: Message) -> tuple[str, ...]:
    """A message's code and estimators."""
    if message.code == "uncoded":
        # From a checkpoint of release 0.1.0, which counted texts that differ only in their numbers as one.
        return (message.code, _NUMBER.sub("#", str(message)))
    return (message.code, *message.estimators)


def failed_check_label(cells: Sequence[CellResults], estimator: str) -> str | None:
    """In how many of these cells' trials the estimator failed a check, and which came first."""
    failed = [each.of[estimator].failed_checks for each in cells]
    first = next((labels[min(labels)] for labels in failed if labels), None)
    if first is None:
        return None
    trials = counted(sum(len(each.done) for each in cells), "trial")
    return f"failed a check in {sum(map(len, failed)):,} of {trials} (first: {first})"


def failed_check_labels(cells: Sequence[CellResults]) -> dict[str, str]:
    """The `failed_check_label` of each estimator that has one."""
    return {name: label for name in cells[0].of if (label := failed_check_label(cells, name))}


def failure_summary(
    cells: Sequence[CellResults], estimators: Sequence[str]
) -> tuple[list[Message], list[Record]]:
    """Warnings of every failure and failed check, and a table of what the analyses themselves warned of."""
    warnings, table = [], []
    for cell_results in cells:
        cell = cell_results.cell
        trials = f"of {len(cell_results.done):,} {'null trials' if cell.null else 'trials'}"
        if len(cells) > 1:
            trials += f" of {cell.n}"
        for name in estimators:
            warnings += _estimator_warnings(name, cell_results.of[name], trials)
        table += [
            {"n": cell.n, "null": cell.null, "trials": count, "replicate": first, "warning": message}
            for count, first, message in cell_results.warnings.commonest()
        ]
    return warnings, table


def _estimator_warnings(name: str, estimates: Estimates, trials: str) -> list[Message]:
    warnings = []
    for code, what, reasons in (
        ("trials_without_estimate", "gave no estimate", estimates.errors),
        ("trials_with_failed_check", "failed a check", estimates.failed_checks),
    ):
        if reasons:
            first = min(reasons)
            text = f"{name} {what} in {len(reasons):,} {trials}; first in replicate {first}: {reasons[first]}"
            warnings.append(warning(code, text))
    without = int((estimates.given & ~estimates.with_interval).sum())
    if without and estimates.with_interval.any():
        text = f"{name} gave an estimate without an interval in {without:,} {trials}."
        warnings.append(warning("trials_without_interval", text))
    return warnings
