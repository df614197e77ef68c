"""An observational study, simulated with a true RMST difference of 0.874.

Arm, censoring and survival all depend on the covariates, so Kaplan-Meier even gets the sign wrong.
"""

from pathlib import Path

import bayes_rmst as br

study = br.Study(
    br.read_table(Path(__file__).parent / "data" / "zhang2012.csv"),
    time="time",
    event="event",
    arm="arm",
    tau=10,
    covariates=["z1", "z2", "z3"],
    censoring_covariates=["z1", "z2"],
    treatment_covariates=["z1", "z2"],
)
result = br.compare(study, ["km", "iptw_ipcw_km", "gformula", "aiptw_aipcw", "tmle"], seed=1)
differences = result.to_frame().query("estimand == 'rmst_difference'")
print(differences[["estimator", "estimate", "se", "lower", "upper"]].round(2).to_string(index=False))

print("\nStandardised differences between the arms, before and after weighting:")
for covariate, balance in result.diagnostics["tmle"]["balance"].items():
    print(f"  {covariate}: {balance['before']:.2f}, {balance['after']:.2f}")
