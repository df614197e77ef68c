"""How time-varying covariates move from one visit to the next: linear if continuous, logistic if binary."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.visits import path_history, seen_at_visits
from bayes_rmst.models.learners.logistic import SEPARATE_SD, LogisticArm, LogisticHazards, fit_logistic
from bayes_rmst.models.regression.newton import varying_columns
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio, sum_by
from bayes_rmst.models.support.errors import quoted
from bayes_rmst.models.support.messages import Message, failed_check

MOST_SKEWNESS = 2.5


def skewness_failures(sample: Sample) -> tuple[Message, ...]:
    """A failed check, if a continuous covariate is too skewed for normal transitions."""
    history = sample.history
    if history is None:
        return ()
    continuous = np.flatnonzero(~history.binary & varying_columns(history.values))
    if not len(continuous):
        return ()
    from scipy.stats import skew  # here, so that km loads no SciPy

    skewed = [history.names[j] for j in continuous if abs(skew(history.values[:, j])) > MOST_SKEWNESS]
    if not skewed:
        return ()
    text = (
        f"The paths of {quoted(skewed)} are drawn with normal noise, but the values are very skewed. That "
        "can bias the estimate badly. Give them on the log scale, or use sequential_aipw."
    )
    return (failed_check("skewed_covariate", "a covariate is too skewed", text),)


def values_at_visits(sample: Sample, rows: Ints, visits: Ints) -> Floats:
    """The time-varying covariates, of shape (rows, visits, covariates). The last values carry forward."""
    history = path_history(sample)
    if history is None:
        return np.zeros((len(rows), len(visits), 0))
    return history.values[history.covering(sample.grid, rows, visits)]


@dataclass(frozen=True, eq=False)
class LinearStep:
    """The normal linear model of a continuous covariate at the next visit."""

    intercepts: Floats
    slopes: Floats
    sd: float

    def draw(self, visit: int, x: Floats, uniform: Floats) -> Floats:
        """The covariate's next value, given its predictors and a uniform draw for each row."""
        from scipy.special import ndtri  # here, so that km loads no SciPy

        return self.intercepts[visit] + x @ self.slopes + self.sd * ndtri(uniform)


@dataclass(frozen=True, eq=False)
class BinaryStep:
    """The logistic model of a binary covariate at the next visit."""

    model: LogisticHazards

    def draw(self, visit: int, x: Floats, uniform: Floats) -> Floats:
        """The covariate's next value, given its predictors and a uniform draw for each row."""
        return np.where(uniform < self.model.hazard(0, x, slice(visit, visit + 1))[:, 0], 1.0, -1.0)


def fit_transitions(sample: Sample, arm: int, visits: Ints) -> list[LinearStep | BinaryStep]:
    """One model per covariate (Kawahara et al. 2020, eq. 6), among an arm's subjects who are seen at a visit.

    Each has an intercept per visit, the baseline covariates, all values at the previous visit, and the new
    values of the covariates before it.
    """
    if sample.history is None or len(visits) == 1:
        return []
    rows = sample.members[arm]
    values = values_at_visits(sample, rows, visits)
    subject, previous = np.nonzero(seen_at_visits(sample, rows, visits))
    visit, weight, new = previous + 1, sample.weight[rows][subject], values[subject, previous + 1]
    known = np.column_stack([sample.designs["event"].matrix[rows][subject], values[subject, previous]])
    steps: list[LinearStep | BinaryStep] = []
    for j, binary in enumerate(sample.history.binary):
        x = np.column_stack([known, new[:, :j]])
        if binary:
            steps.append(_fit_binary(visit, x, new[:, j] > 0, weight, sample.grid.times[visits]))
        else:
            steps.append(_fit_linear(visit, x, new[:, j], weight, len(visits)))
    return steps


def _fit_binary(visit: Ints, x: Floats, high: Bools, weight: Floats, visit_times: Floats) -> BinaryStep:
    """A pooled logistic model in which each row is at risk of the high value at its own visit alone."""
    # Equal rows are merged: with discrete covariates, a few hundred then stand for every subject and visit.
    pattern = pd.DataFrame(np.column_stack([visit, high, x])).groupby(list(range(2 + x.shape[1])), sort=False)
    first = np.flatnonzero(pattern.cumcount() == 0)
    visit, x, high, weight = visit[first], x[first], high[first], np.bincount(pattern.ngroup(), weight)
    rows = RiskSets.from_times(Grid(visit_times, exact=True), visit_times[visit], high, x, weight)
    arm = LogisticArm(replace(rows, entry=visit))
    return BinaryStep(fit_logistic([arm], np.array([[SEPARATE_SD**-2]])))


def _fit_linear(visit: Ints, x: Floats, y: Floats, weight: Floats, size: int) -> LinearStep:
    both, totals = np.column_stack([y, x]), np.bincount(visit, weight, size)
    means = ratio(sum_by(visit, both * weight[:, None], size), totals[:, None])
    centred = (both - means[visit]) * np.sqrt(weight)[:, None]
    slopes, _, rank, _ = np.linalg.lstsq(centred[:, 1:], centred[:, 0], rcond=1e-9)
    residual = centred[:, 0] - centred[:, 1:] @ slopes
    df = max(1.0, totals.sum() - rank - np.count_nonzero(totals))
    return LinearStep(means[:, 0] - means[:, 1:] @ slopes, slopes, float(np.sqrt(residual @ residual / df)))
