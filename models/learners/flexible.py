"""Hazards from a survival forest or from any scikit-learn classifier, one model per arm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.learners.base import ALL_TIMES
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.messages import Message

TREES = 100
SMALLEST_LEAF = 15
MOST_PERIODS = 12
NEARLY_ONE = 1 - 1e-6
Predictor = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class PredictedHazards:
    """The hazards of a flexible learner: per arm, a function from covariates to the whole curve."""

    predictors: tuple[Predictor, ...]
    messages: tuple[Message, ...] = ()

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, at the grid indices `times`."""
        return self.predictors[arm](x)[:, times]


def _crude_hazard(spells: RiskSets) -> Floats:
    return np.minimum(spells.hazard()[0], NEARLY_ONE)


def _per_arm(spells: RiskSets, learn: Callable[[RiskSets], Predictor]) -> PredictedHazards:
    def predictor(own: RiskSets) -> Predictor:
        if own.x.shape[1] and own.happened.any() and (~own.happened.all() or np.ptp(own.exit)):
            return learn(own)
        crude = _crude_hazard(own)  # there is nothing else to learn
        return lambda x: np.tile(crude, (len(x), 1))

    return PredictedHazards(tuple(predictor(own) for own in spells.on_grid().by_arm()))


@dataclass(frozen=True)
class SurvivalForest:
    """scikit-survival's random survival forest, on the grid's times. It takes baseline covariates only."""

    seed: int
    name: str = "forest"
    flexible: bool = True

    def fit(self, spells: RiskSets) -> PredictedHazards:
        """One forest per arm."""
        return _per_arm(spells, self._grow)

    def _grow(self, spells: RiskSets) -> Predictor:
        # An optional dependency, and slow to import.
        from sksurv.ensemble import RandomSurvivalForest
        from sksurv.util import Surv

        # Only the times of outcomes matter to a tree, and every node stores a curve over all its times.
        times = np.unique(spells.exit[spells.happened])
        rank = np.searchsorted(times, spells.exit, side="right")
        forest = RandomSurvivalForest(
            TREES, min_samples_leaf=SMALLEST_LEAF, max_features=0.6, random_state=self.seed
        )
        # Those who outlast the last outcome get a time of their own, as the library needs at least two.
        rank[(rank == len(times)) & ~spells.happened] += 1
        forest.fit(spells.x, Surv.from_arrays(spells.happened, rank + 1.0), spells.weight)
        columns = np.searchsorted(forest.unique_times_, np.arange(len(times)) + 2.0)

        def predict(x: Floats) -> Floats:
            survival = forest.predict_survival_function(x, return_array=True)[:, columns]
            before = np.column_stack([np.ones(len(x)), survival[:, :-1]])
            hazard = np.zeros((len(x), spells.grid.size))
            hazard[:, times] = np.clip(ratio(before - survival, before), 0.0, NEARLY_ONE)
            return hazard

        return predict


@dataclass(frozen=True, eq=False)
class Classifier:
    """A classifier of person-periods, given the covariates, the period and its crude log hazard.

    A fine grid is pooled into at most 12 periods of about equal crude hazard. A subject counts in a period
    if at risk at its middle, or if the outcome happened in it. Within a period, the predicted hazard is
    spread as the arm's crude hazard is.
    """

    estimator: Any
    seed: int
    flexible: bool = True

    @property
    def name(self) -> str:
        """The classifier's class."""
        return type(self.estimator).__name__

    def fit(self, spells: RiskSets) -> PredictedHazards:
        """One classifier per arm."""
        return _per_arm(spells, self._learn)

    def _learn(self, spells: RiskSets) -> Predictor:
        crude = _crude_hazard(spells)
        times = np.flatnonzero(crude)
        jumps = -np.log1p(-crude[times])
        position = (
            np.arange(len(times)) if len(times) <= MOST_PERIODS else (np.cumsum(jumps) - jumps) / jumps.sum()
        )
        period = np.unique(np.floor(position * MOST_PERIODS), return_inverse=True)[1]
        totals = np.bincount(period, jumps)
        clock = np.column_stack([np.linspace(-1, 1, len(totals)), np.log(totals / totals.mean())])
        middles = times[np.searchsorted(np.cumsum(jumps), np.cumsum(totals) - totals / 2)]

        outcome = np.zeros((len(spells.x), len(totals)), bool)
        outcome[spells.happened, period[np.searchsorted(times, spells.exit[spells.happened])]] = True
        counts = (spells.entry[:, None] <= middles) & (middles <= spells.exit[:, None])
        # A subject whose outcome falls in a later row of the same period must not count in it twice.
        ends_in = np.zeros((spells.subject.max() + 1, len(totals)), bool)
        ends_in[spells.subject[spells.happened]] = outcome[spells.happened]
        rows, periods = np.nonzero(outcome | (counts & ~ends_in[spells.subject]))
        if outcome[rows, periods].all():
            return lambda x: np.tile(crude, (len(x), 1))
        features = np.column_stack([spells.x[rows], clock[periods]])
        fitted = fit_classifier(
            self.estimator, features, outcome[rows, periods].astype(int), spells.weight[rows], self.seed
        )

        def predict(x: Floats) -> Floats:
            features = np.column_stack([np.repeat(x, len(clock), axis=0), np.tile(clock, (len(x), 1))])
            risk = np.minimum(fitted.predict_proba(features)[:, 1].astype(float), NEARLY_ONE).reshape(
                len(x), -1
            )
            hazard = np.zeros((len(x), spells.grid.size))
            hazard[:, times] = -np.expm1(np.log1p(-risk)[:, period] * (jumps / totals[period]))
            return hazard

        return predict


def fit_classifier(estimator: Any, x: Floats, labels: Ints, weight: Floats, seed: int) -> Any:
    """A fitted copy of the classifier, seeded wherever the user left a seed open."""
    # scikit-learn is slow to import.
    from sklearn.base import clone
    from sklearn.utils.validation import has_fit_parameter

    fresh = clone(estimator)
    open_seeds = [
        k for k, value in fresh.get_params().items() if k.endswith("random_state") and value is None
    ]
    fresh.set_params(**dict.fromkeys(open_seeds, seed))
    if (weight == 1).all():
        return fresh.fit(x, labels)
    if has_fit_parameter(fresh, "sample_weight"):
        return fresh.fit(x, labels, sample_weight=weight)
    if (weight == np.round(weight)).all():
        rows = np.repeat(np.arange(len(x)), weight.astype(int))
        return fresh.fit(x[rows], labels[rows])
    raise InputError(
        f"{type(estimator).__name__} takes no sample_weight, so it cannot honour {flag('weights')}."
    )
