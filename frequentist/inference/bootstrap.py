"""The bootstrap: every model is refitted in every replicate, once for all the estimators that share it."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayes_rmst.frequentist.evaluation import Job, evaluate
from bayes_rmst.frequentist.inference.influence import Units, large_enough
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import EstimationError
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.parallel import run_tasks
from bayes_rmst.models.support.progress import progress_bar
from bayes_rmst.models.support.seeds import stream

TASKS = 100
# From one resample's working models: by name, the flattened estimates or why there are none.
Statistic = Callable[[Nuisances], dict[str, Floats | str]]


@dataclass(frozen=True, eq=False)
class Replicates:
    """One estimator's replicates, in order: the flattened estimates of each, or why it failed."""

    outcomes: list[Floats | str] = field(default_factory=list)

    @property
    def failures(self) -> Counter[str]:
        """How many replicates failed, by reason."""
        return Counter(outcome for outcome in self.outcomes if isinstance(outcome, str))

    def deviations(self, size: int) -> Floats:
        """Centred replicates, scaled to give the covariance; NaN unless at least half succeeded."""
        good = [outcome for outcome in self.outcomes if not isinstance(outcome, str)]
        if len(good) < max(2, len(self.outcomes) / 2):
            return np.full((1, size), np.nan)
        return (np.array(good) - np.mean(good, axis=0)) / np.sqrt(len(good) - 1)


def bootstrap(sample: Sample, job: Job, count: int, execution: Execution) -> dict[str, Replicates]:
    """The replicates of the job's estimators."""
    return resample(sample, job.learners, partial(_flat_estimates, job), count, execution)


def resample(
    sample: Sample, learners: Learners, statistic: Statistic, count: int, execution: Execution
) -> dict[str, Replicates]:
    """The replicates of any statistic. Each has its own seed, so the number of workers changes none."""
    size = math.ceil(count / TASKS)
    tasks = [range(first, min(first + size, count)) for first in range(0, count, size)]
    finished: dict[int, dict[str, Floats | str]] = {}
    work = partial(_run_replicates, sample, Units.of(sample), learners, statistic, execution.seed)
    with (
        progress_bar("Bootstrap", count, execution.progress) as advance,
        closing(run_tasks(work, tasks, execution)) as outcomes,
    ):
        for indices, outcome in outcomes:
            finished.update(zip(indices, outcome, strict=True))
            advance(len(indices))
    return {name: Replicates([finished[index][name] for index in range(count)]) for name in finished[0]}


def _run_replicates(
    sample: Sample, units: Units, learners: Learners, statistic: Statistic, seed: int | None, indices: range
) -> list[dict[str, Floats | str]]:
    outcomes = []
    for index in indices:
        generator = stream(seed, "bootstrap", index)
        drawn = sample.repeated(draw_copies(sample, units, generator))
        outcomes.append(statistic(Nuisances(drawn, learners, int(generator.integers(2**31)))))
    return outcomes


def _flat_estimates(job: Job, nuisances: Nuisances) -> dict[str, Floats | str]:
    answers = evaluate(job, nuisances, replicate=True)
    return {
        name: str(a) if isinstance(a, EstimationError) else a.flat_estimates() for name, a in answers.items()
    }


def draw_copies(sample: Sample, units: Units, generator: np.random.Generator) -> Ints:
    """Each subject's number of copies in a resample of the units, and of any external population apart."""
    if units.stratum is None:
        of_units = _resampled(units.count, units.count, generator)
    else:
        of_units = _stratified(units, sample.n_arms, generator)
    outside = sample.n - len(units.of_subject)
    return np.concatenate([of_units[units.of_subject], _resampled(outside, outside, generator)])


def _resampled(available: int, size: int, generator: np.random.Generator) -> Ints:
    return np.bincount(generator.integers(max(available, 1), size=size), minlength=available)


def _stratified(units: Units, n_arms: int, generator: np.random.Generator) -> Ints:
    """Strata of random sizes, each split between the arms as observed.

    Fixing the strata's sizes too would lose the variance that comes from effects differing between them.
    """
    sizes, copies = units.cell_sizes(n_arms), np.zeros(units.count, int)
    totals, credited = sizes.sum(axis=1), large_enough(sizes)
    for stratum, size in enumerate(generator.multinomial(units.count, totals / units.count)):
        inside = units.stratum == stratum
        if not credited[stratum]:
            copies[inside] = _resampled(totals[stratum], size, generator)
            continue
        # Rounding at random keeps each arm's expected share exact.
        bounds = np.floor(size * np.cumsum(sizes[stratum]) / totals[stratum] + generator.random()).astype(int)
        for arm, count in enumerate(np.diff(bounds, prepend=0)):
            copies[inside & (units.arm == arm)] = _resampled(sizes[stratum, arm], count, generator)
    return copies
