"""Several arms and subgroups: pairwise contrasts, global tests, the best arm, and interactions."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import combinations

import numpy as np

from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws, Wald
from bayes_rmst.results.summary.rows import (
    NEGLIGIBLE,
    against_reference,
    estimand_rows,
    share_above,
)


def multiple_comparisons(fit: Fit, arms: Sequence[str], reporting: Reporting) -> dict[str, list[Record]]:
    """Every pair's RMST difference, with intervals that hold jointly over all pairs."""
    rmst = fit.estimates.linear(lambda x: x[..., RMST, -1])
    first, second = np.array(list(combinations(range(len(arms)), 2))).T
    pairs = rmst.linear(lambda x: x[..., second] - x[..., first])
    columns = {"estimate": pairs.center, "se": pairs.se}
    columns["lower"], columns["upper"] = pairs.interval(reporting.level)
    columns["adjusted_lower"], columns["adjusted_upper"] = pairs.band(reporting.level)
    own = {"estimator": fit.estimator}
    tables: dict[str, list[Record]] = {}
    if isinstance(pairs, Draws) and isinstance(rmst, Draws):
        columns["prob_benefit"] = share_above(
            Draws(reporting.direction * pairs.values), 0.0, fit.horizons[-1]
        )
        best = np.bincount((reporting.direction * rmst.values).argmax(axis=1), minlength=len(arms))
        tables["best_arm"] = [
            own | {"arm": arm, "prob_best": k / best.sum()} for arm, k in zip(arms, best, strict=True)
        ]
    elif isinstance(pairs, Wald) and isinstance(rmst, Wald):
        z = np.abs(pairs.value) / np.where(pairs.se > NEGLIGIBLE * fit.horizons[-1], pairs.se, np.nan)
        raw = columns["p_value"] = 2 * pairs.upper_tail(z)
        simulated = (pairs.largest_deviation()[:, None] >= z).mean(axis=0)
        # The exact value lies between the raw one and Bonferroni's, which matters in the far tail.
        columns["adjusted_p_value"] = np.clip(simulated, raw, np.minimum(1.0, raw * len(z)))
        tables["global_tests"] = [own | wald_test(rmst.linear(against_reference))]
    tables["pairwise"] = [
        own
        | {"estimand": "rmst_difference", "arm": arms[b], "reference": arms[a]}
        | {name: column[k] for name, column in columns.items()}
        | {"interval": pairs.kind}
        for k, (a, b) in enumerate(zip(first, second, strict=True))
    ]
    return tables


def wald_test(contrasts: Wald) -> Record:
    """The chi-squared test, or with clusters the F test, that all contrasts are zero.

    It is undefined if their covariance is singular.
    """
    from scipy.special import chdtrc, fdtrc

    value, covariance = contrasts.value.ravel(), contrasts.covariance
    statistic = np.nan
    if np.isfinite(covariance).all() and np.linalg.matrix_rank(covariance, hermitian=True) == len(value):
        statistic = float(value @ np.linalg.solve(covariance, value))
    count, freedom = len(value), contrasts.df
    p_value = chdtrc(count, statistic) if np.isinf(freedom) else fdtrc(count, freedom, statistic / count)
    return {"statistic": statistic, "df": count, "p_value": p_value}


def subgroup_tables(
    fit: Fit, arms: Sequence[str], labels: Sequence[str], reporting: Reporting
) -> dict[str, list[Record]]:
    """All estimands per subgroup, and per arm a test that its RMST difference is the same in all."""
    assert fit.subgroups is not None
    records = []
    for g, label in enumerate(labels):
        values = fit.subgroups.linear(lambda x, g=g: x[..., g, :, :])  # type: ignore[misc]
        rows = estimand_rows(fit.estimator, values, arms, fit.horizons[-1], reporting, fit.failed_check)
        records += [{"subgroup": label} | asdict(row) for row in rows]
    if not isinstance(fit.subgroups, Wald):
        return {"subgroups": records}
    effects = fit.subgroups.linear(lambda x: against_reference(x[..., RMST]))
    interactions = [
        {"estimator": fit.estimator, "estimand": "rmst_difference", "arm": arm, "reference": arms[0]}
        | wald_test(effects.linear(lambda x, k=k: against_reference(x[..., k])))  # type: ignore[misc]
        for k, arm in enumerate(arms[1:])
    ]
    return {"subgroups": records, "interactions": interactions}
