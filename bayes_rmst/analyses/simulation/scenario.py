"""A way to draw trials whose truth is known."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np

from bayes_rmst.analyses.simulation.resampling import resampled
from bayes_rmst.analyses.simulation.scenarios import built_in
from bayes_rmst.analyses.simulation.scenarios.parts import ScenarioFields
from bayes_rmst.analyses.simulation.simulation_options import check_size
from bayes_rmst.analyses.simulation.truth import Curves, true_measures
from bayes_rmst.models.estimands import ALL_ESTIMANDS, CAUSE_ESTIMANDS, ESTIMANDS
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.parsing.columns import label_of
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.models.support.validation import check_choice, check_number


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scenario:
    """A way to draw trials, how to read them, and the truth.

    Attributes:
        generate: A function of the number of subjects and a NumPy generator that returns one trial's table.
            It must take all its randomness from that generator.
        study: The keywords of `Study` for that table, `tau` among them.
        truth: The true value of the estimand, for the first arm after the reference. Or a function of an
            array of times that returns the true survival, one row per arm with the reference first; that
            serves every estimand, arm and horizon.
        jumps: If those curves are step functions, the times at which they step.
        incidence: With competing risks, such a function of the true cumulative incidence for each cause, by
            its label. `truth` is then survival free of any cause.
        estimand: The estimand that is judged by default.
        cause: The cause that this estimand is of, if it is of one.
        n: The default number of subjects.
        estimators: The default estimators; without them, those of `compare`.
        options: Default options of the analysis, such as learners.
        null: The same design without an effect, from which `power` takes the type I error.
        name: A name for the output.
        description: A line for the output.

    Example:
        >>> import bayes_rmst as br
        >>> scenario = br.Scenario.named("small-trial")
        >>> table = scenario.draw(100, seed=1)
        >>> len(table), br.Study(table, **scenario.study).tau
        (100, 104.0)
    """

    generate: Callable[[int, np.random.Generator], Any]
    study: Mapping[str, Any]
    truth: float | Curves
    jumps: Sequence[float] | None = None
    incidence: Mapping[str, Curves] = field(default_factory=dict)
    estimand: str = "rmst_difference"
    cause: str | None = None
    n: int = 500
    estimators: Sequence[str] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    null: "Scenario | None" = None
    name: str = "custom"
    description: str = ""

    def __post_init__(self) -> None:
        if not callable(self.generate):
            raise InputError("A scenario's `generate` must be a function of (n, rng) that returns a table.")
        if not isinstance(self.study, Mapping) or not {"time", "event", "arm", "tau"} <= set(self.study):
            raise InputError("A scenario's `study` must be a dict with at least time, event, arm and tau.")
        if not isinstance(self.null, Scenario | None):
            raise InputError("A scenario's `null` must be another Scenario.")
        if not callable(self.truth):
            check_number("truth", self.truth)
        check_number("tau", self.study["tau"], above=0)
        if not isinstance(self.incidence, Mapping) or not all(map(callable, self.incidence.values())):
            raise InputError(
                "A scenario's `incidence` must be a dict with a function for each cause's label."
            )
        object.__setattr__(self, "incidence", {label_of(cause): f for cause, f in self.incidence.items()})
        object.__setattr__(self, "cause", None if self.cause is None else label_of(self.cause))
        check_choice("estimand", self.estimand, ESTIMANDS if self.cause is None else CAUSE_ESTIMANDS)
        check_size("n", self.n)
        object.__setattr__(self, "study", MappingProxyType(dict(self.study)))
        object.__setattr__(self, "options", MappingProxyType(dict(self.options)))

    @staticmethod
    def named(name: str) -> "Scenario":
        """A built-in scenario, such as "diaz-a-informative"."""
        return _named(name)

    @staticmethod
    def from_study(
        study: Study, *, effect: float = 0.0, prognostic: float = 1.0, name: str = "resampled"
    ) -> "Scenario":
        """Two-arm trials drawn from a study's own subjects, after Díaz et al. (2019), section 7.1.

        Covariates and event times are drawn together from all arms, and treatment is assigned anew, 1:1.
        Censoring is independent and follows the study's own.

        Args:
            study: The trial to resample.
            effect: The true RMST difference. Event times on treatment are stretched to give it.
            prognostic: The share of subjects who keep their own covariates; the rest get another's.
            name: A name for the output.
        """
        return _with_null(*resampled(study, effect, prognostic, name))

    def draw(self, n: int | None = None, *, seed: int, replicate: int = 0) -> Any:
        """The table of one replicate of a run with this seed, for a closer look."""
        return self.generate(self.n if n is None else check_size("n", n), stream(seed, "trial", replicate))

    def true_value(self, estimand: str | None = None, *, arm: int = 1, cause: object = None) -> float:
        """The truth at tau, for the arm at this position; the reference is at 0.

        Without an estimand and a cause it is that of the scenario's own. An estimand that is given without a
        cause is that of survival, if survival has it.
        """
        estimand, cause = self.judged(estimand, cause)
        wanted, curves = ALL_ESTIMANDS[estimand], self.curves_of(cause)
        if curves is None:
            if (estimand, cause) == (self.estimand, self.cause) and not callable(self.truth):
                return float(self.truth)
            if cause is None:
                raise InputError(only_one_number(self, "estimand"))
            raise InputError(
                f"Scenario {self.name!r} has no true `incidence` of a cause {cause!r}. Add it there."
            )
        tau = float(self.study["tau"])
        measure = true_measures(curves, self.jumps, np.array([tau]))[:, wanted.measure, 0]
        return float(wanted.evaluate(measure[arm], measure[0], tau))

    def judged(self, estimand: str | None, cause: object) -> tuple[str, str | None]:
        """The estimand and the cause that are meant, with the scenario's own for what is left out."""
        if cause is None and (estimand is None or estimand not in ESTIMANDS):
            cause = self.cause
        if cause is None:
            if self.incidence and estimand in CAUSE_ESTIMANDS.keys() - ESTIMANDS.keys():
                raise InputError(
                    f"Each cause has its own {estimand}. Give {flag('cause')} one of "
                    f"{quoted(self.incidence)}."
                )
            return check_choice("estimand", estimand or self.estimand, ESTIMANDS), None
        usual = self.estimand if self.estimand in CAUSE_ESTIMANDS else "rmtl_difference"
        return check_choice("estimand", estimand or usual, CAUSE_ESTIMANDS), label_of(cause)

    def curves_of(self, cause: str | None) -> Curves | None:
        """The true survival, or 1 - the true incidence of a cause, if that is known."""
        if cause is None:
            return self.truth if callable(self.truth) else None
        incidence = self.incidence.get(cause)
        return None if incidence is None else lambda times: 1 - np.asarray(incidence(times))

    def __repr__(self) -> str:
        return f"Scenario({self.name!r}, n={self.n}, tau={self.study['tau']:g}, estimand={self.estimand!r})"

    def __getstate__(self) -> dict[str, Any]:
        # Proxies do not pickle.
        return vars(self) | {"study": dict(self.study), "options": dict(self.options)}


@cache
def _named(name: str) -> Scenario:
    return _with_null(*built_in(name))


def _with_null(fields: ScenarioFields, null: ScenarioFields | None) -> Scenario:
    return Scenario(**fields, null=None if null is None else Scenario(**null))


def resolve(scenario: Scenario | str, tau: float | None = None) -> Scenario:
    """The scenario of that name, or the one given, with another horizon if one is asked for."""
    if isinstance(scenario, str):
        scenario = Scenario.named(scenario)
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"The scenario is a {type(scenario).__name__}. Give a built-in scenario's name, or "
            "Scenario(generate=your_function, study={...}, truth=...), or Scenario.from_study(study)."
        )
    if tau is None or tau == scenario.study["tau"]:
        return scenario
    if not callable(scenario.truth):
        raise InputError(only_one_number(scenario, "tau"))
    null = scenario.null and resolve(scenario.null, tau)
    return replace(scenario, study={**scenario.study, "tau": tau}, null=null)


def check_arms(scenario: Scenario, arms: Sequence[str]) -> None:
    """The true curves must be as many as the arms."""
    if callable(scenario.truth):
        curves = len(true_measures(scenario.truth, (), np.array([float(scenario.study["tau"])])))
        if curves != len(arms):
            raise InputError(
                f"The `truth` of scenario {scenario.name!r} has {curves} curves, but its trials have the "
                f"arms {quoted(arms)}. Give one curve per arm, in that order."
            )


def only_one_number(scenario: Scenario, keyword: str) -> str:
    """Why a scenario whose truth is a single number cannot take this keyword."""
    return (
        f"The truth of scenario {scenario.name!r} is one number, its {scenario.estimand}, so "
        f"{flag(keyword)} cannot change. Give `truth` as a function that returns the survival curves."
    )
