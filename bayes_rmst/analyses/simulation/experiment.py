"""What `simulate` and `power` share: checking the request, then running its replicates."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict
from functools import partial
from typing import Any, get_args

import pandas as pd

from bayes_rmst import engine
from bayes_rmst.analyses.posterior import new_workspace
from bayes_rmst.analyses.simulation.cell_results import CellResults
from bayes_rmst.analyses.simulation.checkpoint import Checkpoint, comparable, fingerprint
from bayes_rmst.analyses.simulation.performance import UNADJUSTED
from bayes_rmst.analyses.simulation.replicate import Cell, Replicator
from bayes_rmst.analyses.simulation.run import Run
from bayes_rmst.analyses.simulation.scenario import Scenario, check_arms, only_one_number, resolve
from bayes_rmst.analyses.simulation.simulation_options import Replication
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.bayes.user.model import UserModel
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import given_options, option_names, options_from
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.options import DEFAULT_ESTIMATORS, AnalysisOptions
from bayes_rmst.results.row import cause_label
from bayes_rmst.results.summary.summarise import BENCHMARK, package_versions

# A trial's Monte Carlo error averages out over trials, so it needs fewer draws than an analysis.
SAMPLING = {"chains": 1, "tune": 150, "draws": 1000}
# If this many trials in a row cannot be read, the fault is the scenario's and not bad luck.
PROBES = 20


class Experiment:
    """A request to simulate, checked before any long work starts."""

    def __init__(
        self,
        scenario: Scenario | str,
        estimators: Sequence[str] | str | None,
        kind: type[Replication],
        options: Mapping[str, Any],
    ) -> None:
        self.plan: Any = options_from(kind, options)
        self.scenario = resolve(scenario, self.plan.tau)
        self.checkpoint = None if self.plan.checkpoint is None else Checkpoint(self.plan.checkpoint)
        runtime = given_options(options, Execution)
        if self.checkpoint is not None and runtime.get("seed") is None:
            runtime["seed"] = self.checkpoint.seed
        self.execution = Execution(**runtime)
        assert self.execution.seed is not None
        self.seed = self.execution.seed
        own = set(option_names(kind, Execution))
        if misplaced := own.intersection(self.scenario.options):
            raise InputError(f"{min(misplaced)!r} is no option of an analysis. Take it out of `options`.")
        self.analysis = {**self.scenario.options, **{k: v for k, v in options.items() if k not in own}}
        self.reporting: Reporting = AnalysisOptions.of(self.analysis).reporting
        self.estimand, self.cause = self.scenario.judged(self.plan.estimand, self.plan.cause)
        self._of_run: list[Message] = []
        self._asked = self.scenario.estimators or DEFAULT_ESTIMATORS if estimators is None else estimators

    def prepare(self, n: int) -> None:
        """Read one trial, and settle from it the arms, the estimators and the truth."""
        study = self._probe(self.scenario, n)
        self.arms = study.arms
        if self.cause is not None:
            self.cause = cause_label(self.cause, study.causes)
        chosen, self._left_out = engine.choose_estimators(study, self._asked)
        for entry in chosen:
            if self.cause is None and self.estimand not in entry.estimands:
                raise InputError(
                    f"The estimator {entry.name!r} gives no {self.estimand}. Leave it out, or give "
                    f"{flag('estimand')} one of {', '.join(entry.estimands)}."
                )
        self.estimators = tuple(entry.name for entry in chosen)
        self.posteriors = [entry.name for entry in chosen if entry.has_draws]
        self._entries = _with_benchmarks(study, chosen)
        self._all_estimators = tuple(entry.name for entry in self._entries)
        if self.posteriors:
            self.analysis = SAMPLING | self.analysis
        engine.prepare(new_workspace(study, AnalysisOptions.of(self.analysis)), self._entries)
        eligible = self.arms[1:] if ALL_ESTIMANDS[self.estimand].contrast else self.arms
        if self.plan.arm is not None and len(eligible) > 1 and not callable(self.scenario.truth):
            raise InputError(only_one_number(self.scenario, "arm"))
        self.arm = (
            self.arms[1] if self.plan.arm is None else check_choice("arm", str(self.plan.arm), eligible)
        )
        self.position = self.arms.index(self.arm)
        self.truth = self.scenario.true_value(self.estimand, arm=self.position, cause=self.cause)

    def _probe(self, scenario: Scenario, n: int) -> Study:
        cell = Cell(scenario, n, {})
        for replicate in range(PROBES):
            try:
                study = cell.study(self.seed, replicate)
                break
            except InputError as error:
                if replicate == PROBES - 1:
                    raise InputError(
                        f"None of {PROBES} trials of {n} subjects from scenario {scenario.name!r} can be "
                        f"analysed. {error}"
                    ) from None
        once, again, other = (self._fingerprint(scenario, n, replicate + k) for k in (0, 0, 1))
        if once != again or once == other:
            raise InputError(
                f"Scenario {scenario.name!r} must take all its randomness from the generator that its "
                "function is given: the same seed has to give the same table, and another seed another."
            )
        check_arms(scenario, study.arms)
        return study

    def _fingerprint(self, scenario: Scenario, n: int, replicate: int = 0) -> list[float]:
        return fingerprint(scenario.draw(n, seed=self.seed, replicate=replicate))

    def run(
        self, cells: Sequence[Cell], request: Record, analyser: Callable[..., Replicator] = Replicator
    ) -> list[CellResults]:
        """Every replicate of every cell, from the checkpoint or anew. `request` names the run for it."""
        target, count = (self.estimand, self.arm), self.plan.replicates
        found = {
            cell.key: CellResults(cell, self._all_estimators, count, target, self.cause) for cell in cells
        }
        if self.checkpoint is not None:
            classifiers = AnalysisOptions.of(self.analysis).learners.classifiers()
            self.checkpoint.begin(*self._identity(cells, request), classifiers)
        replicator = analyser({cell.key: cell for cell in cells}, self._entries, self.arms, self.seed)
        run = Run(replicator, partial(_first_trials, cells, self.seed), self.checkpoint, self.execution)
        tasks = [(key, k) for k in range(count) for key in found]
        with closing(run.records(tasks, self.scenario.name)) as records:
            for record in records:
                found[record["cell"]].add(record)
        self._of_run = run.messages
        return list(found.values())

    def _identity(self, cells: Sequence[Cell], request: Record) -> tuple[Record, list[float]]:
        given = self._options(self.analysis) | {"historical": self.analysis.get("historical")}
        run = {"scenario": self.scenario.name, "seed": self.seed, "estimators": self._all_estimators}
        settings = comparable({**request, **run, **self.scenario.study}, {})
        numbers = _first_trials(cells, self.seed)
        if self.reporting.curves and callable(self.scenario.truth):
            # Whether a band held is stored, so here the truth is part of the settings.
            numbers += [self.scenario.true_value("rmst", arm=arm) for arm in range(len(self.arms))]
            for cause in self.scenario.incidence:
                numbers += [
                    self.scenario.true_value("rmtl", arm=a, cause=cause) for a in range(len(self.arms))
                ]
        if self.posteriors:
            numbers += self._function_numbers(cells[0])
        return settings | comparable(given, self._options({})), numbers

    def _function_numbers(self, cell: Cell) -> list[float]:
        """What a user's models make of one trial. Their names alone would not show that they were edited."""
        options, numbers = AnalysisOptions.of(self.analysis).bayes, []
        for process in get_args(Process):
            if function := options.function(process):
                model = UserModel(self._probe(cell.scenario, cell.n), process, function)
                numbers += model.fingerprint(model.trial_values)
        return numbers

    def _options(self, analysis: Mapping[str, Any]) -> Record:
        """Every option that bears on these estimators, with the defaults filled in."""
        options = AnalysisOptions.of(analysis)
        record = asdict(options.reporting) | options.learners.record() | asdict(options.inference)
        return record | options.bayes.record() if self.posteriors else record

    def settings(self, n: int | Sequence[int]) -> Record:
        return {
            "scenario": self.scenario.name,
            "description": self.scenario.description,
            "n": n,
            "replicates": self.plan.replicates,
            "estimand": self.estimand,
            **({} if self.cause is None else {"cause": self.cause}),
            "arm": self.arm,
            "reference": self.arms[0],
            "tau": self.scenario.study["tau"],
            "truth": self.truth,
            "level": self.reporting.level,
            "seed": self.seed,
            "estimators": self.estimators,
            "study": comparable(self.scenario.study, {}),
            "options": self._options(self.analysis),
            "versions": package_versions(),
        }

    def messages(self, found: Sequence[CellResults]) -> list[Message]:
        """The checkpoint's warnings, and what the analysis of the first trial said of its methods."""
        resumed = [] if self.checkpoint is None else self.checkpoint.messages
        return [*resumed, *self._of_run, *self._left_out, *found[0].notes]

    def estimates(self, found: Sequence[CellResults]) -> pd.DataFrame:
        return pd.concat(
            [cell_results.to_frame(self.estimators) for cell_results in found], ignore_index=True
        )


def _first_trials(cells: Sequence[Cell], seed: int) -> list[float]:
    """The fingerprint of each cell's first trial."""
    return [number for cell in cells for number in fingerprint(cell.scenario.draw(cell.n, seed=seed))]


def _with_benchmarks(study: Study, chosen: Sequence[Estimator]) -> tuple[Estimator, ...]:
    """The estimators by name, with those against which their efficiency and their tracking are measured."""
    entries = {entry.name: entry for entry in chosen}
    if study.sample.population == "all":
        entries.setdefault(UNADJUSTED, CATALOGUE[UNADJUSTED])
    if any(entry.has_draws for entry in chosen):
        entries.setdefault(BENCHMARK, CATALOGUE[BENCHMARK])
    return tuple(entries[name] for name in sorted(entries))
