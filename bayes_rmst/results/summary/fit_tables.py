"""The further tables of one fit: curves and medians, comparisons of several arms, and subgroups."""

from collections.abc import Sequence
from dataclasses import asdict
from itertools import combinations

import numpy as np

from bayes_rmst.models.estimands import ALL_ESTIMANDS, RMST, SURVIVAL, Estimand
from bayes_rmst.models.fit import REFERENCE, TAU, Fit, select
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws, Uncertain, Wald
from bayes_rmst.results.row import Row
from bayes_rmst.results.summary.medians import median_records
from bayes_rmst.results.summary.rows import (
    NEGLIGIBLE,
    against_reference,
    arm_interval,
    estimand_rows,
    share_above,
)

# Early on, a curve rests on a handful of events and its standard error may even be zero. A band is
# therefore never narrower than this share of its greatest width.
NARROWEST = {SURVIVAL: 0.5, RMST: 0.15}


def tables_of(fit: Fit, study: Study, reporting: Reporting) -> dict[str, list[Record]]:
    """The tables that were asked for, as far as the fit's estimands give them."""
    tables = dict(fit.tables)
    if not fit.has_estimate:
        return tables
    for own in fit.outcomes:
        for name, records in _outcome_tables(own, study, reporting).items():
            if study.causes:
                for record in records:
                    record.setdefault("failed_check", own.failed_check)
                    record["cause"] = own.cause
            tables.setdefault(name, []).extend(records)
    if reporting.curves and "survival" in fit.estimands:
        tables["medians"] = median_records(fit, study.sample, reporting.level)
    if fit.subgroups is not None:
        tables["subgroups"] = [
            {"subgroup": label} | asdict(row)
            for position, label in enumerate(study.subgroups)
            for part in fit.parts
            if part.subgroups is not None
            for row in _subgroup_rows(part, position, study.arms, reporting)
        ]
    return tables


def _outcome_tables(fit: Fit, study: Study, reporting: Reporting) -> dict[str, list[Record]]:
    """The curves and the comparisons of survival, or of one cause."""
    tables, has_difference = {}, _difference_of(fit).name in fit.estimands
    if reporting.curves and (curves := curve_records(fit, study.arms, reporting)):
        tables["curves"] = curves
    if reporting.pairwise and has_difference:
        tables |= multiple_comparisons(fit, study.arms, reporting)
    if isinstance(fit.subgroups, Wald) and has_difference:
        tables["interactions"] = _interactions(fit, study.arms)
    return tables


def _difference_of(fit: Fit) -> Estimand:
    """The difference in the RMST, or in the time lost to the fit's cause."""
    return ALL_ESTIMANDS["rmst_difference" if fit.cause is None else "rmtl_difference"]


def curve_records(fit: Fit, arms: Sequence[str], reporting: Reporting) -> list[Record]:
    """Each curve at each reported time. A band holds jointly over the times of its own curve."""
    records = []
    for a, arm in enumerate(arms):
        for estimand, curve in _curves_of(fit, a).items():
            if estimand.contrast:
                pointwise, possible = curve.interval(reporting.level), (-fit.horizons, fit.horizons)
            else:
                survival = fit.at(arm=a, measure=SURVIVAL)
                pointwise = arm_interval(estimand, survival, fit.horizons, reporting.level)
                possible = np.zeros(1), np.ones(1)
            band = curve.band(reporting.level, NARROWEST[estimand.measure])
            columns = {
                "time": fit.horizons,
                "estimate": curve.center,
                "se": curve.se,
                "lower": pointwise[0],
                "upper": pointwise[1],
                "band_lower": np.minimum(np.maximum(band[0], possible[0]), pointwise[0]),
                "band_upper": np.maximum(np.minimum(band[1], possible[1]), pointwise[1]),
            }
            labels = {"estimator": fit.estimator, "estimand": estimand.name, "arm": arm, "reference": arms[0]}
            records += [
                labels | dict(zip(columns, values, strict=True)) | {"interval": curve.kind}
                for values in zip(*columns.values(), strict=True)
            ]
    return records


def _curves_of(fit: Fit, arm: int) -> dict[Estimand, Uncertain]:
    curves = {}
    if "survival" in fit.estimands:
        curves["survival"] = fit.at(arm=arm, measure=SURVIVAL)
    if "risk" in fit.estimands:
        curves["risk"] = fit.at(arm=arm, measure=SURVIVAL).subtracted_from(1.0)
    if "rmst_difference" in fit.estimands and arm != REFERENCE:
        curves["rmst_difference"] = fit.rmst_difference(arm)
    if "rmtl_difference" in fit.estimands and arm != REFERENCE:
        curves["rmtl_difference"] = fit.rmst_difference(arm).subtracted_from(0.0)
    return {ALL_ESTIMANDS[name]: curve for name, curve in curves.items()}


def multiple_comparisons(fit: Fit, arms: Sequence[str], reporting: Reporting) -> dict[str, list[Record]]:
    """Every pair's difference in RMST or in a cause's time lost, with intervals that hold over all pairs."""
    rmst, estimand = fit.at(measure=RMST, horizon=TAU), _difference_of(fit)
    first, second = np.array(list(combinations(range(len(arms)), 2))).T
    gains = rmst.linear(lambda x: x[..., second] - x[..., first])
    pairs = gains.subtracted_from(0.0) if estimand.lost else gains
    columns = {"estimate": pairs.center, "se": pairs.se}
    columns["lower"], columns["upper"] = pairs.interval(reporting.level)
    columns["adjusted_lower"], columns["adjusted_upper"] = pairs.band(reporting.level)
    own = {"estimator": fit.estimator}
    tables: dict[str, list[Record]] = {}
    if isinstance(gains, Draws) and isinstance(rmst, Draws):
        columns["prob_benefit"] = share_above(Draws(reporting.direction * gains.values), 0.0, fit.tau)
        best = np.bincount((reporting.direction * rmst.values).argmax(axis=1), minlength=len(arms))
        tables["best_arm"] = [
            own | {"arm": arm, "prob_best": k / best.sum()} for arm, k in zip(arms, best, strict=True)
        ]
    elif isinstance(pairs, Wald) and isinstance(rmst, Wald):
        z = pairs.value / np.where(pairs.se > NEGLIGIBLE * fit.tau, pairs.se, np.nan)
        columns["p_value"] = pairs.p_value(z)
        columns["adjusted_p_value"] = _adjusted(pairs, columns["p_value"])
        tables["global_tests"] = [own | wald_test(rmst.linear(against_reference))]
    tables["pairwise"] = [
        own
        | {"estimand": estimand.name, "arm": arms[b], "reference": arms[a]}
        | {name: column[k] for name, column in columns.items()}
        | {"interval": pairs.kind}
        for k, (a, b) in enumerate(zip(first, second, strict=True))
    ]
    return tables


def _adjusted(pairs: Wald, raw: Floats) -> Floats:
    """The chance that the smallest of the pairs' p-values is below each of them."""
    from scipy.special import ndtri  # a plain Kaplan-Meier analysis does not wait for SciPy

    simulated = (pairs.largest_deviation()[:, None] >= -ndtri(raw / 2)).mean(axis=0)
    # The exact value lies between the raw one and Bonferroni's, which matters in the far tail.
    return np.clip(simulated, raw, np.minimum(1.0, raw * len(raw)))


def wald_test(contrasts: Wald) -> Record:
    """The test that all contrasts are zero: chi-squared, or Hotelling's with few subjects or clusters.

    It is undefined if their covariance is singular, or has fewer degrees of freedom than there are contrasts.
    """
    from scipy.special import chdtrc, fdtrc  # as in `_adjusted`

    value, covariance = contrasts.value.ravel(), contrasts.covariance
    count = len(value)
    if not np.isfinite(covariance).all() or np.linalg.matrix_rank(covariance, hermitian=True) < count:
        return {"statistic": np.nan, "df": count, "p_value": np.nan}
    statistic = float(value @ np.linalg.solve(covariance, value))
    df, shortfall = (np.inf, 1.0) if contrasts.small_sample is None else contrasts.small_sample.jointly()
    if count == 1:
        p_value = contrasts.p_value(contrasts.value / contrasts.se).item()
    elif np.isinf(df):
        p_value = chdtrc(count, statistic)
    else:
        left = df - count + 1
        p_value = fdtrc(count, left, statistic / shortfall * left / (df * count)) if left > 0 else np.nan
    return {"statistic": statistic, "df": count, "p_value": p_value}


def _subgroup_rows(fit: Fit, subgroup: int, arms: Sequence[str], reporting: Reporting) -> list[Row]:
    values = fit.in_subgroups(subgroup=subgroup)
    failed = fit.failed_check_in(subgroup)
    return estimand_rows(fit.estimator, values, arms, fit.tau, reporting, failed, fit.estimands, fit.cause)


def _interactions(fit: Fit, arms: Sequence[str]) -> list[Record]:
    """Per arm, the test that its RMST difference is the same in all subgroups."""
    differences = fit.in_subgroups(measure=RMST).linear(against_reference)
    records = []
    for position, arm in enumerate(arms[1:]):
        by_subgroup = select(differences, ("subgroup", "contrast"), contrast=position)
        against_first = by_subgroup.linear(against_reference)
        assert isinstance(against_first, Wald)
        labels = {
            "estimator": fit.estimator,
            "estimand": _difference_of(fit).name,
            "arm": arm,
            "reference": arms[0],
        }
        failed = fit.failed_check_in(*range(len(fit.subgroup_messages)))
        records.append(labels | wald_test(against_first) | {"failed_check": failed})
    return records
