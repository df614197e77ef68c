"""Hazard models as users write them."""

import numpy as np

from bayes_rmst.models.bayes.libraries import quiet_import

pm = quiet_import("pymc")


def exponential(rows):
    """A constant rate in each arm, and one slope of x."""
    level = pm.Normal("level", -3.0, 2.0, dims="arm")
    slope = pm.Normal("slope", 0.0, 1.0)
    pm.Deterministic("hazard_ratio", pm.math.exp(level[1] - level[0]))
    treated = (rows["arm"] == "1").to_numpy(int)
    rate = pm.Deterministic("rate", pm.math.exp(level[treated] + slope * rows["x"].to_numpy()))
    return 1 - pm.math.exp(-rows["width"].to_numpy() * rate)


def exponential_by_hand(values, x, width, arm):
    """Its hazards, shape (draws, subjects, times)."""
    rate = np.exp(values["level"][:, arm, None] + values["slope"][:, None] * x)
    return 1 - np.exp(-rate[..., None] * width)


def by_arm_alone(rows):
    """One hazard for each arm, whatever the time and the covariates."""
    return pm.Beta("chance", 1.0, 1.0, shape=2)[(rows["arm"] == "1").to_numpy(int)]
