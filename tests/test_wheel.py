"""A wheel built from a zip of the repository, without symbolic links, holds everything and runs elsewhere."""

import json
import os
import shutil
import subprocess
import sys

import pytest

import bayes_rmst as br
from helpers.pages import TUTORIAL, check_page, run_python
from helpers.trials import ROOT

LAYERS = ("bayes_rmst", "frequentist", "models")
COLON = "analyze colon.csv --time time --event status --arm rx --reference Obs --tau 1825 --format json"


def copy_as_from_a_zip(source, target):
    """A zip file, like a checkout on Windows, turns a symbolic link into a file that holds its path."""
    shutil.copytree(source, target, symlinks=True, ignore=shutil.ignore_patterns("__pycache__"))
    for link in [path for path in target.iterdir() if path.is_symlink()]:
        path = str(link.readlink())
        link.unlink()
        link.write_text(path)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    source = folder / "source"
    for name in LAYERS:
        copy_as_from_a_zip(ROOT / name, source / name)
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, source]
    subprocess.run(build, check=True, capture_output=True, cwd=folder)
    wheel = folder / f"bayes_rmst-{br.__version__}-py3-none-any.whl"
    install = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-index", "--no-compile", wheel]
    subprocess.run([*install, "--target", folder / "site"], check=True, capture_output=True, cwd=folder)
    return folder / "site"


def files_under(folder):
    return {
        p.relative_to(folder).as_posix()
        for p in folder.rglob("*")
        if p.is_file() and "__pycache__" not in p.parts
    }


def estimates_from(installed, folder, arguments):
    shutil.copy(ROOT / "examples" / "data" / "colon.csv", folder)
    script = (
        "import sys, bayes_rmst.cli as cli, bayes_rmst.models as models\n"
        f"assert all(module.__file__.startswith({str(installed)!r}) for module in (cli, models))\n"
        "sys.exit(cli.main())"
    )
    out = subprocess.run(
        [sys.executable, "-c", script, *arguments.split()],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(installed)},
        capture_output=True,
        text=True,
    )
    assert out.returncode == 0, out.stderr
    return {(row["estimator"], row["estimand"], row["arm"]): row for row in json.loads(out.stdout)["results"]}


def test_the_wheel_holds_every_file_and_runs_elsewhere(installed, tmp_path):
    expected = files_under(ROOT / "bayes_rmst") - set(LAYERS)
    expected |= {f"{layer}/{name}" for layer in LAYERS[1:] for name in files_under(ROOT / layer)}
    assert files_under(installed / "bayes_rmst") == expected
    assert {path.name.split("-")[0] for path in installed.iterdir()} == {"bayes_rmst", "bin"}
    rows = estimates_from(installed, tmp_path, f"{COLON} --estimators km")
    assert rows["km", "rmst", "Obs"]["estimate"] == pytest.approx(1338.549, abs=0.001)  # from R


@pytest.mark.manual
def test_the_tutorial_runs_from_the_wheel(installed, tmp_path):
    used = run_python(tmp_path, "-c", "import bayes_rmst; print(bayes_rmst.__file__)", site=installed)
    assert used.startswith(str(installed))
    check_page(TUTORIAL, tmp_path, site=installed)
