"""Bayesian models of how a time-varying covariate moves between visits: linear, or logistic if binary."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_rmst.models.bayes.baseline import round_to_30_bits
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.outcomes import likelihood_weights
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.visits import seen_at_visits
from bayes_rmst.models.learners.transitions import values_at_visits
from bayes_rmst.models.support.arrays import Floats, Ints, sum_by

if TYPE_CHECKING:
    import pymc as pm

# Prior SDs on the standardised scale, for a linear and for a logistic model.
COEFFICIENT_SD = {"linear": 2.5, "logistic": 5.0}
VISIT_SD = {"linear": 1.0, "logistic": 2.0}
LOG_SD_PRIOR = (np.log(0.5), 1.5)
# A covariate that moves without noise, such as age, would otherwise drive the residual SD to 0.
SMALLEST_SD = 1e-3


@dataclass(frozen=True, eq=False)
class TransitionModel:
    """One covariate in one arm, among the subjects who are still at risk (Kawahara et al. 2020, eq. 6).

    The terms are a level, each later visit's departure from it, the baseline covariates, all values at the
    previous visit, and the new values of the covariates that come before this one.

    predictors, response, weight: a row for each step of a subject from one visit to the next.
    """

    label: str
    names: tuple[str, ...]
    binary: bool
    coefficient_sd: Floats
    predictors: Floats
    response: Floats
    weight: Floats

    def pymc(self) -> "pm.Model":
        """The model in PyMC, with its data."""
        return quiet_import("bayes_rmst.models.bayes.transition_graph").build_graph(
            self.names,
            self.predictors,
            self.response,
            self.weight,
            binary=self.binary,
            coefficient_sd=self.coefficient_sd,
            log_sd_prior=LOG_SD_PRIOR,
            smallest_sd=SMALLEST_SD,
        )

    @cached_property
    def sufficient_statistics(self) -> tuple[Floats, Floats, Floats]:
        """Fewer predictors, responses and counts that have the same likelihood.

        For a binary covariate, the distinct rows with the weight of their ones and of all their cases.
        Otherwise the triangular factor of the weighted rows, and equal shares of their total weight.
        """
        return (_distinct_rows if self.binary else _triangular_factor)(
            self.predictors, self.response, self.weight
        )

    def guess(self) -> Floats:
        """Coefficients and a log SD from which to look for the mode: for a linear model, by least squares."""
        x, y, count = self.sufficient_statistics
        if self.binary or count.sum() <= len(self.names):
            return np.append(np.zeros(len(self.names)), LOG_SD_PRIOR[0])
        coefficient = np.linalg.solve(x.T @ x + np.diag((SMALLEST_SD / self.coefficient_sd) ** 2), x.T @ y)
        return np.append(coefficient, np.log(np.square(y - x @ coefficient).sum() / count.sum()) / 2)


def transition_models(
    sample: Sample, arm: int, visits: Ints, baseline: Floats, baseline_names: tuple[str, ...]
) -> list[TransitionModel]:
    """One model per time-varying covariate, in their order; none if there is no later visit."""
    history, rows, later = sample.history, sample.members[arm], len(visits) - 1
    if history is None or not later:
        return []
    values = values_at_visits(sample, rows, visits)
    subject, previous = np.nonzero(seen_at_visits(sample, rows, visits))
    new, weight = values[subject, previous + 1], likelihood_weights(sample)[rows][subject]
    levels = np.column_stack([np.ones(len(subject)), np.eye(later)[previous]])
    known = np.column_stack([levels, baseline[rows][subject], values[subject, previous]])
    names = ("level", *(f"visit[{v + 1}]" for v in range(later)))
    names += (
        *(f"slope[{name}]" for name in baseline_names),
        *(f"previous[{name}]" for name in history.names),
    )
    models = []
    for j, binary in enumerate(history.binary.tolist()):
        x = np.column_stack([known, new[:, :j]])
        kind = "logistic" if binary else "linear"
        sd = np.full(x.shape[1], COEFFICIENT_SD[kind])
        sd[1 : 1 + later] = VISIT_SD[kind]
        y = (new[:, j] > 0).astype(int) if binary else round_to_30_bits(new[:, j])
        own = names + tuple(f"new[{name}]" for name in history.names[:j])
        label = f"{history.names[j]}, {sample.arms[arm]}"
        models.append(TransitionModel(label, own, binary, sd, round_to_30_bits(x), y, weight))
    return models


def _distinct_rows(x: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    rows, code = np.unique(x, axis=0, return_inverse=True)
    ones, count = sum_by(code.ravel(), np.column_stack([weight * y, weight]), len(rows)).T
    return rows, ones, count


def _triangular_factor(x: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    floor = np.append(np.zeros(x.shape[1]), SMALLEST_SD * np.sqrt(weight.sum()))
    rows = np.column_stack([x, y]) * np.sqrt(weight)[:, None]
    factor = np.asarray(np.linalg.qr(np.vstack([rows, floor]), "r"))
    return factor[:, :-1], factor[:, -1], np.full(len(factor), weight.sum() / len(factor))
