"""The command as a user meets it, in wall-clock time."""

import sys

from bayes_rmst.frequentist.entries import FREQUENTIST_ENTRIES
from benchmarks.measuring import COMMAND, Figure, quickest, require_agreement, run

COLON = "analyze examples/data/colon.csv --time time --event status --arm rx --reference Obs --tau 1825"
DEMO = f"{COLON} --covariates age,sex,obstruct,adhere,extent,node4 --seed 1"
VOINOT = (
    "analyze examples/data/voinot.csv --time time --event event --arm arm --tau 25 --covariates x1,x2,x3,x4"
)


def start_up():
    pandas = quickest(sys.executable, "-c", "import pandas")
    for job, arguments, target in (
        ("--help", "--help", 2),
        ("analyze --estimators km", f"{COLON} --estimators km", 4),
    ):
        own = quickest(COMMAND, *arguments.split())
        ratio, measured = own.seconds / pandas.seconds, f"{own.seconds:.2f} s; {pandas.seconds:.2f} s"
        yield Figure(
            f"`{job}`; `import pandas`",
            measured,
            f"{ratio:.1f} times as long",
            f"{target}",
            ratio <= target,
            own.gigabytes,
        )


def analyses():
    names = [e.name for e in FREQUENTIST_ENTRIES if e.event != "forest" and "event" not in e.time_varying]
    arguments = f"{VOINOT} --estimators {','.join(names)} --seed 1 --bootstrap".split()
    run(COMMAND, *arguments, "2")  # compiles the kernels
    own = run(COMMAND, *arguments, "200")
    job = f"{len(names)} estimators, 200 resamples, `voinot.csv`"
    yield Figure(job, f"{own.seconds:.0f} s", "", "60 s", own.seconds < 60, own.gigabytes)


def workers():
    arguments = "simulate diaz-a-informative --n 500 --estimators tmle,km --seed 1 --format json --replicates"
    run(COMMAND, *arguments.split(), "2")
    one, two = (run(COMMAND, *arguments.split(), "2000", "--jobs", jobs) for jobs in "12")
    require_agreement("bias", one.value["results"][0]["bias"], two.value["results"][0]["bias"], 0)
    ratio, measured = one.seconds / two.seconds, f"{two.seconds:.1f} s; {one.seconds:.1f} s"
    yield Figure(
        "`simulate`, 2,000 trials, `--jobs 2`; `--jobs 1`",
        measured,
        f"{ratio:.2f} times faster",
        "1.7",
        ratio >= 1.7,
        two.gigabytes,
    )
