"""Independent tasks, run in this process, on local cores or on a Dask cluster."""

import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from bayes_rmst.models.support.cluster import run_on_cluster
from bayes_rmst.models.support.environment import RunStopped
from bayes_rmst.models.support.errors import command_line_wording, flag, on_command_line
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Finished = Generator[tuple[int, Any], None, None]  # positions of tasks, with their outcomes

# Below this much remaining work, starting processes costs more than it saves.
SECONDS_WORTH_WORKERS = 8.0
# How often in a row the workers may die before any task finishes.
FRUITLESS_STARTS = 3


def run_tasks(
    function: Callable[[Task], Outcome],
    tasks: Sequence[Task],
    execution: Execution,
    keep: Callable[[Outcome, Message], None] | None = None,
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task once, with its outcome, in the order in which they finish.

    The work of a lost worker is done again, so the outcome must depend on the task alone. An exception in
    `function` ends the run. So does closing the generator, which cancels the work that is left.
    A warning about the worker that gave an outcome is issued at once, and handed with it to `keep`.
    """
    if not len(tasks):
        return
    function = partial(_in_wording, on_command_line(), function)
    if execution.scheduler is None:
        with closing(_on_this_machine(function, tasks, execution.jobs)) as finished:
            for position, outcome in finished:
                yield tasks[position], outcome
        return
    with closing(run_on_cluster(partial(_run, function), enumerate(tasks), execution.scheduler)) as answers:
        for (position, outcome), messages in answers:
            if keep is not None:
                for message in messages:
                    keep(outcome, message)
            yield tasks[position], outcome


def _in_wording(of_command_line: bool, function: Callable[[Any], Any], task: Any) -> Any:
    """The task's outcome, with messages worded alike in whichever process it runs."""
    with command_line_wording(of_command_line):
        return function(task)


def _run(function: Callable[[Any], Any], position: int, task: Any) -> tuple[int, Any]:
    # One thread each: workers do not fight, and sums do not depend on the number of workers.
    with _thread_pools(len(sys.modules)).limit(limits=1):
        return position, function(task)


@lru_cache(maxsize=1)
def _thread_pools(modules_loaded: int) -> Any:
    """Finding the pools takes milliseconds, and only an import can add one."""
    return ThreadpoolController()


def _on_this_machine(function: Callable[[Any], Any], tasks: Sequence[Any], jobs: int | None) -> Finished:
    done = 0
    while done < len(tasks) and jobs in (None, 1):
        started = time.perf_counter()
        finished = _run(function, done, tasks[done])
        done += 1
        remaining = (time.perf_counter() - started) * (len(tasks) - done)
        yield finished
        # The first task also pays for imports and compilation, so it says little about the rest.
        if jobs is None and done > 1 and remaining > SECONDS_WORTH_WORKERS:
            break
    if done < len(tasks):
        yield from _in_processes(function, dict(islice(enumerate(tasks), done, None)), jobs)


def _in_processes(function: Callable[[Any], Any], pending: dict[int, Any], jobs: int | None) -> Finished:
    # Most analyses start no process, and these are slow to import.
    from concurrent.futures.process import BrokenProcessPool

    from joblib import Parallel, cpu_count, delayed
    from joblib.parallel import LokyBackend

    fruitless = 0
    while pending:
        workers = Parallel(
            n_jobs=min(jobs or cpu_count(), max(len(pending), 2)),
            backend=LokyBackend(inner_max_num_threads=1),
            return_as="generator_unordered",
            max_nbytes=None,
            initializer=_serve,
            initargs=(os.getpid(),),
        )
        calls = (delayed(_run)(function, *numbered) for numbered in list(pending.items()))
        try:
            with _closed_quietly(workers(calls)) as results:
                for position, outcome in results:
                    del pending[position]
                    fruitless = 0
                    yield position, outcome
        except BrokenProcessPool as error:
            fruitless += 1
            if fruitless == FRUITLESS_STARTS:
                raise RunStopped(
                    f"The worker processes died {fruitless} times in a row without finishing any work. "
                    f"They may have run out of memory: lower {flag('jobs')}, or set it to 1 to see the cause."
                ) from error


@contextmanager
def _closed_quietly(results: Finished) -> Iterator[Finished]:
    try:
        yield results
    finally:
        with warnings.catch_warnings():
            # joblib warns of cancelled tasks, which is what an interruption asks for.
            warnings.simplefilter("ignore", UserWarning)
            results.close()


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
