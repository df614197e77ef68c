"""From subjects' influence values to deviations whose cross-products are the covariance under the design."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio, sum_by


@dataclass(frozen=True, eq=False)
class Units:
    """What was sampled independently: subjects or clusters. An external population's rows are left aside.

    of_subject: each observed subject's unit. arm, stratum: each unit's, where it has just one.
    """

    of_subject: Ints
    count: int
    arm: Ints | None
    stratum: Ints | None

    @classmethod
    def of(cls, sample: Sample, *, clustered: bool = True) -> "Units":
        """The sample's clusters or, without them or unless `clustered`, its subjects."""
        own = sample.observed
        clustered = clustered and sample.cluster is not None
        codes = sample.cluster[own] if clustered and sample.cluster is not None else np.arange(own.sum())
        _, leader, unit = np.unique(codes, return_index=True, return_inverse=True)
        if sample.stratum is None or (clustered and not sample.clusters_share(sample.arm)):
            return cls(unit, len(leader), None, None)
        return cls(unit, len(leader), sample.arm[own][leader], sample.stratum[own][leader])

    def cell_sizes(self, n_arms: int) -> Ints:
        """The number of units per stratum and arm."""
        assert self.stratum is not None
        assert self.arm is not None
        return np.bincount(
            self.stratum * n_arms + self.arm, minlength=(self.stratum.max() + 1) * n_arms
        ).reshape(-1, n_arms)


def large_enough(cell_sizes: Ints) -> Bools:
    """The strata whose balance can be credited: those with a variance within every arm."""
    return cell_sizes.min(axis=1) >= 2


def degrees_of_freedom(sample: Sample) -> float:
    """The clusters less the means that they must estimate; infinite if every subject stands alone."""
    count = sample.n if sample.cluster is None else sample.cluster.max() + 1
    if count >= sample.observed.sum():
        return np.inf
    return float(count - (sample.n_arms if sample.clusters_share(sample.arm) else 1))


def design_deviations(sample: Sample, influence: Floats) -> Floats:
    """Influence values summed within clusters, less the imbalance that stratified randomisation rules out."""
    if sample.cluster is None and sample.stratum is None:
        return influence
    own, units = influence[sample.observed], Units.of(sample)
    if sample.stratum is not None and units.stratum is None:
        # The arms were balanced by subject, not by cluster.
        own = _balanced(own, Units.of(sample, clustered=False), sample.n_arms)
    own = sum_by(units.of_subject, own, units.count)
    if units.stratum is not None:
        own = _balanced(own, units, sample.n_arms)
    return np.concatenate([own, influence[~sample.observed]])


def _balanced(influence: Floats, units: Units, n_arms: int) -> Floats:
    """Put each stratum's mean in place of its arms' means.

    That takes from the variance, per stratum, the variance of E[phi | arm, stratum] over the arms. For two
    arms this is E[(A - pi) phi | stratum]^2 / (pi (1 - pi)). What is left within the arms is scaled up for
    the degrees of freedom that their means used, which matters in small strata.
    """
    assert units.stratum is not None
    assert units.arm is not None
    flat, sizes = influence.reshape(len(influence), -1), units.cell_sizes(n_arms)
    cell, totals = units.stratum * n_arms + units.arm, sizes.sum(axis=1)
    cell_means = ratio(sum_by(cell, flat, sizes.size), sizes.reshape(-1, 1))
    stratum_means = ratio(sum_by(units.stratum, flat, len(sizes)), totals[:, None])
    gain = np.sqrt(np.maximum(totals - 1, 0) / np.maximum(totals - n_arms, 1))
    balanced = stratum_means[units.stratum] + (flat - cell_means[cell]) * gain[units.stratum, None]
    return np.where(large_enough(sizes)[units.stratum, None], balanced, flat).reshape(influence.shape)
