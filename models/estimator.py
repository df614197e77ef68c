"""What an estimator of either school declares: how it is computed, and what it can honour."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from bayes_rmst.models.estimands import ESTIMANDS
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.messages import Message, note, warning

# The keywords of a study that say how its data came about, or whom its estimands describe.
DESIGN_KEYWORDS = (
    "strata",
    "cluster",
    "weights",
    "by",
    "population",
    "dropout",
    "time_varying",
    "censorable",
    "competing",
)
COMMON_DESIGNS = frozenset({"strata", "cluster", "weights", "by"})

RANDOMISED = "randomised arms"
UNCONFOUNDED = "no unmeasured confounding"
INDEPENDENT_CENSORING = "independent censoring"
CENSORING_AT_RANDOM = "censoring at random given the covariates"
SEQUENTIALLY_AT_RANDOM = "censoring at random given the covariates' history"
DOUBLY_ROBUST = "a wrong event model, or wrong censoring and treatment models"


@dataclass(frozen=True, kw_only=True)
class Estimator:
    """An entry of the catalogue.

    Attributes:
        name: What users call it.
        title: What it is, in a line.
        paper: Where it comes from.
        cites: The works that `paper` names, where it is more than the citation of one.
        school: Which runner calls `function`. A frequentist one gets `Inputs` and returns `Values`. A
            Bayesian one gets `SampledModels` and returns `CurveDraws`.
        function: Computes it.
        assumes: What it needs to be consistent.
        designs: The `DESIGN_KEYWORDS` that it honours. The engine refuses, or warns of, the others.
        options: The options of the working models and of inference that bear on it.
        estimands: The estimands that it gives.
        fitted_apart: Those of them that have a model of their own. `function` fits it when it is given the
            keyword `estimand`.
        event: The default learner of its event model, if it has one.
        censoring: The same for censoring.
        treatment: The same for the propensity score.
        time_varying: The models in which it uses time-varying covariates.
        time_varying_censoring: Another default learner of censoring, for a study with such covariates.
        dropout_only: Its weights leave administrative censoring out.
        pools_arms: One event model serves all arms, where its learner would fit one in each.
        regresses: It adjusts for the event model's covariates by a regression of its own, with no learner.
        uses_grid: It works on the study's grid, and not on the exact times.
        meant_for: A design keyword without which "all" leaves it out.
        robust_to: Which wrong models it survives.
        caution: A warning that goes with each of its results.
    """

    name: str
    title: str
    paper: str
    cites: tuple[str, ...] = ()
    school: Literal["frequentist", "bayesian"]
    function: Callable[..., Any]
    assumes: tuple[str, ...]
    designs: frozenset[str]
    options: frozenset[str]
    estimands: tuple[str, ...] = tuple(ESTIMANDS)
    fitted_apart: tuple[str, ...] = ()
    event: str | None = None
    censoring: str | None = None
    treatment: str | None = None
    time_varying: tuple[Literal["event", "censoring"], ...] = ()
    time_varying_censoring: str | None = None
    dropout_only: bool = False
    pools_arms: bool = False
    regresses: bool = False
    uses_grid: bool = True
    meant_for: str | None = None
    robust_to: str = ""
    caution: str = ""

    @property
    def models(self) -> dict[str, str]:
        """The family of the default learner of each model that it needs."""
        defaults = {"event": self.event, "censoring": self.censoring, "treatment": self.treatment}
        return {role: default.partition(":")[0] for role, default in defaults.items() if default}

    @property
    def has_draws(self) -> bool:
        """Whether it gives posterior draws and credible intervals."""
        return self.school == "bayesian"


def unused_design(keyword: str) -> Message | None:
    """What is said of an estimator that runs without using a design keyword; None if it must not run."""
    if keyword == "dropout":
        # Without a censoring model the answer is the same, and as valid, whatever ended follow-up.
        return note("unused_dropout", f"Without a censoring model, {flag(keyword)} changes nothing.")
    consequences = {
        "time_varying": "The estimate is biased if those covariates drive both events and drop-out.",
        "censorable": "Subjects are taken to be able to drop out in every row.",
    }
    if keyword not in consequences:
        return None
    return warning(f"unused_{keyword}", f"{flag(keyword)} is not used. {consequences[keyword]}")
