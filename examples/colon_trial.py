"""Both posteriors beside the TMLE and Kaplan-Meier, on a three-arm colon cancer trial."""

from pathlib import Path

import bayes_rmst as br

table = br.read_table(Path(__file__).parent / "data" / "colon.csv")
study = br.Study(
    table,
    time="time",
    event="status",
    arm="rx",
    reference="Obs",
    tau=1825,
    covariates=["age", "sex", "obstruct", "adhere", "extent", "node4"],
)
result = br.compare(study, seed=1, margin=30, progress=True)
print(result)

row = result.row("rmst_difference", arm="Lev+5FU", estimator="bayes")
print(
    f"\nOver five years, Lev+5FU adds {row.estimate:.0f} days of life ({row.lower:.0f} to {row.upper:.0f})."
)
print(f"The probability that it adds more than 30 days is {row.prob_margin:.2f}.")
