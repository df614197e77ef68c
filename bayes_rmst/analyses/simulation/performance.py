"""From the estimates of many trials to how each estimator did."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_rmst.analyses.simulation import measures
from bayes_rmst.analyses.simulation.cell_results import CellResults, Estimates, failed_check_label
from bayes_rmst.analyses.simulation.results import Performance
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.support.arrays import Bools
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.summary.summarise import BENCHMARK

UNADJUSTED = "km"


def performance(cell_results: CellResults, name: str, truth: float) -> Performance:
    """One estimator's row."""
    own = cell_results.of[name]
    estimate, bounded = own["estimate"][own.given], own.with_interval
    se, lower, upper = (own[key][bounded] for key in ("se", "lower", "upper"))
    figures = {
        "bias": measures.mean(estimate - truth),
        "sd": measures.sd(estimate),
        "mean_se": measures.mean(se),
        "se_ratio": measures.se_over_sd(se, own["estimate"][bounded]),
        "median_se_ratio": measures.median_se_over_sd(se, own["estimate"][bounded]),
        "rmse": measures.root_mean_square(estimate - truth),
        "coverage": measures.share((lower <= truth) & (truth <= upper)),
        "above": measures.share(lower > truth),
        "below": measures.share(upper < truth),
        "rejection_rate": measures.share(_rejects(cell_results, own, bounded)),
        "relative_efficiency": _error_ratio(cell_results.of.get(UNADJUSTED), own, truth),
    }
    return Performance(
        estimator=name,
        **flattened(figures | _quiet_misses(own, truth)),
        failures=len(own.errors),
        failures_mcse=float(np.sqrt(len(own.errors) * own.given.mean())),
        intervals=int(bounded.sum()),
        failed_checks=len(own.failed_checks),
        failed_check=failed_check_label([cell_results], name),
    )


def _quiet_misses(own: Estimates, truth: float) -> dict[str, measures.Measured]:
    """The shares of all trials that fail a check, and whose interval misses the truth without one."""
    quiet = own.with_interval & own.passed
    above, below = quiet & (own["lower"] > truth), quiet & (own["upper"] < truth)
    misses = {"quiet_misses": above | below, "quiet_above": above, "quiet_below": below}
    return {"failed_check_rate": measures.share(~own.passed)} | {
        name: measures.share(missed) if own.with_interval.any() else measures.Measured()
        for name, missed in misses.items()
    }


def flattened(figures: dict[str, measures.Measured]) -> dict[str, Any]:
    """Each figure and its Monte Carlo error, as two columns."""
    return {key: value for name, figure in figures.items() for key, value in figure.named(name).items()}


def _rejects(cell_results: CellResults, own: Estimates, trials: Bools) -> Bools:
    """Whether each interval excludes no effect. A single arm's estimand has no such test."""
    null = ALL_ESTIMANDS[cell_results.target[0]].no_effect
    if null is None:
        return trials[:0]
    return (own["lower"][trials] > null) | (own["upper"][trials] < null)


def _error_ratio(top: Estimates | None, bottom: Estimates, truth: float) -> measures.Measured:
    if top is None:
        return measures.Measured()
    both = top.given & bottom.given
    return measures.ratio_of_means(*((each["estimate"][both] - truth) ** 2 for each in (top, bottom)))


def tracking(cell_results: CellResults, posteriors: Sequence[str], truth: float) -> list[Record]:
    """How closely each posterior follows the TMLE, trial by trial. Distances are in its standard errors."""
    if BENCHMARK not in cell_results.of:
        return []
    records, other = [], cell_results.of[BENCHMARK]
    for name in posteriors:
        own = cell_results.of[name]
        both = own.with_interval & other.with_interval & (other["se"] > 0)
        mine, theirs = own["estimate"][both], other["estimate"][both]
        distance = (mine - theirs) / other["se"][both]
        own_width, other_width = ((each["upper"] - each["lower"])[both] for each in (own, other))
        figures = {
            "mean_distance": measures.mean(distance),
            "rms_distance": measures.root_mean_square(distance),
            "correlation": measures.correlation(mine, theirs),
            "width_ratio": measures.mean(own_width / other_width),
            "rmse_ratio": _error_ratio(own, other, truth).root(),
            "same_verdict": measures.share(
                _rejects(cell_results, own, both) == _rejects(cell_results, other, both)
            ),
        }
        records.append(
            {"estimator": name, "against": BENCHMARK, "trials": int(both.sum())} | flattened(figures)
        )
    return records


def per_arm(cell_results: CellResults, estimators: Sequence[str], arms: Sequence[str]) -> list[Record]:
    """The bias and SD of each arm's RMST and survival, or time lost and risk, where the truth is known."""
    scenario, cause = cell_results.cell.scenario, cell_results.cause
    if scenario.curves_of(cause) is None:
        return []
    records = []
    for estimand in ("rmst", "survival") if cause is None else ("rmtl", "risk"):
        for position, arm in enumerate(arms):
            truth = scenario.true_value(estimand, arm=position, cause=cause)
            for name in estimators:
                values = cell_results.of[name].arms.get((estimand, arm), np.empty(0))
                errors = values[np.isfinite(values)] - truth
                figures = flattened({"bias": measures.mean(errors), "sd": measures.sd(errors)})
                records.append(
                    {"estimator": name, "estimand": estimand, "arm": arm, "truth": truth} | figures
                )
    return records


def band_coverage(cell_results: CellResults, estimators: Sequence[str]) -> list[Record]:
    """How often a band holds its true curve at every reported time, and how often pointwise intervals do."""
    records = []
    for name in estimators:
        for (estimand, arm), held in sorted(cell_results.of[name].bands.items()):
            band, pointwise = held[:, np.isfinite(held[0])] == 1
            figures = flattened({"coverage": measures.share(band), "pointwise": measures.share(pointwise)})
            records.append(
                {"estimator": name, "estimand": estimand, "arm": arm, "trials": len(band)} | figures
            )
    return records
