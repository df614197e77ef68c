"""Borrow historical controls for a trial with a small control arm.

The colon cancer trial plays both parts: 90 of its controls stay in the trial, and the other 225 pose as an
earlier study. A second "earlier study" has the same patients dying five times as soon.

Run it from the project's root: python examples/borrowing.py
"""

from pathlib import Path

import pandas as pd

import bayes_rmst as br

colon = pd.read_csv(Path(__file__).parent / "data" / "colon.csv").query("rx != 'Lev'")
agreeing = colon[colon.rx == "Obs"].sample(225, random_state=1)
conflicting = agreeing.assign(time=agreeing.time / 5)

study = br.Study(
    colon.drop(agreeing.index),
    time="time",
    event="status",
    arm="rx",
    reference="Obs",
    tau=1825,
    step=1825 / 60,
    covariates=["age", "extent", "node4"],
)

analyses = {
    "no borrowing": {},
    "agreeing, power prior of 0.5": {"historical": agreeing, "historical_weight": 0.5},
    "agreeing, commensurate": {"historical": agreeing},
    "conflicting, power prior of 0.5": {"historical": conflicting, "historical_weight": 0.5},
    "conflicting, commensurate": {"historical": conflicting},
}

print(f"{'':32}{'days gained':>12}{'95% interval':>16}{'patients borrowed':>19}")
for title, options in analyses.items():
    result = br.estimate(study, "bayes", seed=1, chains=2, **options)
    row, borrowed = result.row("rmst_difference"), result.posterior.patients_borrowed or 0
    print(f"{title:32}{row.estimate:12.0f}{f'{row.lower:.0f} to {row.upper:.0f}':>16}{borrowed:19.0f}")
