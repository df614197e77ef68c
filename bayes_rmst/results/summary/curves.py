"""Whole curves: survival and the RMST difference over time, with bands, and median survival."""

from collections.abc import Sequence

import numpy as np

from bayes_rmst.models.estimands import RMST, SURVIVAL
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Uncertain
from bayes_rmst.results.summary.rows import survival_interval

# Early on, a curve rests on a handful of events and its standard error may even be zero. A band is
# therefore never narrower than this share of its greatest width.
NARROWEST = {"survival": 0.5, "rmst_difference": 0.15}


def curve_records(fit: Fit, arms: Sequence[str], reporting: Reporting) -> list[Record]:
    """Each curve at each reported time. A band holds jointly over the times of its own curve."""
    records = []
    for a, arm in enumerate(arms):
        for estimand, curve in _curves_of(fit.estimates, a).items():
            is_survival = estimand == "survival"
            pointwise = (
                survival_interval(curve, reporting.level) if is_survival else curve.interval(reporting.level)
            )
            band = curve.band(reporting.level, NARROWEST[estimand])
            possible = (0.0, 1.0) if is_survival else (-fit.horizons, fit.horizons)
            columns = {
                "time": fit.horizons,
                "estimate": curve.center,
                "se": curve.se,
                "lower": pointwise[0],
                "upper": pointwise[1],
                "band_lower": np.minimum(np.maximum(band[0], possible[0]), pointwise[0]),
                "band_upper": np.maximum(np.minimum(band[1], possible[1]), pointwise[1]),
            }
            labels = {"estimator": fit.estimator, "estimand": estimand, "arm": arm, "reference": arms[0]}
            records += [
                labels | dict(zip(columns, values, strict=True)) | {"interval": curve.kind}
                for values in zip(*columns.values(), strict=True)
            ]
    return records


def _curves_of(estimates: Uncertain, a: int) -> dict[str, Uncertain]:
    curves = {"survival": estimates.linear(lambda x: x[..., a, SURVIVAL, :])}
    if a:
        curves["rmst_difference"] = estimates.linear(lambda x: x[..., a, RMST, :] - x[..., 0, RMST, :])
    return curves


def median_records(fit: Fit, grid: Grid, arms: Sequence[str], reporting: Reporting) -> list[Record]:
    """The first time at which each curve, and each of its pointwise limits, is at or below one half."""
    # Kaplan-Meier may have an exact grid of its own.
    if fit.curve is not None and not np.array_equal(fit.curve[0], grid.times):
        grid = Grid(fit.curve[0], exact=True)
    records = []
    for a, arm in enumerate(arms):
        survival = _curves_of(fit.estimates, a)["survival"]
        if fit.curve is None:
            shape = np.interp(grid.times, np.append(0.0, fit.horizons), np.append(1.0, survival.center))
        else:
            shape = fit.curve[1][a]
        at_horizons = np.array([grid.survival_weights(horizon) @ shape for horizon in fit.horizons])
        lower, upper = survival_interval(survival, reporting.level)
        record: Record = {"estimator": fit.estimator, "arm": arm}
        for name, values in (("estimate", survival.center), ("lower", lower), ("upper", upper)):
            # The whole curve gives the shape between the reported times, and passes through their values.
            record[name] = _first_at_half(
                grid, shape + np.interp(grid.times, fit.horizons, values - at_horizons)
            )
        records.append(record | {"interval": survival.kind})
    return records


def _first_at_half(grid: Grid, curve: Floats) -> float | None:
    reached = np.flatnonzero(curve <= 0.5 + 1e-12)
    if not len(reached):
        return None
    k = reached[0]
    if grid.exact or k == 0:
        return float(grid.times[k])
    return float(np.interp(0.5, curve[[k, k - 1]], grid.times[[k, k - 1]]))
