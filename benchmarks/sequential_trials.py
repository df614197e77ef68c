"""The manual's design in simulated trials: for Kaplan-Meier, and for the TMLE with its stated gain.

python -m benchmarks.sequential_trials FOLDER [JOBS]

The folder keeps the checkpoints, so a run that was interrupted resumes.
"""

import sys
from math import sqrt
from pathlib import Path

import bayes_rmst as br

EXAMPLE = {
    "median": 15,
    "hazard_ratio": [1, 0.6],
    "changes": 4,
    "accrual": 24,
    "duration": 42,
    "dropout_hazard": 0.004,
    "tau": 24,
    "target_power": 0.9,
    "looks": [26, 32],
}
TRIALS, ALPHA, SEED = 2000, 0.025, 2026


def main(folder, jobs=None):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, explained in (("km", None), ("tmle", 0.2)):
        design = br.design(
            **EXAMPLE,
            variance_explained=explained,
            estimators=name,
            replicates=TRIALS,
            seed=SEED,
            jobs=jobs and int(jobs),
            checkpoint=Path(folder) / f"{name}.jsonl",
        )
        print(design, end="\n\n")
        for row in design.tables["simulation"]:
            for measure, expected in (("power", row["formula_power"]), ("type_1_error", ALPHA)):
                errors = (row[measure] - expected) / sqrt(expected * (1 - expected) / TRIALS)
                print(
                    f"{row['estimator']}, {design.n} subjects, {measure}: {row[measure]:.4f}; formula "
                    f"{expected:.4f}; {errors:+.1f} Monte Carlo errors",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
