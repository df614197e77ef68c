"""The posterior with default settings: beside the first release, and as the study grows."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.commands import DEMO
from benchmarks.measuring import ROOT, Figure, quickest_in_turns, require_agreement
from benchmarks.release import command_in, release_checkout

SIMULATION = "simulate diaz-a-informative --estimators bayes,bayes_dr,tmle --jobs 1 --replicates 40 --seed 1"
LEAST_SHARE_OF_DRAWS = 0.8


def large_analysis(n, folder):
    """The arguments that analyse a trial of n subjects with three continuous covariates."""
    rng = np.random.default_rng(1)
    x, arm = rng.normal(size=(n, 3)), np.arange(n) % 2
    death = rng.exponential(1 / (0.05 * np.exp(x @ [0.5, -0.3, 0.2] - 0.4 * arm)))
    dropout = rng.exponential(1 / (0.02 * np.exp(x @ [0.3, 0.3, 0.0])))
    table = pd.DataFrame(x, columns=["a", "b", "c"])
    table = table.assign(time=np.minimum(death, dropout), event=(death <= dropout).astype(int), arm=arm)
    path = Path(folder) / f"trial{n}.csv"
    table.to_csv(path, index=False)
    roles = "--time time --event event --arm arm --reference 0 --tau 20 --covariates a,b,c"
    return f"analyze {path} {roles} --estimators bayes,bayes_dr --seed 1"


def effective_draws(run, estimator):
    """Those of the RMST difference that has fewest."""
    contrasts = run.value["diagnostics"][estimator]["contrasts"]
    return min(each["ess_bulk"] for each in contrasts if each["estimand"] == "rmst_difference")


def times(run):
    return f"{run.seconds:.1f} s ({run.processor_seconds:.1f} s of processor time)"


def compared(job, now, then, target, *, has_draws=True):
    wall, processor = then.seconds / now.seconds, then.processor_seconds / now.processor_seconds
    measured, met = f"{times(now)}; {times(then)}", min(wall, processor) >= target
    for estimator in ("bayes", "bayes_dr") if has_draws else ():
        ours, theirs = (
            next(
                row
                for row in run.value["results"]
                if (row["estimator"], row["estimand"]) == (estimator, "rmst_difference")
            )
            for run in (now, then)
        )
        require_agreement(estimator, ours["estimate"], theirs["estimate"], 0.3 * theirs["se"])
        draws = [effective_draws(run, estimator) for run in (now, then)]
        measured += f"; effective draws of `{estimator}` {draws[0]:,.0f} against {draws[1]:,.0f}"
        met = met and draws[0] >= LEAST_SHARE_OF_DRAWS * draws[1]
    return Figure(
        job, measured, f"{wall:.1f} ({processor:.1f}) times as fast", f"{target}", met, now.gigabytes
    )


def figures():
    with release_checkout() as release, tempfile.TemporaryDirectory() as scratch:

        def both(arguments):
            """Each side has its own caches, which start empty."""
            return [
                command_in(
                    folder,
                    f"{arguments} --format json",
                    NUMBA_CACHE_DIR=f"{scratch}/{side}",
                    PYTENSOR_FLAGS=f"base_compiledir={scratch}/{side}",
                )
                for side, folder in (("now", ROOT), ("then", release))
            ]

        yield compared("the demo, with an empty compile cache", *both(DEMO), 2)
        yield compared("the demo, run again", *quickest_in_turns(lambda: both(DEMO), 3), 2)
        simulations = quickest_in_turns(lambda: both(SIMULATION), 2)
        yield compared("`simulate`, 40 trials", *simulations, 2, has_draws=False)
        yield compared("`bayes` and `bayes_dr`, 30,000 subjects", *both(large_analysis(30_000, scratch)), 3)


def tenfold():
    with tempfile.TemporaryDirectory() as scratch:
        command_in(ROOT, f"{large_analysis(300, scratch)} --chains 1")  # compiles the kernels
        small, large = (command_in(ROOT, large_analysis(n, scratch)) for n in (10_000, 100_000))
    wall, processor = large.seconds / small.seconds, large.processor_seconds / small.processor_seconds
    yield Figure(
        "`bayes` and `bayes_dr`, 10,000 to 100,000 subjects",
        f"{times(small)}; {times(large)}",
        f"{wall:.1f} ({processor:.1f}) times as long",
        "12, 2 GB",
        max(wall, processor) <= 12 and large.gigabytes < 2,
        large.gigabytes,
    )
