"""Bayesian models of how a time-varying covariate moves between visits: linear, or logistic if binary."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rmst.models.bayes.baseline import round_to_30_bits
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.outcomes import likelihood_weights
from bayes_rmst.models.bayes.sampling.nuts import one_blas_thread, run_chains
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.learners.transitions import values_at_visits
from bayes_rmst.models.support.arrays import Floats, Ints, sum_by
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.seeds import stream

if TYPE_CHECKING:
    import pymc as pm

# Prior SDs on the standardised scale, for a linear and for a logistic model.
COEFFICIENT_SD = {"linear": 2.5, "logistic": 5.0}
VISIT_SD = {"linear": 1.0, "logistic": 2.0}
LOG_SD_PRIOR = (np.log(0.5), 1.5)
# A covariate that moves without noise, such as age, would otherwise drive the residual SD to 0.
SMALLEST_SD = 1e-3
NEWTON_STEPS = 25


@dataclass(frozen=True, eq=False)
class TransitionModel:
    """One covariate in one arm, among the subjects who are still at risk (Kawahara et al. 2020, eq. 6).

    The terms are a level, each later visit's departure from it, the baseline covariates, all values at the
    previous visit, and the new values of the covariates that come before this one.

    predictors, response, count: for a binary covariate, the distinct rows with the weight of their ones and
        of all their cases. Otherwise the triangular factor of the weighted rows, and their total weight.
    """

    label: str
    names: tuple[str, ...]
    binary: bool
    coefficient_sd: Floats
    predictors: Floats
    response: Floats
    count: Floats

    def data(self) -> dict[str, np.ndarray]:
        arrays = {name: getattr(self, name) for name in ("predictors", "response", "count", "coefficient_sd")}
        arrays |= {"is_binary": [self.binary], "log_sd_mean": LOG_SD_PRIOR[:1], "log_sd_sd": LOG_SD_PRIOR[1:]}
        return {name: np.array(array, np.float64, order="C") for name, array in arrays.items()}

    def pymc(self) -> "pm.Model":
        """The model in PyMC, with its data."""
        return quiet_import("bayes_rmst.models.bayes.transition_graph").build_graph(self.data(), self.names)

    def approximation(self) -> tuple[Floats, Floats]:
        """Roughly the mode of the coefficients and the log SD, and the coefficients' precision there."""
        x, prior = self.predictors, np.diag(self.coefficient_sd**-2)
        coefficient, log_sd, total = np.zeros(len(prior)), LOG_SD_PRIOR[0], self.count.sum()
        for _ in range(NEWTON_STEPS):
            mean = x @ coefficient
            if self.binary:
                chance = (1 + np.tanh(mean / 2)) / 2
                score, weight = self.response - self.count * chance, self.count * chance * (1 - chance)
            else:
                weight = np.full(len(x), np.exp(-2 * log_sd))
                score = weight * (self.response - mean)
            precision = x.T @ (weight[:, None] * x) + prior
            coefficient += np.linalg.solve(precision, x.T @ score - prior @ coefficient)
            if not self.binary and total > len(prior):
                log_sd = np.log(np.square(self.response - x @ coefficient).sum() / total) / 2
        return np.append(coefficient, log_sd), precision


def transition_models(
    sample: Sample, arm: int, visits: Ints, baseline: Floats, baseline_names: tuple[str, ...]
) -> list[TransitionModel]:
    """One model per time-varying covariate, in their order; none if there is no later visit."""
    history, rows, later = sample.history, sample.members[arm], len(visits) - 1
    if history is None or not later:
        return []
    values = values_at_visits(sample, rows, visits)
    subject, previous = np.nonzero(RiskSets.of(sample, "event").exit[rows, None] >= visits[1:])
    new, weight = values[subject, previous + 1], likelihood_weights(sample)[rows][subject]
    levels = np.column_stack([np.ones(len(subject)), np.eye(later)[previous]])
    known = np.column_stack([levels, baseline[rows][subject], values[subject, previous]])
    names = ("level", *(f"visit[{v + 1}]" for v in range(later)))
    names += (
        *(f"slope[{name}]" for name in baseline_names),
        *(f"previous[{name}]" for name in history.names),
    )
    models = []
    for j, binary in enumerate(history.binary.tolist()):
        x = np.column_stack([known, new[:, :j]])
        kind = "logistic" if binary else "linear"
        sd = np.full(x.shape[1], COEFFICIENT_SD[kind])
        sd[1 : 1 + later] = VISIT_SD[kind]
        statistics = (_distinct_rows if binary else _triangular_factor)(x, new[:, j], weight)
        own = names + tuple(f"new[{name}]" for name in history.names[:j])
        label = f"{history.names[j]}, {sample.arms[arm]}"
        models.append(TransitionModel(label, own, binary, sd, *statistics))
    return models


def _distinct_rows(x: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    rows, code = np.unique(round_to_30_bits(x), axis=0, return_inverse=True)
    ones, count = sum_by(code.ravel(), np.column_stack([weight * (y > 0), weight]), len(rows)).T
    return rows, ones, count


def _triangular_factor(x: Floats, y: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    floor = np.append(np.zeros(x.shape[1]), SMALLEST_SD * np.sqrt(weight.sum()))
    rows = round_to_30_bits(np.column_stack([x, y])) * np.sqrt(weight)[:, None]
    factor = np.asarray(np.linalg.qr(np.vstack([rows, floor]), "r"))
    return factor[:, :-1], factor[:, -1], np.full(len(factor), weight.sum() / len(factor))


@dataclass(frozen=True, eq=False)
class _WhitenedTransition:
    """What the sampler needs of a posterior, in coordinates in which it is roughly standard normal."""

    centre: Floats
    density: Callable[[Floats], tuple[float, Floats]]

    def start(self, seed: int | None) -> Floats:
        reach = np.append(np.full(len(self.centre) - 1, 2.0), 0.2)  # the log SD comes last, and is not scaled
        return np.random.default_rng(seed).uniform(-reach, reach)


def sample_transition(
    model: TransitionModel, execution: Execution, *, draws: int, tune: int, chains: int
) -> tuple[Floats, int]:
    """Draws of the coefficients followed by the log SD, chain after chain, and the number of divergences."""
    from bayes_rmst.models.bayes.sampling.compiled import gradient_function  # Numba is slow to import

    rng, data = stream(execution.seed, f"transition of {model.label}"), model.data()
    graph: Any = model  # all that compiling asks of a model is `pymc`
    function = gradient_function(graph, data, progress=execution.progress)
    with one_blas_thread():
        centre, precision = model.approximation()
        root = np.ascontiguousarray(np.triu(np.linalg.inv(np.linalg.cholesky(precision)).T))
    target = _WhitenedTransition(
        centre, partial(function, centre, root, len(model.names), tuple(data.values()))
    )
    positions, statistics = run_chains(
        target, "Sampling a transition model", execution, rng, draws=draws, tune=tune, chains=chains
    )
    points = centre + np.column_stack([positions[:, :-1] @ root.T, positions[:, -1]])
    return points, int(statistics["diverging"].sum())
