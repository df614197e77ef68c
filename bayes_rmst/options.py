"""The options of an analysis, by kind. It imports nothing heavy, as the command's help reads it."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from bayes_rmst.frequentist.inference.inference_options import Inference
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import option_names, options_from, refuse_unknown

DEFAULT_ESTIMATORS = ("bayes", "bayes_dr", "tmle", "km")
OPTION_KINDS = (Reporting, Execution, Learners, Inference, BayesOptions)


@dataclass(frozen=True, eq=False)
class AnalysisOptions:
    """Every option of `compare`, checked."""

    reporting: Reporting
    execution: Execution
    learners: Learners
    inference: Inference
    bayes: BayesOptions

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> "AnalysisOptions":
        """The options that these flat keywords give."""
        refuse_unknown(keywords, option_names(*OPTION_KINDS))
        return cls(
            options_from(Reporting, keywords),
            options_from(Execution, keywords),
            options_from(Learners, keywords),
            options_from(Inference, keywords),
            options_from(BayesOptions, keywords),
        )

    def changed(self) -> list[str]:
        """The options that differ from their defaults, among those that only some estimators use."""
        names = []
        for chosen in (self.learners, self.inference, self.bayes):
            defaults = type(chosen)()
            for option in fields(chosen):
                value, default = getattr(chosen, option.name), getattr(defaults, option.name)
                differs = value is not None if default is None else value != default
                if differs:
                    names.append(option.name)
        return names
