"""Faults of a cluster, against `dask scheduler` and `dask worker` processes that these tests start."""

import importlib
import json
import os
import signal
import socket
import sys
import threading
import warnings
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from bayes_rmst import AnalysisWarning, InputError, Scenario, Study, compare, simulate
from bayes_rmst.analyses.simulation.checkpoint import Checkpoint
from bayes_rmst.cli import main
from bayes_rmst.models.support import cluster as cluster_module
from bayes_rmst.models.support.errors import command_line_wording
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.parallel import run_tasks
from helpers.cluster import scheduler_process, worker_process
from helpers.scenarios import STUDY, exponential

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

TESTS = Path(__file__).parents[3]
# Without the checkout beside it, the folder tests/bayes_rmst would hide an editable installation.
WITH_HELPERS = [TESTS.parent, TESTS]
OPTIONS = {"replicates": 6, "seed": 1}


def with_distribution(folder, name, version):
    """Makes a process that imports from this folder find that version installed."""
    info = folder / f"{name}-{version}.dist-info"
    info.mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """A scheduler with one worker, which has its own folder and another statsmodels."""
    folder = tmp_path_factory.mktemp("worker")
    with_distribution(folder, "statsmodels", "0.0.1")
    with (
        scheduler_process(folder) as scheduler,
        worker_process(scheduler.address, folder, [folder, *WITH_HELPERS]),
    ):
        scheduler.folder = folder
        yield scheduler


@pytest.fixture
def address(shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(no workers|not answer|statsmodels 0.0.1)", AnalysisWarning)
        yield shared.address


def stored(path="run.jsonl"):
    return list(Checkpoint(path).records())


def reading(name):
    return exponential(
        alter=lambda table, rng: table.assign(time=table.time ** float(Path(name).read_text()))
    )


def test_a_file_that_the_workers_lack_stops_the_run_and_spoils_nothing(address, shared):
    Path("shape.txt").write_text("2")
    with pytest.raises(InputError, match=rf"{shared.folder.name}.*shape\.txt.*absolute path.*0 finished"):
        simulate(reading("shape.txt"), scheduler=address, checkpoint="run.jsonl", **OPTIONS)
    assert not stored()
    assert simulate(reading("shape.txt"), checkpoint="run.jsonl", **OPTIONS).row("km").failures == 0


def test_another_file_of_the_same_name_stops_the_run(address, shared):
    Path("twin.txt").write_text("2")
    (shared.folder / "twin.txt").write_text("3")
    with pytest.raises(InputError, match="draws other data"):
        simulate(reading("twin.txt"), scheduler=address, **OPTIONS)


def test_a_variable_that_the_workers_lack_stops_the_run(address, monkeypatch):
    monkeypatch.setenv("TRIAL_SITE", "north")
    scenario = exponential(alter=lambda table, rng: table.assign(site=os.environ["TRIAL_SITE"]))
    with pytest.raises(InputError, match=r"fails with KeyError: 'TRIAL_SITE'"):
        simulate(scenario, scheduler=address, **OPTIONS)


def after_the_first_trials(action):
    """A scenario that calls `action` in every trial but the two that are drawn as checks."""
    first = [exponential().draw(seed=1, replicate=k).time.sum() for k in (0, 1)]

    def alter(table, rng):
        if table.time.sum() not in first:
            action()
        return table

    return exponential(alter=alter)


def test_a_failure_of_any_kind_that_only_workers_have_is_not_stored(address, monkeypatch):
    monkeypatch.setenv("TRIAL_SITE", "north")
    scenario = after_the_first_trials(lambda: os.environ["TRIAL_SITE"])
    with pytest.raises(InputError, match=r"do not fail here: KeyError: 'TRIAL_SITE'"):
        simulate(scenario, scheduler=address, checkpoint="run.jsonl", **OPTIONS)
    assert stored()
    assert all("rows" in record["fits"]["km"] for record in stored())


def test_a_trials_own_failure_counts_on_a_cluster(address):
    with pytest.warns(AnalysisWarning, match="no estimate in 4 of 6"):
        found = simulate(after_the_first_trials(lambda: 1 / 0), scheduler=address, **OPTIONS)
    assert found.row("km").failures == 4


@pytest.mark.parametrize("action", [lambda: Path("gone.csv").read_text(), lambda: __import__("gone")])
def test_a_file_or_module_that_is_lost_midway_stops_a_local_run(tmp_path, action):
    with pytest.raises(InputError, match=r"gone.*holds 2 finished trials"):
        simulate(after_the_first_trials(action), checkpoint=tmp_path / "run.jsonl", jobs=1, **OPTIONS)
    assert len(stored(tmp_path / "run.jsonl")) == 2


def test_a_checkpoint_that_a_worker_spoiled_is_mended(tmp_path):
    path, whole = tmp_path / "run.jsonl", simulate(exponential(), **OPTIONS)
    simulate(exponential(), checkpoint=path, **OPTIONS | {"replicates": 2})
    fits = {"km": {"error": "FileNotFoundError: [Errno 2] No such file or directory: 'pilot.csv'"}}
    for replicate in (2, 3, 4):
        Checkpoint(path).add({"cell": "200", "replicate": replicate, "fits": fits, "warnings": []})
    with pytest.warns(AnalysisWarning, match="held 3 trials with a failure that does not happen here"):
        assert simulate(exponential(), checkpoint=path, **OPTIONS).rows == whole.rows
    assert simulate(exponential(), checkpoint=path, **OPTIONS).to_json() == whole.to_json()


def test_other_libraries_on_a_worker_stay_with_the_result_and_the_checkpoint(address):
    with pytest.warns(AnalysisWarning, match=r"workers with statsmodels 0\.0\.1 \(here"):
        there = simulate(exponential(), scheduler=address, checkpoint="run.jsonl", **OPTIONS)
    resumed = simulate(exponential(), checkpoint="run.jsonl", **OPTIONS)
    assert there.rows == simulate(exponential(), **OPTIONS).rows
    assert resumed.warnings == there.warnings
    assert "statsmodels 0.0.1" in there.warnings[0]


def test_other_libraries_than_the_checkpoints_are_named(tmp_path):
    path = tmp_path / "run.jsonl"
    simulate(exponential(), checkpoint=path, **OPTIONS | {"replicates": 1})
    header, line = path.read_text().split("\n")
    path.write_text(json.dumps(json.loads(header) | {"versions": {"numpy": "1.0"}}) + "\n" + line)
    with pytest.warns(AnalysisWarning, match=r"begun with numpy 1\.0 \(here"):
        simulate(exponential(), checkpoint=path, **OPTIONS)


def test_a_module_that_the_workers_lack_gets_its_remedy(address, tmp_path, monkeypatch):
    (tmp_path / "my_trials.py").write_text(
        "from sklearn.linear_model import LogisticRegression\n"
        "from helpers.scenarios import exponential\n"
        "def generate(n, rng): return exponential().generate(n, rng)\n"
        "class Learner(LogisticRegression): pass\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    module, remedy = importlib.import_module("my_trials"), r"No module named 'my_trials'.*PYTHONPATH"
    try:
        scenario = Scenario(generate=module.generate, study=STUDY, truth=0.1, estimators=["km"])
        with pytest.raises(InputError, match=remedy):
            simulate(scenario, scheduler=address, **OPTIONS)
        study = Study(scenario.draw(seed=1), **STUDY)
        with pytest.raises(InputError, match=remedy):
            compare(study, "ipw", treatment_learner=module.Learner(), bootstrap=4, scheduler=address)
    finally:
        del sys.modules["my_trials"]


def test_work_that_cannot_travel_gets_its_remedy(address):
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent.*inside your function"):
        list(run_tasks(lambda task: lock.locked(), [1], Execution(scheduler=address)))


def test_a_port_that_is_not_the_schedulers_is_refused(shared, monkeypatch):
    monkeypatch.setattr(cluster_module, "SECONDS_TO_CONNECT", 0.5)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        for wrong in (
            f"tcp://127.0.0.1:{shared.dashboard}",
            f"http://127.0.0.1:{shared.dashboard}/status",
            f"127.0.0.1:{silent.getsockname()[1]}",
        ):
            with pytest.raises(InputError, match=r"No Dask scheduler answers.*not its dashboard's"):
                list(run_tasks(abs, [1], Execution(scheduler=wrong)))


@pytest.fixture
def reactions(monkeypatch):
    """What to do, once, when a warning of each code has been given."""
    planned, announce = {}, cluster_module._announce

    def react(message):
        announce(message)
        planned.pop(message.code, lambda: None)()

    monkeypatch.setattr(cluster_module, "_announce", react)
    monkeypatch.setattr(cluster_module, "SECONDS_BETWEEN_LOOKS", 0.1)
    # With one task at a time, the run cannot finish before a test has done its damage.
    monkeypatch.setattr(cluster_module, "TASKS_IN_FLIGHT", 1)
    return planned


def test_a_frozen_scheduler_is_named_and_the_run_goes_on(shared, reactions, monkeypatch, capsys):
    with command_line_wording(), closing(run_tasks(abs, [1, 2], Execution(scheduler=shared.address))) as run:
        assert next(run) == (1, 1)
        monkeypatch.setattr(cluster_module, "SECONDS_TO_ANSWER", 0.3)
        reactions["no_answer"] = lambda: shared.process.send_signal(signal.SIGCONT)
        shared.process.send_signal(signal.SIGSTOP)
        assert list(run) == [(2, 2)]
    assert f"Warning: The Dask scheduler at {shared.address!r} does not answer" in capsys.readouterr().err


def test_workers_that_come_late_die_or_differ_and_a_scheduler_that_ends(tmp_path, reactions, capsys):
    """One story, as each process takes seconds to start."""
    other = tmp_path / "other" / "bayes_rmst"
    other.mkdir(parents=True)
    (other / "__init__.py").write_text("__version__ = '0.0.1'")
    with ExitStack() as stack:
        scheduler, workers = stack.enter_context(scheduler_process(tmp_path)), []

        def start(*path):
            workers.append(stack.enter_context(worker_process(scheduler.address, tmp_path, path)))

        reactions["no_workers"] = start
        execution = Execution(scheduler=scheduler.address)
        with command_line_wording(), closing(run_tasks(abs, [1, 2], execution)) as run:
            assert next(run) == (1, 1)
            assert "has no workers" in capsys.readouterr().err
            reactions["no_workers"] = lambda: start(other.parent)
            workers[0].kill()
            workers[0].wait()
            with pytest.raises(InputError, match=r"has version 0\.0\.1 of bayes-rmst"):
                next(run)
            assert "has no workers" in capsys.readouterr().err

        path = tmp_path / "run.jsonl"
        command = ["simulate", "small-trial", "--estimators", "km", "--checkpoint", str(path), "--replicates"]
        assert main([*command, "2"]) == 0
        workers[1].kill()
        workers[1].wait()
        reactions["no_workers"] = scheduler.process.kill
        assert main([*command, "4", "--scheduler", scheduler.address]) == 2
    error = capsys.readouterr().err
    assert "Traceback" not in error
    assert "stopped, or cancelled the work" in error
    assert "holds 2 finished trials: repeat the run with it to resume" in error
    assert main([*command, "4"]) == 0
    assert len(stored(path)) == 4
