"""Liver transplants as dependent censoring, in the Mayo biliary cirrhosis trial.

Patients whose laboratory values worsen get a transplant, and are also the likeliest to die. The estimand is
survival had nobody had a transplant, which assumes that the recorded values explain who got one.
"""

from pathlib import Path

import numpy as np

import bayes_rmst as br

visits = br.read_table(Path(__file__).parent / "data" / "pbcseq.csv")
study = br.Study(
    visits.assign(log_bili=np.log(visits["bili"])),
    id="id",
    start="start",
    time="stop",
    event="death",
    dropout="transplant",
    arm="arm",
    tau=3650,
    covariates=["age", "albumin0"],
    formula="log(bili0)",
    censoring_covariates=["age"],
    time_varying=["log_bili", "albumin"],
)
estimators = ["km", "ipcw_km", "gformula", "ipcw_cox_stabilized"]
print(br.compare(study, estimators, bootstrap=200, seed=1, progress=True))
