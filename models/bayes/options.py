"""The choices that shape the Bayesian hazard models."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.checks import check_choice
from bayes_rmst.models.errors import InputError, flag
from bayes_rmst.models.options import split_options


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The form of the models. `BayesOptions` extends it and describes each field."""

    link: Literal["cloglog", "logit"] = "cloglog"
    priors: Priors = field(default_factory=Priors)
    baseline: Literal["spline", "piecewise", "constant"] = "spline"
    proportional: bool = False
    time_varying_effects: bool = False
    shrinkage: bool = False

    def __post_init__(self) -> None:
        check_choice("link", self.link, ("cloglog", "logit"))
        check_choice("baseline", self.baseline, ("spline", "piecewise", "constant"))
        for name in ("proportional", "time_varying_effects", "shrinkage"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{flag(name)} is {getattr(self, name)!r}. Give True or False.")
        if isinstance(self.priors, Mapping):
            object.__setattr__(self, "priors", *split_options(self.priors, Priors))
        if not isinstance(self.priors, Priors):
            raise InputError(
                f"{flag('priors')} is {self.priors!r}. Give a Priors, or a mapping of its fields."
            )
