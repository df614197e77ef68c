"""What the designs share: quadrature, randomisation and the columns of a trial."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Required, TypedDict

import numpy as np

from bayes_rmst.models.support.arrays import Floats, Ints

COLUMNS = {"time": "time", "event": "event", "arm": "arm", "reference": 0}
START_STOP_COLUMNS = COLUMNS | {"id": "id", "start": "start", "time": "stop"}
ROLE_KEYWORDS = {
    "outcome": "covariates",
    "censoring": "censoring_covariates",
    "treatment": "treatment_covariates",
}
_WRONG_TOGETHER = {"weights": ("censoring", "treatment"), "all": tuple(ROLE_KEYWORDS)}


class ScenarioFields(TypedDict, total=False):
    """The keywords of `Scenario`, which explains them."""

    generate: Required[Callable[[int, np.random.Generator], Any]]
    study: Required[dict[str, Any]]
    truth: Required[Callable[[Floats], Floats]]
    jumps: Sequence[float] | None
    incidence: dict[str, Callable[[Floats], Floats]]
    estimand: str
    cause: str
    n: int
    estimators: Sequence[str]
    options: dict[str, Any]
    name: str
    description: str


@cache
def normal_nodes(count: int = 161) -> tuple[Floats, Floats]:
    """Points and weights for a mean over N(0, 1).

    Equal spacing converges faster than Gauss-Hermite on survival functions, which fall like exp(-exp(x)).
    """
    points = np.linspace(-7.0, 7.0, count)
    weights = np.exp(-(points**2) / 2)
    return points, weights / weights.sum()


def mixed_survival(cumulative_hazard: Floats, log_ratios: Floats, weights: Floats) -> Floats:
    """The mean of exp(-H(t) exp(eta)) over the given values of eta."""
    return np.exp(-np.multiply.outer(cumulative_hazard, np.exp(log_ratios))) @ weights


def coin(rng: np.random.Generator, probability: Floats | float, n: int) -> Ints:
    return (rng.random(n) < probability).astype(int)


def permuted_blocks(rng: np.random.Generator, stratum: Ints, size: int = 4) -> Ints:
    """Arms 0 and 1, balanced within each stratum after every `size` of its subjects."""
    arm = np.empty(len(stratum), dtype=int)
    for code in np.unique(stratum):
        rows = np.flatnonzero(stratum == code)
        blocks = np.tile(np.arange(size) % 2, (-(-len(rows) // size), 1))
        arm[rows] = rng.permuted(blocks, axis=1).ravel()[: len(rows)]
    return arm


def observed(event_time: Floats, censoring_time: Floats, arm: Ints) -> dict[str, Any]:
    """The columns time, event and arm. At a tie the event is seen."""
    event = (event_time <= censoring_time).astype(int)
    return {"time": np.minimum(event_time, censoring_time), "event": event, "arm": arm}


def working_models(
    words: list[str], right: dict[str, list[str]], wrong: dict[str, list[str]]
) -> dict[str, list[str]]:
    """Each model's covariates: the wrong ones for the models that follow "wrong" in a scenario's name."""
    named = _WRONG_TOGETHER.get(words[-1], (words[-1],)) if "wrong" in words else ()
    return {keyword: (wrong if role in named else right)[role] for role, keyword in ROLE_KEYWORDS.items()}
