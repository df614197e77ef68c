"""This checkout beside the first release, which is taken from git's history."""

import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.commands import COLON, DEMO
from benchmarks.measuring import ROOT, Figure, quickest_in_turns, run

RELEASE = "b46cc58"


@contextmanager
def release_checkout():
    """A folder that holds the first release."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        yield Path(folder)


def command_in(folder, arguments, **environment):
    """A run of the command, as the checkout in this folder has it."""
    environment |= {"PYTHONPATH": str(folder)}
    return run(sys.executable, "-m", "bayes_rmst", *arguments.split(), environment=environment, folder=folder)


def side_by_side(release, arguments, repeats):
    """The quickest run here and the release's."""
    return quickest_in_turns(lambda: [command_in(folder, arguments) for folder in (ROOT, release)], repeats)


def speed_figure(job, now, then, target):
    ratio = then.seconds / now.seconds
    measured = f"{now.seconds:.2f} s; {then.seconds:.2f} s"
    return Figure(job, measured, f"{ratio:.2f} times as fast", f"{target:g}", ratio >= target, now.gigabytes)


def commands():
    with release_checkout() as release:
        for job, arguments, repeats in (
            ("`--help`", "--help", 10),
            ("`analyze --help`", "analyze --help", 10),
            ("`analyze --estimators km`", f"{COLON} --estimators km", 10),
            ("the demo, run again", DEMO, 3),
        ):
            yield speed_figure(f"{job}; the first release", *side_by_side(release, arguments, repeats), 1)
