"""Trials with competing causes or an intercurrent event, and their true values."""

import numpy as np
import pandas as pd

from helpers.trials import study_of

TAU = 10
FREQUENTIST_OF_CAUSES = ("km", "gformula", "gformula_s", "aipw", "aiptw_aipcw", "tmle")
# By arm, u and cause.
RATES = np.array([[[0.02, 0.03], [0.16, 0.06]], [[0.01, 0.04], [0.08, 0.08]]])


def two_causes(n=200, seed=0, *, arms=2, after_leaving=1.0):
    """Whole times, with u behind both causes and drop-out. The treated's hazards change once they have left.

    `full_time` and `full_event` are the outcome that complete follow-up would have shown.
    """
    rng = np.random.default_rng(seed)
    u, arm = rng.integers(2, size=n), np.arange(n) % arms
    rates = RATES[np.minimum(arm, 1), u]
    onset, leaving = rng.exponential(1 / rates.sum(axis=1)), np.ceil(rng.exponential(np.where(u, 7, 40)))
    onset = np.ceil(
        np.where((onset > leaving) & (arm > 0), leaving + (onset - leaving) / after_leaving, onset)
    )
    cause = 1 + (rng.random(n) < rates[:, 1] / rates.sum(axis=1))
    time = np.minimum(onset, np.minimum(leaving, TAU + 2))
    table = {"time": time, "event": cause * (onset == time), "arm": arm, "u": u, "noise": rng.normal(size=n)}
    return pd.DataFrame(table | {"full_time": onset, "full_event": cause})


def true_time_lost(arm, cause):
    """The sum over t = 0, ..., tau - 1 of the cause's share of the rate, times 1 - exp(-rate t)."""
    total = RATES[arm].sum(axis=1)
    by_u = -np.expm1(-np.outer(total, np.arange(TAU))).sum(axis=1) * RATES[arm, :, cause - 1] / total
    return by_u.mean()


def causes_study(table, **keywords):
    return study_of(table, **{"tau": TAU, "event_value": 1, "competing": 2} | keywords)


def rescued(n=200, seed=0, *, gain=0.3):
    """Whole times. u drives death and rescue, which multiplies the hazard by `gain`; v, death and drop-out.

    `unrescued` is the time of death in a world without rescue, and `needed` that of rescue, seen or not.
    """
    rng = np.random.default_rng(seed)
    u, v, arm = rng.integers(2, size=n), rng.integers(2, size=n), np.arange(n) % 2
    death = rng.exponential(1 / (0.02 * np.exp(1.6 * u + 1.0 * v - 0.5 * arm)))
    rescue = np.ceil(rng.exponential(np.where(u, 7, 60)))
    leaving = np.ceil(rng.exponential(np.where(v, 10, 80)))
    onset = np.ceil(np.where(death > rescue, rescue + (death - rescue) / gain, death))
    time = np.minimum(onset, np.minimum(leaving, TAU + 2))
    table = {"time": time, "event": 1 * (onset == time), "arm": arm, "u": u, "v": v}
    latent = {"unrescued": np.ceil(death), "needed": rescue}
    return pd.DataFrame(table | {"rescue": np.where(rescue <= time, rescue, np.nan)} | latent)


def true_unrescued_rmst(arm):
    rates = 0.02 * np.exp(np.array([0, 1.6, 1.0, 2.6]) - 0.5 * arm)
    return np.exp(-np.outer(rates, np.arange(TAU))).sum(axis=1).mean()


def rescue_study(table, strategy, **keywords):
    return study_of(table, **{"tau": TAU, "intercurrent": "rescue", "strategy": strategy} | keywords)
