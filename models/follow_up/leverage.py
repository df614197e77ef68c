"""What few units and many terms do to a sandwich variance: how far it falls short, and how unsteady it is.

Both follow from the design alone, through a linear working model with independent errors of one variance
(Bell and McCaffrey 2002). Each arm's estimate is then a weighted sum of its outcomes, and the residuals lack
whatever the fitted terms absorb.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.follow_up.units import Units, design_deviations
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio, sum_by

# An arm of independent subjects with more degrees of freedom has a variance that is as good as known.
MOST_DF = 120
# With this many units for each term, the terms cost nothing.
UNITS_PER_FREE_TERM = 100
# A factor on a variance is passed over up to this size, so that ordinary trials keep their usual intervals.
TOLERATED, TOLERATED_WITH_CLUSTERS = 1.15, 1.02
LARGEST_FACTOR = 9.0


@dataclass(frozen=True, eq=False)
class Leverage:
    """Per cell, which is one arm of one group of subjects, what the sandwich variance of its estimate needs.

    Attributes:
        mean_factor: The factor that makes up for the fitted mean: G / (G - 1) for G equal clusters.
        terms_factor: The further factor that makes up for the fitted terms.
        unsteadiness: Shape (cells, cells). If the cells contribute the variances v, the estimate of their sum
            has the variance 2 v' U v, and so (sum of v)^2 / (v' U v) degrees of freedom (Satterthwaite).
    """

    mean_factor: Floats
    terms_factor: Floats
    unsteadiness: Floats

    @classmethod
    def of(
        cls,
        sample: Sample,
        roles: Sequence[Role] = (),
        *,
        pooled: bool = False,
        groups: Sequence[Bools] | None = None,
    ) -> "Leverage":
        """The leverage in a sample.

        Args:
            sample: The subjects and the design.
            roles: The models whose terms adjust the comparison of the arms.
            pooled: The arms share their slopes.
            groups: The subjects of each group that is analysed on its own. By default everybody.
        """
        units, x = Units.of(sample), free_terms(sample, roles)
        unit = units.independent[units.of_subject]
        mean_factors, terms_factors, loadings = [], [], []
        for group in [np.ones(sample.n, bool)] if groups is None else groups:
            for members in sample.members:
                rows = members[group[members]]
                for_mean, for_terms = _mean_factor(sample, rows), 1.0
                if len(np.unique(unit[rows])) < UNITS_PER_FREE_TERM * x.shape[1]:
                    for_terms = _terms_factor(sample, x, group, rows, pooled)
                # Each unit's share of the cell's variance, raised for the degrees of freedom that were used.
                share = sample.weight[rows] ** 2 / np.square(sample.weight[rows]).sum()
                used = np.maximum(for_mean, _lost_to_strata(units, rows)) * for_terms
                loading = np.bincount(unit[rows], share * np.sqrt(used), unit.max() + 1)
                if not is_clustered(sample) and loading @ loading < 1 / (MOST_DF + 0.5):
                    for_mean, loading = 1.0, np.zeros_like(loading)
                mean_factors.append(for_mean)
                terms_factors.append(for_terms)
                loadings.append(loading)
        return cls(np.array(mean_factors), np.array(terms_factors), np.inner(loadings, loadings))

    def degrees_of_freedom(self, variances: Floats) -> Floats:
        """Those of a sum to which the cells contribute these variances, along the first axis."""
        return satterthwaite(self.unsteadiness, variances)


def satterthwaite(unsteadiness: Floats, variances: Floats) -> Floats:
    """(sum of v)^2 / (v' U v), as a whole number from 1 to infinity. The first axis of v is the cells'."""
    shares = ratio(variances, variances.sum(axis=0))
    with np.errstate(divide="ignore"):
        return np.maximum(np.round(1 / (shares * np.tensordot(unsteadiness, shares, 1)).sum(axis=0)), 1.0)


def is_clustered(sample: Sample) -> bool:
    """Whether some cluster holds more than one subject."""
    return sample.cluster is not None and bool(sample.cluster.max() + 1 < sample.observed.sum())


def beyond_tolerance(factor: Floats | float, tolerated: float = TOLERATED) -> Floats:
    """A factor on a variance: 1 up to `tolerated`, itself from that squared on, and continuous between."""
    return np.clip(np.square(factor / tolerated), 1.0, np.maximum(factor, 1.0))


def free_terms(sample: Sample, roles: Sequence[Role]) -> Floats:
    """A basis of the models' terms, less what is constant within the blocks in which arms are compared.

    Such blocks are the credited strata, and clusters that hold several arms. A term for a block takes
    nothing from the comparison within it. Shape (subjects, terms).
    """
    designs = {id(sample.designs[role]): sample.designs[role].matrix for role in roles}
    x = np.column_stack([np.zeros((sample.n, 0)), *designs.values()])
    if not x.shape[1]:
        return x
    spans_arms = not sample.clusters_share(sample.arm)
    if sample.stratum is not None:
        units = Units.of(sample, clustered=not spans_arms)
        credited = (units.replicated | units.matched)[sample.stratum] & sample.observed
        x = _centred_within(x, np.where(credited, sample.stratum + 1, 0))
    if sample.cluster is not None and spans_arms:
        x = _centred_within(x, sample.cluster + 1)
    squares, directions = np.linalg.eigh(x.T @ x / sample.n)
    return x @ directions[:, squares > 1e-10]


def _centred_within(x: Floats, codes: Ints) -> Floats:
    sizes = np.bincount(codes)
    return x - ratio(sum_by(codes, x, len(sizes)), sizes[:, None])[codes]


def _terms_factor(sample: Sample, x: Floats, group: Bools, rows: Ints, pooled: bool) -> float:
    """The factor for the terms x, in the cell of these rows of a group."""
    weight = sample.weight[rows] / sample.weight[rows].sum()
    # The slopes are fitted about the arms' own means, in this arm or in all.
    fitted = np.flatnonzero(group & sample.observed) if pooled else rows
    arm, mass = sample.arm[fitted], sample.weight[fitted, None]
    means = ratio(sum_by(arm, x[fitted] * mass, sample.n_arms), sum_by(arm, mass, sample.n_arms))
    basis, lengths, directions = np.linalg.svd((x[fitted] - means[arm]) * np.sqrt(mass), full_matrices=False)
    kept = lengths > 1e-6 * np.sqrt(mass.sum())
    basis = basis[np.isin(fitted, rows)][:, kept]
    # Regression moves the weights, so that the arm's mean of x becomes the target population's.
    gap = np.average(x[group], axis=0, weights=sample.target[group]) - weight @ x[rows]
    moved = weight + np.sqrt(sample.weight[rows]) * (basis @ (directions[kept] @ gap / lengths[kept]))
    with_terms = _shortfall(sample, rows, moved, np.column_stack([np.sqrt(weight), basis]))
    lost = 1 - _mean_factor(sample, rows) / with_terms
    if is_clustered(sample):
        return float(beyond_tolerance(1 / (1 - lost), TOLERATED_WITH_CLUSTERS))
    # The slopes' noise is in every subject's predictions, which gives back the arm's share of the loss. A few
    # clusters do that too unsteadily to count on.
    lost *= 1 - len(rows) / (group & sample.observed).sum()
    return float(beyond_tolerance(1 / (1 - lost)))


def _mean_factor(sample: Sample, rows: Ints) -> float:
    """The factor for the mean of these rows."""
    weight = sample.weight[rows] / sample.weight[rows].sum()
    return _shortfall(sample, rows, weight, np.sqrt(weight)[:, None])


def _shortfall(sample: Sample, rows: Ints, weight: Floats, basis: Floats) -> float:
    """The variance of a weighted sum over the mean of its sandwich, once an orthonormal basis is fitted."""
    absorbed = np.zeros((sample.n, basis.shape[1]))
    absorbed[rows] = weight[:, None] * basis
    lost = np.square(design_deviations(sample, absorbed)).sum() / (weight @ weight)
    return 1 / max(1 - float(lost), 1 / LARGEST_FACTOR)


def _lost_to_strata(units: Units, rows: Ints) -> Floats:
    """n / (n - 1) for each subject whose deviation is taken from the mean of a stratum's n units; else 1."""
    if units.stratum is None or units.arm is None:
        return np.ones(len(rows))
    stratum, arm = units.stratum[units.of_subject[rows]], units.arm[units.of_subject[rows]]
    sizes = units.cell_sizes[stratum, arm]
    return np.where(units.replicated[stratum], ratio(sizes, sizes - 1), 1.0)
