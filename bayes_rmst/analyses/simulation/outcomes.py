"""The records of many trials, gathered into arrays as they arrive in any order."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_rmst.analyses.simulation.replicate import NUMBERS, Cell
from bayes_rmst.models.estimands import ESTIMANDS
from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.records import Record

_NUMBER = re.compile(r"-?\d[\d.,]*(e[-+]?\d+)?")


@dataclass(eq=False)
class Estimates:
    """One estimator's answers, by replicate. What it did not give is NaN.

    numbers: shape (NUMBERS, replicates), for the estimand that is judged.
    arms: the estimates of each (estimand, arm) that is no contrast.
    bands: per curve, shape (2, replicates): whether the band, and all pointwise intervals, held it.
    """

    numbers: Floats
    arms: dict[tuple[str, str], Floats] = field(default_factory=dict)
    bands: dict[tuple[str, str], Floats] = field(default_factory=dict)
    errors: dict[int, str] = field(default_factory=dict)
    failed_checks: dict[int, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.numbers[NUMBERS.index(name)]

    @property
    def given(self) -> Bools:
        return np.isfinite(self["estimate"])

    @property
    def with_interval(self) -> Bools:
        return self.given & np.isfinite(self["lower"]) & np.isfinite(self["upper"])

    def add(self, replicate: int, fit: Record, target: tuple[str, str]) -> None:
        count = self.numbers.shape[1]
        for estimand, arm, *numbers in fit.get("rows", []):
            values = np.array(numbers, dtype=float)
            if (estimand, arm) == target:
                self.numbers[:, replicate] = values
            if ESTIMANDS[estimand].contrast is None:
                _array(self.arms, (estimand, arm), (count,))[replicate] = values[0]
        for estimand, arm, *held in fit.get("bands", []):
            _array(self.bands, (estimand, arm), (2, count))[:, replicate] = held
        if np.isnan(self["estimate"][replicate]):
            self.errors[replicate] = fit.get("error", f"The {target[0]} of arm {target[1]!r} is undefined.")
        elif "failed_check" in fit:
            self.failed_checks[replicate] = fit["failed_check"]


def _array(arrays: dict[tuple[str, str], Floats], key: tuple[str, str], shape: tuple[int, ...]) -> Floats:
    if key not in arrays:
        arrays[key] = np.full(shape, np.nan)
    return arrays[key]


class Outcomes:
    """All that the trials of one cell gave."""

    def __init__(
        self, cell: Cell, estimators: Sequence[str], replicates: int, target: tuple[str, str]
    ) -> None:
        self.cell, self.target = cell, target
        self.done = np.zeros(replicates, dtype=bool)
        self.of = {name: Estimates(np.full((len(NUMBERS), replicates), np.nan)) for name in estimators}
        self.warnings = Tally()
        self.notes: list[str] = []

    def add(self, record: Record) -> None:
        replicate = record["replicate"]
        if replicate >= len(self.done) or self.done[replicate]:
            return
        self.done[replicate] = True
        for name, estimates in self.of.items():
            estimates.add(replicate, record["fits"][name], self.target)
        self.warnings.add(replicate, record["warnings"])
        self.notes += record.get("notes", [])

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
    """Messages that differ only in their numbers, counted by trial, each with its earliest instance."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[int, tuple[int, str]]] = {}

    def add(self, replicate: int, messages: Iterable[str]) -> None:
        for kind, message in {_NUMBER.sub("#", message): message for message in messages}.items():
            count, first = self._kinds.get(kind, (0, (replicate, message)))
            self._kinds[kind] = (count + 1, min(first, (replicate, message)))

    def commonest(self) -> list[tuple[int, int, str]]:
        """The count, the first replicate and its message, for each kind."""
        found = [(count, *first) for count, first in self._kinds.values()]
        return sorted(found, key=lambda each: (-each[0], *each[1:]))


def trouble(cells: Iterable[Outcomes], estimators: Sequence[str]) -> tuple[list[str], list[Record]]:
    """Warnings of every failure and failed check, and a table of what the analyses themselves warned of."""
    cells, warnings, table = list(cells), [], []
    for outcomes in cells:
        cell = outcomes.cell
        trials = f"of {len(outcomes.done):,} {'null ' * cell.null}trials" + f" of {cell.n}" * (len(cells) > 1)
        for name in estimators:
            warnings += _estimator_warnings(name, outcomes.of[name], trials)
        table += [
            {"n": cell.n, "null": cell.null, "trials": count, "replicate": first, "warning": message}
            for count, first, message in outcomes.warnings.commonest()
        ]
    return warnings, table


def _estimator_warnings(name: str, estimates: Estimates, trials: str) -> list[str]:
    warnings = []
    for what, messages in (
        ("gave no estimate", estimates.errors),
        ("failed a check", estimates.failed_checks),
    ):
        if messages:
            first = min(messages)
            warnings.append(
                f"{name} {what} in {len(messages):,} {trials}; first in replicate {first}: {messages[first]}"
            )
    without = int((estimates.given & ~estimates.with_interval).sum())
    if without and estimates.with_interval.any():
        warnings.append(f"{name} gave an estimate without an interval in {without:,} {trials}.")
    return warnings
