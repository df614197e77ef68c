"""Independent tasks, run here, on local cores or on a Dask cluster, with progress on standard error."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from bayes_rmst.models.errors import InputError, flag
from bayes_rmst.models.options import Execution

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

# Below this much remaining work, starting processes costs more than it saves.
SECONDS_WORTH_WORKERS = 8.0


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
) -> Iterator[tuple[Task, Outcome]]:
    """Each task with its outcome, in the order in which they finish."""
    if execution.scheduler is not None:
        yield from _on_cluster(function, tasks, execution.scheduler)
        return
    done = 0
    while done < len(tasks) and execution.jobs in (None, 1):
        started = time.perf_counter()
        finished = _paired(function, tasks[done])
        remaining = (time.perf_counter() - started) * (len(tasks) - done - 1)
        yield finished
        done += 1
        # The first task also pays for imports and compilation, so it says little about the rest.
        if execution.jobs is None and done > 1 and remaining > SECONDS_WORTH_WORKERS:
            break
    if done < len(tasks):
        from joblib import Parallel, delayed

        workers = Parallel(n_jobs=execution.jobs or -1, return_as="generator_unordered", max_nbytes=None)
        yield from workers(delayed(_paired)(function, task) for task in tasks[done:])


def _paired(function: Callable[[Any], Any], task: Any) -> tuple[Any, Any]:
    from threadpoolctl import threadpool_limits

    # One thread each: workers do not fight, and sums do not depend on the number of workers.
    with threadpool_limits(1):
        return task, function(task)


def _on_cluster(function: Callable[[Any], Any], tasks: Sequence[Any], address: str) -> Iterator[Any]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise InputError(f"{flag('scheduler')} needs Dask. Install bayes-rmst with its `dask` extra.") from None
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        futures = [client.submit(_paired, function, task, pure=False) for task in tasks]
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
