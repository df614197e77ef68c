"""The user's choice of working models."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib.util import find_spec
from typing import Any, Literal, Protocol, get_args, runtime_checkable

from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.validation import check_choice, check_count, check_number


@runtime_checkable
class SklearnClassifier(Protocol):
    """Any classifier with scikit-learn's interface."""

    def predict_proba(self, features: Any, /) -> Any:
        """The probability of each class for each row."""


HazardLearnerName = Literal["logistic", "cox", "weibull", "forest"]
TreatmentLearnerName = Literal["logistic", "forest"]
_CHOICES = {
    "event_learner": get_args(HazardLearnerName),
    "censoring_learner": get_args(HazardLearnerName),
    "treatment_learner": get_args(TreatmentLearnerName),
}
FOREST_REMEDY = "Install bayes-rmst with its `forest` extra."


def has_forests() -> bool:
    """Whether scikit-survival is installed."""
    return find_spec("sksurv") is not None


@dataclass(frozen=True, kw_only=True)
class Learners:
    """The working models of the frequentist estimators. Each estimator has its paper's by default.

    In Python, each of the three learners may also be any scikit-learn classifier.

    Attributes:
        event_learner: The model of the event hazard.
        censoring_learner: The model of the censoring hazard.
        treatment_learner: The model of the probability of each arm.
        folds: Folds for cross-fitting; 1 for none. By default 5 for forests and classifiers, else none.
        treatment_probability: The known randomisation probabilities by arm, in place of a model. With two
            arms, one number will do: the probability of the arm that is not the reference.
        truncate: Raise censoring and treatment probabilities below this value to it. By default none is.
    """

    event_learner: HazardLearnerName | SklearnClassifier | None = None
    censoring_learner: HazardLearnerName | SklearnClassifier | None = None
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = None
    folds: int | None = None
    treatment_probability: float | Mapping[str, float] | None = None
    truncate: float | None = None

    def __post_init__(self) -> None:
        for keyword, choices in _CHOICES.items():
            learner = getattr(self, keyword)
            if learner is not None and not isinstance(learner, SklearnClassifier):
                check_choice(keyword, learner, choices)
            if isinstance(learner, str) and learner == "forest" and not has_forests():
                raise InputError(f"{flag(keyword)} is 'forest', which needs scikit-survival. {FOREST_REMEDY}")
        if self.folds is not None:
            check_count("folds", self.folds, least=1, most=100)
        if self.truncate is not None:
            check_number("truncate", self.truncate, above=0, below=0.5)
        known = self.treatment_probability
        if known is not None:
            for value in known.values() if isinstance(known, Mapping) else [known]:
                check_number("treatment_probability", value, above=0, below=1)
            if self.treatment_learner is not None:
                raise InputError(
                    f"Give {flag('treatment_probability')} or {flag('treatment_learner')}, not both."
                )

    def record(self) -> dict[str, Any]:
        """The options as plain values."""
        from bayes_rmst.models.learners.identity import without_addresses  # `--help` must not wait for NumPy

        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return values | {name: without_addresses(repr(each)) for name, each in self.classifiers().items()}

    def classifiers(self) -> dict[str, SklearnClassifier]:
        """The learners that are the user's own classifiers, by keyword."""
        learners = {keyword: getattr(self, keyword) for keyword in _CHOICES}
        return {keyword: each for keyword, each in learners.items() if isinstance(each, SklearnClassifier)}


def recorded_classifiers(record: Mapping[str, Any]) -> list[str]:
    """The learners in a record of options that were classifiers, of which it holds only a description."""
    return [keyword for keyword, names in _CHOICES.items() if record.get(keyword) not in (None, *names)]
