"""Lan and DeMets' alpha spending, for looks with any correlation. Every test is one-sided."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rmst.analyses.interim.interim_options import StoppingRule
from bayes_rmst.models.support.arrays import Floats

# A look that may spend less than this has no boundary, as 1 minus its level would round to 1.
LEAST_ALPHA = 1e-14
# A Korobov lattice. Its generator had the least worst-case error in a search over ten dimensions.
LATTICE_POINTS, LATTICE_GENERATOR = 8191, 3788
LEAST_EIGENVALUE = 1e-9


def alpha_spent(rule: StoppingRule, information: float) -> float:
    """The type I error that may have been spent at the information t.

    O'Brien-Fleming: 2 - 2 Phi(z_{alpha/2} / sqrt(t)). Pocock: alpha log(1 + (e - 1) t).
    """
    if information >= 1:
        return rule.alpha
    if rule.spending == "pocock":
        return rule.alpha * math.log1p((math.e - 1) * information)
    return float(2 * ndtr(ndtri(rule.alpha / 2) / math.sqrt(information)))


def next_boundary(earlier: Sequence[float], correlation: Floats, spend: float) -> float:
    """The c with P(Z_1 < c_1, ..., Z_{k-1} < c_{k-1}, Z_k >= c) = `spend`; infinite if that is nothing."""
    if spend < LEAST_ALPHA:
        return math.inf
    # The chance lies between that of Z_k >= c alone, and that less all that the earlier looks could take.
    highest = float(-ndtri(spend))
    lowest = float(-ndtri(min(spend + ndtr(-np.array(earlier)).sum(), 0.999)))
    if highest - lowest < 1e-7:
        return highest
    from scipy.optimize import brentq  # slow to import, and a single look has no use for it

    def excess(boundary: float) -> float:
        return first_crossing([*earlier, boundary], correlation) / spend - 1

    return float(brentq(excess, lowest - 0.05, highest + 0.05, xtol=1e-8))


def spending_boundaries(rule: StoppingRule, information: Sequence[float], correlation: Floats) -> Floats:
    """The boundary of each look, where all are known in advance."""
    boundaries: list[float] = []
    spent = np.maximum.accumulate([alpha_spent(rule, each) for each in information])
    for k, spend in enumerate(np.diff(spent, prepend=0.0), 1):
        boundaries.append(next_boundary(boundaries, correlation[:k, :k], spend))
    return np.array(boundaries)


def stopping_chances(boundaries: Floats, correlation: Floats, means: Floats) -> Floats:
    """The chance that each look is the first to cross, if the Z have these means."""
    distance = boundaries - means
    return np.array([first_crossing(distance[:k], correlation[:k, :k]) for k in range(1, len(means) + 1)])


def first_crossing(boundaries: Sequence[float] | Floats, correlation: Floats) -> float:
    """P(Z_1 < c_1, ..., Z_{k-1} < c_{k-1}, Z_k >= c_k) for standard normal Z, by Genz's (1992) method.

    Z_k is taken first, so that a tiny chance has as many correct digits as a large one. SciPy's routine draws
    random points and bounds only the absolute error; a boundary must be the same in every run.
    """
    limits = np.array(boundaries, dtype=float)[::-1]
    if limits[0] == np.inf:
        return 0.0
    binding = np.flatnonzero(limits < np.inf)
    limits, root = limits[binding], _cholesky(correlation[::-1, ::-1][np.ix_(binding, binding)])
    limits[0], root[1:, 0] = -limits[0], -root[1:, 0]  # -Z_k <= -c_k
    points, weights = _lattice(len(limits) - 1)
    normals = np.empty_like(points)
    inside = chance = ndtr(limits[0])
    for k in range(1, len(limits)):
        normals[k - 1] = ndtri(np.maximum(points[k - 1] * inside, 1e-300))
        inside = ndtr((limits[k] - root[k, :k] @ normals[:k]) / root[k, k])
        chance = chance * inside
    return float(np.sum(weights * chance))


def _cholesky(correlation: Floats) -> Floats:
    """The lower root. Looks with the same data make the matrix singular, or by chance indefinite."""
    values, vectors = np.linalg.eigh(correlation)
    definite = (vectors * np.maximum(values, LEAST_EIGENVALUE)) @ vectors.T
    scale = np.sqrt(np.diag(definite))
    return np.linalg.cholesky(definite / np.outer(scale, scale))


@cache
def _lattice(dimensions: int) -> tuple[Floats, Floats]:
    """Points in the unit cube, shape (dimensions, points), and their weights.

    A lattice rule needs a periodic integrand. The first dimensions, which matter most, are made smooth at
    their ends by a sine transform; the others are folded.
    """
    steps = np.array([pow(LATTICE_GENERATOR, j, LATTICE_POINTS) for j in range(dimensions)], dtype=int)
    uniform = (np.outer(steps, np.arange(LATTICE_POINTS)) % LATTICE_POINTS + 0.25) / LATTICE_POINTS
    points, angles = np.abs(2 * uniform - 1), 2 * np.pi * uniform[:3]
    points[:3] = uniform[:3] - np.sin(angles) / (2 * np.pi)
    weights = np.prod(1 - np.cos(angles), axis=0)
    return np.minimum(points, 1 - 1e-15), weights / weights.sum()
