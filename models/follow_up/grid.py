"""The time grid, and the weights that turn a survival curve on it into areas and values."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.limits import MAX_INTERVALS

MAX_EXACT_TIMES = 1000
DEFAULT_INTERVALS = 200
# Times this close, as a share of their size, differ by floating-point rounding alone.
ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Grid:
    """The grid times 0 = t[0] < ... < t[K] = tau.

    Curves and hazards have K + 1 entries. S[k] is P(T > t[k]). The event hazard h[k] covers
    (t[k-1], t[k]], and h[0] is time 0 itself. The censoring hazard g[k] acts at t[k] after its events;
    g[K] is 0. On an `exact` grid S is a step function; otherwise it is linear between the times.
    """

    times: Floats
    exact: bool
    step: float | None = None
    coarsened_unasked: bool = False

    @classmethod
    def observed(cls, time: Floats, tau: float) -> "Grid":
        """The exact grid: every distinct observed time before tau."""
        return cls(np.unique(np.concatenate([[0.0, tau], time[time < tau]])), exact=True)

    @classmethod
    def choose(cls, time: Floats, tau: float, step: float | None = None) -> "Grid":
        """The exact grid while it is small and no step is given, else equal intervals."""
        early = np.unique(time[time < tau])
        unasked = step is None
        if step is None:
            if len(early) <= MAX_EXACT_TIMES:
                return cls.observed(early, tau)
            step = tau / DEFAULT_INTERVALS
        if tau / step > MAX_INTERVALS * (1 + ROUNDING):
            raise InputError(
                f"{flag('step')} of {step:g} cuts tau into {tau / step:,.0f} intervals; the limit is "
                f"{MAX_INTERVALS:,}. Give a step of at least {tau / MAX_INTERVALS:g}."
            )
        times = np.append(step * np.arange(np.ceil(tau / step * (1 - ROUNDING))), tau)
        on_grid = np.abs(early - step * np.round(early / step)) <= ROUNDING * early
        return cls(times, exact=bool(on_grid.all()), step=step, coarsened_unasked=unasked)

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

    def ceiling(self, time: Floats) -> Ints:
        """The index of the first grid time at or after each time; K + 1 past tau."""
        return np.searchsorted(self.times, time * (1 - ROUNDING))

    def floor(self, time: Floats) -> Ints:
        """The index of the last grid time at or before each time."""
        return np.searchsorted(self.times, time * (1 + ROUNDING), side="right") - 1

    def first_after(self, start: Floats) -> Ints:
        """The first index that a row (start, stop] covers; a row that starts at 0 covers time 0."""
        return np.where(start == 0, 0, self.floor(start) + 1)

    def nearest(self, time: Floats) -> Ints:
        """The index of the nearest grid time; half-way goes up."""
        if self.exact:
            return self.floor(time)
        midpoints = (self.times[1:] + self.times[:-1]) / 2
        return np.searchsorted(midpoints, time * (1 + ROUNDING), side="right")

    def locate(self, time: Floats, event: Bools) -> Ints:
        """Each subject's last index: an event counts in its interval, a censoring at the nearest edge."""
        return np.minimum(np.where(event, self.ceiling(time), self.nearest(time)), self.size - 1)

    def area_weights(self, horizon: float) -> Floats:
        """Weights w for which w @ S is the area under the curve on [0, horizon]."""
        width = np.diff(self.times)
        covered = np.clip(horizon - self.times[:-1], 0.0, width)
        if self.exact:
            return np.append(covered, 0.0)
        right = covered**2 / (2 * width)
        return np.append(covered - right, 0.0) + np.insert(right, 0, 0.0)

    def survival_weights(self, horizon: float) -> Floats:
        """Weights w for which w @ S is the survival at the horizon."""
        weights = np.zeros(self.size)
        k = int(self.floor(np.asarray(horizon)))
        share = 0.0
        if not self.exact and k + 1 < self.size:
            share = max(0.0, (horizon - self.times[k]) / (self.times[k + 1] - self.times[k]))
            weights[k + 1] = share
        weights[k] = 1.0 - share
        return weights

    def functionals(self, horizons: Floats) -> Floats:
        """Weights of shape (2, horizons, K + 1): for the RMST, then the survival, at each horizon."""
        return np.array(
            [[self.area_weights(t) for t in horizons], [self.survival_weights(t) for t in horizons]]
        )

    def describe(self) -> dict[str, object]:
        """What a result records of the grid."""
        return {"exact": self.exact, "intervals": self.size - 1, "step": self.step}
