"""One simulated trial, from its seed to a record of plain values. This is what a worker runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

# Loaded before any task, so that its threads are limited in the first task as in the others.
import scipy.linalg  # noqa: F401

from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.truth import true_measures
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.environment import stop_if_environmental
from bayes_rmst.models.support.errors import InputError, quoted
from bayes_rmst.models.support.messages import Message, Severity
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.results.result import Result

# A record lists these for every estimand and arm, in this order. Checkpoints depend on it.
NUMBERS = ("estimate", "se", "lower", "upper", "prob_benefit", "prob_margin")


@dataclass(frozen=True, eq=False)
class Cell:
    """Trials of one scenario and size, and the options that they are analysed with."""

    scenario: Scenario
    n: int
    options: Mapping[str, Any]
    null: bool = False
    _true_curves: dict[tuple[tuple[float, ...], str | None], Floats] = field(default_factory=dict)

    @property
    def key(self) -> str:
        return f"{self.n} null" if self.null else str(self.n)

    def study(self, seed: int, replicate: int) -> Study:
        return Study(self.scenario.draw(self.n, seed=seed, replicate=replicate), **self.scenario.study)

    def true_curves(self, horizons: tuple[float, ...], cause: str | None = None) -> Floats:
        curves = self.scenario.curves_of(cause)
        assert curves is not None
        if (horizons, cause) not in self._true_curves:
            self._true_curves[horizons, cause] = true_measures(
                curves, self.scenario.jumps, np.array(horizons)
            )
        return self._true_curves[horizons, cause]


@dataclass(frozen=True, eq=False)
class Replicator:
    """Runs the task (cell's key, replicate). The record depends on the seed and the task alone."""

    cells: Mapping[str, Cell]
    estimators: tuple[Estimator, ...]
    arms: tuple[str, ...]
    seed: int

    def __call__(self, task: tuple[str, int]) -> Record:
        cell, replicate = self.cells[task[0]], task[1]
        record: Record = {"cell": cell.key, "replicate": replicate, "fits": {}, "messages": []}
        try:
            study = cell.study(self.seed, replicate)
            if study.arms != self.arms:
                raise InputError(f"This trial has the arms {quoted(study.arms)}, not {quoted(self.arms)}.")
        except Exception as error:
            return record | {"fits": {entry.name: _failure(error) for entry in self.estimators}}
        seed = int(stream(self.seed, "analysis", replicate).integers(1 << 31))
        self._analyse_into(record, cell, study, self.estimators, seed)
        return record

    def analyse(
        self, cell: Cell, replicate: int, study: Study, estimators: Sequence[Estimator], seed: int
    ) -> tuple[Callable[[str], Record], Sequence[Message]]:
        """What gives each estimator's fit of one trial as plain values, and the messages."""
        result = compare_silently(study, estimators, **cell.options, seed=seed, jobs=1)
        return lambda name: _fit(result, name, cell, study), result.messages

    def _analyse_into(
        self, record: Record, cell: Cell, study: Study, estimators: Sequence[Estimator], seed: int
    ) -> None:
        """Together the estimators share their models. If that fails, each gets its own chance."""
        try:
            fit_of, messages = self.analyse(cell, record["replicate"], study, estimators, seed)
        except Exception as error:
            if len(estimators) == 1:
                record["fits"][estimators[0].name] = _failure(error)
            else:
                for entry in estimators:
                    self._analyse_into(record, cell, study, [entry], seed)
            return
        record["fits"] |= {entry.name: fit_of(entry.name) for entry in estimators}
        # The notes say the same of every trial, so only the first keeps them.
        kept = [m for m in messages if m.severity != Severity.NOTE or record["replicate"] == 0]
        record["messages"] += [asdict(message) for message in kept]


def _failure(error: Exception) -> Record:
    stop_if_environmental(error)
    return {"error": str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"}


def _fit(result: Result, estimator: str, cell: Cell, study: Study) -> Record:
    for message in result.messages:
        if message.code == "no_estimate" and estimator in message.estimators:
            return {"error": message.text}
    fit = _outcome(result, estimator, None, cell, study)
    if study.causes:
        fit["causes"] = {cause: _outcome(result, estimator, cause, cell, study) for cause in study.causes}
    return fit


def _outcome(result: Result, estimator: str, cause: str | None, cell: Cell, study: Study) -> Record:
    """An estimator's numbers of survival, or of one cause."""
    rows = [row for row in result.rows if (row.estimator, row.cause) == (estimator, cause)]
    fit: Record = {"rows": [[row.estimand, row.arm, *(vars(row)[key] for key in NUMBERS)] for row in rows]}
    if rows[0].failed_check:
        fit["failed_check"] = rows[0].failed_check
    points = [
        p for p in result.tables.get("curves", []) if (p["estimator"], p.get("cause")) == (estimator, cause)
    ]
    if points and cell.scenario.curves_of(cause) is not None:
        fit["bands"] = _bands(points, cause, cell, study)
    return fit


def _bands(points: list[Record], cause: str | None, cell: Cell, study: Study) -> list[list[Any]]:
    """Per curve: whether its band, and whether all its pointwise intervals, hold the whole true curve."""
    curves: dict[tuple[str, str], list[Record]] = {}
    for point in points:
        curves.setdefault((point["estimand"], point["arm"]), []).append(point)
    held = []
    for (name, arm), curve in curves.items():
        keys = ("time", "band_lower", "band_upper", "lower", "upper")
        times, *limits = np.array([[point[key] for key in keys] for point in curve], dtype=float).T
        if np.isnan(limits).all():
            continue
        measure = cell.true_curves(tuple(times), cause)[:, ALL_ESTIMANDS[name].measure]
        truth = ALL_ESTIMANDS[name].evaluate(measure[study.arms.index(arm)], measure[0], times)
        # A true survival of exactly 1 is known only up to the rounding of its quadrature.
        slack = 1e-9 * ALL_ESTIMANDS[name].ceiling(times)
        inside = [(low - slack <= truth) & (truth <= high + slack) for low, high in (limits[:2], limits[2:])]
        held.append([name, arm, *(bool(each.all()) for each in inside)])
    return held
