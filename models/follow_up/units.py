"""The units that were randomised, and the variance that clusters and strata give to a sum over subjects."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio, sum_by

# A matched set has at most this many units for each arm of the study.
LARGEST_MATCHED_SET = 6


@dataclass(frozen=True, eq=False)
class Units:
    """What was randomised: subjects or clusters. An external population's rows are left aside.

    A stratum is `replicated`, `matched` or neither. The balance of the last kind is not credited.

    Attributes:
        of_subject: Each observed subject's unit.
        count: The number of units.
        n_arms: The number of arms.
        arm: Each unit's arm, if units were randomised within strata.
        stratum: Likewise, each unit's stratum.
    """

    of_subject: Ints
    count: int
    n_arms: int
    arm: Ints | None = None
    stratum: Ints | None = None

    @classmethod
    def of(cls, sample: Sample, *, clustered: bool = True) -> "Units":
        """The sample's clusters or, without them or unless `clustered`, its subjects."""
        own = sample.observed
        clustered = clustered and sample.cluster is not None
        codes = sample.cluster[own] if clustered and sample.cluster is not None else np.arange(own.sum())
        _, leader, unit = np.unique(codes, return_index=True, return_inverse=True)
        if sample.stratum is None or (clustered and not sample.clusters_share(sample.arm)):
            return cls(unit, len(leader), sample.n_arms)
        return cls(unit, len(leader), sample.n_arms, sample.arm[own][leader], sample.stratum[own][leader])

    @cached_property
    def cell_sizes(self) -> Ints:
        """The number of units per stratum and arm."""
        assert self.stratum is not None
        assert self.arm is not None
        cells = (self.stratum.max() + 1) * self.n_arms
        return np.bincount(self.stratum * self.n_arms + self.arm, minlength=cells).reshape(-1, self.n_arms)

    @cached_property
    def replicated(self) -> Bools:
        """The strata with at least two units, and so a variance, in every arm."""
        return self.cell_sizes.min(axis=1) >= 2

    @cached_property
    def matched(self) -> Bools:
        """The small strata with every arm, and just one unit in some: matched pairs and sets.

        Their contrasts vary only from one stratum to the next, so each counts as a single unit.
        """
        sizes = self.cell_sizes
        return (sizes.min(axis=1) == 1) & (sizes.sum(axis=1) <= LARGEST_MATCHED_SET * self.n_arms)

    @cached_property
    def independent(self) -> Ints:
        """A code from 0 for each unit, which those of a matched set share."""
        if self.stratum is None or not self.matched.any():
            return np.arange(self.count)
        codes = np.where(self.matched[self.stratum], self.count + self.stratum, np.arange(self.count))
        return np.unique(codes, return_inverse=True)[1]

    @cached_property
    def cell_gain(self) -> Floats:
        """n (N - 1) / ((n - 1) N) per stratum and arm, for n of the stratum's N units; 1 where n < 2.

        Squares about a cell's mean fall short by (n - 1) / n. The stratum's mean holds 1 / N of the variance.
        """
        sizes, totals = self.cell_sizes, self.cell_sizes.sum(axis=1, keepdims=True)
        return np.where(sizes >= 2, ratio(sizes * (totals - 1), (sizes - 1) * totals), 1.0)


def design_deviations(sample: Sample, influence: Floats) -> Floats:
    """Rows whose cross-products are the covariance, under the design, of the sums of influence values.

    They are summed within clusters and matched sets, less the imbalance that strata rule out.
    """
    if sample.cluster is None and sample.stratum is None:
        return influence
    own, units = influence[sample.observed], Units.of(sample)
    if sample.stratum is not None and units.stratum is None:
        # The arms were balanced by subject, not by cluster.
        own = _balanced(own, Units.of(sample, clustered=False))
    own = sum_by(units.of_subject, own, units.count)
    if units.stratum is not None:
        own = sum_by(units.independent, _balanced(own, units), units.independent.max() + 1)
    return np.concatenate([own, influence[~sample.observed]])


def _balanced(influence: Floats, units: Units) -> Floats:
    """Put each replicated stratum's mean in place of its arms' means.

    That takes from the variance, per stratum, the variance of E[phi | arm, stratum] over the arms. For two
    arms this is E[(A - pi) phi | stratum]^2 / (pi (1 - pi)).
    """
    assert units.stratum is not None
    assert units.arm is not None
    flat, sizes = influence.reshape(len(influence), -1), units.cell_sizes
    cell = units.stratum * units.n_arms + units.arm
    cell_means = ratio(sum_by(cell, flat, sizes.size), sizes.reshape(-1, 1))
    stratum_means = ratio(sum_by(units.stratum, flat, len(sizes)), sizes.sum(axis=1, keepdims=True))
    within = (flat - cell_means[cell]) * np.sqrt(units.cell_gain).reshape(-1, 1)[cell]
    balanced = stratum_means[units.stratum] + within
    return np.where(units.replicated[units.stratum, None], balanced, flat).reshape(influence.shape)
