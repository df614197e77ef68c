"""The validated arrays that every model and estimator works on: the long form, in compact shape."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from bayes_rmst.models.follow_up.grid import Grid, SavedPlaces
from bayes_rmst.models.follow_up.overlap import Overlap
from bayes_rmst.models.follow_up.placement import last_at_risk
from bayes_rmst.models.follow_up.turns import measure_count
from bayes_rmst.models.support.arrays import Bools, Floats, Ints

Role = Literal["event", "censoring", "treatment"]
ROLES: tuple[Role, ...] = ("event", "censoring", "treatment")
OUTSIDE = -1  # the arm code of a row of an external target population


@dataclass(frozen=True, eq=False)
class DesignMatrix:
    """Covariates as centred and scaled numbers, without an intercept.

    scales: what each of the study's terms was divided by, in its own unit.
    """

    matrix: Floats
    names: tuple[str, ...]
    scales: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class History:
    """Time-varying covariates: rows (start, stop], sorted by subject and start, from 0 without gaps.

    Two-valued columns are `binary` and hold -1 or 1; the others are centred and scaled. In a row that is
    not `censorable` the subject cannot drop out.
    """

    subject: Ints
    start: Floats
    stop: Floats
    values: Floats
    names: tuple[str, ...]
    binary: Bools
    censorable: Bools | None = None

    def take(self, keep: Bools) -> "History":
        """The rows of the kept subjects, renumbered."""
        rows = keep[self.subject]
        subject = (np.cumsum(keep) - 1)[self.subject[rows]]
        return replace(self.rows(rows), subject=subject)

    def rows(self, which: Bools | Ints) -> "History":
        """These rows, in this order."""
        return replace(
            self,
            subject=self.subject[which],
            start=self.start[which],
            stop=self.stop[which],
            values=self.values[which],
            censorable=None if self.censorable is None else self.censorable[which],
        )

    def covering(self, grid: Grid, subjects: Ints, indices: Ints | None = None) -> Ints:
        """Each subject's row at each grid time, or at some `indices`; the last row carries forward."""
        stride = grid.size + 1
        low, high = np.searchsorted(self.subject, [subjects.min(), subjects.max() + 1])
        keys = self.subject[low:high] * stride + grid.first_after(self.start[low:high])
        wanted = subjects[:, None] * stride + (np.arange(grid.size) if indices is None else indices)
        return low + np.searchsorted(keys, wanted, side="right") - 1


@dataclass(frozen=True, eq=False)
class Sample:
    """One entry per subject, in an order that does not depend on the order of the table's rows.

    Subjects are sorted by arm, then time. Arm 0 is the reference. The rows of an external target
    population follow them, with arm OUTSIDE and weight 0: models predict for them and never learn
    from them.

    time, event: the whole follow-up, not cut at tau. The event is that of any cause.
    dropout: the subject's censoring is a drop-out. Without a drop-out column, every censoring before
        tau is.
    weight: what a subject counts for in a fit; 1 without sampling weights.
    target: the subject's weight in the target population, not normalised.
    population: "all", "overlap", "external", or the code of the arm whose subjects are the target.
    stratum, cluster, subgroup: codes from 0, or None. External rows have -1.
    cause, causes: with competing risks, each subject's cause from 1, or 0 for none; and their labels.
    intercurrent: under the hypothetical strategy, the subject is censored by the intercurrent event.
    """

    grid: Grid
    arms: tuple[str, ...]
    arm: Ints
    time: Floats
    event: Bools
    dropout: Bools
    weight: Floats
    target: Floats
    designs: Mapping[Role, DesignMatrix]
    population: Literal["all", "overlap", "external"] | int = "all"
    history: History | None = None
    stratum: Ints | None = None
    cluster: Ints | None = None
    subgroup: Ints | None = None
    cause: Ints | None = None
    causes: tuple[str, ...] = ()
    intercurrent: Bools | None = None

    @property
    def n(self) -> int:
        """The number of subjects, with the rows of an external population."""
        return len(self.arm)

    @property
    def n_arms(self) -> int:
        """The number of arms."""
        return len(self.arms)

    @property
    def n_causes(self) -> int:
        """The number of causes; 1 if nothing competes with the event."""
        return max(len(self.causes), 1)

    @property
    def n_turns(self) -> int:
        """The length of a curve on which the causes take turns at each grid time; see `turns.py`."""
        return self.n_causes * self.grid.size

    @property
    def n_measures(self) -> int:
        """The number of values that an estimator gives for an arm at a horizon; 2 with one cause."""
        return measure_count(self.n_causes)

    @cached_property
    def observed(self) -> Bools:
        """The study's own subjects, as against the rows of an external population."""
        return self.arm != OUTSIDE

    @cached_property
    def members(self) -> tuple[Ints, ...]:
        """The subjects of each arm."""
        return tuple(np.flatnonzero(self.arm == a) for a in range(self.n_arms))

    @cached_property
    def share(self) -> Floats:
        """Each subject's share of the target population."""
        return self.target / self.target.sum()

    @cached_property
    def overlap(self) -> Overlap:
        """The overlap weights of these subjects."""
        return Overlap.fit(self.designs["treatment"].matrix, self.arm, self.weight, self.n_arms)

    def with_own_overlap(self) -> "Sample":
        """The sample with its target fitted to its own subjects, if that is the overlap population."""
        if self.population != "overlap" or not all(len(rows) for rows in self.members):
            return self
        return replace(self, target=self.weight * self.overlap.product / self.overlap.product.mean())

    def influence_on_mean(self, centred: Floats) -> Floats:
        """The influence values of the target population's mean, from each subject's distance from it."""
        terms = (self.share * centred.T).T
        return terms + self.overlap.influence(terms) if self.population == "overlap" else terms

    @cached_property
    def died(self) -> Bools:
        """The event was seen at or before tau."""
        return self.event & (self.time <= self.grid.tau)

    @cached_property
    def last(self) -> Ints:
        """The last grid index at which the subject is at risk of the event."""
        saved = self.grid.saved_places
        if saved is not None and np.array_equal(saved.time, self.time):
            return saved.last
        if self.grid.exact:
            return self.grid.locate(self.time, self.event)
        last = np.zeros(self.n, int)
        for rows in self.members:
            last[rows] = last_at_risk(self.grid, self.time[rows], self.event[rows], self.weight[rows])
        if self.history is not None and self.history.censorable is not None:
            # A drop-out must not be rounded down into a row in which it could not happen.
            own = np.flatnonzero(self.observed)
            row = self.history.covering(self.grid, own, last[own, None])[:, 0]
            rounded_into = (
                self.dropout[own] & ~self.history.censorable[row] & (last[own] < self.grid.size - 1)
            )
            last[own[rounded_into]] += 1
        for arm, rows in enumerate(self.members):
            # Nor may a censoring outlive the event that takes an arm's curve to zero.
            if self.follow_up_limit(arm) == np.inf and self.time[rows].max() <= self.grid.tau:
                censored = rows[~self.event[rows]]
                last[censored] = np.minimum(last[censored], max(last[rows].max() - 1, 0))
        return last

    @cached_property
    def censored(self) -> Bools:
        """Follow-up ended before tau without the event."""
        return self.observed & ~self.died & (self.last < self.grid.size - 1)

    @cached_property
    def dropped(self) -> Bools:
        """Censored before tau by drop-out."""
        return self.censored & self.dropout

    @cached_property
    def interrupted(self) -> Bools:
        """Censored before tau by the intercurrent event."""
        return np.zeros(self.n, bool) if self.intercurrent is None else self.censored & self.intercurrent

    @cached_property
    def leaving_at_intercurrent(self) -> "Sample":
        """The sample in which the intercurrent event takes the place of drop-out, for a model of its own."""
        assert self.intercurrent is not None
        return replace(
            self,
            grid=replace(self.grid, saved_places=SavedPlaces(self.time, self.last)),
            dropout=self.intercurrent,
            intercurrent=None,
            history=None if self.history is None else replace(self.history, censorable=None),
        )

    def has_cause(self, cause: int | None) -> Bools:
        """Follow-up ended by this cause, counted from 0, or by any. That may be after tau."""
        return self.event if cause is None or self.cause is None else self.cause == cause + 1

    @cached_property
    def curve_ends(self) -> Ints:
        """The grid index at which each arm's last subjects all have the event; K + 1 if none is by tau."""
        ends = np.full(self.n_arms, self.grid.size)
        for arm, rows in enumerate(self.members):
            if self.follow_up_limit(arm) == np.inf:
                ends[arm] = self.grid.ceiling(self.time[rows].max())
        return ends

    @cached_property
    def turn_ends(self) -> Ints:
        """`curve_ends` as turns. The last of the causes that are seen at that time takes all who are left."""
        ends = self.curve_ends * self.n_causes
        for arm, rows in enumerate(self.members):
            if self.cause is not None and self.curve_ends[arm] < self.grid.size:
                ends[arm] += self.cause[rows][self.last[rows] == self.curve_ends[arm]].max() - 1
        return ends

    @cached_property
    def before_end(self) -> Bools:
        """Whether each arm's curve has yet to end at each grid time. Shape (arms, K + 1)."""
        return np.arange(self.grid.size) < self.curve_ends[:, None]

    def follow_up_limit(self, arm: int) -> float:
        """The largest tau that an arm supports: no limit if its curve reaches zero, 0 if it is empty."""
        rows = self.members[arm]
        if not len(rows):
            return 0.0
        longest = self.time[rows].max()
        return np.inf if self.event[rows][self.time[rows] == longest].all() else float(longest)

    def clusters_share(self, codes: Ints) -> bool:
        """Whether all subjects of a cluster have the same code, as arms do if it was randomised whole."""
        if self.cluster is None:
            return True
        cluster, own = self.cluster[self.observed], codes[self.observed]
        of_cluster = np.zeros(cluster.max() + 1, own.dtype)
        of_cluster[cluster] = own
        return bool((of_cluster[cluster] == own).all())

    def on_exact_grid(self) -> "Sample":
        """The same sample on the grid of its own distinct times."""
        return replace(self, grid=Grid.observed(self.time[self.observed], self.grid.tau))

    @property
    def unrounded(self) -> "Sample":
        """The sample itself if its grid is exact, and else on the grid of its own distinct times."""
        return self if self.grid.exact else self._on_exact_grid

    @cached_property
    def _on_exact_grid(self) -> "Sample":
        return self.on_exact_grid()

    def in_subgroup(self, code: int | None) -> Bools:
        """Who is in the subgroup with this code. None stands for everybody."""
        return np.ones(self.n, bool) if code is None else np.asarray(self.subgroup == code)

    def of_subgroup(self, code: int | None) -> "Sample":
        """The subjects of a subgroup, or everybody."""
        return self if code is None else self.take(self.in_subgroup(code))

    def distinct_designs(self, roles: Sequence[Role]) -> list[DesignMatrix]:
        """The terms of these models, once for the models that share them."""
        return list({self.designs[role].names: self.designs[role] for role in roles}.values())

    def take(self, keep: Bools) -> "Sample":
        """The kept subjects, on the same grid and in the same order."""

        def kept(codes: Ints | None) -> Ints | None:
            return None if codes is None else codes[keep]

        return replace(
            self,
            arm=self.arm[keep],
            time=self.time[keep],
            event=self.event[keep],
            dropout=self.dropout[keep],
            weight=self.weight[keep],
            target=self.target[keep],
            designs={role: replace(d, matrix=d.matrix[keep]) for role, d in self.designs.items()},
            history=None if self.history is None else self.history.take(keep),
            stratum=kept(self.stratum),
            cluster=kept(self.cluster),
            subgroup=kept(self.subgroup),
            cause=kept(self.cause),
            intercurrent=kept(self.intercurrent),
        )

    def repeated(self, copies: Floats) -> "Sample":
        """The sample in which each subject stands `copies` times, as a weight: a bootstrap resample."""
        resample = replace(self, weight=self.weight * copies, target=self.target * copies).take(copies > 0)
        resample = resample.with_own_overlap()
        return resample.on_exact_grid() if self.grid.exact and self.grid.step is None else resample
