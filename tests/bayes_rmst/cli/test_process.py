"""The command as a process: its help, its imports, and how it ends."""

import subprocess
import sys

import pytest

import bayes_rmst as br
from bayes_rmst import engine

KM = "analyze colon.csv --time time --event status --arm rx --tau 1825 --estimators km"
HEAVY = {"pymc", "arviz", "numba", "matplotlib", "scipy", "sklearn", "xarray", "formulaic"}


@pytest.mark.parametrize("command", ["", "analyze", "sensitivity", "simulate", "power", "show", "estimators"])
def test_help_fits_80_columns(run, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    shown = run(f"{command} --help")
    assert (shown.status, shown.err) == (0, "")
    assert shown.out.startswith(f"Usage: bayes-rmst {command}")
    assert max(map(len, shown.out.splitlines())) <= 80


def test_version_and_lists(run):
    assert run("--version").out == f"bayes-rmst {br.__version__}\n"
    assert "Díaz" in run("estimators").out
    assert "tmle" in [record["estimator"] for record in run("estimators --format json").json["estimators"]]
    assert "small-trial" in run("scenarios").out


@pytest.mark.parametrize(("line", "unwanted"), [("analyze --help", HEAVY | {"numpy", "pandas"}), (KM, HEAVY)])
def test_nothing_heavy_is_imported_before_it_is_needed(run, line, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "bayes_rmst", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {entry.rpartition("|")[2].strip() for entry in done.stderr.splitlines()}
    assert "cyclopts" in imported
    assert not imported & unwanted


@pytest.mark.parametrize("line", [f"{KM} --write-plan plan.toml", "analyze --help"])
def test_a_closed_pipe_is_quiet_and_costs_no_file(run, tmp_path, line):
    command = [sys.executable, "-m", "bayes_rmst", *line.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert (tmp_path / "plan.toml").exists() == ("--write-plan" in line)


def test_an_interrupt_exits_130_and_writes_nothing(run, monkeypatch, tmp_path):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(engine, "run", interrupt)
    stopped = run(f"{KM} --save result.nc")
    assert (stopped.status, stopped.out, stopped.err) == (130, "", "Interrupted.\n")
    assert [path.name for path in tmp_path.iterdir()] == ["colon.csv"]
