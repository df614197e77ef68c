"""The time grid, and the weights that turn a survival curve on it into areas and values."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_rmst.models.follow_up.turns import turn_functionals
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, tail_sum

# Times this close, as a share of their size, differ by floating-point rounding alone.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Falls:
    """When a curve falls between the grid times.

    Attributes:
        times: Increasing, from 0. Every grid time is among them.
        positions: From each of them on, how far the curve has come: 2.25 is a quarter of the way from S[2]
            to S[3].
    """

    times: Floats
    positions: Floats


@dataclass(frozen=True, eq=False)
class SavedPlaces:
    """The last grid index at risk of the subjects with these times, where no rule is to change it."""

    time: Floats
    last: Ints


@dataclass(frozen=True, eq=False)
class Grid:
    """The grid times 0 = t[0] < ... < t[K] = tau.

    Curves and hazards have K + 1 entries. S[k] is P(T > t[k]). The event hazard h[k] covers
    (t[k-1], t[k]], and h[0] is time 0 itself. The censoring hazard g[k] acts at t[k] after its events;
    g[K] is 0.

    Attributes:
        times: The grid times.
        exact: Every observed time before tau is one of them, and a curve is a step function.
        step: The width of the intervals, if they are equal by request.
        falls: How a curve runs between the times of a grid that is not exact. Without them it is linear.
        saved_places: Where the subjects lie, if that is settled, as in a saved result.
        first_release: It comes from a result of release 0.1.0, whose posterior keeps that release's rules.
        smooth_share: For a smooth model's curve, the share of the fall up to each grid time that is spread
            evenly over its interval. The rest falls as any other curve on the grid does.
    """

    times: Floats
    exact: bool
    step: float | None = None
    falls: Falls | None = None
    saved_places: SavedPlaces | None = None
    first_release: bool = False
    smooth_share: Floats | None = None

    @classmethod
    def observed(cls, time: Floats, tau: float) -> "Grid":
        """The exact grid: every distinct observed time before tau."""
        return cls(np.unique(np.concatenate([[0.0, tau], time[time < tau]])), exact=True)

    def smoothed(self, share: Floats | float = 1.0) -> "Grid":
        """The same times, for a smooth model's curve: this share of each fall is linear between them."""
        if self.first_release or not np.any(share):
            return self
        return replace(self, smooth_share=np.broadcast_to(share, self.size))

    @property
    def tau(self) -> float:
        """The last grid time."""
        return float(self.times[-1])

    @property
    def size(self) -> int:
        """K + 1, the length of a curve."""
        return len(self.times)

    @property
    def widths(self) -> Floats:
        """t[k] - t[k-1], and 0 for time 0."""
        return np.diff(self.times, prepend=0.0)

    def is_linear_before(self, time: float) -> bool:
        """Whether a curve falls along a line in the interval that holds this time, and not in steps."""
        if self.smooth_share is not None and self.smooth_share[self.ceiling(np.asarray(time))] > 0:
            return True
        return not self.exact and self.falls is None

    def ceiling(self, time: Floats) -> Ints:
        """The index of the first grid time at or after each time; K + 1 past tau."""
        return np.searchsorted(self.times, time * (1 - ROUNDING))

    def floor(self, time: Floats) -> Ints:
        """The index of the last grid time at or before each time."""
        return np.searchsorted(self.times, time * (1 + ROUNDING), side="right") - 1

    def first_after(self, start: Floats) -> Ints:
        """The first index that a row (start, stop] covers; a row that starts at 0 covers time 0."""
        return np.where(start == 0, 0, self.floor(start) + 1)

    def position(self, time: Floats) -> Floats:
        """How far a curve has come by each time, as a grid index with a fraction."""
        linear = np.interp(time, self.times, np.arange(self.size))
        if self.exact:
            own = self.floor(time).astype(float)
        elif self.falls is None:
            own = linear
        else:
            own = self.falls.positions[np.searchsorted(self.falls.times, time * (1 + ROUNDING), "right") - 1]
        if self.smooth_share is None:
            return own
        return own + self.smooth_share[np.ceil(linear).astype(int)] * (linear - own)

    def locate(self, time: Floats, event: Bools) -> Ints:
        """The last index at risk of subjects outside the study, such as historical controls.

        An event counts in its interval. So does a censoring, if half the interval's fall comes before it.
        """
        nearest = self.floor(time) if self.exact else (self.position(time) * (1 + ROUNDING) + 0.5).astype(int)
        return np.minimum(np.where(event, self.ceiling(time), nearest), self.size - 1)

    def area_weights(self, horizon: float) -> Floats:
        """Weights w for which w @ S is the area under the curve on [0, horizon]."""
        if self.smooth_share is not None:
            return self._smooth_area_weights(horizon, self.smooth_share)
        knots = self.times if self.falls is None else self.falls.times
        width = np.diff(knots)
        covered = np.clip(horizon - knots[:-1], 0.0, width)
        if self.exact:
            return np.append(covered, 0.0)
        if self.falls is not None:
            return self._spread(self.falls.positions[:-1], covered)
        right = covered**2 / (2 * width)
        return np.append(covered - right, 0.0) + np.insert(right, 0, 0.0)

    def survival_weights(self, horizon: float) -> Floats:
        """Weights w for which w @ S is the survival at the horizon."""
        return self._spread(self.position(np.array([horizon])), np.ones(1))

    def functionals(self, horizons: Floats) -> Floats:
        """Weights of shape (2, horizons, K + 1): for the RMST, then the survival, at each horizon."""
        return np.array(
            [[self.area_weights(t) for t in horizons], [self.survival_weights(t) for t in horizons]]
        )

    def targets(self, horizons: Floats, causes: int) -> Floats:
        """`functionals` over the causes' turns, shape (outcomes x 2 x horizons, turns); see `turns.py`."""
        return turn_functionals(self.functionals(horizons), causes).reshape(-1, causes * self.size)

    def values_at(self, curve: Floats, time: Floats) -> Floats:
        """One curve's survival at any times."""
        return np.interp(self.position(time), np.arange(self.size), curve)

    def describe(self) -> dict[str, object]:
        """What a result records of the grid."""
        record: dict[str, object] = {"exact": self.exact, "intervals": self.size - 1, "step": self.step}
        return record if self.falls is None else record | {"falls": "at the events"}

    def _smooth_area_weights(self, horizon: float, share: Floats) -> Floats:
        own = replace(self, smooth_share=None).area_weights(horizon)
        linear = Grid(self.times, exact=False).area_weights(horizon)
        # The sum of the weights from k on is the area that a fall in interval k takes away.
        change = share * tail_sum(linear - own, axis=0)
        return np.maximum(own - np.diff(change, append=0.0), 0.0)

    def _spread(self, positions: Floats, weights: Floats) -> Floats:
        """Weights on the grid times, from weights on positions between them."""
        below = positions.astype(int)
        above = weights * (positions - below)
        spread = np.bincount(below, weights - above, self.size + 1) + np.bincount(
            below + 1, above, self.size + 1
        )
        return spread[:-1]
