"""The records of a run's trials: those that a checkpoint holds, then the others as they finish."""

import secrets
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field

from bayes_rmst.analyses.simulation.checkpoint import Checkpoint, same_numbers
from bayes_rmst.analyses.simulation.failures import FailureCheck
from bayes_rmst.models.support.environment import RunStopped, stop_if_environmental, this_machine
from bayes_rmst.models.support.errors import counted, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.support.parallel import run_tasks
from bayes_rmst.models.support.progress import progress_bar
from bayes_rmst.models.support.records import Record

Task = tuple[str, int]  # a cell's key and a replicate

# The runs for which this process is known to draw the right data.
_checked_runs: set[str] = set()


@dataclass(eq=False)
class Run:
    """Trials that are run once each, of which none is kept that a faulty machine spoiled.

    Attributes:
        trial: Gives a task's record, which has at least `cell`, `replicate`, `fits` and `messages`.
        first_trials: Gives a fingerprint of some trials' data.
        checkpoint: One that has been begun, if any.
        messages: The warnings about the run itself, complete once the records are.
    """

    trial: Callable[[Task], Record]
    first_trials: Callable[[], list[float]]
    checkpoint: Checkpoint | None
    execution: Execution
    messages: list[Message] = field(default_factory=list)

    def records(self, tasks: Sequence[Task], title: str) -> Generator[Record, None, None]:
        """One record for each task, in any order."""
        failures, waiting = FailureCheck(self.trial), dict.fromkeys(tasks)
        with progress_bar(title, len(tasks), self.execution.progress) as advance:
            try:
                for source in (self._stored, self._computed):
                    with closing(source(waiting, failures)) as records:
                        for record in records:
                            del waiting[record["cell"], record["replicate"]]
                            self._note_workers(record)
                            advance(1)
                            yield record
            except RunStopped as error:
                raise RunStopped(f"{error} {self._how_to_resume(len(tasks) - len(waiting))}") from error

    def _stored(self, waiting: dict[Task, None], failures: FailureCheck) -> Generator[Record, None, None]:
        spoiled = set()
        stored: Iterator[Record] = iter(()) if self.checkpoint is None else self.checkpoint.records()
        for record in stored:
            if (task := (record["cell"], record["replicate"])) not in waiting:
                continue
            if failures.is_sound(record):
                yield record
            else:
                spoiled.add(task)
        if again := spoiled.intersection(waiting):
            text = (
                f"The checkpoint held {counted(len(again), 'trial')} with a failure that does not happen "
                "here, as when a worker lacks a file. Each was run again."
            )
            self.messages.append(warning("checkpoint_failures", text))

    def _computed(self, waiting: dict[Task, None], failures: FailureCheck) -> Generator[Record, None, None]:
        trial = _OnSameData(self.trial, self.first_trials, self.first_trials(), secrets.token_hex())
        _checked_runs.add(trial.run)
        with closing(run_tasks(trial, list(waiting), self.execution, _keep)) as finished:
            for _, record in finished:
                if self.execution.scheduler is not None:
                    record = failures.confirmed(record)
                if self.checkpoint is not None:
                    self.checkpoint.add(record)
                yield record

    def _note_workers(self, record: Record) -> None:
        for fields in record.get("worker_warnings", ()):
            if (message := warning(fields["code"], fields["text"])) not in self.messages:
                self.messages.append(message)

    def _how_to_resume(self, finished: int) -> str:
        if self.checkpoint is None:
            return f"With {flag('checkpoint')}, a run that stops can be resumed."
        return (
            f"The checkpoint {str(self.checkpoint.path)!r} holds {counted(finished, 'finished trial')}: "
            "repeat the run with it to resume."
        )


def _keep(record: Record, message: Message) -> None:
    record.setdefault("worker_warnings", []).append({"code": message.code, "text": message.text})


@dataclass(frozen=True, eq=False)
class _OnSameData:
    """Runs a task, once this process has shown that it draws the data that the run's own process draws."""

    trial: Callable[[Task], Record]
    first_trials: Callable[[], list[float]]
    expected: list[float]
    run: str

    def __call__(self, task: Task) -> Record:
        if self.run not in _checked_runs:
            if fault := self._fault():
                raise RunStopped(
                    f"On a worker on {this_machine()}, the scenario {fault}. Give every worker the same "
                    "files, modules and environment variables, and give files absolute paths."
                )
            _checked_runs.add(self.run)
        return self.trial(task)

    def _fault(self) -> str | None:
        try:
            found = self.first_trials()
        except Exception as error:  # The user's code can fail in any way.
            stop_if_environmental(error)
            return f"fails with {type(error).__name__}: {error}"
        return None if same_numbers(found, self.expected) else "draws other data from the same seed"
