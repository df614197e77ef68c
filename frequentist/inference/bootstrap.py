"""The bootstrap: every model is refitted in every replicate, once for all the estimators that share it."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bayes_rmst.frequentist.evaluation import Job, evaluate
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.units import Units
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


def draw_copies(sample: Sample, units: Units, generator: np.random.Generator) -> Floats:
    """Each subject's number of copies in a resample of the units, and of any external population apart."""
    if units.stratum is None:
        of_units = _resampled(units.count, units.count, generator)
    else:
        of_units = _stratified(units, generator)
    outside = sample.n - len(units.of_subject)
    return np.concatenate([of_units[units.of_subject], _resampled(outside, outside, generator)])


def _resampled(available: int, size: int, generator: np.random.Generator) -> Ints:
    return np.bincount(generator.integers(max(available, 1), size=size), minlength=available)


def _stratified(units: Units, generator: np.random.Generator) -> Floats:
    """Strata of random sizes, each split between the arms as observed. A matched set is drawn whole.

    Fixing the strata's sizes too would lose the variance that comes from effects differing between them.
    """
    assert units.stratum is not None
    sizes, copies = units.cell_sizes, np.zeros(units.count)
    totals = sizes.sum(axis=1)
    independent = np.where(units.matched, 1, totals)
    drawn = generator.multinomial(independent.sum(), independent / independent.sum())
    copies[:] = np.where(units.matched, drawn, 0)[units.stratum]
    for stratum in np.flatnonzero(~units.matched):
        inside = units.stratum == stratum
        if not units.replicated[stratum]:
            copies[inside] = _resampled(totals[stratum], drawn[stratum], generator)
            continue
        for arm, size in enumerate(sizes[stratum]):
            # The stratum's random size adds 1 / N to the variance within its cells.
            wanted = size * (1 + 1 / totals[stratum]) / units.cell_gain[stratum, arm]
            copies[inside & (units.arm == arm)] = (
                _rescaled(size, wanted, generator) * drawn[stratum] / totals[stratum]
            )
    return copies


def _rescaled(size: int, wanted: float, generator: np.random.Generator) -> Floats:
    """Weights with a mean of 1 that vary as if `wanted` of `size` units were drawn (Rao and Wu 1988).

    Drawing all of them would give (size - 1) / size of the variance: half, in a cell of two.
    """
    fewer = math.floor(wanted)
    # Rounded at random, so that 1 / draws has the mean 1 / wanted.
    draws = fewer + int(generator.random() < (wanted - fewer) * (fewer + 1) / wanted)
    return _resampled(size, draws, generator) * size / draws
