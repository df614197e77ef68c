"""The PyMC side of a user's model: the call of its function, the likelihood that is added, and its prior."""

import threading
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.pytensorf import constant_fold
from pytensor.compile import Mode
from pytensor.graph import ancestors, graph_replace
from pytensor.tensor.random.type import RandomType

from bayes_rmst.models.bayes.hazard_posterior import CANDIDATES_PER_PRIOR_DRAW, resampled
from bayes_rmst.models.bayes.user.evaluation import Expression, Tensor
from bayes_rmst.models.bayes.user_functions import AT_TIME_0, ROUNDING_ERROR, UserFunction, Values, draw_count
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import InputError, counted, quoted

# Graphs that run a few times are not worth compiling.
_UNCOMPILED = Mode(linker="py", optimizer="None")
# Predictions are made in threads, and a user's function need not be safe in them.
_ONE_CALL_AT_A_TIME = threading.RLock()


@dataclass(frozen=True, eq=False)
class HazardGraph:
    """What the user's function made of some rows: a model without a likelihood, and each row's hazard."""

    function: UserFunction
    model: pm.Model
    hazard: Tensor
    rows: int

    @classmethod
    def of(cls, function: UserFunction, rows: pd.DataFrame, arms: Sequence[str]) -> "HazardGraph":
        """Raises an InputError if the function fails, or returns anything but a value for each row."""
        try:
            try:
                model, returned = _called(function, rows, {})
            except KeyError:  # `dims="arm"`, from a function that does not label the arms itself
                model, returned = _called(function, rows, {"arm": list(arms)})
        except InputError:
            raise
        except Exception as error:  # The user's code can fail in any way.
            raise InputError(
                f"{function.title} failed on {counted(len(rows), 'row')} with {type(error).__name__}: "
                f"{error}. The columns of `rows` are {quoted(rows.columns, 30)}. Take their values with "
                ".to_numpy(), and use pm.math on whatever holds a parameter."
            ) from error
        return cls(function, model, _as_hazard(function, model, returned, len(rows)), len(rows))

    @cached_property
    def parameters(self) -> dict[str, Tensor]:
        """The function's free variables, by name."""
        return {variable.name: variable for variable in self.model.free_RVs}

    @cached_property
    def parameter_shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each of them."""
        shapes = {name: variable.type.shape for name, variable in self.parameters.items()}
        for name in (name for name in shapes if None in shapes[name]):
            lengths = constant_fold(tuple(self.parameters[name].shape), raise_not_constant=False)
            shapes[name] = tuple(int(Expression(pt.as_tensor(length), {})({})[0]) for length in lengths)
        return shapes

    def expression(self, cells: tuple[int, int] | None = None) -> Expression:
        """The hazards as a function of the parameters' draws."""
        return Expression(self.hazard, self.parameters, cells)

    def near_start(self, distances: Floats) -> dict[str, np.ndarray]:
        """Points at about these distances from the sampler's starting point, on its unconstrained scale."""
        rng = np.random.default_rng(0)
        moved = {
            name: np.array([value + distance * rng.uniform(-1, 1, value.shape) for distance in distances])
            for name, value in starting_point(self.model).items()
        }
        return constrained(self.model, moved)

    def prior_draws(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray] | None:
        """Draws from the prior, or None if it is improper. Potentials are reached by resampling."""
        reweighted = bool(self.model.potentials or self.model.observed_RVs)
        drawn = count * CANDIDATES_PER_PRIOR_DRAW if reweighted else count
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                arrays = pm.draw(self.model.free_RVs, max(drawn, 2), random_seed=rng, mode=_UNCOMPILED)
        except NotImplementedError:
            return None
        values = {name: array[:drawn] for name, array in zip(self.parameters, arrays, strict=True)}
        if not reweighted:
            return values
        chosen = resampled(self._log_density(self._further_factors, values), count, rng)
        return {name: array[chosen] for name, array in values.items()}

    def stated_log_prior(self, values: Values) -> Floats:
        """The log density of the priors that have no learnt parameter, with the function's potentials."""
        free = set(self.model.free_RVs)
        top = [
            variable for variable in self.model.free_RVs if free.isdisjoint(ancestors(variable.owner.inputs))
        ]
        return self._log_density([*top, *self._further_factors], values)

    def log_prior(self, values: Values) -> Floats:
        """The log density of all that the function declares."""
        return self._log_density([*self.model.free_RVs, *self._further_factors], values)

    def deterministics(self, values: Values) -> dict[str, np.ndarray]:
        """The draws of the function's Deterministics, but for those with a value for each row."""
        first, found = {name: array[:1] for name, array in values.items()}, {}
        for variable in self.model.deterministics:
            expression = Expression(variable, self.parameters)
            shape = expression(first).shape[1:]
            if self.rows not in shape:
                found[variable.name] = np.broadcast_to(expression(values), (draw_count(values), *shape))
        return found

    def dimensions(self, name: str, count: int) -> tuple[str, ...]:
        """The names of a variable's dimensions: its own, or else those that ArviZ would give."""
        given = self.model.named_vars_to_dims.get(name) or [None] * count
        return tuple(dimension or f"{name}_dim_{axis}" for axis, dimension in enumerate(given))

    def labels(self, dimensions: Collection[str]) -> dict[str, Sequence[str]]:
        """The coordinates of those of these dimensions that have any."""
        coords = self.model.coords
        return {
            name: list(coords[name]) for name in coords if name in dimensions and coords[name] is not None
        }

    def with_bernoulli_likelihood(self, name: str, outcome: Ints, weight: Floats) -> pm.Model:
        """The model as a PyMC user reads it, with one observation for each row."""
        with self.model as model:
            observed = pm.Bernoulli(_unused(name, model), p=self.hazard, observed=outcome)
            if (weight != 1).any():
                log_likelihood = pm.logp(pm.Bernoulli.dist(p=self.hazard), model.rvs_to_values[observed])
                pm.Potential(_unused("sampling_weights", model), ((weight - 1) * log_likelihood).sum())
        return model

    def with_counted_likelihood(self, failures: Floats, survivals: Floats) -> pm.Model:
        """The same posterior, where each row stands for this weight of rows with and without the outcome."""
        failed, survived, hazard = np.flatnonzero(failures), np.flatnonzero(survivals), self.hazard
        total = (failures[failed] * pt.log(hazard[failed])).sum()
        total += (survivals[survived] * pt.log1p(-hazard[survived])).sum()
        in_range = ((hazard >= -ROUNDING_ERROR) & (hazard <= 1 + ROUNDING_ERROR)).all()
        with self.model as model:
            pm.Potential(_unused("likelihood", model), pt.switch(in_range, total, -np.inf))
        return model

    @property
    def _further_factors(self) -> list[Tensor]:
        """Whatever the function adds to its priors: potentials, and data of its own."""
        return [*self.model.potentials, *self.model.observed_RVs]

    def _log_density(self, factors: Sequence[Tensor], values: Values) -> Floats:
        """The sum of these factors' log densities, on the scales on which the parameters are written."""
        model, total = self.model, np.zeros(draw_count(values))
        inputs = {name: variable.type() for name, variable in self.parameters.items()}
        replacements = {self.parameters[name]: variable for name, variable in inputs.items()}
        for factor in factors:
            density = factor
            if factor not in model.potentials:
                value = replacements.get(factor, model.rvs_to_values[factor])
                density = pm.logp(factor, value, warn_rvs=False)
            total += Expression(graph_replace(density.sum(), replacements, strict=False), inputs)(values)
        return total


def starting_point(model: pm.Model) -> dict[str, np.ndarray]:
    """Where PyMC starts a sampler, on the unconstrained scale."""
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return model.initial_point(random_seed=0)


def constrained(model: pm.Model, unconstrained: Values) -> dict[str, np.ndarray]:
    """The draws of each free variable, from those of the values that a sampler moves."""
    inputs = {value.name: value for value in model.value_vars}
    return {
        variable.name: Expression(transformed, inputs)(unconstrained)
        for variable, transformed in zip(
            model.free_RVs, model.replace_rvs_by_values(model.free_RVs), strict=True
        )
    }


def add_time_0(model: pm.Model, failures: Floats, survivals: Floats) -> None:
    """Give each arm a hazard at time 0 under Jeffreys's prior, from its failures and survivals then."""
    with model:
        hazard = pm.Beta(AT_TIME_0, 0.5, 0.5, shape=len(failures))
        pm.Potential(
            _unused("time_0", model), (failures * pt.log(hazard) + survivals * pt.log1p(-hazard)).sum()
        )


def _called(function: UserFunction, rows: pd.DataFrame, coords: dict) -> tuple[pm.Model, object]:
    # Without `model=None` it would become part of a model that the caller has open.
    with _ONE_CALL_AT_A_TIME, pm.Model(coords=coords, model=None) as model:
        return model, function.call(rows.copy())


def _as_hazard(function: UserFunction, model: pm.Model, returned: object, rows: int) -> Tensor:
    """What the function returned, once it is known to be a tensor of parameters that NUTS can sample."""
    if not model.free_RVs:
        raise InputError(
            f"{function.title} declares no parameter. Give it priors, as in pm.Normal('level', -4, 2), and "
            "do not open a pm.Model inside it."
        )
    if not isinstance(returned, pt.TensorVariable):
        raise InputError(
            f"{function.title} returned {'nothing' if returned is None else 'a ' + type(returned).__name__}, "
            f"not a tensor of shape ({rows},). Return each row's hazard, computed from the parameters. A "
            "column enters as rows['x'].to_numpy()."
        )
    if discrete := [v.name for v in model.free_RVs if not v.dtype.startswith("float")]:
        raise InputError(
            f"{function.title} has the discrete {quoted(discrete)}, which NUTS cannot sample. Sum over its "
            "values, as a cure fraction does."
        )
    if AT_TIME_0 in model.named_vars:
        raise InputError(f"{function.title} names a variable {AT_TIME_0!r}, as the package does. Rename it.")
    reached = list(ancestors([returned], blockers=model.free_RVs))
    if any(isinstance(variable.type, RandomType) for variable in reached):
        raise InputError(
            f"{function.title} returns a hazard with a random variable that is none of its parameters. "
            "Declare each inside the function, by name."
        )
    return returned.astype("float64")


def _unused(name: str, model: pm.Model) -> str:
    """The name, with underscores after it if the user's function has taken it."""
    while name in model.named_vars or name in model.coords:
        name += "_"
    return name
