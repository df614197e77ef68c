"""One estimator's answers under every shift, with their joint uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from bayes_rmst.delta.shifts import KNOTS, Shift, Shifts
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.fit import Fit, split_outcomes
from bayes_rmst.models.follow_up.turns import measure_count, measures_of
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.messages import Message, failure_label
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws, Uncertain


@dataclass(frozen=True, eq=False)
class Surface:
    """An estimator's RMST and survival at tau, for every arm under each of its shifts.

    Attributes:
        estimator: Its name.
        shifts: Which arm is shifted by what.
        values: Shape (scopes, shifts.columns, 2). The first scope is everybody, and the others the subgroups.
            With competing causes the last axis goes on through each one's parts; see `outcomes`.
        diagnostics: Plain values, as in a `Fit`.
        messages: Its notes, warnings and failed checks.
        subgroup_messages: Per subgroup, those that concern it alone.
        tables: Further tables, as in a `Fit`.
        judged_causes: Each cause's fit where drop-out is ignorable, with the checks that it alone fails.
        cause: The label of the cause that this is the surface of; None for survival free of any.
    """

    estimator: str
    shifts: Shifts
    values: Uncertain
    diagnostics: dict[str, Any] = field(default_factory=dict)
    messages: tuple[Message, ...] = ()
    subgroup_messages: tuple[tuple[Message, ...], ...] = ()
    tables: Mapping[str, list[Record]] = field(default_factory=dict)
    judged_causes: tuple[Fit, ...] = ()
    cause: str | None = None

    def outcomes(self, tau: float) -> list["Surface"]:
        """The surface of survival free of any cause, and then that of each cause's 1 - F."""
        # A margin is a gain in the RMST, and says nothing of one cause.
        of_causes = replace(self.shifts, reporting=replace(self.shifts.reporting, margin=None))
        by_outcome = split_outcomes(self.values, self.shifts.causes, np.array([tau, 1.0]))
        return [
            Surface(
                self.estimator,
                self.shifts if fit.cause is None else of_causes,
                values,
                messages=fit.messages,
                subgroup_messages=fit.subgroup_messages,
                cause=fit.cause,
            )
            for values, fit in zip(by_outcome, self.ignorable(tau).outcomes, strict=True)
        ]

    def failed_check_in(self, scope: int) -> str | None:
        """`failed_check` for everybody, which is scope 0, or for a subgroup."""
        own = self.subgroup_messages[scope - 1] if scope and self.subgroup_messages else ()
        return failure_label((*self.messages, *own))

    @property
    def failed_check(self) -> str | None:
        """The few words that stand beside each of its numbers, if it failed a check."""
        return failure_label(self.messages)

    def ignorable(self, tau: float) -> Fit:
        """The estimator's fit at delta = 1, with all that is said of the surface."""
        columns = [self._column[pair] for pair in enumerate(self.shifts.at(1.0))]
        has_subgroups = len(self.values.center) > 1
        fit = Fit.of_outcomes(
            self.estimator,
            self.values.linear(lambda x: x[..., 0, columns, :, None]),
            np.array([tau]),
            subgroups=self.values.linear(lambda x: x[..., 1:, columns, :]) if has_subgroups else None,
            diagnostics=self.diagnostics,
            messages=self.messages,
            tables=self.tables,
            subgroup_messages=self.subgroup_messages,
            causes=self.shifts.causes,
        )
        return replace(fit, causes=self.judged_causes or fit.causes)

    def at(self, by_arm: Sequence[Shift], scope: int = 0) -> Uncertain:
        """The RMST and survival under one computed shift for each arm; shape (arms, 2)."""
        columns = [self._column[pair] for pair in enumerate(by_arm)]
        return self.values.linear(lambda x: x[..., scope, columns, :])

    def difference(self, arm: int, by_arm: Sequence[Shift]) -> Uncertain:
        """An arm's RMST less the reference's. A delta that was not computed is interpolated."""
        weights = self._weights(arm, by_arm[arm]) - self._weights(0, by_arm[0])
        return self._rmst.linear(lambda x: x @ weights)

    def under_prior(self, deltas: dict[int, Floats], scope: int = 0) -> Draws:
        """The same as `at`, where each shifted arm has one delta for each posterior draw."""
        assert isinstance(self.values, Draws)
        own = self.values.values[:, scope]
        chosen = own[:, [self._column[pair] for pair in enumerate(self.shifts.at(1.0))]]
        for arm, drawn in deltas.items():
            chosen[:, arm] = np.einsum("dk,dkm->dm", interpolation(drawn), own[:, self._knots(arm)])
        return Draws(chosen)

    @cached_property
    def _column(self) -> dict[tuple[int, Shift], int]:
        return {pair: column for column, pair in enumerate(self.shifts.columns)}

    @cached_property
    def _rmst(self) -> Uncertain:
        return self.values.linear(lambda x: np.ascontiguousarray(x[..., 0, :, RMST]))

    def _knots(self, arm: int) -> list[int]:
        return [self._column[arm, delta] for delta in (0.0, *KNOTS, np.inf)]

    def _weights(self, arm: int, shift: Shift) -> Floats:
        weights = np.zeros(len(self._column))
        if (arm, shift) in self._column:
            weights[self._column[arm, shift]] = 1.0
        else:
            weights[self._knots(arm)] = interpolation(np.array([shift]))[0]
        return weights


def not_below_zero(values: Floats) -> Floats:
    """The values with the RMST and survival at 0 or above. The first cause makes up the difference."""
    raised, values = np.maximum(-values[..., measures_of(None)], 0.0), values.copy()
    values[..., measures_of(None)] += raised
    if values.shape[-1] > measure_count(1):
        values[..., measures_of(0)] += raised
    return values


def interpolation(deltas: Floats) -> Floats:
    """Weights on the values at 0, the knots and infinity; shape (deltas, knots + 2).

    Between the knots it is a quintic spline in log delta. Outside it is linear in delta or in its inverse.
    """
    inside = np.clip(deltas, KNOTS[0], KNOTS[-1])
    to_zero, to_infinity = 1 - np.minimum(deltas / inside, 1.0), 1 - np.minimum(inside / deltas, 1.0)
    between = _spline()(np.log(inside)) * (1 - to_zero - to_infinity)[:, None]
    return np.column_stack([to_zero, between, to_infinity])


@cache
def _spline() -> Any:
    from scipy.interpolate import make_interp_spline  # SciPy is slow to import

    return make_interp_spline(np.log(KNOTS), np.eye(len(KNOTS)), k=5)
