"""A real Dask cluster on the loopback interface."""

import json
import logging
import os
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace


def local_cluster(workers=2):
    from distributed import LocalCluster

    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )


@contextmanager
def dask_process(*arguments, folder, path=()):
    """`dask scheduler` or `dask worker`, started in a folder, with further folders to import from."""
    inherited = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([*map(str, path), *inherited])}
    ports = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    process = subprocess.Popen(
        [sys.executable, "-m", "dask", *map(str, arguments), *ports],
        cwd=folder,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def scheduler_process(folder):
    """A scheduler on a port of its own choice: the process, its address and the port of its web pages."""
    file = folder / "scheduler.json"
    with dask_process("scheduler", "--port", 0, "--scheduler-file", file, folder=folder) as process:
        while not (file.exists() and file.read_text().rstrip().endswith("\n}")):
            assert process.poll() is None, "the scheduler did not start"
            time.sleep(0.05)
        described = json.loads(file.read_text())
        yield SimpleNamespace(
            process=process, address=described["address"], dashboard=described["services"]["dashboard"]
        )


def worker_process(address, folder, path=()):
    return dask_process("worker", address, "--nthreads", 1, "--no-nanny", folder=folder, path=path)
