"""Cox's partial likelihood with Efron's ties, strata and weights, as R's coxph has it.

statsmodels' PHReg takes no weights, has residuals for Breslow's ties only, and gives no information by time,
which the test of proportional hazards needs.
"""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.support.arrays import Floats, Ints, ratio, sum_by, tail_sum


@dataclass(frozen=True, eq=False)
class Terms:
    """The log-likelihood, each subject's score residual (subjects, covariates), and the information."""

    value: float
    residuals: Floats
    information: Floats

    @property
    def score(self) -> Floats:
        return self.residuals.sum(axis=0)


def efron_terms(
    spells: RiskSets, strata: list[Ints], x: Floats, slopes: Floats, by_time: Floats | None = None
) -> Terms:
    """The terms over all follow-up, summed over the strata, each of which lists its subjects.

    With `by_time`, a value for each subject's own time, every event's residuals and information are
    multiplied by it. Those are the terms of a covariate that is x times that function, at a slope of 0.
    """
    by_time = np.ones(len(x)) if by_time is None else by_time
    value, residuals, information = 0.0, np.zeros(x.shape), np.zeros((x.shape[1], x.shape[1]))
    for rows in strata:
        if spells.ended[rows].any():
            own = _in_stratum(spells.take(rows), x[rows], slopes, by_time[rows])
            value, information = value + own.value, information + own.information
            residuals[rows] = own.residuals
    return Terms(value, residuals, information)


def _in_stratum(spells: RiskSets, x: Floats, slopes: Floats, by_time: Floats) -> Terms:
    """Of d tied events, the j-th sees a risk set from which j / d of each of the d subjects has gone."""
    times, time_of = np.unique(spells.stop, return_inverse=True)
    events = np.flatnonzero(spells.ended)
    events = events[np.argsort(time_of[events], kind="stable")]
    at = time_of[events]

    def per_time(of_event: Floats) -> Floats:
        return sum_by(at, of_event, len(times))

    tied = np.bincount(at, minlength=len(times))
    gone = ((np.arange(len(at)) - np.searchsorted(at, at)) / tied[at])[:, None]
    mean_weight = per_time(spells.weight[events])[at] / tied[at]

    linear = x @ slopes
    linear -= linear.max()
    risk = spells.weight * np.exp(linear)
    moments = np.column_stack([risk, x * risk[:, None]])
    sums = tail_sum(sum_by(time_of, moments, len(times)))[at] - gone * per_time(moments[events])[at]
    total, mean = sums[:, 0], sums[:, 1:] / sums[:, :1]
    value = spells.weight[events] @ linear[events] - mean_weight @ np.log(total)

    # Each subject's sums of the hazard's jumps, and of the jumps times the mean, over the time at risk.
    counted = mean_weight * by_time[events]
    jumps = np.column_stack([np.ones(len(at)), mean]) * (counted / total)[:, None]
    exposure = np.cumsum(per_time(jumps), axis=0)[time_of]
    exposure[events] -= per_time(jumps * gone)[at]

    residuals = -risk[:, None] * (x * exposure[:, :1] - exposure[:, 1:])
    mean_of_ties = ratio(per_time(mean), tied[:, None])[at]
    residuals[events] += (spells.weight * by_time)[events, None] * (x[events] - mean_of_ties)
    information = (x.T * (risk * exposure[:, 0])) @ x - (mean.T * counted) @ mean
    return Terms(value, residuals, information)
