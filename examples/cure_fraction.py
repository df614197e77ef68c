"""Write your own event model in PyMC: a cure fraction for the colon cancer trial.

Some patients are cured, and the others die after a Weibull time. Treatment and more than four positive nodes
change the chance of cure. The model gets the G-formula, the doubly robust correction and the checks.

Run it from the project's root: python examples/cure_fraction.py
"""

from pathlib import Path

import pandas as pd
import pymc as pm

import bayes_rmst as br

colon = pd.read_csv(Path(__file__).parent / "data" / "colon.csv").query("rx != 'Lev'")
study = br.Study(
    colon.assign(years=colon["time"] / 365.25),
    time="years",
    event="status",
    arm="rx",
    reference="Obs",
    tau=7,
    step=0.25,
    covariates=["node4"],
)


def cure_model(rows):
    """Survival is cured + (1 - cured) exp(-(t / scale)^shape). A hazard is its relative fall."""
    log_odds = pm.Normal("log_odds", 0.0, 1.5, dims="arm")
    nodes = pm.Normal("nodes", 0.0, 1.0)
    shape = pm.LogNormal("shape", 0.0, 0.5)
    scale = pm.LogNormal("scale", 1.0, 0.5)
    pm.Deterministic("cured_with_few_nodes", pm.math.invlogit(log_odds), dims="arm")

    treated = (rows["arm"] == "Lev+5FU").to_numpy(int)
    cured = pm.math.invlogit(log_odds[treated] + nodes * rows["node4"].to_numpy())

    def survival(time):
        return cured + (1 - cured) * pm.math.exp(-(time.to_numpy() ** shape) / scale**shape)

    return 1 - survival(rows["time"]) / survival(rows["time"] - rows["width"])


result = br.compare(study, ["bayes", "bayes_dr", "tmle"], event_model=cure_model, seed=1, chains=2)
print(result)

cured = result.posterior.idata["event_parameters"]["cured_with_few_nodes"]
print(cured.quantile([0.5, 0.025, 0.975], ["chain", "draw"]).to_pandas().round(2))

print(br.check_fit(result))
print(br.compare_models({"cure fraction": result, "spline": {"event_model": None}}))
