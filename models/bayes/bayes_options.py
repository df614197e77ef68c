"""The form of the Bayesian hazard models, and how they are sampled."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import FUNCTION_OPTIONS, HazardFunction, UserFunction
from bayes_rmst.models.support.errors import InputError, flag, listing
from bayes_rmst.models.support.keywords import option_names, refuse_unknown
from bayes_rmst.models.support.validation import check_choice, check_count, check_number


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
        if self.priors is None or isinstance(self.priors, Mapping):
            refuse_unknown(self.priors or {}, option_names(Priors))
            object.__setattr__(self, "priors", Priors(**(self.priors or {})))
        if not isinstance(self.priors, Priors):
            raise InputError(
                f"{flag('priors')} is {self.priors!r}. Give a Priors, or a mapping of its fields."
            )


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
        sampler: nutpie on the compiled density, or the slower `pm.sample` on the PyMC model. The second
            takes over, with a warning, if the first fails.
        target_accept: The acceptance rate that NUTS tunes its steps to; higher means smaller steps. By
            default 0.8, or 0.9 with few events. After a divergence the chains run again with a higher one.
        historical: A table of historical controls to borrow from, with the study's columns.
        historical_weight: The weight of a power prior on them, up to 1. Without it a commensurate
            prior borrows as far as they agree with the trial's controls.
        event_model: Your own model of the event: a function that is called inside a `pm.Model` with rows of
            the long form, and returns each row's hazard. It must not depend on the other rows.
        censoring_model: The same for the hazard of drop-out.
    """

    draws: int = 1000
    tune: int = 500
    chains: int = 4
    sampler: Literal["nutpie", "pymc"] = "nutpie"
    target_accept: float | None = None
    historical: Any = field(default=None, compare=False, repr=False)
    historical_weight: float | None = None
    event_model: HazardFunction | None = None
    censoring_model: HazardFunction | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least, most in (("draws", 10, 100_000), ("tune", 20, 100_000), ("chains", 1, 64)):
            object.__setattr__(self, name, check_count(name, getattr(self, name), least=least, most=most))
        check_choice("sampler", self.sampler, ("nutpie", "pymc"))
        if self.target_accept is not None:
            rate = check_number("target_accept", self.target_accept, above=0, below=1)
            object.__setattr__(self, "target_accept", rate)
        if self.historical_weight is not None:
            if check_number("historical_weight", self.historical_weight, above=0) > 1:
                raise InputError(f"{flag('historical_weight')} is {self.historical_weight}. Give at most 1.")
            if self.historical is None:
                raise InputError(f"{flag('historical_weight')} needs controls. Give {flag('historical')}.")
        self._check_functions()

    def function(self, process: str) -> UserFunction | None:
        """The user's model of the "event" or of "censoring", if there is one."""
        given = getattr(self, f"{process}_model")
        return None if given is None else UserFunction(f"{process}_model", given)

    def _check_functions(self) -> None:
        """Refuse, beside a user's model, the options that only the built-in one has."""
        for name in FUNCTION_OPTIONS:
            if (given := getattr(self, name)) is not None and not callable(given):
                raise InputError(
                    f"{name}= is a {type(given).__name__}. Give a function of `rows` that declares its "
                    "priors and returns each row's hazard."
                )
        if self.event_model is None:
            return
        built_in = ModelOptions()
        shaping = [option.name for option in fields(built_in)]
        if self.censoring_model is None:
            shaping = [name for name in shaping if name not in ("link", "priors")]
        unused = [name for name in shaping if getattr(self, name) != getattr(built_in, name)]
        if self.priors.difference_sd is not None:
            unused.append("priors.difference_sd")
        if self.priors.slopes is not None:
            unused.append("priors.slopes")
        if self.historical is not None:
            unused.append("historical")
        if unused:
            raise InputError(
                f"event_model= replaces the built-in model, and cannot honour {listing(map(flag, unused))}. "
                "Leave that out, and write what you want of it in the function."
            )

    def record(self) -> dict[str, Any]:
        """The options as plain values, with the historical table's number of rows and a function's name."""
        values = {option.name: getattr(self, option.name) for option in fields(self)}
        rows = None if self.historical is None else len(self.historical)
        for name in FUNCTION_OPTIONS:
            if values[name] is not None:
                values[name] = UserFunction(name, values[name]).name
        return values | {"priors": asdict(self.priors), "historical": rows}
