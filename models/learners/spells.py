"""What a hazard learner is given and what it gives back."""

from dataclasses import dataclass, fields, replace
from typing import Literal, Protocol

import numpy as np

from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints

Process = Literal["event", "censoring"]
ALL_TIMES = slice(None)


@dataclass(frozen=True, eq=False)
class Spells:
    """Stretches of time at risk with constant covariates: one per subject, or one per start/stop row.

    On the grid, a spell covers the indices `first` to `last` (none, if last < first), and `happened` says
    whether the modelled thing happened at `last`. In continuous time and over all follow-up, it covers
    (`start`, `stop`], and `ended` says so. A spell that `leaves_first` is not at risk at its own stop:
    an event comes before the censorings of its time.
    """

    grid: Grid
    process: Process
    n_arms: int
    subject: Ints
    arm: Ints
    x: Floats
    weight: Floats
    first: Ints
    last: Ints
    happened: Bools
    start: Floats
    stop: Floats
    ended: Bools
    leaves_first: Bools

    @classmethod
    def of(cls, sample: Sample, process: Process, *, time_varying: bool = False) -> "Spells":
        """The spells of the event, or of censoring by drop-out."""
        grid, x = sample.grid, sample.designs[process].matrix
        if process == "event":
            last, happened, ended = sample.last, sample.died, sample.event
        else:
            last = np.minimum(sample.last - sample.died, grid.size - 2)
            happened, ended = sample.dropped, sample.dropout
        if time_varying and sample.history is not None:
            subject, start = sample.history.subject, sample.history.start
            x = np.column_stack([x[subject], sample.history.values])
            final = np.diff(subject, append=-1) != 0
            stop = np.where(final, sample.time[subject], sample.history.stop)
        else:
            subject = np.flatnonzero(sample.observed)
            x, start, stop = x[subject], np.zeros(len(subject)), sample.time[subject]
            final = np.ones(len(subject), bool)
        first = grid.first_after(start)
        own_last = np.where(final, last[subject], np.minimum(np.roll(first, -1) - 1, last[subject]))
        spells = cls(
            grid=grid,
            process=process,
            n_arms=sample.n_arms,
            subject=subject,
            arm=sample.arm[subject],
            x=x,
            weight=sample.weight[subject],
            first=first,
            last=own_last,
            happened=happened[subject] & (own_last == last[subject]) & (first <= own_last),
            start=start,
            stop=stop,
            ended=ended[subject] & final,
            leaves_first=sample.event[subject] & final & (process == "censoring"),
        )
        censorable = sample.history.censorable if time_varying and sample.history is not None else None
        return spells.take(censorable) if process == "censoring" and censorable is not None else spells

    def take(self, keep: Bools) -> "Spells":
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return Spells(**{name: v[keep] if isinstance(v, np.ndarray) else v for name, v in values.items()})  # type: ignore[arg-type]

    def by_arm(self) -> list["Spells"]:
        return [self.take(self.arm == a) for a in range(self.n_arms)]

    def on_grid(self) -> "Spells":
        """The spells that cover some grid time."""
        return self.take(self.first <= self.last)

    def cut_at_tau(self) -> "Spells":
        """Follow-up that ends at tau, where censoring no longer counts."""
        tau = self.grid.tau
        cut = replace(self, stop=np.minimum(self.stop, tau), ended=self.ended & (self.stop < tau))
        return cut.take(self.start < tau)

    @property
    def edges(self) -> Floats:
        """The end of the stretch of continuous time that each grid time stands for."""
        times = self.grid.times
        if self.process == "event":
            return times
        # A censoring counts at the nearest grid time, and none counts at tau.
        inner = times[:-1] if self.grid.exact else (times[:-1] + times[1:]) / 2
        return np.append(inner, inner[-1])


def tally(first: Ints, last: Ints, happened: Bools, weight: Floats, size: int) -> tuple[Floats, Floats]:
    """At each index, the weight to which it happened, and the weight at risk."""
    events = np.bincount(last[happened], weight[happened], size)
    leaving = np.bincount(last + 1, weight, size + 1) - np.bincount(first, weight, size + 1)
    return events, np.cumsum(leaving[::-1])[::-1][1:]


class HazardModel(Protocol):
    """A fitted model of a discrete hazard."""

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        """The hazard of each row of covariates in an arm, at the grid indices `times`."""


class HazardLearner(Protocol):
    """A way to fit a hazard. A `flexible` one is cross-fitted by default."""

    @property
    def name(self) -> str: ...

    @property
    def flexible(self) -> bool: ...

    def fit(self, spells: Spells) -> HazardModel: ...


@dataclass(frozen=True, eq=False)
class ProportionalHazards:
    """h = 1 - exp(-jump[arm, k] exp(x @ slopes[arm]))."""

    jumps: Floats
    slopes: Floats
    warnings: tuple[str, ...] = ()

    def hazard(self, arm: int, x: Floats, times: slice = ALL_TIMES) -> Floats:
        return -np.expm1(np.outer(relative_risk(x, self.slopes[arm]), -self.jumps[arm, times]))

    def survival(self, arm: int, x: Floats) -> Floats:
        exponent = np.outer(relative_risk(x, self.slopes[arm]), -np.cumsum(self.jumps[arm]))
        return np.exp(exponent, out=exponent)


def relative_risk(x: Floats, slopes: Floats) -> Floats:
    """exp(x @ slopes), kept far from overflow for rows outside the range of the data."""
    return np.exp(np.clip(x @ slopes, -100.0, 100.0))
