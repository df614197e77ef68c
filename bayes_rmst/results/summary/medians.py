"""Each arm's median, with the limits of Brookmeyer and Crowley: where the pointwise limits cross one half."""

import numpy as np

from bayes_rmst.models.estimands import SURVIVAL
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, ratio
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws, normal_quantile
from bayes_rmst.results.summary.rows import NEGLIGIBLE, survival_interval

HALF = 0.5 + 1e-12


def median_records(fit: Fit, sample: Sample, level: float) -> list[Record]:
    """The first time at which each curve, and each of its pointwise limits, is at or below one half."""
    records = []
    for arm, label in enumerate(sample.arms):
        if fit.curve_draws is None:
            grid, curves = sample.unrounded.grid, _with_confidence_limits(fit, sample, arm, level)
        else:
            grid, draws = fit.curve_draws[0], Draws(fit.curve_draws[1][:, arm])
            curves = (draws.center, *draws.interval(level))
        estimate, lower, upper = (_first_at_half(grid, curve) for curve in curves)
        limits = {"estimate": estimate, "lower": lower, "upper": upper, "interval": fit.estimates.kind}
        records.append({"estimator": fit.estimator, "arm": label} | limits)
    return records


def _with_confidence_limits(fit: Fit, sample: Sample, arm: int, level: float) -> tuple[Floats, ...]:
    """An arm's curve and its pointwise limits at every observed time.

    A fit has limits only at the reported times, which depend on tau. In between, their distance from the
    curve on the log(-log) scale keeps its proportion to Greenwood's standard error. For Kaplan-Meier that is
    exact.
    """
    exact, survival = sample.unrounded, fit.at(arm=arm, measure=SURVIVAL)
    times, reported = exact.grid.times, exact.grid.floor(fit.horizons)
    risk_sets = RiskSets.of(exact, "event")
    kaplan_meier = risk_sets.product_limit()[arm]
    variance = np.cumsum(ratio(risk_sets.hazard(), risk_sets.survivors())[arm])
    greenwood = np.nan_to_num(np.sqrt(variance) / np.exp(_log_minus_log(kaplan_meier)))

    curve = _own_curve(fit, sample, arm)
    if curve is None:
        curve = kaplan_meier + np.interp(times, fit.horizons, survival.center - kaplan_meier[reported])
    if np.isnan(survival.se).all():
        return curve, np.full(len(times), np.nan), np.full(len(times), np.nan)
    limits = []
    for limit, side in zip(survival_interval(survival, level), (1, -1), strict=True):
        reach = ratio(_log_minus_log(limit) - _log_minus_log(survival.center), greenwood[reported])
        known = np.isfinite(reach) & (greenwood[reported] > 0)
        multiple = np.full(len(times), side * normal_quantile(level))
        if known.any():
            multiple = np.interp(times, fit.horizons[known], reach[known])
        limits.append(curve.clip(0.0, 1.0) ** np.exp(multiple * greenwood))
    return curve, *limits


def _own_curve(fit: Fit, sample: Sample, arm: int) -> Floats | None:
    """The estimator's curve at every observed time, unless it estimates each reported time on its own."""
    if fit.curve is None:
        return None
    exact = sample.unrounded.grid
    grid, curve = sample.grid if np.array_equal(fit.curve[0], sample.grid.times) else exact, fit.curve[1][arm]
    estimates = fit.at(arm=arm, measure=SURVIVAL).center
    if not np.allclose(grid.values_at(curve, fit.horizons), estimates, rtol=0, atol=NEGLIGIBLE):
        return None
    return grid.values_at(curve, exact.times)


def _log_minus_log(survival: Floats) -> Floats:
    return np.log(-np.log(np.where((survival > 0) & (survival < 1), survival, np.nan)))


def _first_at_half(grid: Grid, curve: Floats) -> float | None:
    times = grid.times if grid.falls is None else grid.falls.times
    values = curve if grid.falls is None else grid.values_at(curve, times)
    reached = np.flatnonzero(values <= HALF)
    if not len(reached):
        return None
    k = reached[0]
    if k > 0 and grid.is_linear_before(times[k]):
        return float(np.interp(0.5, values[[k, k - 1]], times[[k, k - 1]]))
    return float(times[k])
