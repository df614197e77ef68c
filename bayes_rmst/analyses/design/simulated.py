"""A design in simulated trials, each of which is monitored as `interim` would monitor it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayes_rmst.analyses.design.design_options import DesignOptions
from bayes_rmst.analyses.design.trials import ENTRY
from bayes_rmst.analyses.interim.cuts import Calendar, TooEarlyError
from bayes_rmst.analyses.interim.interim_options import StoppingRule
from bayes_rmst.analyses.interim.monitor import EFFICACY, Monitor, Schedule, Verdict
from bayes_rmst.analyses.simulation import measures
from bayes_rmst.analyses.simulation.cell_results import CellResults, failed_check_label, failure_summary
from bayes_rmst.analyses.simulation.experiment import Experiment
from bayes_rmst.analyses.simulation.replicate import Cell, Replicator
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.simulation_options import Replication
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.errors import EstimationError, InputError, flag
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.options import AnalysisOptions

# A figure departs from the formula's when it is this many Monte Carlo errors from it.
TOLERANCE = 3


@dataclass(frozen=True, eq=False)
class MonitoredTrial(Replicator):
    """Takes a trial's looks in turn. A look that comes too early is skipped, and spends nothing."""

    schedule: Schedule
    looks: tuple[tuple[float, float], ...]  # each one's time and tau

    def analyse(
        self, cell: Cell, replicate: int, study: Study, estimators: Sequence[Estimator], seed: int
    ) -> tuple[Callable[[str], Record], Sequence[Message]]:
        entry = cell.scenario.draw(cell.n, seed=self.seed, replicate=replicate)[ENTRY].to_numpy()
        calendar = Calendar(study, entry)
        options = AnalysisOptions.of({**cell.options, "bootstrap": 0, "seed": seed, "jobs": 1})
        monitor = Monitor(calendar, self.schedule, estimators, options)
        taken: list[dict[str, Verdict] | None] = []
        messages: list[Message] = []
        for time, tau in self.looks:
            try:
                look = monitor.look(calendar.cut(time, tau, f"{time:g}"), f"{time:g}")
            except TooEarlyError as error:
                if time == self.schedule.final_cut:
                    raise
                messages.append(warning("look_skipped", str(error)))
                taken.append(None)
                continue
            taken.append(look.verdicts)
            messages += look.messages
            # A posterior goes on, so that any threshold can be tried afterwards.
            if all(not each.has_draws and _stop(taken, each.name) is not None for each in estimators):
                break
        entered = [int((entry <= time).sum()) for time, _ in self.looks]
        return partial(self._fit, taken, entered), messages

    def _fit(self, taken: Sequence[dict[str, Verdict] | None], entered: list[int], name: str) -> Record:
        """The estimate with which the trial ended, and what each look found."""
        stop = _stop(taken, name)
        seen = [look[name] for look in taken[: None if stop is None else stop + 1] if look]
        end = seen[-1]
        numbers = [end.estimate, end.se, end.lower, end.upper, end.prob_benefit, None]
        looks: list[Record] = [
            {"subjects": count, "crossed": k == stop, "probability": None} for k, count in enumerate(entered)
        ]
        for record, look in zip(looks, taken, strict=False):
            record["probability"] = look[name].prob_benefit if look else None
        fit: Record = {"rows": [["rmst_difference", self.arms[1], *numbers]], "looks": looks}
        if failed := next((verdict.failed_check for verdict in seen if verdict.failed_check), None):
            fit["failed_check"] = failed
        return to_jsonable(fit)


def _stop(taken: Sequence[dict[str, Verdict] | None], name: str) -> int | None:
    return next((k for k, look in enumerate(taken) if look and look[name].decision == EFFICACY), None)


@dataclass(frozen=True)
class Simulated:
    """The tables "simulation", "simulated_looks" and "trial_warnings", with the run's settings."""

    tables: dict[str, list[Record]]
    settings: Record
    messages: list[Message]


def simulate_design(
    scenario: Scenario,
    options: DesignOptions,
    estimators: Sequence[str] | str | None,
    keywords: Mapping[str, Any],
    formula_power: Callable[[Estimator], float | None],
) -> Simulated:
    """The design's operating characteristics, with its effect and under its null."""
    if estimators is None and options.threshold is not None:
        estimators = ["bayes", *(scenario.estimators or ())]
    run = {"replicates": options.replicates, "checkpoint": options.checkpoint}
    experiment = Experiment(scenario, estimators, Replication, {**keywords, **run})
    experiment.prepare(scenario.n)
    if options.threshold is not None and not experiment.posteriors:
        raise InputError(f"{flag('threshold')} is for a posterior. Add bayes to {flag('estimators')}.")
    assert scenario.null is not None
    cells = [
        Cell(scenario, scenario.n, experiment.analysis),
        Cell(scenario.null, scenario.n, experiment.analysis, null=True),
    ]
    schedule = Schedule(
        rule=StoppingRule(alpha=options.alpha, spending=options.spending),
        final_cut=options.times[-1],
        planned_n=scenario.n,
        by_calendar=len(set(options.taus)) > 1,
    )
    looks = tuple(zip(options.times, options.taus, strict=True))
    _try_estimators(experiment, cells[0], schedule, looks)
    request = {"command": "design", "n": scenario.n, "looks": options.times, "taus": options.taus}
    request |= {"alpha": options.alpha, "spending": options.spending}
    found = experiment.run(cells, request, partial(MonitoredTrial, schedule=schedule, looks=looks))

    tables: dict[str, list[Record]] = {"simulation": [], "simulated_looks": []}
    for name in experiment.estimators:
        for rule, threshold in _rules(CATALOGUE[name], options):
            whole, by_look = _summary(found, name, threshold, options)
            labels = {"estimator": name, "rule": rule, "threshold": threshold}
            expected = formula_power(CATALOGUE[name]) if threshold is None else None
            tables["simulation"].append(labels | {"formula_power": expected} | whole)
            tables["simulated_looks"] += [labels | record for record in by_look]
    warnings, met = failure_summary(found, experiment.estimators)
    if met:
        tables["trial_warnings"] = met
    settings = experiment.settings(scenario.n)
    # A simulation also runs estimators to measure the others against, which a design does not show.
    notes = [each for each in experiment.messages(found) if each.concerns_any_of(experiment.estimators)]
    return Simulated(
        tables,
        {key: settings[key] for key in ("seed", "estimators", "options")},
        [*notes, *warnings, *_departures(tables["simulation"], options)],
    )


def _try_estimators(
    experiment: Experiment, cell: Cell, schedule: Schedule, looks: tuple[tuple[float, float], ...]
) -> None:
    """Refuse, before the long work, an estimator that cannot be monitored."""
    entries = [CATALOGUE[name] for name in experiment.estimators if name not in experiment.posteriors]
    if not entries:
        return
    trial = MonitoredTrial({}, (), experiment.arms, experiment.seed, schedule, looks[-1:])
    try:
        study = cell.study(experiment.seed, 0)
    except InputError:
        return  # bad luck, which the run will count
    with suppress(TooEarlyError, EstimationError):
        trial.analyse(cell, 0, study, entries, experiment.seed)


def _rules(entry: Estimator, options: DesignOptions) -> list[tuple[str, float | None]]:
    rules: list[tuple[str, float | None]] = [("boundaries", None)]
    if entry.has_draws:
        rules.append(("threshold", options.threshold or 1 - options.alpha))
    return rules


def _summary(
    found: Sequence[CellResults], name: str, threshold: float | None, options: DesignOptions
) -> tuple[Record, list[Record]]:
    """One rule's figures for the whole trial, and for each look. A trial that failed shows nothing."""
    whole: Record = {}
    by_look: list[Record] = [{"time": time} for time in options.times]
    for results, chance, suffix in zip(found, ("power", "type_1_error"), ("", "_null"), strict=True):
        probability = _by_look(results, name, "probability", len(by_look))
        crossed: Bools = _by_look(results, name, "crossed", len(by_look)) == 1
        if threshold is not None:
            crossed = probability > threshold
        stopped = np.asarray(crossed.any(axis=1))
        end = np.where(stopped, crossed.argmax(axis=1), len(by_look) - 1)
        subjects = np.nan_to_num(_by_look(results, name, "subjects", len(by_look)), nan=results.cell.n)
        whole |= measures.share(stopped).named(chance)
        whole |= measures.mean(subjects[np.arange(len(end)), end]).named(f"expected_n{suffix}")
        whole |= measures.mean(np.array(options.times)[end]).named(f"expected_duration{suffix}")
        for k, record in enumerate(by_look):
            record |= measures.share(stopped & (end == k)).named(f"stopping{suffix}")
    calibrated = measures.Measured()
    if threshold is not None:
        calibrated = measures.upper_quantile(np.nan_to_num(probability).max(axis=1), options.alpha)
    whole |= calibrated.named("calibrated_threshold") | {
        "failures": sum(len(results.of[name].errors) for results in found),
        "failed_check": failed_check_label(found, name),
    }
    return whole, [record | {"failed_check": whole["failed_check"]} for record in by_look]


def _by_look(results: CellResults, name: str, key: str, looks: int) -> Floats:
    values = np.full((len(results.done), looks), np.nan)
    for replicate, records in results.of[name].looks.items():
        values[replicate] = np.array([record[key] for record in records], dtype=float)
    return values


def _departures(records: Sequence[Record], options: DesignOptions) -> list[Message]:
    def reach(share: float) -> float:
        return TOLERANCE * np.sqrt(share * (1 - share) / (options.replicates or 1))

    found = []
    for record in records:
        error, power, expected = record["type_1_error"], record["power"], record["formula_power"]
        if error > options.alpha + reach(options.alpha):
            text = (
                f"With its {record['rule']}, the type I error is {error:.2%}, more than {TOLERANCE} Monte "
                f"Carlo errors above {100 * options.alpha:g}%."
            )
            if record["calibrated_threshold"] is not None:
                text += (
                    f" A {flag('threshold')} of {record['calibrated_threshold']:.4g} would keep that level."
                )
            found.append(warning(f"error_with_{record['rule']}", text).about(record["estimator"]))
        if expected is not None and power < expected - reach(expected):
            text = (
                f"The power is {power:.1%}, more than {TOLERANCE} Monte Carlo errors below the formula's "
                f"{expected:.1%}. Plan for more subjects, and simulate again."
            )
            found.append(warning("power_below_formula", text).about(record["estimator"]))
    return found
