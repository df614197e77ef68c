"""The inverse propensity weights of the doubly robust posterior."""

from dataclasses import dataclass
from typing import Any

from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.messages import Message, warning

# The options of the working models that bear on the weights.
WEIGHT_OPTIONS = ("treatment_learner", "treatment_probability", "truncate", "folds")


@dataclass(frozen=True, eq=False)
class TreatmentWeights:
    """What the correction keeps of the propensity score, which is the one that the TMLE starts from.

    Attributes:
        weight: Each subject's sampling weight x share of the target population / P(own arm).
        smallest: The least probability of an arm.
        messages: What needs a look in the fit.
        options: The options of the working models, as plain values.
    """

    weight: Floats
    smallest: float
    messages: tuple[Message, ...]
    options: dict[str, Any]

    @classmethod
    def of(cls, nuisances: Nuisances) -> "TreatmentWeights":
        smallest = float(nuisances.treatment[nuisances.sample.observed].min())
        model, learners = nuisances.treatment_model(), nuisances.learners
        messages = list(model.messages)
        if model.truncated:
            raised = "probability was" if model.truncated == 1 else "probabilities were"
            text = f"{model.truncated} treatment {raised} raised to {learners.truncate:g}."
            messages.append(warning("treatment_truncated", text))
        return cls(nuisances.treatment_weight, smallest, tuple(messages), learners.record())
