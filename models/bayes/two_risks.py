"""Sums over subjects who enter only through two relative risks, so that a few nodes of each stand for all."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from bayes_rmst.models.support.arrays import Floats, ratio

# Risks that need more are summed subject by subject.
MOST_NODES = 80


@dataclass(frozen=True, eq=False)
class RiskScale:
    """Chebyshev interpolation in log(risk + shift), over its range in each draw.

    position: each subject's place in that range, from -1 to 1; shape (draws, subjects).
    """

    position: Floats
    centre: Floats
    reach: Floats
    shift: Floats | float
    count: int

    @classmethod
    def of(cls, risks: Floats, tolerance: float, shift: Floats | float = 0.0) -> "RiskScale":
        """For risks of shape (subjects, draws), and about that error in one subject's survival.

        A shift spares nodes among the small risks. It may be up to 1 / the baseline's cumulative intensity.
        """
        position = np.ascontiguousarray((risks + shift).T)
        np.log(position, out=position)
        lowest, highest = position.min(axis=1), position.max(axis=1)
        centre, reach = (highest + lowest) / 2, (highest - lowest) / 2
        position -= centre[:, None]
        position *= ratio(np.ones_like(reach), reach)[:, None]
        # exp(-exp(u)) is bounded within pi / 2 of the real line, which sets the rate of convergence.
        count = np.ceil(-np.log(tolerance) / np.arcsinh(np.pi / 2 / reach.max())) + 1 if reach.any() else 1
        return cls(position, centre, reach, shift, int(count))

    @property
    def nodes(self) -> Floats:
        """The risks at the nodes, shape (nodes, draws)."""
        return np.exp(self.centre + np.outer(chebpts1(self.count), self.reach)) - self.shift

    @property
    def to_nodes(self) -> Floats:
        """The matrix that turns sums of the polynomials into weights on the nodes."""
        return np.linalg.inv(chebvander(chebpts1(self.count), self.count - 1)).T


def node_weights(first: RiskScale, second: RiskScale, weights: Floats, *, pruned: bool = False) -> Floats:
    """Weights of shape (subjects, draws), moved to the pairs of nodes; shape (draws, nodes, nodes).

    A smooth function's coefficients fall with both degrees together. `pruned` leaves out the half of them
    that are below the tolerance for that reason.
    """
    from bayes_rmst.models.bayes.kernels import chebyshev_sums  # Numba is slow to import

    needed = np.full(first.count, second.count)
    if pruned:
        needed -= np.arange(first.count) * second.count // first.count
    sums = chebyshev_sums(first.position, second.position, np.ascontiguousarray(weights.T), needed)
    return first.to_nodes @ sums @ second.to_nodes.T
