"""A run that stops, for whatever reason, resumes to the identical result."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bayes_rmst import AnalysisWarning, InputError
from bayes_rmst.analyses.simulation import checkpoint
from bayes_rmst.analyses.simulation.power import power
from bayes_rmst.analyses.simulation.replicate import Replicator
from bayes_rmst.analyses.simulation.simulate import simulate
from helpers.scenarios import STUDY, exponential

RELEASED = Path(__file__).parents[3] / "data/checkpoints"
OPTIONS = {"replicates": 6, "seed": 1, "jobs": 1}


@pytest.fixture(scope="module")
def whole():
    return simulate(exponential(), **OPTIONS).to_json()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


@pytest.fixture
def ran(monkeypatch):
    """The replicates that were run, as against read."""
    tasks, run = [], Replicator.__call__
    monkeypatch.setattr(Replicator, "__call__", lambda self, task: tasks.append(task[1]) or run(self, task))
    return tasks


def test_an_interrupted_run_resumes_with_its_own_seed(path, whole, ran, monkeypatch):
    run = Replicator.__call__

    def interrupted(self, task):
        if task[1] == 4:
            raise KeyboardInterrupt
        return run(self, task)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Replicator, "__call__", interrupted)
        simulate(exponential(), checkpoint=path, **OPTIONS)
    assert simulate(exponential(), checkpoint=path, replicates=6, jobs=1).to_json() == whole
    assert ran == [0, 1, 2, 3, 4, 5]


def test_a_killed_run_resumes(path, ran):
    options = {"estimators": "km", "seed": 1, "jobs": 1, "checkpoint": str(path)}
    script = f"from bayes_rmst import simulate; simulate('small-trial', replicates=10**5, **{options})"
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 3):
            time.sleep(0.02)
        process.kill()
    count = path.read_text().count("\n") + 2
    resumed = simulate("small-trial", replicates=count, **options)
    assert len(ran) in (2, 3)
    assert (
        resumed.to_json()
        == simulate("small-trial", replicates=count, **options | {"checkpoint": None}).to_json()
    )


def test_torn_damaged_and_repeated_lines_change_nothing(path, whole, ran):
    simulate(exponential(), checkpoint=path, **OPTIONS)
    header, *lines = path.read_text().split("\n")
    lines[1] = lines[1].replace("0.", "0.9", 1)
    path.write_text("\n".join([header, lines[3], "\0\0", *lines])[:-40])
    ran.clear()
    for _ in range(2):
        assert simulate(exponential(), checkpoint=path, **OPTIONS).to_json() == whole
    assert ran == [1, 5]


def test_a_checkpoint_serves_more_or_fewer_replicates_and_any_estimand(path, whole, ran):
    for count in (2, 8, 6):
        result = simulate(exponential(), checkpoint=path, **OPTIONS | {"replicates": count})
    assert result.to_json() == whole
    ratio = simulate(exponential(), checkpoint=path, estimand="rmst_ratio", level=0.95, **OPTIONS)
    assert ran == list(range(8))
    assert ratio.rows == simulate(exponential(), estimand="rmst_ratio", **OPTIONS).rows


@pytest.mark.parametrize(
    ("scenario", "changes", "message"),
    [
        (exponential(), {"seed": 2}, "seed was 1 and is 2"),
        (exponential(), {"seed": 0}, "seed was 1 and is 0"),
        (exponential(), {"n": 100}, "n was 200 and is 100"),
        (exponential(), {"level": 0.9}, "level was the default and is 0.9"),
        (exponential(), {"bootstrap": 0}, "bootstrap was the default and is 0"),
        (exponential(), {"tau": 0.5}, "tau was"),
        (exponential(), {"estimators": "ipw"}, "estimators was"),
        (exponential(study=STUDY | {"step": 0.1}), {}, "step was"),
        (exponential((1.0, 0.501)), {}, "draws other data"),
        ("small-trial", {"estimators": "km"}, "scenario was 'custom'"),
    ],
)
def test_other_settings_are_refused_and_the_file_is_kept(path, scenario, changes, message):
    simulate(exponential(), checkpoint=path, **OPTIONS | {"replicates": 1})
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        simulate(scenario, checkpoint=path, **OPTIONS | changes)
    assert path.read_bytes() == before


def test_power_resumes_and_is_not_taken_for_simulate(path, ran):
    scenario = exponential(null=exponential((1.0, 1.0)))
    power(scenario, n=[50, 100], checkpoint=path, **OPTIONS | {"replicates": 2})
    resumed = power(scenario, n=[50, 100], checkpoint=path, target_power=0.9, **OPTIONS)
    assert len(ran) == 4 * 6
    assert resumed.to_json() == power(scenario, n=[50, 100], target_power=0.9, **OPTIONS).to_json()
    with pytest.raises(InputError, match="command was 'power'"):
        simulate(scenario, checkpoint=path, **OPTIONS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"time,event\n1,0\n", "not a checkpoint"),
        (b"\xff\xfe\x00", "not a checkpoint"),
        (b'{"format": "bayes-rmst checkpoint", "format_version": 1}', "not a checkpoint"),
        (b'{"format": "bayes-rmst checkpoint", "format_version": 2}', "newer format"),
    ],
)
def test_another_file_is_never_overwritten(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        simulate(exponential(), checkpoint=path, **OPTIONS)
    assert path.read_bytes() == content


def test_a_path_that_cannot_be_written_is_refused_before_the_work(tmp_path, ran):
    for path, message in ((tmp_path, "not a file"), (tmp_path / "no" / "folder", "cannot be written")):
        with pytest.raises(InputError, match=message):
            simulate(exponential(), checkpoint=path, **OPTIONS)
    assert not ran


def test_another_version_resumes_with_a_warning(path, monkeypatch):
    simulate(exponential(), checkpoint=path, **OPTIONS | {"replicates": 1})
    monkeypatch.setattr(checkpoint, "__version__", "99")
    with pytest.warns(AnalysisWarning, match="begun by version"):
        simulate(exponential(), checkpoint=path, **OPTIONS)


def test_the_checkpoint_of_release_0_1_0_resumes(path, ran):
    """The file is never to be written anew: it stands for the checkpoints that users hold."""
    shutil.copy(RELEASED / "0.1.0.jsonl", path)
    options = {"n": 300, "estimators": "aipw,km", "level": 0.9, "replicates": 4, "jobs": 1}
    with pytest.warns(AnalysisWarning, match=r"begun by version 0\.1\.0"):
        resumed = simulate("diaz-a-informative", checkpoint=path, **options).estimates()
    assert ran == [3]
    stored = json.loads(path.read_text().splitlines()[1])[1]["fits"]["aipw"]["rows"]
    assert resumed.estimate[0] == next(row[2] for row in stored if row[0] == "rmst_difference")
    anew = simulate("diaz-a-informative", seed=1, **options).estimates()
    assert list(resumed.query("estimator == 'km'").lower) == pytest.approx(list(anew.lower[1::2]))


PIPELINE = """
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

POWER = {power}
learner = make_pipeline(
    FunctionTransformer(lambda x: {function}(x) ** POWER),
    LogisticRegression(random_state=np.random.RandomState(1)),
)
"""


def test_a_pipeline_with_a_function_resumes_until_the_function_changes(path, ran):
    kept = []  # so that no two learners share an address

    def run(replicates, function="np.abs", power=2):
        kept.append({})
        exec(PIPELINE.format(function=function, power=power), kept[-1])
        options = {"estimators": "ipw", "treatment_learner": kept[-1]["learner"], "bootstrap": 0, "folds": 1}
        return simulate(
            "delayed-effect", n=200, checkpoint=path, **options, **OPTIONS | {"replicates": replicates}
        )

    first = run(1)
    assert run(2).settings["options"] == first.settings["options"]
    for change in ({"function": "np.tanh"}, {"power": 1}):
        with pytest.raises(InputError, match="a parameter or function of treatment_learner has changed"):
            run(3, **change)

    # As release 0.1.0 wrote it: with the addresses, and without a digest.
    header, *lines = path.read_text().split("\n")
    released = {
        key: value for key, value in json.loads(header).items() if key not in ("classifiers", "versions")
    }
    released["settings"]["treatment_learner"] = repr(kept[0]["learner"])
    path.write_text("\n".join([json.dumps(released), *lines]))
    run(3)
    assert ran == [0, 1, 2]
