"""Who is at risk when, and how each spell at risk ends. Every learner and product limit reads it here.

At a tie the event comes first, then the competing causes in their order, then an intercurrent event, then
drop-out, then administrative censoring. Nobody is censored at tau.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.sample import OUTSIDE, Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio, tail_sum

# What a hazard is the hazard of. A working model of "censoring" is one of drop-out.
Process = Literal["event", "censoring"]
# The cause of a spell that ends without the outcome.
NO_OUTCOME = 0


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Spells at risk of one outcome, each with constant covariates: one per subject, or per start/stop row.

    With one spell per subject, spell i is the sample's subject i. An external population has no spells.

    Attributes:
        grid: The times that `entry` and `exit` index.
        process: Whether the outcome is the event or a censoring.
        n_arms: The number of arms, with historical controls if they are an arm of their own.
        subject: The spell's subject in the sample, or OUTSIDE for a historical control.
        arm: The spell's arm.
        x: Its covariates, the time-varying ones last.
        weight: What it counts for.
        entry: The first grid index at which it is at risk.
        exit: The last one; before `entry` if the spell covers no grid time.
        cause: The cause, from 1, of the outcome that it has at `exit`, or NO_OUTCOME.
        censorable: The subject can drop out during it.
        start: In continuous time and over all follow-up, it covers (start, stop].
        stop: See `start`.
        ended: It has the outcome at `stop`, which may be after tau.
        ended_at: The grid index at which that outcome counts; K + 1 if it has none, or none by tau.
        leaves_first: It is not at risk at its own `stop`, as something else comes first at that time.
        n_causes: The number of causes of the outcome.
        ended_by: With several, the cause of the outcome at `stop`, or NO_OUTCOME.
        competes: The outcome is one of several causes, and the others only end its spells.
    """

    grid: Grid
    process: Process
    n_arms: int
    subject: Ints
    arm: Ints
    x: Floats
    weight: Floats
    entry: Ints
    exit: Ints
    cause: Ints
    censorable: Bools
    start: Floats
    stop: Floats
    ended: Bools
    ended_at: Ints
    leaves_first: Bools
    n_causes: int = 1
    ended_by: Ints | None = None
    competes: bool = False

    @classmethod
    def of(cls, sample: Sample, process: Process, *, time_varying: bool = False) -> "RiskSets":
        """The risk sets of the event, or of drop-out.

        With `time_varying`, a sample's start/stop rows are the spells, and only censorable ones are at risk
        of drop-out.
        """
        if process == "event":
            whole = _per_subject(sample, "event", sample.died, sample.event, np.zeros(sample.n, bool))
            if sample.cause is not None:
                ended_by = sample.cause[: len(whole)]
                whole = replace(
                    whole, cause=whole.cause * ended_by, n_causes=sample.n_causes, ended_by=ended_by
                )
        else:
            whole = _per_subject(sample, "censoring", sample.dropped, sample.dropout, _before_dropout(sample))
        if not time_varying or sample.history is None:
            return whole
        rows = _cut_into_rows(whole, sample)
        return rows if process == "event" else rows.take(rows.censorable)

    @classmethod
    def of_administrative_censoring(cls, sample: Sample) -> "RiskSets":
        """The risk sets of the censoring that is neither drop-out nor an intercurrent event."""
        otherwise = _before_dropout(sample) | sample.dropout
        return _per_subject(sample, "censoring", sample.censored & ~otherwise, ~otherwise, otherwise)

    @classmethod
    def of_any_censoring(cls, sample: Sample) -> "RiskSets":
        """The risk sets of all kinds of censoring together."""
        return _per_subject(sample, "censoring", sample.censored, ~sample.event, sample.event)

    @classmethod
    def from_times(
        cls, grid: Grid, time: Floats, event: Bools, x: Floats, weight: Floats | float = 1.0, arm: int = 0
    ) -> "RiskSets":
        """The event's risk sets for one arm of subjects outside the sample, such as historical controls."""
        n = len(time)
        return cls(
            grid=grid,
            process="event",
            n_arms=arm + 1,
            subject=np.full(n, OUTSIDE),
            arm=np.full(n, arm),
            x=x,
            weight=np.full(n, weight, float),
            entry=np.zeros(n, int),
            exit=grid.locate(time, event),
            cause=(event & (time <= grid.tau)).astype(int),
            censorable=np.ones(n, bool),
            start=np.zeros(n),
            stop=time,
            ended=event,
            ended_at=np.where(event, grid.ceiling(time), grid.size),
            leaves_first=np.zeros(n, bool),
        )

    def __len__(self) -> int:
        return len(self.arm)

    @cached_property
    def happened(self) -> Bools:
        """The spell has the outcome at `exit`, by any cause."""
        return self.cause != NO_OUTCOME

    @cached_property
    def survives_until(self) -> Ints:
        """The first grid index that the spell is not seen to come through without the outcome."""
        return np.where(self.happened, self.exit, self.exit + 1)

    @property
    def edges(self) -> Floats:
        """The end of the stretch of continuous time that each grid time stands for."""
        times = self.grid.times
        if self.process == "event":
            return times
        # A grid time stands for the censorings that count at it, and none counts at tau.
        edges, counted = times.copy(), self.ended_at < self.grid.size
        np.maximum.at(edges, self.ended_at[counted], self.stop[counted])
        return np.append(edges[:-1], edges[-2])

    # Counts and curves. Each has the shape (arms, K + 1).

    def events(self, cause: int | None = None) -> Floats:
        """d(k): the weight that has the outcome at each grid time, by one cause or by any."""
        counted = self.happened if cause is None else self.cause == cause
        return self._weight_by_index(self.exit, counted)[:, :-1]

    def at_risk(self) -> Floats:
        """n(k): the weight at risk at each grid time."""
        if self.entry.any():
            covering = self.entry <= self.exit
            leaving = self._weight_by_index(self.exit + 1, covering)
            leaving -= self._weight_by_index(self.entry, covering)
        else:
            leaving = self._weight_by_index(self.exit + 1, slice(None))
        return tail_sum(leaving, axis=1)[:, 1:]

    def survivors(self) -> Floats:
        """n(k) - d(k): the weight that is seen to come through each grid time."""
        return replace(self, exit=self.survives_until - 1).at_risk()

    def hazard(self, cause: int | None = None) -> Floats:
        """d(k) / n(k), and 0 where nobody is at risk."""
        return np.clip(ratio(self.events(cause), self.at_risk()), 0.0, 1.0)

    def product_limit(self) -> Floats:
        """Kaplan-Meier's curve: prod_{m <= k} (1 - d(m) / n(m))."""
        return np.cumprod(1 - self.hazard(), axis=1)

    def product_limit_before(self) -> Floats:
        """That curve just before each grid time. For a censoring it is G(k-)."""
        return np.column_stack([np.ones(self.n_arms), self.product_limit()[:, :-1]])

    def number_at_risk(self, times: Floats) -> Ints:
        """The number of spells at risk at any times, without weights or rounding. Shape (arms, times)."""
        begun = (self.start == 0)[:, None] | (self.start[:, None] < times)
        lasting = np.where(
            self.leaves_first[:, None], self.stop[:, None] > times, self.stop[:, None] >= times
        )
        return np.array([(begun & lasting)[self.arm == arm].sum(axis=0) for arm in range(self.n_arms)])

    def _weight_by_index(self, index: Ints, counted: Bools | slice) -> Floats:
        """The weight of the counted spells per arm and index, from 0 to K + 1."""
        width = self.grid.size + 1
        cell = self.arm[counted] * width + index[counted]
        return np.bincount(cell, self.weight[counted], self.n_arms * width).astype(float).reshape(-1, width)

    # The counting processes of some spells. Each has the shape (spells, K + 1).

    def is_at_risk(self, spells: Ints) -> Bools:
        """Y(k): whether each of these spells is at risk at each grid time."""
        index, entry = np.arange(self.grid.size), self.entry[spells, None]
        not_left = index <= self.exit[spells, None]
        return not_left & (entry <= index) if entry.any() else not_left

    def has_outcome(self, spells: Ints) -> Bools:
        """dN(k): whether each of these spells has the outcome at each grid time."""
        return (np.arange(self.grid.size) == self.exit[spells, None]) & self.happened[spells, None]

    # Other risk sets made from these.

    def weighted(self, of_subject: Floats) -> "RiskSets":
        """The same spells, each with its subject's weight from an array over the sample."""
        return replace(self, weight=of_subject[self.subject])

    def unweighted(self) -> "RiskSets":
        """The same spells, each with the weight 1."""
        return replace(self, weight=np.ones(len(self)))

    def pooled(self) -> "RiskSets":
        """The same spells as a single arm."""
        return replace(self, n_arms=1, arm=np.zeros(len(self), int))

    def take(self, keep: Bools | Ints) -> "RiskSets":
        """These spells, on the same grid and with the same arms."""
        return replace(self, **{name: values[keep] for name, values in self._arrays().items()})

    def followed_by(self, other: "RiskSets") -> "RiskSets":
        """These spells and then the others, which have the same grid and covariates."""
        theirs = other._arrays()
        joined: dict[str, Any] = {
            name: np.concatenate([values, theirs[name]]) for name, values in self._arrays().items()
        }
        return replace(self, n_arms=max(self.n_arms, other.n_arms), **joined)

    def by_arm(self) -> list["RiskSets"]:
        """Each arm's spells, as a single arm."""
        return [self.take(self.arm == arm).pooled() for arm in range(self.n_arms)]

    def by_cause(self) -> list["RiskSets"]:
        """Each cause's risk sets: who is at risk of it, once the causes before it have had their turn."""
        return [self] if self.n_causes == 1 else [self._of_cause(j) for j in range(1, self.n_causes + 1)]

    def _of_cause(self, cause: int) -> "RiskSets":
        assert self.ended_by is not None
        own, earlier = self.ended_by == cause, self.ended & (self.ended_by < cause)
        last, stop, leaves_first = self.exit - (earlier & self.happened), self.stop, earlier
        if not self.grid.exact:
            # Within an interval the causes count as tied, for a model in continuous time too.
            moved = self.happened & ~own
            stop = np.where(moved, self.grid.times[np.maximum(last, 0)], stop)
            leaves_first = np.where(moved, last < 0, earlier)
        return replace(
            self,
            exit=last,
            cause=(self.cause == cause).astype(int),
            stop=stop,
            ended=self.ended & own,
            ended_at=np.where(own, self.ended_at, self.grid.size),
            leaves_first=leaves_first,
            n_causes=1,
            ended_by=None,
            competes=True,
        )

    def in_turns(self) -> "RiskSets":
        """The same spells with a grid time for each cause's turn, for counts and curves; see `turns.py`."""
        causes = self.n_causes
        if causes == 1:
            return self
        return replace(
            self,
            grid=Grid(np.repeat(self.grid.times, causes), self.grid.exact),
            entry=self.entry * causes,
            exit=self.exit * causes + np.where(self.happened, self.cause, causes) - 1,
            n_causes=1,
        )

    def on_grid(self) -> "RiskSets":
        """The spells that cover some grid time."""
        return self.take(self.entry <= self.exit)

    def cut_at_tau(self) -> "RiskSets":
        """Follow-up in continuous time that ends at tau, where censoring no longer counts."""
        tau = self.grid.tau
        cut = replace(self, stop=np.minimum(self.stop, tau), ended=self.ended & (self.stop < tau))
        return cut.take(self.start < tau)

    def _arrays(self) -> dict[str, Any]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}


def administrative_hazard(sample: Sample) -> Floats | None:
    """The hazard of administrative censoring per arm and grid time, or None if there is no such censoring."""
    if not (sample.censored & ~sample.dropout & ~sample.interrupted).any():
        return None
    return RiskSets.of_administrative_censoring(sample).hazard()


def own_share_of_dropout(sample: Sample) -> Floats:
    """How much of the drop-out that counts at the grid time before each subject's last came before its time.

    It is 1 on an exact grid. On another, a subject whose follow-up ends early in an interval was never
    exposed to most of that drop-out, and one whose event comes late in it was exposed to more.
    """
    share, counted = np.ones(sample.n), RiskSets.of(sample, "censoring").events()
    for arm, members in enumerate(sample.members):
        rows = members[
            (sample.last[members] > 0) & (sample.time[members] <= sample.grid.times[sample.last[members]])
        ]
        dropouts = members[sample.dropped[members]]  # in the order of their times
        cumulative = np.append(0.0, np.cumsum(sample.weight[dropouts]))
        before_own_time = cumulative[np.searchsorted(sample.time[dropouts], sample.time[rows])]
        index = sample.last[rows] - 1
        earlier = (np.cumsum(counted[arm]) - counted[arm])[index]
        own = np.maximum(ratio(before_own_time - earlier, counted[arm, index]), 0.0)
        own = np.where(sample.died[rows], own, np.minimum(own, 1.0))
        share[rows] = np.where(counted[arm, index] > 0, own, 1.0)
    return share


def _before_dropout(sample: Sample) -> Bools:
    """Who leaves by something that comes before a drop-out of the same time."""
    return sample.event if sample.intercurrent is None else sample.event | sample.intercurrent


def _per_subject(sample: Sample, process: Process, by_tau: Bools, ever: Bools, preempted: Bools) -> RiskSets:
    """One spell per subject: who has the outcome by tau, who ever, and whom something else takes first."""
    n = int(sample.observed.sum())  # the study's own subjects come first
    last = sample.last
    if process == "censoring":
        left_first = preempted & (sample.died | sample.dropped | sample.interrupted)
        last = np.minimum(np.where(left_first, last - 1, last), sample.grid.size - 2)
    return RiskSets(
        grid=sample.grid,
        process=process,
        n_arms=sample.n_arms,
        subject=np.arange(n),
        arm=sample.arm[:n],
        x=sample.designs[process].matrix[:n],
        weight=sample.weight[:n],
        entry=np.zeros(n, int),
        exit=last[:n],
        cause=by_tau[:n].astype(int),
        censorable=np.ones(n, bool),
        start=np.zeros(n),
        stop=sample.time[:n],
        ended=ever[:n],
        ended_at=np.where(by_tau, last, sample.grid.size)[:n],
        leaves_first=preempted[:n],
    )


def _cut_into_rows(whole: RiskSets, sample: Sample) -> RiskSets:
    """Each subject's one spell, cut where a start/stop row begins."""
    history = sample.history
    assert history is not None
    rows = whole.take(history.subject)
    final = np.diff(history.subject, append=-1) != 0
    entry = sample.grid.first_after(history.start)
    last = np.where(final, rows.exit, np.minimum(np.roll(entry, -1) - 1, rows.exit))
    holds_subject_exit = (last == rows.exit) & (entry <= last)
    return replace(
        rows,
        x=np.column_stack([rows.x, history.values]),
        entry=entry,
        exit=last,
        cause=np.where(holds_subject_exit, rows.cause, NO_OUTCOME),
        censorable=rows.censorable if history.censorable is None else history.censorable,
        start=history.start,
        stop=np.where(final, rows.stop, history.stop),
        ended=rows.ended & final,
        ended_at=np.where(final, rows.ended_at, sample.grid.size),
        leaves_first=rows.leaves_first & final,
    )
