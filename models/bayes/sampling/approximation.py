"""A posterior's mode and curvature, and the coordinates in which they make it nearly standard normal.

They steer the sampler only. A poor approximation costs time, and does not change what is sampled.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.support.arrays import Floats

# From a point to the log density and its gradient.
Density = Callable[[Floats], tuple[float, Floats]]
# From a centre and a root to the density as a function of the position.
Kernel = Callable[[Floats, Floats], Density]

NEWTON_STEPS = 30
HALVINGS = 30
# Newton's method stops when the mode is about this many squared SDs away.
NEAR = 0.1
NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class NormalApproximation:
    """A point is centre + position, with the leading part of the position times the square `root`.

    reach: how far from 0 each coordinate of a chain's first position may lie.
    """

    centre: Floats
    root: Floats
    reach: Floats

    @classmethod
    def of(cls, kernel: Kernel, guess: Floats, dense: int, reach: Floats) -> "NormalApproximation":
        """By Newton's method in the first `dense` coordinates. The others stay at the guess."""
        density, point = point_density(kernel, len(guess)), guess.copy()
        height, slope = density(point)
        for _ in range(NEWTON_STEPS):
            root = _inverse_root(_curvature(density, point, slope, dense))
            standard = root @ slope[:dense]
            if standard @ standard < NEAR:
                break
            step = np.append(standard @ root, np.zeros(len(point) - dense))
            for _ in range(HALVINGS):
                new_height, new_slope = density(point + step)
                if new_height > height:
                    point, height, slope = point + step, new_height, new_slope
                    break
                step /= 2
            else:
                break
        return cls(point, root, reach)

    def points(self, positions: Floats) -> Floats:
        """The point of each row of positions."""
        dense = len(self.root)
        return self.centre + np.column_stack([positions[:, :dense] @ self.root, positions[:, dense:]])

    def start(self, seed: int | None) -> Floats:
        """A chain's first position. Chains start further apart than draws lie, so that R-hat can tell."""
        return np.random.default_rng(seed).uniform(-self.reach, self.reach)


def point_density(kernel: Kernel, size: int) -> Density:
    """The kernel as a function of the point itself."""
    return kernel(np.zeros(size), np.zeros((0, 0)))


def _curvature(density: Density, point: Floats, slope: Floats, dense: int) -> Floats:
    """Minus the Hessian, by differences of the gradient."""
    nudged = np.array([density(point + NUDGE * axis)[1][:dense] for axis in np.eye(dense, len(point))])
    curvature = (slope[:dense] - nudged) / NUDGE
    return (curvature + curvature.T) / 2


def _inverse_root(curvature: Floats) -> Floats:
    """R such that R'R is the inverse. Of all such it turns the axes least, which suits a diagonal tuning."""
    unit = np.abs(np.diag(curvature)) ** -0.5
    values, vectors = np.linalg.eigh(curvature * np.outer(unit, unit))
    # A prior on the difference can bend the density upwards, away from the mode.
    values = np.maximum(np.abs(values), 1e-12)
    return np.ascontiguousarray((vectors / np.sqrt(values)) @ vectors.T * unit)
