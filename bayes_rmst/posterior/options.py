"""The options of the Bayesian estimators."""

from dataclasses import asdict, dataclass, field, fields
from typing import Any

from bayes_rmst.models.bayes.options import ModelOptions
from bayes_rmst.models.checks import check_count, check_number
from bayes_rmst.models.errors import InputError, flag


@dataclass(frozen=True, kw_only=True)
class BayesOptions(ModelOptions):
    """The Bayesian models and how they are sampled.

    Attributes:
        link: The link of both hazard models. The logit is several times slower.
        priors: The priors, as a `Priors` or a mapping of its fields.
        baseline: The shape of the event model's log hazard over time.
        proportional: Make the event hazards proportional between arms.
        time_varying_effects: Let the event model's slopes differ between three periods of follow-up.
        shrinkage: Shrink the event model's slopes by a global-local prior, for many covariates.
        draws: The draws kept from each chain.
        tune: The warm-up draws of each chain.
        chains: The number of chains.
        historical: A table of historical controls to borrow from, with the study's columns.
        historical_weight: The weight of a power prior on them, up to 1. Without it a commensurate
            prior borrows as far as they agree with the trial's controls.
    """

    draws: int = 1000
    tune: int = 500
    chains: int = 4
    historical: Any = field(default=None, compare=False, repr=False)
    historical_weight: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least, most in (("draws", 10, 100_000), ("tune", 20, 100_000), ("chains", 1, 64)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least=least, most=most))
        if self.historical_weight is not None:
            if check_number("historical_weight", self.historical_weight, above=0) > 1:
                raise InputError(f"{flag('historical_weight')} is {self.historical_weight}. Give at most 1.")
            if self.historical is None:
                raise InputError(f"{flag('historical_weight')} needs controls. Give {flag('historical')}.")

    def record(self) -> dict[str, Any]:
        """The options as plain values. Of the historical table, only the number of rows is given."""
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        rows = None if self.historical is None else len(self.historical)
        return values | {"priors": asdict(self.priors), "historical": rows}
