"""Run estimators on one sample and on each of its subgroups."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import EstimationError


@dataclass(frozen=True, eq=False)
class Job:
    """What to estimate, on the study or on any resample of it."""

    estimators: tuple[Estimator, ...]
    horizons: Floats
    learners: Learners
    subgroups: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Answer:
    """One estimator's inputs and values: for everybody, and then at tau for each subgroup."""

    parts: list[tuple[Inputs, Values]]

    def flat_estimates(self) -> Floats:
        """All the parts' estimates in one vector."""
        return np.concatenate([values.estimates.ravel() for _, values in self.parts])

    def flat_influence(self) -> Floats | None:
        """Their influence values, of shape (subjects, estimates); None if the estimator has none."""
        sample, columns = self.parts[0][0].sample, []
        for _, values in self.parts:
            if values.influence is None:
                return None
            columns.append(values.influence.reshape(len(values.influence), -1))
        everybody, *subgroups = columns
        if not subgroups:
            return everybody
        # A subgroup's estimates depend on its own subjects alone.
        padded = [np.zeros((sample.n, own.shape[1])) for own in subgroups]
        for code, own in enumerate(subgroups):
            padded[code][sample.in_subgroup(code)] = own
        return np.hstack([everybody, *padded])


def evaluate(
    job: Job, nuisances: Nuisances, *, replicate: bool = False
) -> dict[str, Answer | EstimationError]:
    """Each estimator's answer, or why it has none."""
    sample = nuisances.sample
    scopes = [("", nuisances, job.horizons)]
    for code, label in enumerate(job.subgroups):
        within = Nuisances(sample.of_subgroup(code).with_own_overlap(), job.learners, nuisances.seed)
        scopes.append((f"In subgroup {label!r}: ", within, job.horizons[-1:]))
    for _, scope, _ in scopes:
        if min(scope.sample.follow_up_limit(arm) for arm in range(sample.n_arms)) < sample.grid.tau:
            error = EstimationError("An arm's follow-up did not reach tau.")
            return {entry.name: error for entry in job.estimators}
    answers: dict[str, Answer | EstimationError] = {}
    for entry in job.estimators:
        name = entry.name
        parts = []
        for where, scope, horizons in scopes:
            inputs = Inputs(entry, scope, horizons, replicate)
            try:
                parts.append((inputs, _run(inputs)))
            except EstimationError as error:
                answers[name] = EstimationError(f"{where}{error}")
                break
        else:
            answers[name] = Answer(parts)
    return answers


def _run(inputs: Inputs) -> Values:
    values: Values = inputs.entry.function(inputs)
    if not np.isfinite(values.estimates).all():
        raise EstimationError("Its estimate is not finite. Look at the weights, or use fewer covariates.")
    return values
