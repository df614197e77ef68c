"""The propensity score, and how much more common a subject's kind is in the target population."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.learners.flexible import SMALLEST_LEAF, fit_classifier
from bayes_rmst.models.regression.multinomial import fit_multinomial
from bayes_rmst.models.regression.newton import rescue_messages
from bayes_rmst.models.study.parsing.columns import match_label
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.messages import Message


@dataclass(frozen=True, eq=False)
class PropensityModel:
    """The fitted, or known, probabilities of the arms.

    probabilities: (subjects, arms). ratio: the target population's density over the study's.
    name: that of the learner, or "known". truncated: how many subjects' own probability was raised.
    """

    probabilities: Floats
    ratio: Floats
    name: str
    messages: tuple[Message, ...] = ()
    truncated: int = 0

    def weights(self, sample: Sample) -> Floats:
        """weight x ratio / P(own arm), over the total weight: about 1 in sum within each arm."""
        weights = np.zeros(sample.n)
        for a, rows in enumerate(sample.members):
            weights[rows] = sample.weight[rows] * self.ratio[rows] / self.probabilities[rows, a]
        return weights / sample.weight.sum()


def known_probabilities(given: float | Mapping[str, float], arms: tuple[str, ...]) -> Floats:
    """The randomisation probabilities that the user gave, checked and in the order of the arms."""
    if not isinstance(given, Mapping):
        if len(arms) != 2:
            raise InputError(
                f"With {len(arms)} arms, give {flag('treatment_probability')} for each of {quoted(arms, 20)}."
            )
        return np.array([1 - given, given])
    by_arm = {match_label(label, arms): value for label, value in given.items()}
    if set(by_arm) != set(arms) or len(given) != len(arms) or abs(sum(given.values()) - 1) > 0.011:
        raise InputError(
            f"{flag('treatment_probability')} is {dict(given)!r}. Give one probability for each of "
            f"{quoted(arms, 20)}, with a sum of 1."
        )
    return np.array([by_arm[arm] for arm in arms]) / sum(given.values())


def fit_probabilities(
    sample: Sample, learner: Any, fold: Ints | None, seed: int
) -> tuple[Floats, tuple[Message, ...]]:
    """Each subject's probability of each arm, from the other folds if there are folds, and any warning."""
    x = sample.designs["treatment"].matrix
    probabilities, rescued = np.empty((sample.n, sample.n_arms)), False
    for held in [np.ones(sample.n, bool)] if fold is None else [fold == f for f in np.unique(fold)]:
        train = sample.observed if fold is None else sample.observed & ~held
        if (isinstance(learner, str) and learner == "logistic") or not x.shape[1]:
            model = fit_multinomial(x[train], np.eye(sample.n_arms)[sample.arm[train]], sample.weight[train])
            probabilities[held], rescued = model.probabilities(x[held]), rescued or model.rescued
        else:
            estimator = _forest() if isinstance(learner, str) else learner
            fitted = fit_classifier(estimator, x[train], sample.arm[train], sample.weight[train], seed)
            probabilities[held] = fitted.predict_proba(x[held])
    return probabilities, rescue_messages("The treatment model", rescued)


def _forest() -> Any:
    from sklearn.ensemble import RandomForestClassifier  # slow to import

    return RandomForestClassifier(200, min_samples_leaf=SMALLEST_LEAF)


def population_ratio(sample: Sample, probabilities: Floats) -> tuple[Floats, tuple[Message, ...]]:
    """The density of the target population over the study's, at each subject's covariates."""
    if sample.population == "all":
        return np.ones(sample.n), ()
    scale = sample.weight.sum() / sample.target.sum()
    if isinstance(sample.population, int):
        return probabilities[:, sample.population] * scale, ()
    if sample.population == "overlap":
        return sample.target / sample.weight * scale, ()
    designs = (sample.designs["event"], sample.designs["treatment"])
    columns = {name: d.matrix[:, j] for d in designs for j, name in enumerate(d.names)}
    x = np.column_stack(list(columns.values()))
    model = fit_multinomial(
        x, np.column_stack([sample.observed, ~sample.observed]).astype(float), sample.weight + sample.target
    )
    inside, outside = model.probabilities(x).T
    messages = rescue_messages("The model of who is in the target population", model.rescued)
    return outside / np.maximum(inside, 1e-12) * scale, messages
