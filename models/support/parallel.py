"""Independent tasks, run here, on local cores or on a Dask cluster, with progress on standard error."""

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

from bayes_rmst.models.support.errors import InputError, command_line_wording, flag, on_command_line
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import emit, warning

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
Finished = Generator[tuple[int, Any], None, None]  # positions of tasks, with their outcomes

# Below this much remaining work, starting processes costs more than it saves.
SECONDS_WORTH_WORKERS = 8.0
# How often in a row the workers may die before any task finishes.
FRUITLESS_STARTS = 3
SECONDS_TO_CONNECT = 15.0
# Enough to keep a large cluster busy, without a million futures in the scheduler's memory.
TASKS_IN_FLIGHT = 4096


@contextmanager
def progress_bar(title: str, total: int, show: bool) -> Iterator[Callable[[int], None]]:
    """A function that advances a bar by a number of steps."""
    if not show:
        yield lambda steps: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn())
    timer = TimeRemainingColumn(elapsed_when_finished=True)
    with Progress(*columns, timer, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=total)
        yield lambda steps: bar.advance(task, steps)


def run_tasks(
    function: Callable[[Task], Outcome], tasks: Sequence[Task], execution: Execution
) -> Generator[tuple[Task, Outcome], None, None]:
    """Each task once, with its outcome, in the order in which they finish.

    The work of a lost worker is done again, so the outcome must depend on the task alone. An exception in
    `function` ends the run. So does closing the generator, which cancels the work that is left.
    """
    if not len(tasks):
        return
    function = partial(_in_wording, on_command_line(), function)
    if execution.scheduler is None:
        finished = _on_this_machine(function, tasks, execution.jobs)
    else:
        finished = _on_cluster(function, tasks, execution.scheduler)
    with closing(finished):
        for position, outcome in finished:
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
    from threadpoolctl import ThreadpoolController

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
                raise InputError(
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


def _on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], address: str) -> Finished:
    with _connect(address) as client:
        from concurrent.futures import CancelledError

        import cloudpickle
        from distributed import KilledWorker, as_completed

        _check_workers(client, address)
        # The function and its data travel once. Unlike scattered data, a task survives its worker.
        shared = client.submit(cloudpickle.loads, cloudpickle.dumps(function), pure=False)
        futures = (client.submit(_run, shared, *numbered, pure=False) for numbered in enumerate(tasks))
        try:
            running = as_completed(list(islice(futures, TASKS_IN_FLIGHT)), loop=client.loop)
            for future in running:
                yield future.result()
                running.update(list(islice(futures, 1)))
        except KilledWorker as error:
            raise InputError(
                f"Several workers of the cluster at {address!r} died on the same task. They may have run "
                "out of memory: look at their logs, and raise `dask worker --memory-limit`."
            ) from error
        except CancelledError as error:
            raise InputError(
                f"The Dask scheduler at {address!r} stopped or cancelled the work. Start it and run again."
            ) from error


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            f"{flag('scheduler')} needs Dask. Install bayes-rmst with its `dask` extra."
        ) from None
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            f"{flag('scheduler')} is {address!r}. Give the address that `dask scheduler` prints."
        )
    try:
        return Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`."
        ) from None


def _check_workers(client: Any, address: str) -> None:
    from importlib.metadata import PackageNotFoundError, version

    theirs = client.run(version, "bayes-rmst", on_error="return")
    if not theirs:
        text = f"The cluster at {address!r} has no workers yet. The work waits for a `dask worker`."
        emit([warning("no_workers", text)])
    try:
        ours = version("bayes-rmst")
    except PackageNotFoundError:
        return
    for worker, found in theirs.items():
        if found != ours:
            has = f"version {found}" if isinstance(found, str) else "no installation"
            raise InputError(
                f"The Dask worker {worker} has {has} of bayes-rmst. Install version {ours} on every worker."
            )
