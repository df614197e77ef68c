"""Each side of a comparison runs in a process of its own, so that its peak memory is its own."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = ROOT / "examples" / "data"
COMMAND = str(Path(sys.executable).with_name("bayes-rmst"))
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
STROKE = {
    "time": "time",
    "event": "event",
    "arm": "arm",
    "tau": 180,
    "covariates": ["w1", "w2", "w3", "w4", "w5"],
}


@dataclass(frozen=True)
class Run:
    seconds: float
    gigabytes: float
    output: str
    processor_seconds: float = 0.0

    @property
    def value(self):
        return json.loads(self.output)


@dataclass(frozen=True)
class Figure:
    job: str
    measured: str
    ratio: str
    target: str
    met: bool | None
    gigabytes: float | None = None

    def __str__(self):
        verdict = {True: "yes", False: "**no**", None: "not run"}[
            None if self.met is None else bool(self.met)
        ]
        memory = "" if self.gigabytes is None else f"{self.gigabytes:.2f} GB"
        return f"| {self.job} | {self.measured} | {self.ratio} | {self.target} | {verdict} | {memory} |"


def run(*arguments, environment=None, folder=ROOT):
    """A command's wall-clock time, the peak memory of its largest process, and its standard output."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(
            arguments, cwd=folder, env=os.environ | (environment or {}), stdout=out, stderr=errors
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        out.seek(0)
        errors.seek(0)
        if status:
            raise RuntimeError(f"{arguments} failed:\n{errors.read()[-3000:]}")
        gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
        return Run(seconds, gigabytes, out.read(), usage.ru_utime + usage.ru_stime)


def quickest(*arguments, repeats=5):
    """The quickest of some runs of a command."""
    return min((run(*arguments) for _ in range(repeats)), key=lambda each: each.seconds)


def quickest_in_turns(one_of_each, repeats, seconds=lambda each: each.seconds):
    """Each side's quickest run. They take turns, so that all meet the same disturbances."""
    rounds = [one_of_each() for _ in range(repeats)]
    return [min(runs, key=seconds) for runs in zip(*rounds, strict=True)]


def fastest_in_turns(*sides):
    """The same for sides that time their own work, and give that time as their first value."""
    return quickest_in_turns(lambda: [side() for side in sides], 5, seconds=lambda each: each.value[0])


def call(function, *arguments, environment=ONE_THREAD):
    """Run a function of this package in a new process. Its return value comes back as JSON."""
    script = (
        f"import json, warnings; warnings.simplefilter('ignore'); from {function.__module__} import "
        f"{function.__name__} as f; print(json.dumps(f(*{arguments!r})))"
    )
    return run(sys.executable, "-c", script, environment=environment)


def fastest(work, repeats=5):
    """The processor time of the fastest of some calls, and the last one's value."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        value = work()
        times.append(time.process_time() - started)
    return min(times), value


def require_agreement(what, ours, theirs, tolerance):
    """A ratio means nothing unless both sides give the same answer."""
    if not abs(ours - theirs) <= tolerance:
        raise AssertionError(f"{what}: {ours} here and {theirs} there differ by more than {tolerance}.")
