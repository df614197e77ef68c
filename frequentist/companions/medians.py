"""Each arm's Kaplan-Meier median over all follow-up, as a study report gives it."""

from dataclasses import replace

import numpy as np

from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, ratio
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import normal_quantile

NEARLY_HALF = 1e-9


def whole_follow_up(sample: Sample) -> Sample:
    """The sample on the exact grid of all its times, past tau too."""
    time = sample.time[sample.observed]
    return replace(sample, grid=Grid.observed(time, time.max()))


def kaplan_meier_medians(sample: Sample, level: float) -> list[Record]:
    """Per arm, the `median`, or None if it is not reached, and its `lower` and `upper` limits.

    The limits are Brookmeyer and Crowley's on the log(-log) scale, as in SAS's LIFETEST. They rest on
    Greenwood's variance, so with clusters or sampling weights the records have none.
    """
    risk_sets = RiskSets.of(whole_follow_up(sample), "event")
    times, curves = risk_sets.grid.times, risk_sets.product_limit()
    greenwood = np.cumsum(ratio(risk_sets.events(), risk_sets.at_risk() * risk_sets.survivors()), axis=1)
    records = []
    for arm, curve, variance in zip(sample.arms, curves, greenwood, strict=True):
        record: Record = {"arm": arm, "median": _half_way(times, curve)}
        if sample.cluster is None and np.ptp(risk_sets.weight) == 0:
            with np.errstate(all="ignore"):
                power = np.exp(normal_quantile(level) * np.sqrt(variance) / -np.log(curve))
                # A curve that has reached 0 has no upper limit.
                upper = np.where(curve > 0, curve ** (1 / power), np.nan)
                record |= {"lower": _half_way(times, curve**power), "upper": _half_way(times, upper)}
        records.append(record)
    return records


def _half_way(times: Floats, curve: Floats) -> float | None:
    """When the curve falls to one half. If it rests there and then falls on, the middle of its rest."""
    reached, passed = (np.flatnonzero(curve <= 0.5 + slack) for slack in (NEARLY_HALF, -NEARLY_HALF))
    if not len(passed):
        return float(times[reached[0]]) if len(reached) else None
    return float(times[reached[0]] + times[passed[0]]) / 2
