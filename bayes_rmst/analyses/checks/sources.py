"""What the checks take from a result or a posterior."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.outcomes import Outcomes
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.results.result import Result

SUBJECTS_AT_ONCE = 1000


def posterior_of(source: object) -> Posterior:
    if isinstance(source, Result):
        if source.posterior is None:
            raise InputError(
                f"The checks need a posterior, and there is none. Add bayes to {flag('estimators')}."
            )
        source = source.posterior
    if not isinstance(source, Posterior):
        raise InputError(
            f"A {type(source).__name__} cannot be checked. Give what sample_posterior or compare returned."
        )
    return source


def level_of(source: object, level: float | None) -> float:
    if level is None:
        return source.study["options"]["level"] if isinstance(source, Result) else Reporting().level
    return Reporting(level=level).level


def own_subjects(draws: HazardDraws) -> Ints:
    """The study's subjects among the model's outcomes. Historical controls come after them."""
    return np.flatnonzero(draws.model.sample.observed)


def log_likelihoods(
    draws: HazardDraws, subjects: Ints, outcomes: Outcomes | None = None
) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of the subjects, each with its unweighted log-likelihood of shape (draws, subjects)."""
    outcomes = outcomes or draws.model.outcomes
    for first in range(0, len(subjects), SUBJECTS_AT_ONCE):
        rows = subjects[first : first + SUBJECTS_AT_ONCE]
        part = Outcomes(*(getattr(outcomes, field.name)[rows] for field in fields(outcomes)))
        yield rows, replace(draws, model=replace(draws.model, outcomes=part)).log_likelihood()


def total_log_likelihood(draws: HazardDraws, subjects: Ints) -> Floats:
    """The weighted log-likelihood of these subjects together, in each draw."""
    weight = draws.model.outcomes.weight
    return sum((part @ weight[rows] for rows, part in log_likelihoods(draws, subjects)), np.zeros(len(draws)))
