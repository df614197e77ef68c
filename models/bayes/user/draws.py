"""Draws of the parameters of a user's model, and the hazards that its function makes of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior, Parameters
from bayes_rmst.models.bayes.user.model import CELLS_AT_ONCE, UserModel
from bayes_rmst.models.bayes.user_functions import AT_TIME_0, Values, draw_count
from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message

# A block of rows under so many draws takes 8 MB.
DRAWS_AT_ONCE = 128
DRAWS_AVERAGED = 250
DRAWS_CHECKED = 3


@dataclass(frozen=True, eq=False)
class UserDraws(HazardPosterior):
    """The draws of a user's model, from the posterior or the prior.

    Attributes:
        model: The function, and the study that it is fitted to.
        values: The draws of each free variable.
        described: The `parameters` that a saved file holds, which need no function.
        saved_fingerprint: The same for the `fingerprint`.
    """

    model: UserModel
    values: Values
    chains: int = 1
    statistics: Mapping[str, np.ndarray] = field(default_factory=dict)
    messages: tuple[Message, ...] = ()
    described: Parameters | None = None
    saved_fingerprint: list[float] | None = None

    @classmethod
    def from_posterior(cls, model: UserModel, options: BayesOptions, execution: Execution) -> "UserDraws":
        """Draws by MCMC."""
        from bayes_rmst.models.bayes.user.sampling import sample_user_model  # PyMC is slow to import

        if model.has_no_dropouts:
            nothing = np.zeros((options.chains * options.draws, model.sample.n_arms))
            return cls(
                model, {AT_TIME_0: nothing}, options.chains, described=Parameters(), saved_fingerprint=[]
            )
        model.check()
        chains = sample_user_model(model, options, execution)
        draws = cls(model, chains.values, options.chains, chains.statistics, chains.messages)
        # A fault can hide at the values that were tried before, as behind a change point.
        model.check_rows_are_separate(draws.thinned(DRAWS_CHECKED).values)
        return draws

    @classmethod
    def from_prior(cls, model: UserModel, rng: np.random.Generator, *, draws: int) -> "UserDraws":
        """Draws from the prior. Raises an InputError if it is improper."""
        model.check()
        values = model.graph.prior_draws(draws, rng)
        if values is None:
            raise InputError(
                f"{model.function.title} has a prior that cannot be drawn from, such as pm.Flat. Give it "
                "proper priors to check them."
            )
        if model.at_time_0 is not None:
            values[AT_TIME_0] = rng.beta(0.5, 0.5, (draws, model.sample.n_arms))
        return cls(model, values)

    @property
    def sample(self) -> Sample:
        return self.model.sample

    @property
    def process(self) -> Process:
        return self.model.process

    @property
    def features(self) -> Floats:
        return self.model.features

    def __len__(self) -> int:
        return draw_count(self.values)

    def take(self, which: Ints | slice) -> "UserDraws":
        return UserDraws(self.model, {name: array[which] for name, array in self.values.items()})

    def hazards(self, arm: int, subjects: Ints) -> Floats:
        return self.model.hazards(self.values, arm, subjects)

    def prior_draws(self, count: int, rng: np.random.Generator) -> "UserDraws":
        return self.from_prior(self.model, rng, draws=count)

    def stated_log_prior(self) -> Floats:
        return self.model.graph.stated_log_prior(self.values)

    def parameters(self) -> Parameters:
        """The free variables, and those Deterministics that do not run over the rows."""
        if self.described is not None:
            return self.described
        graph = self.model.graph
        arrays = {**self.values, **graph.deterministics(self.values)}
        variables = {name: (graph.dimensions(name, array.ndim - 1), array) for name, array in arrays.items()}
        labels = graph.labels({name for dimensions, _ in variables.values() for name in dimensions})
        if AT_TIME_0 in variables:
            variables[AT_TIME_0] = ("arm_at_time_0",), self.values[AT_TIME_0]
            labels["arm_at_time_0"] = self.sample.arms
        return Parameters(variables, labels)

    def fingerprint(self) -> list[float]:
        """Numbers by which the function that made these draws is known again."""
        if self.saved_fingerprint is not None:
            return self.saved_fingerprint
        return self.model.fingerprint(self.thinned(DRAWS_CHECKED).values)

    def check_same_function(self) -> None:
        """Raise an InputError unless the model's function is the one that made these saved draws."""
        if self.has_no_dropouts:
            return
        model, values = self.model, self.thinned(DRAWS_CHECKED).values
        shapes = {name: array.shape[1:] for name, array in values.items() if name != AT_TIME_0}
        if model.graph.parameter_shapes != shapes:
            differing = "parameters"
        elif not np.allclose(model.fingerprint(values), self.fingerprint(), rtol=1e-7):
            differing = "hazards or priors"
        else:
            return
        raise InputError(
            f"{model.function.title} is not the one that made these draws: its {differing} differ. Give that "
            "one, or analyse the result's `source` anew."
        )

    # As in the base class, but in blocks of draws, so that the blocks of rows can be the same every time.

    def summed_survival(self, arm: int, subjects: Ints, weights: Floats, *, condense: bool = True) -> Floats:
        from bayes_rmst.models.bayes.user.kernels import add_survival  # Numba is slow to import

        total = np.zeros((len(self), self.sample.grid.size))
        for block, part, hazards in self._hazard_blocks(arm, subjects):
            add_survival(total[block], hazards, np.array(weights[part, block], order="C"))
        return total

    def summed_residuals(
        self, arm: int, subjects: Ints, weights: Floats, inverse_uncensored: Floats
    ) -> Floats:
        from bayes_rmst.models.bayes.user.kernels import add_residuals  # Numba is slow to import

        total, outcomes = np.zeros((len(self), self.sample.grid.size)), self.model.outcomes
        for block, part, hazards in self._hazard_blocks(arm, subjects):
            shares, rows = np.array(weights[part, block], order="C"), subjects[part]
            inverse = inverse_uncensored[part]
            add_residuals(
                total[block], hazards, shares, inverse, outcomes.exit[rows], outcomes.happened[rows]
            )
        return total

    def log_survival_at(self, arm: int, subjects: Ints, index: int) -> Floats:
        parts = (self.take(block) for block in self._draw_blocks())
        return np.vstack([HazardPosterior.log_survival_at(part, arm, subjects, index) for part in parts])

    def log_likelihood(self, subjects: Ints) -> Floats:
        parts = (self.take(block) for block in self._draw_blocks())
        return np.vstack([HazardPosterior.log_likelihood(part, subjects) for part in parts])

    def mean_log_survival(self, arm: int, subjects: Ints) -> Floats:
        return HazardPosterior.mean_log_survival(self.thinned(DRAWS_AVERAGED), arm, subjects)

    def central_log_survival(self, arm: int, subjects: Ints) -> Floats:
        return HazardPosterior.central_log_survival(self.thinned(DRAWS_AVERAGED), arm, subjects)

    def _parts(self, subjects: Ints) -> Iterator[Ints]:
        return self.model.blocks(subjects)

    def _hazard_blocks(self, arm: int, subjects: Ints) -> Iterator[tuple[slice, Ints, Floats]]:
        """Some draws, some positions among the subjects, and their hazards: few enough for the cache."""
        for part in self._parts(subjects):
            step = max(CELLS_AT_ONCE // (len(part) * self.sample.grid.size), 1)
            for block in (slice(first, first + step) for first in range(0, len(self), step)):
                yield block, part, self.take(block).hazards(arm, subjects[part])

    def _draw_blocks(self) -> list[slice]:
        return [slice(first, first + DRAWS_AT_ONCE) for first in range(0, len(self), DRAWS_AT_ONCE)]
