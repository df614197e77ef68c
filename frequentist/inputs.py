"""What an estimator is given, and what it returns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.follow_up.leverage import free_terms
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.follow_up.turns import event_free
from bayes_rmst.models.learners.hazards import Censoring, Hazards
from bayes_rmst.models.learners.nuisances import Kept, Nuisances
from bayes_rmst.models.learners.propensity import PropensityModel
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.messages import Message


@dataclass(frozen=True, eq=False)
class Values:
    """An estimator's answer. Its J targets are the RMST at each horizon, then the survival at each.

    With competing risks the same follow for each cause's part of the curve; see `turn_functionals`.

    estimates: (arms, J).
    influence: (subjects, arms, J), scaled so that its sum of squares is the variance; None without one.
    curve: the grid times, and each arm's survival at them.
    subject_effects: (subjects, arms - 1), the RMST difference given each subject's covariates.
    used: the working models, if they are not those that `Inputs` hands out.
    inflation: the factor by which the influence values were raised for the fitted terms.
    plug_in_variance: (arms, J), the estimates' variance under the fitted models, if they give one.
    """

    estimates: Floats
    influence: Floats | None = None
    curve: tuple[Floats, Floats] | None = None
    subject_effects: Floats | None = None
    diagnostics: dict[str, Any] = field(default_factory=dict)
    messages: tuple[Message, ...] = ()
    used: dict[str, Hazards] | None = None
    inflation: float = 1.0
    plug_in_variance: Floats | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """One estimator's view of a sample: the targets, and the working models that its entry names.

    A `replicate` of the bootstrap needs the estimates alone.
    """

    entry: Estimator
    nuisances: Nuisances
    horizons: Floats
    replicate: bool = False

    @property
    def sample(self) -> Sample:
        """The study's subjects, or a subgroup or resample of them."""
        return self.nuisances.sample

    @property
    def risk_sets(self) -> RiskSets:
        """The risk sets of the event, with one spell per subject."""
        return self.nuisances.risk_sets("event")

    @cached_property
    def turns(self) -> RiskSets:
        """The same over the causes' turns."""
        return self.risk_sets.in_turns()

    def once(self, key: object, compute: Callable[[], Kept]) -> Kept:
        """A value that depends on the targets, shared by the estimators that ask under this key."""
        return self.nuisances.once((key, self.horizons.tobytes()), compute)

    @cached_property
    def functionals(self) -> Floats:
        """The weights that turn a curve over the sample's turns into the targets. Shape (J, turns)."""
        return self.once("functionals", lambda: self.functionals_on(self.sample))

    def functionals_on(self, sample: Sample) -> Floats:
        """`functionals` for the grid of another sample."""
        return sample.grid.targets(self.horizons, sample.n_causes)

    @property
    def event(self) -> Hazards:
        """The estimator's model of the event."""
        assert self.entry.event is not None
        return self.nuisances.hazards(
            "event", self.entry.event, time_varying="event" in self.entry.time_varying
        )

    @property
    def censoring(self) -> Censoring:
        """The estimator's model of censoring."""
        default = self.entry.censoring
        assert default is not None
        if self.sample.history is not None:
            default = self.entry.time_varying_censoring or default
        return self.nuisances.censoring(
            default, time_varying="censoring" in self.entry.time_varying, dropout_only=self.entry.dropout_only
        )

    @property
    def treatment(self) -> PropensityModel:
        """The estimator's model of the propensity score."""
        assert self.entry.treatment is not None
        return self.nuisances.treatment_model(self.entry.treatment)

    @cached_property
    def arm_weights(self) -> Floats:
        """Each subject's weight within the arm: inverse to its probability if modelled, else equal."""
        if self.entry.treatment is not None:
            return self.treatment.weights(self.sample)
        return normalised_within_arms(self.sample, self.sample.weight)

    @cached_property
    def small_sample_factor(self) -> float:
        """sqrt(n / (n - q)) for the q covariate terms of the event and treatment models.

        Fitted residuals are too small, and chance imbalances cost precision, each by about one degree of
        freedom per term. Cross-fitted residuals already show both, and the variance under
        stratified randomisation allows for the strata's own terms.
        """
        roles: tuple[Role, ...] = ("event", "treatment")
        if self.sample.stratum is None:
            terms = sum(len(self.sample.designs[role].names) for role in roles)
        else:
            terms = sum(free_terms(self.sample, [role]).shape[1] for role in roles)
        n = self.sample.observed.sum()
        return 1.0 if self.event.fold is not None else float(np.sqrt(n / max(n - terms, n / 2)))

    def own_blocks(self) -> Iterator[tuple[int, Ints]]:
        """Each arm with its own subjects, a block at a time."""
        for arm, members in enumerate(self.sample.members):
            for rows in blocks(members, self.sample.n_turns):
                yield arm, rows

    def sum_over_arms(self, curves_of: Callable[[int, Ints], Floats]) -> tuple[Floats, Floats]:
        """From one curve per subject: its targets (subjects, J), and each arm's weighted sum of curves."""
        targets = np.zeros((self.sample.n, len(self.functionals)))
        sums = np.zeros((self.sample.n_arms, self.sample.n_turns))
        for arm, rows in self.own_blocks():
            curves = curves_of(arm, rows)
            targets[rows] = curves @ self.functionals.T
            sums[arm] += self.arm_weights[rows] @ curves
        return targets, sums

    def from_curves(self, curves: Floats, influence: Floats | None = None, **extras: Any) -> Values:
        """The answer that each arm's curve over the sample's turns gives."""
        curve = self.sample.grid.times, event_free(curves, self.sample.n_causes)
        return Values(targets_of(curves, self.functionals), influence, curve, **extras)


def targets_of(curves: Floats, functionals: Floats) -> Floats:
    """The targets, shape (arms, J). Unlike a matrix product's, their last digits do not depend on J."""
    return np.einsum("ak,jk->aj", curves, functionals)


def normalised_within_arms(sample: Sample, weight: Floats) -> Floats:
    """The weights scaled to a sum of 1 in each arm."""
    totals = np.array([weight[rows].sum() for rows in sample.members] + [1.0])
    return weight / totals[sample.arm]


def in_own_arm(sample: Sample, contributions: Floats) -> Floats:
    """Influence values (subjects, arms, J) from each subject's contribution to the own arm."""
    influence = np.zeros((sample.n, sample.n_arms, contributions.shape[1]))
    for arm, rows in enumerate(sample.members):
        influence[rows, arm] = contributions[rows]
    return influence


def mean_influence(sample: Sample, weight: Floats, targets: Floats, means: Floats) -> Floats:
    """The influence values of each arm's weighted mean of `targets`, for weights that sum to 1 per arm."""
    return in_own_arm(sample, weight[:, None] * (targets - means[sample.arm]))
