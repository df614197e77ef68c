"""What an estimator of either school hands over to be summarised."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from bayes_rmst.models.estimands import CAUSE_ESTIMANDS, ESTIMANDS, RMST
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.follow_up.turns import measures_of
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.messages import Message, failed_check, failure_label
from bayes_rmst.models.uncertainty import Uncertain, Wald

CURVE_POINTS = 40
NO_ESTIMATE = "no estimate"  # the failed check of an estimator that could not be computed

# The axes of a fit's arrays. The arms are the study's, with the reference first; the measures are RMST and
# SURVIVAL; the horizons end with tau.
AXES = ("arm", "measure", "horizon")
SUBGROUP_AXES = ("subgroup", "arm", "measure")
HORIZON_AXES = ("arm", "measure")  # what is left of either at one horizon, or in one subgroup
REFERENCE, TAU = 0, -1  # positions on the axes "arm" and "horizon"


def select(values: Uncertain, axes: tuple[str, ...], **positions: int) -> Uncertain:
    """The values at the given position on each named axis. The other axes keep their order."""
    if unknown := positions.keys() - set(axes):
        raise KeyError(f"{min(unknown)!r} is not among the axes {axes}.")
    index = (..., *(positions.get(axis, slice(None)) for axis in axes))
    return values.linear(lambda x: x[index])


def split_outcomes(values: Uncertain, causes: Sequence[str], ceilings: Floats) -> list[Uncertain]:
    """The two measures of survival free of any cause, and then those of each cause's 1 - F.

    `values` runs through the outcomes of `turn_functionals`. `ceilings` has the measures' largest values: its
    first axis is theirs, and it lines up with the last axes of `values`.
    """

    def part(cause: int | None) -> Uncertain:
        index: Any = (..., measures_of(cause), *[slice(None)] * (ceilings.ndim - 1))
        return values.linear(lambda x: x[index])

    outcomes = [part(None)]
    if causes:
        outcomes.append(part(0))  # 1 - F already; the other causes' parts are -F
    for cause in range(1, len(causes)):
        incidence = part(cause).linear(np.negative)
        outcomes.append(incidence.subtracted_from(ceilings))
    return outcomes


@dataclass(frozen=True, eq=False)
class Weighting:
    """The weights that an estimator gave the subjects of a sample, for the checks of positivity.

    Attributes:
        of_arms: Each subject's weight within the arm: the sampling weight, over any propensity score.
        staying: With a censoring model, each one's probability of staying uncensored as long as seen.
        smallest: The least probability that the models of "censoring" and of "treatment" give.
        floor: Probabilities below it were raised to it.
        known_propensity: The arms' probabilities were given, not modelled.
        model_variance: The standard errors are at least those under the fitted models.
    """

    of_arms: Floats
    staying: Floats | None
    smallest: Mapping[Role, float]
    floor: float = 0.0
    known_propensity: bool = False
    model_variance: bool = False

    def among(self, rows: Bools) -> "Weighting":
        """The weights of some of the subjects."""
        staying = None if self.staying is None else self.staying[rows]
        return replace(self, of_arms=self.of_arms[rows], staying=staying)


@dataclass(frozen=True, eq=False)
class Fit:
    """One estimator's answer on one study.

    estimates: over `AXES`: RMST and survival at each of `horizons`. Read them with `at`.
    curve: the grid times and each arm's survival at them, if the estimator has a whole curve.
    subgroups: over `SUBGROUP_AXES`, at tau. Read them with `in_subgroups`.
    diagnostics: plain values, fit for JSON.
    messages: its notes, warnings and failed checks.
    estimands: those that it gives. No table has any other.
    tables: further tables of plain records, by name.
    apart: the fit behind each estimand that has a model of its own. Read them with `parts`.
    curve_draws: of a posterior, the grid on which its curves are read, and their draws (draws, arms, K + 1).
    weighting, subgroup_weightings: its weights, if it has any, for everybody and within each subgroup.
    subgroup_messages: per subgroup, the warnings and failed checks that concern its numbers alone.
    causes: with competing risks, each cause's fit. Its curve is 1 - the cumulative incidence, and its
        messages concern it alone. Read them with `outcomes`.
    cause: the label of the cause that this is the fit of; None for survival free of any.
    rmst_influence: each subject's influence on each arm's RMST at tau, if known; shape (subjects, arms).
    """

    estimator: str
    estimates: Uncertain
    horizons: Floats
    curve: tuple[Floats, Floats] | None = None
    subgroups: Uncertain | None = None
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    messages: tuple[Message, ...] = ()
    estimands: tuple[str, ...] = tuple(ESTIMANDS)
    tables: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)
    apart: Mapping[str, "Fit"] = field(default_factory=dict)
    curve_draws: tuple[Grid, Floats] | None = None
    weighting: Weighting | None = None
    subgroup_weightings: tuple[Weighting, ...] = ()
    subgroup_messages: tuple[tuple[Message, ...], ...] = ()
    causes: tuple["Fit", ...] = ()
    cause: str | None = None
    rmst_influence: Floats | None = None

    @classmethod
    def of_outcomes(
        cls,
        estimator: str,
        estimates: Uncertain,
        horizons: Floats,
        subgroups: Uncertain | None,
        causes: Sequence[str],
        **fields: Any,
    ) -> "Fit":
        """The fit from values whose axis "measure" runs through the outcomes of `turn_functionals`."""
        ceilings = np.array([horizons, np.ones(len(horizons))])
        whole = split_outcomes(estimates, causes, ceilings)
        within: Sequence[Uncertain | None] = [None] * len(whole)
        if subgroups is not None:
            within = split_outcomes(subgroups, causes, ceilings[:, TAU])
        own = tuple(
            cls(
                estimator,
                whole[j],
                horizons,
                subgroups=within[j],
                estimands=tuple(CAUSE_ESTIMANDS),
                cause=label,
            )
            for j, label in enumerate(causes, start=1)
        )
        return cls(estimator, whole[0], horizons, subgroups=within[0], causes=own, **fields)

    @classmethod
    def without_estimate(cls, estimator: str, sample: Sample, horizons: Floats, reason: str) -> "Fit":
        """The fit of an estimator that could not be computed."""
        nothing = Wald.without_error(np.full((sample.n_arms, sample.n_measures, len(horizons)), np.nan))
        failed = (failed_check("no_estimate", NO_ESTIMATE, reason),)
        return cls.of_outcomes(estimator, nothing, horizons, None, sample.causes, messages=failed)

    def at(self, **positions: int) -> Uncertain:
        """The estimates at a position on any of the `AXES`, such as `at(measure=RMST, horizon=TAU)`."""
        return select(self.estimates, AXES, **positions)

    def in_subgroups(self, **positions: int) -> Uncertain:
        """The subgroups' estimates at a position on any of the `SUBGROUP_AXES`."""
        assert self.subgroups is not None
        return select(self.subgroups, SUBGROUP_AXES, **positions)

    def rmst_difference(self, arm: int) -> Uncertain:
        """An arm's RMST less the reference's, at each horizon."""
        return self.at(measure=RMST).linear(lambda x: x[..., arm, :] - x[..., REFERENCE, :])

    @property
    def outcomes(self) -> list["Fit"]:
        """Itself, and then each cause's fit, which fails every check that this one does."""
        fits = [self]
        for own in self.causes:
            within = zip_longest(self.subgroup_messages, own.subgroup_messages, fillvalue=())
            messages = (*self.messages, *own.messages)
            fits.append(replace(own, messages=messages, subgroup_messages=tuple(a + b for a, b in within)))
        return fits

    @property
    def parts(self) -> list["Fit"]:
        """One fit for each of its models and causes, with the estimands that this one gives."""
        shared = tuple(name for name in self.estimands if name not in self.apart)
        return (
            [replace(self, estimands=shared, apart={})]
            + [
                replace(
                    self,
                    estimates=own.estimates,
                    horizons=own.horizons,
                    subgroups=own.subgroups,
                    estimands=(name,),
                    apart={},
                )
                for name, own in self.apart.items()
            ]
            + self.outcomes[1:]
        )

    @property
    def tau(self) -> float:
        return float(self.horizons[TAU])

    @property
    def has_estimate(self) -> bool:
        return all(message.code != "no_estimate" for message in self.messages)

    @property
    def failed_check(self) -> str | None:
        """The few words that stand beside every number of this fit, if it failed a check."""
        return failure_label(self.messages)

    def failed_check_in(self, *subgroups: int) -> str | None:
        """The same for a number that rests on these subgroups."""
        own = [self.subgroup_messages[code] for code in subgroups] if self.subgroup_messages else []
        return failure_label(chain(self.messages, *own))

    @property
    def signed_messages(self) -> list[Message]:
        """Its messages, its subgroups' and its causes', each naming this estimator."""
        own = [message.about(self.estimator) for message in chain(self.messages, *self.subgroup_messages)]
        return own + [message for fit in self.causes for message in fit.signed_messages]


def reported_horizons(sample: Sample, reporting: Reporting) -> Floats:
    """Tau alone, or with `curves` the times at which the curves are given."""
    grid = sample.grid
    if not reporting.curves:
        return np.array([grid.tau])
    if grid.step is not None and grid.size <= CURVE_POINTS + 1:
        return grid.times[1:]
    return np.linspace(0.0, grid.tau, CURVE_POINTS + 1)[1:]
