"""Newton's method for the working models' likelihoods, and what to do when a coefficient runs away."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats
from bayes_rmst.models.support.errors import EstimationError
from bayes_rmst.models.support.messages import Message, warning

MAX_ITERATIONS = 200
# A step whose squared length, in standard errors, is below this leaves an error of about its square.
LAST_STEP = 1e-9
# On standardised covariates, a standard error this large means that the data do not hold a coefficient.
RUNAWAY_SE = 20.0
RESCUE_SD = 2.5

# The objective, its gradient, and either the Newton step or minus its Hessian.
Evaluation = tuple[Any, Floats, Floats]


def newton_raphson(evaluate: Callable[[Floats], Evaluation], start: Floats) -> Floats:
    """The maximum of a concave objective, from its value, gradient and Newton step, halving as needed."""
    point, (value, gradient, step) = start, evaluate(start)
    for _ in range(MAX_ITERATIONS):
        if gradient @ step < LAST_STEP * max(1.0, 1e-4 * abs(value)):
            return point + step
        step = step / max(1.0, np.abs(step).max() / 5)
        for _ in range(60):
            with np.errstate(all="ignore"):
                trial = evaluate(point + step)
            if trial[0] >= value - 1e-12 * abs(value):
                break
            step = step / 2
        else:
            break
        point, (value, gradient, step) = point + step, trial
    raise EstimationError("A working model did not converge. Use fewer covariates or another learner.")


def solve(information: Floats, right: Floats) -> Floats:
    """The solution, or NaN where a trial step has left the range of floats."""
    try:
        return np.linalg.solve(information, right)
    except np.linalg.LinAlgError:
        return np.full(right.shape, np.nan)


@dataclass(frozen=True, eq=False)
class Maximum:
    """Where a likelihood peaks, its information there, and whether it took a prior to get there."""

    point: Floats
    information: Floats
    rescued: bool


def maximise(
    likelihood: Callable[[Floats], Evaluation], start: Floats, slopes: Floats | None = None
) -> Maximum:
    """The maximum likelihood, from its value, gradient and information; with a prior if there is none.

    slopes: 1 for the parameters that may be shrunk towards their start, by default all.
    """
    shrinkable = np.ones(len(start)) if slopes is None else slopes
    if not len(start):
        return Maximum(start, np.zeros((0, 0)), rescued=False)

    def attempt(precision: Floats, rescued: bool) -> Maximum:
        latest: Floats = np.zeros(0)

        def evaluate(point: Floats) -> Evaluation:
            nonlocal latest
            value, gradient, information = likelihood(point)
            pull = precision * (point - start)
            latest = information + np.diag(precision)
            return value - pull @ (point - start) / 2, gradient - pull, solve(latest, gradient - pull)

        return Maximum(newton_raphson(evaluate, start), latest, rescued)

    try:
        plain = attempt(np.full(len(start), 1e-8), rescued=False)
        variances = np.diag(solve(plain.information, np.eye(len(start))))
        if ((variances > 0) & (variances < RUNAWAY_SE**2)).all():
            return plain
    except EstimationError:
        pass
    return attempt(shrinkable / RESCUE_SD**2 + 1e-8, rescued=True)


def rescue_messages(model: str, rescued: bool) -> tuple[Message, ...]:
    """The warning for a model that `maximise` had to refit with a prior; nothing if it did not."""
    if not rescued:
        return ()
    text = (
        f"{model} had a coefficient that the data cannot determine, as when a covariate separates the "
        f"outcomes. It was refitted with normal priors (SD {RESCUE_SD:g}) on its standardised slopes. "
        "Consider fewer covariates, or merge rare levels."
    )
    return (warning("undetermined_coefficient", text),)


def varying_columns(x: Floats) -> Bools:
    """The columns that are not constant among these rows; the others can have no slope."""
    return np.ptp(x, axis=0) > 0 if len(x) else np.zeros(x.shape[1], bool)
