"""The user's choice of working models."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from importlib.util import find_spec
from typing import Any, Literal

from bayes_rmst.models.checks import check_choice, check_count, check_number
from bayes_rmst.models.errors import InputError, flag

HazardLearner = Literal["logistic", "cox", "weibull", "forest"]
TreatmentLearner = Literal["logistic", "forest"]
_CHOICES = {
    "event_learner": ("logistic", "cox", "weibull", "forest"),
    "censoring_learner": ("logistic", "cox", "weibull", "forest"),
    "treatment_learner": ("logistic", "forest"),
}
FOREST_REMEDY = "Install bayes-rmst with its `forest` extra."


def has_forests() -> bool:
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

    event_learner: HazardLearner | None = None
    censoring_learner: HazardLearner | None = None
    treatment_learner: TreatmentLearner | None = None
    folds: int | None = None
    treatment_probability: float | Mapping[str, float] | None = None
    truncate: float | None = None

    def __post_init__(self) -> None:
        for keyword, choices in _CHOICES.items():
            learner = getattr(self, keyword)
            if learner is not None and not hasattr(learner, "predict_proba"):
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
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: repr(v) if hasattr(v, "predict_proba") else v for name, v in values.items()}
