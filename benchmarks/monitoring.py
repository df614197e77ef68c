"""`design`, and `interim` beside the analysis of its last cut, as commands."""

import tempfile
from pathlib import Path

import numpy as np

import bayes_rmst as br
from benchmarks.measuring import COMMAND, Figure, quickest, require_agreement
from benchmarks.sequential_trials import EXAMPLE

DESIGN = (
    "design --median 15 --hazard-ratio 1,0.6 --changes 4 --accrual 24 --duration 42 --dropout-hazard 0.004 "
    "--tau 24 --looks 26,32 --target-power 0.9 --variance-explained 0.2"
)
COLUMNS = (
    "--time time --event event --arm arm --reference control --tau 24 --covariates x --seed 1 --format json"
)
LOOKS = "--randomised randomised --cuts 26,32 --final-cut 42 --planned-n 746 --planned-se 0.58"
LAST_CUT = 32


def _write_trial(whole, as_of_last_cut):
    table = br.design(**EXAMPLE, variance_explained=0.2).scenario.draw(seed=1)
    table.to_csv(whole, index=False)
    followed = LAST_CUT - table["randomised"]
    seen = table.assign(
        time=np.minimum(table["time"], followed), event=table["event"] * (table["time"] <= followed)
    )
    seen[followed > 0].to_csv(as_of_last_cut, index=False)


def figures():
    own = quickest(COMMAND, *DESIGN.split())
    yield Figure(
        "`design`, with two looks", f"{own.seconds:.2f} s", "", "2 s", own.seconds < 2, own.gigabytes
    )
    with tempfile.TemporaryDirectory() as folder:
        whole, cut = Path(folder) / "trial.csv", Path(folder) / "cut.csv"
        _write_trial(whole, cut)
        for job, estimators, prediction in (
            ("the default estimators, with the prediction", "", ""),
            ("`tmle`, without the prediction", "--estimators tmle", "--predictive-draws 0"),
            ("`tmle`, with the prediction", "--estimators tmle", ""),
        ):
            looks, analysis = (
                quickest(COMMAND, *f"{arguments} {COLUMNS} {estimators}".split(), repeats=2)
                for arguments in (f"interim {whole} {LOOKS} {prediction}", f"analyze {cut}")
            )
            last_look = [row for row in looks.value["looks"] if row["estimator"] == "tmle"][-1]
            (difference,) = (
                row
                for row in analysis.value["results"]
                if (row["estimator"], row["estimand"]) == ("tmle", "rmst_difference")
            )
            require_agreement(job, last_look["estimate"], difference["estimate"], 0.05 * difference["se"])
            ratio, measured = (
                looks.seconds / analysis.seconds,
                f"{looks.seconds:.1f} s; {analysis.seconds:.1f} s",
            )
            job = f"`interim`, two looks, {job}; `analyze` of the last"
            yield Figure(job, measured, f"{ratio:.1f} times as long", "3", ratio <= 3, looks.gigabytes)
