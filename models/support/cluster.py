"""Calls of one function on a Dask cluster. Dask is an extra, so it is imported when it is used.

Nothing here waits without a limit: between waits it looks at the cluster, and says what is amiss.
"""

import logging
import pickle
import queue
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

from bayes_rmst.models.support.environment import (
    RunStopped,
    compared_versions,
    stop_if_environmental,
    this_machine,
    version_differences,
)
from bayes_rmst.models.support.errors import InputError, counted, flag, listing, on_command_line
from bayes_rmst.models.support.messages import Message, emit, warning

SECONDS_TO_CONNECT = 10.0
SECONDS_TO_ANSWER = 10.0
SECONDS_TO_CLOSE = 3.0
SECONDS_BETWEEN_LOOKS = 3.0
# A wait is mentioned again after this long, and then each time that it has doubled.
SECONDS_TO_REMIND = 60.0
# Enough to keep a large cluster busy, without a million futures in the scheduler's memory.
TASKS_IN_FLIGHT = 4096
# These log a lost scheduler with tracebacks. The error that follows says the same in a sentence.
_LOGGERS = ("distributed.client", "distributed.batched", "distributed.comm", "distributed.core")


def run_on_cluster(
    function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], address: str
) -> Generator[tuple[Any, list[Message]], None, None]:
    """What the function returns for each tuple of arguments, with any warning about the worker that ran it.

    The calls come in the order in which they finish.
    """
    with _connected(address) as client:
        watch, call = _Watch(client, address), _portable_call()
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        watch.look()
        # The function and its data travel once, as bytes, so that only a task of ours unpacks them. Unlike
        # scattered data, a task survives its worker.
        shared = watch.submit(bytes, _packed(function))
        waiting = iter(calls)
        running: set[Any] = set()
        warned: set[Message] = set()
        while True:
            for arguments in islice(waiting, TASKS_IN_FLIGHT - len(running)):
                future = watch.submit(call, shared, pickle.dumps(arguments))
                future.add_done_callback(finished.put)
                running.add(future)
            if not running:
                return
            future = watch.next_of(finished)
            running.remove(future)
            worker, versions, outcome = watch.result_of(future)
            messages = _judge_versions(worker, versions)
            for message in set(messages) - warned:
                warned.add(message)
                _announce(message)
            yield outcome, messages


def _packed(function: Callable[..., Any]) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(function)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(
            f"The work cannot be sent to the cluster: {error}. Open files and connections inside your "
            f"function, not outside it, or leave out {flag('scheduler')}."
        ) from error


def _portable_call() -> Callable[[bytes, bytes], tuple[str, dict[str, str], Any]]:
    """The task itself. A nested function travels as code, so it runs whatever the worker has installed."""
    ours = _own_version()

    def call(function: bytes, arguments: bytes) -> tuple[str, dict[str, str], Any]:
        from importlib import import_module

        from distributed import get_worker

        worker = get_worker().address
        try:
            theirs = import_module("bayes_rmst").__version__
        except (ImportError, AttributeError):
            return worker, {}, None
        if theirs != ours:
            return worker, {"__version__": theirs}, None
        versions, outcome = import_module("bayes_rmst.models.support.cluster").on_worker(function, arguments)
        return worker, versions | {"__version__": theirs}, outcome

    return call


def _own_version() -> str:
    return sys.modules["bayes_rmst"].__version__


def on_worker(packed: bytes, arguments: bytes) -> tuple[dict[str, str], Any]:
    """This process's versions, and the outcome of one call."""
    try:
        function = pickle.loads(packed)
    except MemoryError:
        raise
    except Exception as error:  # Unpacking imports the user's modules, which can fail in any way.
        raise RunStopped(
            f"A Dask worker on {this_machine()} cannot load the work: {type(error).__name__}: {error}. "
            "Every worker needs the same copy of the modules that your scenario, learner or model comes "
            "from. Install them there, or put their folder on the PYTHONPATH of `dask worker`, or define "
            "the functions in the script that you run."
        ) from error
    try:
        return compared_versions(), function(*pickle.loads(arguments))
    except Exception as error:
        stop_if_environmental(error)
        raise


def _judge_versions(worker: str, versions: dict[str, str]) -> list[Message]:
    """Refuse the work of another bayes-rmst, and warn of other libraries."""
    ours, theirs = _own_version(), versions.get("__version__")
    differences = version_differences(versions)
    if theirs == ours and "bayes-rmst" in differences:
        theirs = versions["bayes-rmst"]
    if theirs != ours:
        has = "no installation" if theirs is None else f"version {theirs}"
        raise RunStopped(
            f"The Dask worker {worker} has {has} of bayes-rmst, so none of its work was used. Install "
            f"version {ours} on every worker."
        )
    if not differences:
        return []
    text = (
        f"Some of the work was done by Dask workers with {listing(differences.values(), 20)}. The numbers "
        "may differ from this machine's with the same seed. Install the same versions on every worker."
    )
    return [warning("worker_versions", text)]


def _announce(message: Message) -> None:
    """Warn now. The command otherwise prints warnings with the result, which may be hours away."""
    if on_command_line():
        print(f"Warning: {message}", file=sys.stderr, flush=True)
    else:
        emit([message])


class _Watch:
    """Waits for a cluster, and says what for."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self._restart()

    def _restart(self) -> None:
        self._since, self._reminder, self._state = time.monotonic(), SECONDS_TO_REMIND, "working"

    def submit(self, *call: Any) -> Any:
        try:
            return self.client.submit(*call, pure=False)
        except Exception as error:  # Dask has no one class for a client that has lost its scheduler.
            if self.client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise self._lost() from error

    def next_of(self, finished: queue.SimpleQueue[Any]) -> Any:
        while True:
            try:
                return finished.get(timeout=SECONDS_BETWEEN_LOOKS)
            except queue.Empty:
                self.look()

    def result_of(self, future: Any) -> Any:
        from distributed import KilledWorker

        while True:
            try:
                result = future.result(timeout=SECONDS_TO_ANSWER)
            except KilledWorker as error:
                raise RunStopped(
                    f"Several workers of the cluster at {self.address!r} died on the same task. They may "
                    "have run out of memory: look at their logs, and raise `dask worker --memory-limit`."
                ) from error
            except Exception as error:
                if future.status == "error":
                    raise  # the task's own
                if not isinstance(error, TimeoutError):
                    raise self._lost() from error
                self.look()
            else:
                self._restart()
                return result

    def look(self) -> None:
        """Ask the scheduler for its workers, and say if the work is held up."""
        if self.client.status != "running":
            raise self._lost()
        try:
            workers = self.client.sync(
                self.client.scheduler.ncores_running, callback_timeout=SECONDS_TO_ANSWER
            )
        except TimeoutError:
            state = "no_answer"
            text = (
                f"The Dask scheduler at {self.address!r} does not answer. The work waits for it: look at its "
                "machine and the network, or interrupt the run."
            )
        except Exception as error:
            raise self._lost() from error
        else:
            state = "working" if workers else "no_workers"
            text = (
                f"The work waits for {counted(len(workers), 'worker')} of the cluster at {self.address!r}."
                if workers
                else f"The cluster at {self.address!r} has no workers that can take work. The work waits for "
                f"a `dask worker {self.address}`."
            )
        waited = time.monotonic() - self._since
        if state not in (self._state, "working"):
            _announce(warning(state, text))
        elif waited > self._reminder:
            self._reminder = 2 * waited
            print(f"Nothing has finished for {waited:.0f} s. {text}", file=sys.stderr, flush=True)
        self._state = state

    def _lost(self) -> RunStopped:
        return RunStopped(
            f"The Dask scheduler at {self.address!r} stopped, or cancelled the work. Start it and its "
            f"workers again, or leave out {flag('scheduler')}, and run again."
        )


@contextmanager
def _connected(address: str) -> Iterator[Any]:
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
    with _quiet_logs():
        try:
            _ask_identity(address)
            client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
        except Exception as error:  # Another kind of server can answer anything.
            cause = str(error) or f"no answer in {SECONDS_TO_CONNECT:g} s"
            raise InputError(
                f"No Dask scheduler answers at {address!r} ({cause}). Start one with `dask scheduler`, and "
                "give the address that it prints after 'Scheduler at', not its dashboard's."
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError, CancelledError):  # a scheduler that is gone cannot say goodbye
                client.close(timeout=SECONDS_TO_CLOSE)


def _ask_identity(address: str) -> None:
    """Dask's own timeout ends once a port accepts, so it waits for ever for a server of another kind."""
    import asyncio

    from distributed import Security, rpc

    async def identity() -> dict[str, Any]:
        async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
            return await asyncio.wait_for(server.identity(), SECONDS_TO_CONNECT)

    # In a thread, as a notebook's own event loop is already running.
    with ThreadPoolExecutor(1) as thread:
        kind = thread.submit(asyncio.run, identity()).result()["type"]
    if kind in ("Worker", "Nanny"):
        raise ValueError("that is a worker's port")


@contextmanager
def _quiet_logs() -> Iterator[None]:
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)
