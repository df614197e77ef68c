"""A user's hazard model of one study: the rows that its function is given, and the hazards it returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.outcomes import likelihood_weights
from bayes_rmst.models.bayes.user_functions import (
    AT_TIME_0,
    ROUNDING_ERROR,
    AbsentFunction,
    UserFunction,
    Values,
    draw_count,
)
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.study import in_table_order, subject_table
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted

if TYPE_CHECKING:
    import pymc as pm

    from bayes_rmst.models.bayes.user.graph import HazardGraph

MOST_FITTED_ROWS = 5_000_000
ROWS_PER_BLOCK = 1 << 13
BLOCKS_KEPT = 1024
# So many hazards are computed at once: few enough to stay in the processor's cache.
CELLS_AT_ONCE = 1 << 17
# How far from the sampler's starting point the function is tried. A long way off, a column in large units
# takes every hazard to 0 or 1, and hides a fault.
TRIAL_DISTANCES = np.array([0.0, 1e-3, 0.03, 1.0])
TRIAL_PRIOR_DRAWS = 10


@dataclass(frozen=True, eq=False)
class FittedRows:
    """The rows of the long form that a model is fitted to: each one's subject, grid index and outcome."""

    subject: Ints
    interval: Ints
    outcome: Bools


class UserModel:
    """The event or the censoring model that a function describes. It is called only when it is needed.

    Attributes:
        last: The last grid index that the function is asked about. Nobody drops out at tau.
    """

    def __init__(self, study: Study, process: Process, function: UserFunction) -> None:
        self.study, self.sample, self.process, self.function = study, study.sample, process, function
        self.outcomes = RiskSets.of(self.sample, process).weighted(likelihood_weights(self.sample))
        self.last = self.sample.grid.size - (1 if process == "event" else 2)
        self._block = lru_cache(BLOCKS_KEPT)(self._trace_block)
        self._is_checked = False

    def __reduce__(self) -> tuple[Any, ...]:
        return UserModel, (self.study, self.process, self.function)  # without the graphs

    @property
    def has_no_dropouts(self) -> bool:
        """Nobody dropped out, so the censoring hazard is 0 whatever the parameters."""
        return self.process == "censoring" and not self.outcomes.happened.any()

    # The rows.

    @cached_property
    def subject_table(self) -> pd.DataFrame:
        """The columns of `rows` that a subject has one value of."""
        return subject_table(self.study)

    def rows(self, subject: Ints, interval: Ints, arm: Ints) -> pd.DataFrame:
        """What the function is given for these subjects, grid indices and arms."""
        rows, grid = self.subject_table.take(subject).reset_index(drop=True), self.sample.grid
        rows.insert(1, "interval", interval)
        rows.insert(2, "time", grid.times[interval])
        rows.insert(3, "width", grid.widths[interval])
        rows.insert(4, "arm", pd.Series(self.sample.arms).array.take(arm))
        return rows

    @cached_property
    def fitted(self) -> FittedRows:
        """The rows at risk after time 0, in the order of the long form."""
        order = in_table_order(self.study, np.arange(self.sample.n))
        lengths = np.maximum(self.outcomes.exit[order], 0)
        if not 0 < lengths.sum() <= MOST_FITTED_ROWS:
            raise InputError(
                f"{self.function.title} would be fitted to {lengths.sum():,} rows, and needs 1 to "
                f"{MOST_FITTED_ROWS:,}. Give another {flag('step')}."
            )
        subject = np.repeat(order, lengths)
        interval = np.arange(len(subject)) - np.repeat(np.cumsum(lengths) - lengths, lengths) + 1
        outcome = self.outcomes.happened[subject] & (interval == self.outcomes.exit[subject])
        return FittedRows(subject, interval, outcome)

    @cached_property
    def at_time_0(self) -> tuple[Floats, Floats] | None:
        """Each arm's weight with and without the outcome at time 0, or None if nobody has it then."""
        failures = self.outcomes.events()[:, 0]
        return (failures, self.outcomes.survivors()[:, 0]) if failures.any() else None

    # The PyMC models.

    @cached_property
    def graph(self) -> "HazardGraph":
        """The function's model of the fitted rows, without a likelihood."""
        return self._fitted_graph(slice(None))

    def pymc(self, subject_ids: object = None) -> "pm.Model":
        """The model in PyMC, with a Bernoulli observation for each of the fitted rows."""
        self.check()
        name = "event" if self.process == "event" else "dropout"
        outcome, weight = self.fitted.outcome.astype(int), self.outcomes.weight[self.fitted.subject]
        return self._with_time_0(
            self._fitted_graph(slice(None)).with_bernoulli_likelihood(name, outcome, weight)
        )

    def pymc_to_sample(self) -> "pm.Model":
        """The same posterior, with one term for all the rows that the function cannot tell apart."""
        first, kind = self.distinct_rows
        weight, outcome = self.outcomes.weight[self.fitted.subject], self.fitted.outcome
        failures = np.bincount(kind, np.where(outcome, weight, 0.0))
        survivals = np.bincount(kind, np.where(outcome, 0.0, weight))
        return self._with_time_0(self._fitted_graph(first).with_counted_likelihood(failures, survivals))

    @cached_property
    def distinct_rows(self) -> tuple[Ints, Ints]:
        """One fitted row of each kind, and each row's kind. Rows of a kind put equal numbers in the graph."""
        count, expression = len(self.fitted.subject), self.graph.expression()
        kind = np.zeros(count, int)
        for constant in expression.constants.values():
            if isinstance(constant, np.ndarray) and count in constant.shape[1:]:
                by_row = np.moveaxis(constant[0], constant.shape[1:].index(count), -1)
                for column in by_row.reshape(-1, count):
                    kind = pd.factorize(kind * count + pd.factorize(column, use_na_sentinel=False)[0])[0]
        first = np.unique(kind, return_index=True)[1]
        try:
            merged, values = self._fitted_graph(first), self.trial_values
            # A prior or a potential that is computed from the rows would change with them.
            same_prior = _agree(merged.log_prior(values), self.graph.log_prior(values)).all()
            if same_prior and _agree(merged.expression()(values)[:, kind], expression(values)).all():
                return first, kind
        except (ValueError, IndexError, AssertionError):
            pass  # The function needs rows that were left out, as a running sum over a subject's does.
        return np.arange(count), np.arange(count)

    def _fitted_graph(self, which: Ints | slice) -> "HazardGraph":
        subject = self.fitted.subject[which]
        return self._graph_of(self.rows(subject, self.fitted.interval[which], self.sample.arm[subject]))

    def _graph_of(self, rows: pd.DataFrame) -> "HazardGraph":
        if isinstance(self.function.call, AbsentFunction):
            self.function.call()
        # PyMC is slow to import, and a saved result opens without it.
        graphs = quiet_import("bayes_rmst.models.bayes.user.graph")
        return graphs.HazardGraph.of(self.function, rows, self.sample.arms)

    def _with_time_0(self, model: "pm.Model") -> "pm.Model":
        if self.at_time_0 is not None:
            quiet_import("bayes_rmst.models.bayes.user.graph").add_time_0(model, *self.at_time_0)
        return model

    # Predictions.

    def blocks(self, subjects: Ints) -> Iterator[Ints]:
        """Positions among the subjects, in the blocks that the function is called on."""
        size = max(ROWS_PER_BLOCK // self.sample.grid.size, 1)
        return (np.arange(first, min(first + size, len(subjects))) for first in range(0, len(subjects), size))

    def hazards(self, values: Values, arm: int, subjects: Ints) -> Floats:
        """The hazards in each draw, shape (draws, subjects, K + 1). Raises an InputError for a wrong one."""
        hazards = np.zeros((draw_count(values), len(subjects), self.sample.grid.size))
        if self.has_no_dropouts:
            return hazards
        if AT_TIME_0 in values:
            hazards[..., 0] = values[AT_TIME_0][:, arm, None]
        for part in self.blocks(subjects):
            rows, own = subjects[part], slice(part[0], part[-1] + 1)
            for draws, block in self._returned(values, arm, rows):
                if not (block.min() >= 0 and block.max() <= 1):
                    block = self._within_range(block, arm, rows)
                hazards[draws, own, 1 : self.last + 1] = block
        return hazards

    def _returned(self, values: Values, arm: int, subjects: Ints) -> Iterator[tuple[slice, Floats]]:
        """A few draws at a time, with the function's values for one block; shape (draws, subjects, last)."""
        expression, count = self._block(arm, tuple(subjects.tolist())), draw_count(values)
        cells = len(subjects), self.last
        step = max(CELLS_AT_ONCE // (cells[0] * cells[1]), 1)
        for first in range(0, count, step):
            draws = slice(first, min(first + step, count))
            block = expression({name: array[draws] for name, array in values.items()})
            if block.ndim == 2 and block.shape[1] == cells[0] * cells[1]:
                block = block.reshape(-1, *cells)
            if block.ndim != 3:
                self._refuse_shape(block.shape[1:], cells[0] * cells[1])
            yield draws, np.broadcast_to(block, (draws.stop - first, *cells))

    def _trace_block(self, arm: int, subjects: tuple[int, ...]) -> Any:
        subject, interval = (
            np.repeat(subjects, self.last),
            np.tile(np.arange(1, self.last + 1), len(subjects)),
        )
        graph = self._graph_of(self.rows(subject, interval, np.full(len(subject), arm)))
        fitted = self.graph.parameter_shapes
        if changed := [
            n for n in {**fitted, **graph.parameter_shapes} if fitted.get(n) != graph.parameter_shapes.get(n)
        ]:
            self._refuse_dependence(f"on a block of rows, the parameters {quoted(changed)} have other shapes")
        return graph.expression((len(subjects), self.last))

    def _within_range(self, block: Floats, arm: int, subjects: Ints) -> Floats:
        """The hazards without rounding error, and without the 0 / 0 that can follow a certain outcome."""
        nobody_left = np.logical_or.accumulate(block >= 1, axis=-1)
        block = np.where(np.isnan(block) & nobody_left, 1.0, block)
        wrong = ~((block >= -ROUNDING_ERROR) & (block <= 1 + ROUNDING_ERROR))
        if not wrong.any():
            return block.clip(0.0, 1.0)
        draw, position, k = np.argwhere(wrong)[0]
        subject, value = self.subject_table.iloc[subjects[position]], block[draw, position, k]
        remedy = "Return a probability, such as 1 - exp(-width * rate), for all values that the priors allow."
        if gaps := [name for name in subject.index[1:] if pd.isna(subject[name])]:
            remedy += f" This subject has no value of {quoted(gaps)}: fill it in within the function."
        raise InputError(
            f"{self.function.title} gives the hazard {value:.4g}, which is not between 0 and 1, for "
            f"{self._row_name(subjects[position], k + 1, arm)}. {remedy}"
        )

    def _row_name(self, subject: int, interval: int, arm: int) -> str:
        who = "a row of the target population"
        if self.sample.observed[subject]:
            who = f"subject {self.study.subject_ids[subject]}"
        return f"{who} in interval {interval} under the arm {self.sample.arms[arm]!r}"

    # The checks.

    @cached_property
    def trial_values(self) -> Values:
        """A few values of the parameters at which the function is tried. The first is the sampler's start."""
        return self.graph.near_start(TRIAL_DISTANCES)

    @cached_property
    def trial_areas(self) -> Floats:
        """The `areas` at the trial values."""
        return self.areas(self.trial_values)

    def areas(self, values: Values) -> Floats:
        """A weighted sum of the hazards over time, which tells them apart; shape (subjects, arms, draws)."""
        areas = np.zeros((self.sample.n, self.sample.n_arms, draw_count(values)))
        weights = np.sqrt(np.arange(1.0, self.last + 1))
        for arm, subjects in self._everybody():
            for draws, block in self._returned(values, arm, subjects):
                areas[subjects, arm, draws] = (np.nan_to_num(block.clip(0, 1)) * weights).sum(axis=-1).T
        return areas

    def fingerprint(self, values: Values) -> list[float]:
        """A few numbers that change if the function's hazards or priors do."""
        hazards = np.tensordot(np.sqrt(np.arange(1.0, self.sample.n + 1)), self.areas(values), 1)
        return [*hazards.ravel().tolist(), *np.nan_to_num(self.graph.log_prior(values)).tolist()]

    @cached_property
    def features(self) -> Floats:
        """Codes of the subjects' covariates, and of their hazards in case the function reads `subject`."""
        table = self.subject_table
        codes = [pd.factorize(table[name])[0] for name in table.columns[1:]]
        return np.column_stack([*codes, self.trial_areas.reshape(len(table), -1)])

    def check(self) -> None:
        """Raise an InputError for a wrong shape, a value out of range, or a dependence on other rows."""
        if not self._is_checked:
            self._check_shape()
            self.check_rows_are_separate(self.trial_values)
            self._check_range()
            self._is_checked = True

    def _check_shape(self) -> None:
        count = len(self.fitted.subject)
        try:
            shape = self.graph.expression()(self.trial_values).shape[1:]
        except InputError:
            raise
        except (ValueError, IndexError, AssertionError) as error:
            raise InputError(
                f"{self.function.title} cannot be evaluated: {error}. Check the shapes of its parameters."
            ) from error
        if shape != (count,):
            self._refuse_shape(shape, count)

    def _check_range(self) -> None:
        start = {name: array[:1] for name, array in self.trial_values.items()}
        for arm, subjects in self._everybody():
            self.hazards(start, arm, subjects)
        # Far out in a vague prior a hazard may overflow. But it must not be a number outside 0 to 1.
        if prior := self.graph.prior_draws(TRIAL_PRIOR_DRAWS, np.random.default_rng(0)):
            for arm, subjects in self._everybody():
                for _, block in self._returned(prior, arm, subjects):
                    self._within_range(np.where(np.isfinite(block), block, 0.0), arm, subjects)

    def check_rows_are_separate(self, values: Values) -> None:
        """Raise an InputError unless the predictions for the observed rows are the fitted hazards."""
        fitted, sample = self.fitted, self.sample
        expected, first_row = self.graph.expression()(values), np.zeros(sample.n, int)
        first_row[fitted.subject[fitted.interval == 1]] = np.flatnonzero(fitted.interval == 1)
        # One subject alone shares neither the mean nor the range nor the levels of all the rows.
        alone = [(arm, rows[[at]]) for arm, rows in enumerate(sample.members) for at in (len(rows) // 2, -1)]
        for arm, subjects in [*self._everybody(), *alone]:
            own = np.flatnonzero(sample.arm[subjects] == arm)
            position, k = np.nonzero(np.arange(self.last) < self.outcomes.exit[subjects[own], None])
            subject = subjects[own[position]]
            try:
                predicted = np.concatenate([block for _, block in self._returned(values, arm, subjects)])
            except (ValueError, IndexError, AssertionError) as error:
                if isinstance(error, DependsOnOtherRowsError):
                    raise
                self._refuse_dependence(f"it works on the fitted rows, but not on a block of them ({error})")
            differs = ~_agree(predicted[:, own[position], k], expected[:, first_row[subject] + k])
            if differs.any():
                at = np.argwhere(differs)[0, 1]
                row = self._row_name(subject[at], k[at] + 1, arm)
                self._refuse_dependence(f"among other rows, it gives another hazard for {row}")

    def _everybody(self) -> Iterator[tuple[int, Ints]]:
        """Each arm with each block of the sample's rows."""
        for arm in range(self.sample.n_arms):
            yield from ((arm, block) for block in self.blocks(np.arange(self.sample.n)))

    def _refuse_shape(self, shape: tuple[int, ...], rows: int) -> None:
        raise InputError(
            f"{self.function.title} returned the shape {shape} for {rows:,} rows. Return one hazard for each "
            f"row, of shape ({rows},)."
        )

    def _refuse_dependence(self, finding: str) -> None:
        raise DependsOnOtherRowsError(
            f"{self.function.title} depends on the other rows: {finding}. It is called on blocks of rows "
            "under each arm, so write means, scales, knots, levels and shapes as fixed numbers, and do not "
            "compute them from `rows`."
        )


class DependsOnOtherRowsError(InputError):
    """A user's function answers for a row otherwise when it stands among other rows."""


def _agree(first: Floats, second: Floats) -> Bools:
    return np.isclose(first, second, rtol=1e-9, atol=1e-13, equal_nan=True)
