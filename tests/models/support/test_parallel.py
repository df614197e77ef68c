"""Tasks in this process, in worker processes and on a real Dask cluster, also when workers are lost."""

import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing

import pytest

from bayes_rmst.models.support import cluster as cluster_module
from bayes_rmst.models.support import parallel
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.parallel import run_tasks
from bayes_rmst.models.support.progress import progress_bar
from helpers.cluster import local_cluster

TASKS = list(range(12))
SQUARES = [(task, task * task) for task in TASKS]


def dying_once(marker):
    """Squares its task, but the first worker to meet task 5 dies. Closures travel to workers by value."""

    def square(task):
        if task == 5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return task * task

    return square


@pytest.fixture(scope="module")
def cluster():
    with local_cluster() as running:
        yield running


@pytest.mark.parametrize("jobs", [None, 1, 2])
def test_each_task_comes_back_once(jobs):
    assert sorted(run_tasks(lambda task: task * task, TASKS, Execution(jobs=jobs))) == SQUARES
    assert list(run_tasks(abs, [], Execution(jobs=jobs))) == []


def test_workers_start_only_when_the_work_is_worth_it(monkeypatch):
    def processes():
        return dict(run_tasks(lambda task: os.getpid(), TASKS, Execution()))

    monkeypatch.setattr(parallel, "SECONDS_WORTH_WORKERS", float("inf"))
    assert set(processes().values()) == {os.getpid()}
    monkeypatch.setattr(parallel, "SECONDS_WORTH_WORKERS", 0.0)
    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    assert [task for task, process in processes().items() if process == os.getpid()] == [0, 1]


@pytest.mark.parametrize("jobs", [1, 2])
def test_numerical_libraries_get_one_thread(jobs):
    import numpy
    from threadpoolctl import threadpool_info, threadpool_limits

    def threads(task):
        numpy.ones(2)
        return max(pool["num_threads"] for pool in threadpool_info())

    with threadpool_limits(2):
        assert {most for _, most in run_tasks(threads, TASKS, Execution(jobs=jobs))} == {1}


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_ends_the_run(jobs):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda task: 1 / task, TASKS, Execution(jobs=jobs)))


def test_a_lost_process_loses_nothing(tmp_path):
    assert sorted(run_tasks(dying_once(tmp_path / "died"), TASKS, Execution(jobs=2))) == SQUARES
    assert (tmp_path / "died").exists()


def test_processes_that_always_die_end_in_a_message():
    with pytest.raises(InputError, match=r"died 3 times in a row.*--jobs"):
        list(run_tasks(lambda task: os._exit(1), TASKS, Execution(jobs=2)))


def test_closing_cancels_the_rest_without_a_warning(tmp_path):
    def slow(task):
        time.sleep(0.05)
        (tmp_path / str(task)).touch()

    with closing(run_tasks(slow, range(10_000), Execution(jobs=2))) as results:
        next(results)
    assert 0 < len(list(tmp_path.iterdir())) < 10_000


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("ending", ["interrupt", "kill"])
def test_workers_end_with_their_parent(ending):
    script = """
import os, sys, time
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.parallel import run_tasks
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
def work(task):
    os.write(1, b"working\\n")  # in one piece, so that two workers' lines cannot mix
    time.sleep(150)
try:
    list(run_tasks(work, range(4), Execution(jobs=2)))
except KeyboardInterrupt:
    sys.exit(130)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **pipes) as process:
        assert all(b"working" in process.stdout.readline() for _ in range(2))
        if ending == "interrupt":
            os.killpg(process.pid, signal.SIGINT)  # as a terminal sends Ctrl-C
        else:
            process.kill()
        # The pipes close only once every worker has gone.
        _, errors = process.communicate(timeout=120)
    assert process.returncode == (130 if ending == "interrupt" else -signal.SIGKILL)
    assert b"Traceback" not in errors


def test_a_cluster_runs_more_tasks_than_are_in_flight(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "TASKS_IN_FLIGHT", 3)
    execution = Execution(scheduler=cluster.scheduler_address)
    found = dict(run_tasks(lambda task: (task * task, os.getpid()), TASKS, execution))
    assert sorted((task, square) for task, (square, _) in found.items()) == SQUARES
    assert os.getpid() not in {process for _, process in found.values()}


def test_a_cluster_hands_tasks_over_untouched(cluster):
    tasks = [("key", 1), {"a": [1, 2]}, range(3), (len, "text")]
    found = run_tasks(repr, tasks, Execution(scheduler=cluster.scheduler_address))
    assert all(text == repr(task) for task, text in found)


def test_an_exception_on_a_cluster_ends_the_run(cluster):
    with pytest.raises(ZeroDivisionError):
        list(run_tasks(lambda task: 1 / task, TASKS, Execution(scheduler=cluster.scheduler_address)))


def test_a_lost_dask_worker_loses_nothing(cluster, tmp_path):
    execution = Execution(scheduler=cluster.scheduler_address)
    assert sorted(run_tasks(dying_once(tmp_path / "died"), TASKS, execution)) == SQUARES
    assert (tmp_path / "died").exists()


def test_no_scheduler_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(cluster_module, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and not listening
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(run_tasks(abs, TASKS, Execution(scheduler=address)))


def test_an_empty_address_and_a_missing_extra_are_clear_errors(monkeypatch):
    with pytest.raises(InputError, match="Give the address"):
        list(run_tasks(abs, TASKS, Execution(scheduler="")))
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="`dask` extra"):
        list(run_tasks(abs, TASKS, Execution(scheduler="")))


@pytest.mark.parametrize("show", [True, False])
def test_progress_goes_to_standard_error_as_plain_text(capsys, show):
    with progress_bar("[bold]Trials", 3, show) as advance:
        advance(3)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert ("[bold]Trials" in printed.err and "3/3" in printed.err) == show
