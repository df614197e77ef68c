"""Calls of one function on a Dask cluster. Dask is an extra, so it is imported when it is used."""

from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from typing import Any

from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.messages import emit, warning

SECONDS_TO_CONNECT = 15.0
# Enough to keep a large cluster busy, without a million futures in the scheduler's memory.
TASKS_IN_FLIGHT = 4096


def run_on_cluster(
    function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], address: str
) -> Generator[Any, None, None]:
    """What the function returns for each tuple of arguments, in the order in which the calls finish."""
    with _connect(address) as client:
        import cloudpickle
        from distributed import KilledWorker, as_completed

        _check_workers(client, address)
        # The function and its data travel once. Unlike scattered data, a task survives its worker.
        shared = client.submit(cloudpickle.loads, cloudpickle.dumps(function), pure=False)
        futures = (client.submit(_call, shared, arguments, pure=False) for arguments in calls)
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


def _call(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return function(*arguments)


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
