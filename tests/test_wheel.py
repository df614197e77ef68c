"""The wheel, built from the source distribution, holds the whole package and runs outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

import bayes_rmst as br
from helpers.trials import ROOT

LAYERS = ("bayes_rmst", "frequentist", "models")


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = folder / "source"
    for name in LAYERS:
        shutil.copytree(
            ROOT / name, source / name, symlinks=True, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source]
    subprocess.run(build, check=True, capture_output=True, cwd=folder)
    with zipfile.ZipFile(folder / f"bayes_rmst-{br.__version__}-py3-none-any.whl") as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


def files_under(folder):
    return {
        p.relative_to(folder).as_posix()
        for p in folder.rglob("*")
        if p.is_file() and "__pycache__" not in p.parts
    }


def test_the_wheel_holds_every_file_and_runs_elsewhere(installed, tmp_path):
    expected = files_under(ROOT / "bayes_rmst")
    expected |= {f"{layer}/{name}" for layer in LAYERS[1:] for name in files_under(ROOT / layer)}
    assert files_under(installed / "bayes_rmst") == expected
    assert {path.name.split("-")[0] for path in installed.iterdir()} == {"bayes_rmst"}

    shutil.copy(ROOT / "examples" / "data" / "colon.csv", tmp_path)
    arguments = (
        "analyze colon.csv --time time --event status --arm rx --tau 1825 --estimators km --format json"
    )
    script = "import sys, bayes_rmst.cli as cli; print(cli.__file__, file=sys.stderr); sys.exit(cli.main())"
    out = subprocess.run(
        [sys.executable, "-c", script, *arguments.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
        check=True,
    )
    assert out.stderr.startswith(str(installed))
    rmst = {
        row["arm"]: row["estimate"] for row in json.loads(out.stdout)["results"] if row["estimand"] == "rmst"
    }
    assert rmst["Obs"] == pytest.approx(1338.549, abs=0.001)
