"""A sample's working models, each fitted once however many estimators ask for it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets, administrative_hazard
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.visits import held_between_visits, visit_indices
from bayes_rmst.models.learners.base import HazardLearner
from bayes_rmst.models.learners.cox import Cox
from bayes_rmst.models.learners.flexible import Classifier, SurvivalForest
from bayes_rmst.models.learners.hazards import Censoring, Hazards
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.logistic import PooledLogistic
from bayes_rmst.models.learners.propensity import (
    PropensityModel,
    fit_probabilities,
    known_probabilities,
    population_ratio,
)
from bayes_rmst.models.learners.weibull import Weibull
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import EstimationError, flag
from bayes_rmst.models.support.limits import SMALLEST_USABLE
from bayes_rmst.models.support.messages import Message
from bayes_rmst.models.support.seeds import stream

Kept = TypeVar("Kept")
DEFAULT_FOLDS = 5

# A key is a family of learners and, after a colon, the variant that some paper uses.
_LEARNERS: dict[tuple[Process, str], HazardLearner] = {
    ("event", "logistic"): PooledLogistic(smooth=True, slopes="similar"),
    ("censoring", "logistic"): PooledLogistic(smooth=False, slopes="free"),
    ("event", "logistic:per-arm"): PooledLogistic(smooth=False, slopes="separate"),
    ("censoring", "logistic:per-arm"): PooledLogistic(smooth=False, slopes="separate"),
    ("event", "cox"): Cox(),
    ("censoring", "cox"): Cox(cut_at_tau=True),
    ("censoring", "cox:all-follow-up"): Cox(),
    ("event", "weibull"): Weibull(),
    ("censoring", "weibull"): Weibull(),
}


class Nuisances:
    """The fits of one sample. `default` names the learner to use where the user has chosen none."""

    def __init__(self, sample: Sample, learners: Learners, seed: int | None) -> None:
        self.sample, self.learners = sample, learners
        self.seed = seed
        self.learner_seed = int(stream(seed, "learners").integers(2**31))
        self._kept: dict[object, Any] = {}

    def once(self, key: object, compute: Callable[[], Kept]) -> Kept:
        """The value of `compute`, shared by all who ask under this key."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def risk_sets(self, process: Process) -> RiskSets:
        """The risk sets of the event or of drop-out, with one spell per subject."""
        return self.once(("risk sets", process), lambda: RiskSets.of(self.sample, process))

    def learner(self, process: Process, default: str) -> HazardLearner:
        """The learner of a hazard: the user's choice, else the default."""
        chosen = getattr(self.learners, f"{process}_learner")
        if not (chosen is None or isinstance(chosen, str)):
            return self.once((process, "classifier"), lambda: Classifier(chosen, self.learner_seed))
        key = default if chosen in (None, default.partition(":")[0]) else chosen
        return SurvivalForest(self.learner_seed) if key == "forest" else _LEARNERS[process, key]

    def fold(self, flexible: bool) -> Ints | None:
        """Each subject's fold for cross-fitting, or None without it."""
        count = self.learners.folds or (DEFAULT_FOLDS if flexible else 1)
        if count == 1:
            return None
        return self.once(("fold", count), lambda: assign_folds(self.sample, count, self.learner_seed))

    def hazards(self, process: Process, default: str, *, time_varying: bool = False) -> Hazards:
        """The model of the event or of drop-out. A forest takes no start/stop rows, even if asked."""
        learner = self.learner(process, default)
        varying = time_varying and self.sample.history is not None and learner.name != "forest"

        def fit() -> Hazards:
            sample, ends = self.sample, self.sample.turn_ends if process == "event" else None
            if varying and process == "event":
                sample = held_between_visits(sample, visit_indices(sample))
            spells = RiskSets.of(sample, process, time_varying=varying)
            return Hazards.fit(sample, spells, learner, self.fold(learner.flexible), varying, ends)

        return self.once((process, learner, varying), fit)

    def censoring(self, default: str, *, time_varying: bool = False, dropout_only: bool = False) -> Censoring:
        """The model of drop-out with, unless `dropout_only`, administrative censoring."""
        dropout = self.hazards("censoring", default, time_varying=time_varying)
        by_end = None if dropout_only else self.once("end", lambda: administrative_hazard(self.sample))
        floor = self.learners.truncate or 0.0

        def joined() -> Censoring:
            spells, further = self.risk_sets("event"), None
            if self.sample.intercurrent is not None:
                further = Censoring(self.leaving(default, time_varying=time_varying), None, floor, spells)
            return Censoring(dropout, by_end, floor, spells, further)

        return self.once((dropout, by_end is None), joined)

    def leaving(self, default: str, *, time_varying: bool = False) -> Hazards:
        """The model of the intercurrent event under the hypothetical strategy, and else that of drop-out."""
        own = self
        if self.sample.intercurrent is not None:
            view = self.sample.leaving_at_intercurrent
            own = self.once("intercurrent", lambda: Nuisances(view, self.learners, self.seed))
        return own.hazards("censoring", default, time_varying=time_varying)

    def treatment_model(self, default: str = "logistic") -> PropensityModel:
        """The model of the propensity score."""
        key = default if self.learners.treatment_learner is None else "chosen"
        return self.once(("treatment", key), lambda: self._fit_treatment(default))

    @property
    def treatment(self) -> Floats:
        """Each subject's probability of each arm, as the TMLE starts from."""
        return self.treatment_model().probabilities

    @property
    def treatment_weight(self) -> Floats:
        """Each subject's inverse propensity weight under that model."""
        return self.treatment_model().weights(self.sample)

    def _fit_treatment(self, default: str) -> PropensityModel:
        sample, known = self.sample, self.learners.treatment_probability
        learner = default if self.learners.treatment_learner is None else self.learners.treatment_learner
        messages: tuple[Message, ...] = ()
        if known is not None:
            name, probabilities = "known", np.tile(known_probabilities(known, sample.arms), (sample.n, 1))
        else:
            name = learner if isinstance(learner, str) else type(learner).__name__
            probabilities, messages = fit_probabilities(
                sample, learner, self.fold(name != "logistic"), self.learner_seed
            )
        ratio, more = population_ratio(sample, probabilities)
        own = probabilities[sample.observed, sample.arm[sample.observed]]
        floor = self.learners.truncate or 0.0
        if max(own.min(), floor) < SMALLEST_USABLE:
            raise EstimationError(
                "The treatment model gives a subject no chance of the arm that the subject is in. Use a "
                f"smoother treatment learner, or {flag('truncate')}."
            )
        floored = np.maximum(probabilities, max(floor, SMALLEST_USABLE))
        return PropensityModel(floored, ratio, name, messages + more, int((own < floor).sum()))


def assign_folds(sample: Sample, count: int, seed: int) -> Ints:
    """Each subject's fold: at random, whole clusters together, and evenly over arms and outcomes."""
    unit = np.arange(sample.n)
    if sample.cluster is not None:
        unit = np.where(sample.observed, sample.cluster, sample.cluster.max() + 1 + unit)
    _, leader, unit = np.unique(unit, return_index=True, return_inverse=True)
    shuffle = stream(seed, "folds").permutation(len(leader))
    outcome = sample.died if sample.cause is None else sample.died * sample.cause
    order = np.lexsort((shuffle, sample.censored[leader], outcome[leader], sample.arm[leader]))
    fold = (np.argsort(order) % count)[unit]
    for label, rows in zip(sample.arms, sample.members, strict=True):
        if len(np.unique(fold[rows])) < 2:
            raise EstimationError(f"Arm {label!r} is too small for cross-fitting. Set {flag('folds')} to 1.")
    return fold
