"""A user's model that leaves out what drives both events and drop-out: bayes is biased, bayes_dr is not.

    python benchmarks/calibration/user_model.py --jobs 1

It resumes from its checkpoint.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm

import bayes_rmst as br

VISITS = 6
# The chance of the event at a visit, by arm and then for the fit and the frail. Half the subjects are frail.
EVENT = np.array([[0.05, 0.35], [0.03, 0.28]])
# The chance of dropping out after a visit. On treatment the frail leave, and on control the fit.
DROPOUT = np.array([[0.20, 0.03], [0.03, 0.25]])


def generate(n: int, rng: np.random.Generator) -> pd.DataFrame:
    arm, frail = rng.integers(2, size=(2, n))
    event, leaving = rng.geometric(EVENT[arm, frail]), rng.geometric(DROPOUT[arm, frail])
    time = np.minimum(np.minimum(event, leaving), VISITS)
    return pd.DataFrame({"time": time, "event": event == time, "arm": arm, "frail": frail})


def true_survival(times: np.ndarray) -> np.ndarray:
    return ((1 - EVENT[..., None]) ** np.floor(times)).mean(axis=1)


def without_frailty(rows: pd.DataFrame) -> object:
    """A free hazard for each arm and visit, as Kaplan-Meier has. Its only fault is to leave out `frail`."""
    hazard = pm.Beta("hazard", 0.5, 0.5, shape=(2, VISITS))
    return hazard[(rows["arm"] == "1").to_numpy(int), rows["time"].to_numpy(int) - 1]


SCENARIO = br.Scenario(
    name="left-out covariate",
    generate=generate,
    study={"time": "time", "event": "event", "arm": "arm", "tau": VISITS, "covariates": ["frail"]},
    truth=true_survival,
    jumps=range(1, VISITS + 1),
    n=1500,
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--checkpoint", type=Path, default=Path("build/calibration/user_model.jsonl"))
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--jobs", type=int)
    arguments = parser.parse_args()
    arguments.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", br.AnalysisWarning)  # the result keeps them
    estimators = ["bayes", "bayes_dr", "tmle"]
    print(
        br.simulate(SCENARIO, estimators=estimators, event_model=without_frailty, seed=1, **vars(arguments))
    )


if __name__ == "__main__":
    main()
