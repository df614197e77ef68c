"""Run the simulations behind this folder's README. It resumes where it stopped.

    python benchmarks/calibration/run.py --jobs 8            # all of them
    python benchmarks/calibration/run.py 'tmle/*' 'bayes/*'  # some

After a change to an estimator, delete the folder: its checkpoints hold the old estimator's answers.
"""

import argparse
import time
import warnings
from fnmatch import fnmatch
from pathlib import Path

from runs import RUNS

from bayes_rmst import AnalysisWarning
from bayes_rmst.analyses.simulation.simulate import simulate

FOLDER = Path("build/calibration")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=["*"], help="the names of the runs, with wildcards")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="for the checkpoints and results")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--scheduler")
    parser.add_argument("--replicates", type=int, help="in place of each run's own number")
    arguments = parser.parse_args()
    chosen = [name for pattern in arguments.patterns for name in RUNS if fnmatch(name, pattern)]
    if not chosen:
        parser.error(f"no run matches; the names are {', '.join(RUNS)}")
    warnings.simplefilter("ignore", AnalysisWarning)  # the results keep them
    for name in dict.fromkeys(chosen):
        run, path = RUNS[name], arguments.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        started = time.process_time()
        result = simulate(
            run.scenario,
            **run.keywords | {"replicates": arguments.replicates or run.replicates},
            checkpoint=path.with_suffix(".jsonl"),
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
        )
        path.with_suffix(".json").write_text(result.to_json())
        print(f"{name}: {time.process_time() - started:.0f} s of CPU in this process", flush=True)


if __name__ == "__main__":
    main()
