"""One hazard model of one study: its terms, and what they are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_rmst.models.bayes.bayes_options import ModelOptions
from bayes_rmst.models.bayes.difference import DifferencePrior
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.outcomes import Controls, features_of, intercept_codes, outcomes_of
from bayes_rmst.models.bayes.rows import LikelihoodRows
from bayes_rmst.models.bayes.terms import Terms, build_terms
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints

if TYPE_CHECKING:
    import pymc as pm


@dataclass(frozen=True, eq=False)
class BayesHazardModel:
    """The event or the censoring model, ready to be sampled.

    outcomes: the spells that it is fitted to. Their arms are the groups of `Terms`.
    features: the covariates of every row of the sample, also those of an external population.
    difference: the prior on the RMST differences, if one is stated.
    label: what it is the model of, if there are others of its process. Each label has its own random draws.
    shown_as: its name for the user, if the label would mislead.
    """

    sample: Sample
    process: Process
    terms: Terms
    outcomes: RiskSets
    difference: DifferencePrior | None = None
    label: str | None = None
    shown_as: str | None = None

    @classmethod
    def build(
        cls,
        sample: Sample,
        process: Process,
        options: ModelOptions,
        *,
        subgroups: Sequence[str] = (),
        controls: Controls | None = None,
    ) -> "BayesHazardModel":
        outcomes = outcomes_of(sample, process, controls)
        terms = build_terms(sample, outcomes, process, options, subgroups)
        stated = process == "event" and options.priors.difference_sd is not None
        difference = DifferencePrior.stated(sample, terms, options.priors) if stated else None
        return cls(sample, process, terms, outcomes, difference)

    @classmethod
    def of_causes(
        cls, sample: Sample, options: ModelOptions, subgroups: Sequence[str] = ()
    ) -> tuple["BayesHazardModel", ...]:
        """A model for each of the competing causes, with its own crude rate, knots and slopes."""
        return tuple(
            cls(
                sample,
                "event",
                build_terms(sample, own, "event", options, subgroups),
                own,
                label=f"cause {position + 1}",  # so that renaming a cause changes no draw
                shown_as=f"model of cause {sample.causes[position]!r}",
            )
            for position, own in enumerate(outcomes_of(sample, "event").by_cause())
        )

    @cached_property
    def features(self) -> Floats:
        return features_of(self.sample, self.process)

    @cached_property
    def cluster(self) -> Ints:
        """The cluster of each of the `outcomes`, or -1 where it has no random intercept."""
        return intercept_codes(self.sample, self.outcomes)

    @property
    def has_no_dropouts(self) -> bool:
        """Nobody dropped out, so the censoring hazard is 0 whatever the coefficients."""
        return not self.terms.crude.any()

    def with_outcomes_of(self, trial: Sample) -> "BayesHazardModel":
        """The same terms and priors, to be fitted to another trial of the same subjects."""
        return replace(self, outcomes=outcomes_of(trial, self.process))

    @property
    def prior_mean(self) -> Floats:
        """The prior mean of each coefficient."""
        return self.terms.mean

    @property
    def random_terms(self) -> Ints:
        """The random terms of each of the `outcomes`, as `LikelihoodRows` has them."""
        return self.terms.random_terms(self.cluster, self.outcomes.arm)

    def rows(self) -> LikelihoodRows:
        """What the likelihood is summed over."""
        return LikelihoodRows.of(self.outcomes, self.terms.period, self.random_terms)

    def pymc(self, subject_ids: np.ndarray | None = None) -> "pm.Model":
        """The model in PyMC, with its data. `subject_ids` labels the rows of the sample."""
        rows, own = self.rows(), np.flatnonzero(self.sample.observed)
        subjects = (own if subject_ids is None else subject_ids[own]).tolist()
        if historical := len(rows.weight) - len(own):
            subjects = [*map(str, subjects), *(f"historical {i}" for i in range(historical))]
        # PyMC is slow to import, and the default sampler does without it.
        return quiet_import("bayes_rmst.models.bayes.graph").build_graph(
            self.terms,
            rows,
            self.difference,
            prior_mean=self.prior_mean,
            information=self.information,
            arms=self.sample.arms,
            subjects=subjects,
        )

    @cached_property
    def curvature(self) -> Floats:
        """Roughly the likelihood's information on the coefficients before those of the clusters."""
        terms, outcomes = self.terms, self.outcomes
        failed = np.flatnonzero(outcomes.happened)
        at = outcomes.survives_until[failed]
        times = np.zeros((len(failed), terms.times.stop))
        for group, time_map in enumerate(terms.time_map):
            own = outcomes.arm[failed] == group
            times[own] = terms.basis[at[own]] @ time_map
        scores = np.column_stack([times, self._design(failed, terms.period[at])])
        return scores.T @ (outcomes.weight[failed, None] * scores)

    @cached_property
    def information(self) -> Floats:
        """Roughly what the data say of each coefficient, the others unknown. It steers the sampler only."""
        terms, outcomes = self.terms, self.outcomes
        prior = terms.prior_sd(np.log(terms.scale_median))[: terms.slopes.stop] ** -2
        marginal = 1 / np.diag(np.linalg.inv(self.curvature + np.diag(prior))) - prior
        expected = outcomes.weight * np.append(0.0, np.cumsum(terms.crude))[outcomes.exit + 1]
        random = np.zeros(len(terms.names) + 1)
        np.add.at(random, self.random_terms, expected[:, None])
        return np.maximum(np.concatenate([marginal, random[terms.slopes.stop : -1]]), 0.0)

    def _design(self, subject: Ints, period: Ints) -> Floats:
        slope_map, outcomes = self.terms.slope_map, self.outcomes
        design = np.zeros((len(subject), slope_map.shape[-1]))
        for g, p in np.ndindex(slope_map.shape[:2]):
            own = (outcomes.arm[subject] == g) & (period == p)
            design[own] = outcomes.x[subject[own]] @ slope_map[g, p]
        return design
