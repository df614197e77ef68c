"""MCMC on a user's model, by either sampler."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.exceptions import SamplingError
from pymc.pytensorf import join_nonshared_inputs
from pytensor.graph import ancestors

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.sampling.approximation import Density, NormalApproximation
from bayes_rmst.models.bayes.sampling.nuts import Chains, Nuts, Run, quiet_libraries
from bayes_rmst.models.bayes.user.evaluation import Tensor
from bayes_rmst.models.bayes.user.graph import constrained, starting_point
from bayes_rmst.models.bayes.user.model import UserModel
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.execution import Execution

# With more parameters than this, their curvature costs more than it saves.
MOST_DENSE_PARAMETERS = 200


def sample_user_model(model: UserModel, options: BayesOptions, execution: Execution) -> Chains:
    """Draws of the model's free variables."""
    nuts, sampled = Nuts(options, execution, f"{model.process} model"), model.pymc_to_sample()
    names = [variable.name for variable in sampled.free_RVs]
    try:
        return nuts.either(partial(_by_nutpie, nuts, sampled), partial(nuts.pymc_on_model, sampled, names))
    except SamplingError as error:
        raise InputError(
            f"{model.function.title} makes the data impossible where the sampler starts: some hazard is 0 at "
            "an outcome, or 1 without one. Centre its priors on the unit of time, and its columns on fixed "
            "numbers."
        ) from error


def _by_nutpie(nuts: Nuts, model: pm.Model) -> Run:
    """Runs in coordinates that the mode and its curvature make nearly standard normal.

    Users seldom centre their columns, and the level and a slope are then too correlated for plain NUTS.
    """
    start = starting_point(model)
    # The mode of a hyperprior's SD can be 0, so only the other parameters are taken to theirs.
    parents = set(ancestors(parent for variable in model.free_RVs for parent in variable.owner.inputs))
    plain = [model.rvs_to_values[variable] for variable in model.free_RVs if variable not in parents]
    ordered = [*plain, *(value for value in model.value_vars if value not in plain)]
    guess = np.concatenate([start[value.name].ravel() for value in ordered])
    dense = sum(start[value.name].size for value in plain)

    kernel = partial(_in_coordinates, _compiled_density(model, start, ordered))
    approximation = NormalApproximation(guess, np.zeros((0, 0)), np.ones(len(guess)))
    if dense <= MOST_DENSE_PARAMETERS:
        reach = np.where(np.arange(len(guess)) < dense, 2.0, 1.0)
        with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
            found = NormalApproximation.of(kernel, guess, dense, reach)
            if np.isfinite(found.root).all():
                approximation = found

    def variables(points: Floats) -> dict[str, Floats]:
        columns = np.split(points, np.cumsum([start[value.name].size for value in ordered])[:-1], axis=1)
        shaped = {v.name: c.reshape(-1, *start[v.name].shape) for v, c in zip(ordered, columns, strict=True)}
        return constrained(model, shaped)

    return nuts.nutpie_on_kernel(kernel, approximation, variables)


def _compiled_density(model: pm.Model, start: Mapping[str, Floats], ordered: Sequence[Tensor]) -> Density:
    """The log density and its gradient, as a function of the unconstrained values in one vector."""
    [log_density], point = join_nonshared_inputs(dict(start), [model.logp()], ordered)
    with quiet_libraries():
        return model.compile_fn([log_density, pt.grad(log_density, point)], inputs=[point], point_fn=False)


def _in_coordinates(density: Density, centre: Floats, root: Floats) -> Density:
    """The density as a `Kernel`."""
    dense = len(root)

    def at_position(position: Floats) -> tuple[float, Floats]:
        point = centre + position
        point[:dense] = centre[:dense] + position[:dense] @ root
        with np.errstate(all="ignore"):
            height, slope = density(point)
            slope[:dense] = root @ slope[:dense]
        return float(height), slope

    return at_position
