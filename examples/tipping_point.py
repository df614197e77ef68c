"""How much worse would the drop-outs have to do for a treatment's benefit to be in doubt?

The trial is simulated. Its file does not tell drop-out from the end of the study, so all censoring before tau
counts as drop-out.

Run it from the project's root: python examples/tipping_point.py
"""

from pathlib import Path

import pandas as pd

import bayes_rmst as br

stroke = pd.read_csv(Path(__file__).parent / "data" / "stroke2000.csv")
study = br.Study(
    stroke, time="time", event="event", arm="arm", tau=180, covariates=["w1", "w2", "w3", "w4", "w5"]
)
posterior = br.sample_posterior(study, seed=1, chains=2)

# Shift the treated arm's drop-outs, and cross that with a few values for the controls'.
result = br.sensitivity(posterior, delta=[1, 1.5, 2, 3, 5], reference_delta=[0.5, 1, 2], delta_prior=(1, 4))
print(result)

# The same draws say when the gain arises: in the first 60 days, or after.
for start, tau in ((0, 60), (60, 180)):
    gain = br.horizon_draws(posterior, tau, start=start).rmst_difference
    print(f"Days gained from day {start} to {tau}: {gain.mean():.1f} (SD {gain.std():.1f})")
