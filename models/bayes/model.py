"""One hazard model of one study, and the arrays that its PyMC graph takes as data."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bayes_rmst.models.bayes.bayes_options import ModelOptions
from bayes_rmst.models.bayes.difference import DifferencePrior
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.outcomes import Controls, features_of, intercept_codes, outcomes_of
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
    """

    sample: Sample
    process: Process
    terms: Terms
    outcomes: RiskSets
    difference: DifferencePrior | None = None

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
        difference = DifferencePrior.matching(sample, terms, options.priors) if stated else None
        return cls(sample, process, terms, outcomes, difference)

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

    def pymc(self) -> "pm.Model":
        """The model in PyMC, with its data."""
        graph = quiet_import("bayes_rmst.models.bayes.graph")
        return graph.build_graph(self.data(), self.terms.names, self.terms.scale_names)

    def data(self) -> dict[str, np.ndarray]:
        """The graph's data. A row is a subject within one period, and a cell is a group at one grid time."""
        terms, outcomes, size = self.terms, self.outcomes, self.sample.grid.size
        subject, period, start, stop, fails = self._rows()
        first_cell = outcomes.arm[subject] * size
        cluster = self.cluster[subject]
        design = self._design(subject, period)
        arrays = {
            "crude": terms.crude,
            "basis": terms.basis.T,
            "time_map": terms.time_map.reshape(-1, terms.times.stop),
            "time_terms": np.arange(terms.times.stop),
            # The index after the last coefficient reads 0. It also stands in for an empty design.
            "design": design if design.shape[1] else np.zeros((len(design), 1)),
            "slope_terms": np.r_[terms.slopes] if design.shape[1] else np.array([len(terms.names)]),
            "cluster_term": np.where(cluster < 0, len(terms.names), terms.slopes.stop + cluster),
            "weight": outcomes.weight[subject],
            "failed_row": np.flatnonzero(fails),
            "failed_cell": (first_cell + stop)[fails],
            "failed_weight": outcomes.weight[subject][fails],
            "log_spread": np.log(terms.spread),
            "loading": terms.loading,
            "log_scale_mean": np.log(terms.scale_median),
            "log_scale_sd": terms.scale_width,
            "information": self.information,
        }
        if terms.link == "cloglog":
            arrays |= {"start_cell": first_cell + start, "stop_cell": first_cell + stop}
        else:
            k = np.arange(size)
            arrays["survived"] = ((start[:, None] <= k) & (k < stop[:, None])).astype(float)
            arrays["membership"] = np.eye(len(terms.time_map))[outcomes.arm[subject]]
        if self.difference is not None:
            arrays |= self.difference.data()
        return {
            name: np.array(array, np.int32 if array.dtype.kind == "i" else np.float64, order="C")
            for name, array in arrays.items()
        }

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
        clusters = np.bincount(self.cluster + 1, expected)[1:]
        return np.maximum(np.concatenate([marginal, clusters]), 0.0)

    def _rows(self) -> tuple[Ints, Ints, Ints, Ints, np.ndarray]:
        """Each row's spell and period, the grid indices that it comes through, and if it then fails."""
        outcomes, periods = self.outcomes, self.terms.period
        edges = np.searchsorted(periods, np.arange(periods.max() + 2))
        spell, period = np.nonzero(
            (outcomes.exit[:, None] >= edges[:-1]) & (outcomes.entry[:, None] < edges[1:])
        )
        start = np.maximum(outcomes.entry[spell], edges[period])
        stop = np.minimum(outcomes.survives_until[spell], edges[period + 1])
        return (
            spell,
            period,
            start,
            stop,
            outcomes.happened[spell] & (outcomes.exit[spell] < edges[period + 1]),
        )

    def _design(self, subject: Ints, period: Ints) -> Floats:
        slope_map, outcomes = self.terms.slope_map, self.outcomes
        design = np.zeros((len(subject), slope_map.shape[-1]))
        for g, p in np.ndindex(slope_map.shape[:2]):
            own = (outcomes.arm[subject] == g) & (period == p)
            design[own] = outcomes.x[subject[own]] @ slope_map[g, p]
        return design
