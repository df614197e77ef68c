"""Trials simulated from draws of the hazard models, with the study's own subjects, arms and clusters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets, administrative_hazard
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats


def replicate_trials(
    event: HazardPosterior, censoring: HazardPosterior | None, rng: np.random.Generator
) -> Iterator[Sample]:
    """One trial per draw. Censoring that no model describes follows each arm's own Kaplan-Meier curve."""
    sample = event.sample
    end = sample.grid.size - 1
    unmodelled = sample if censoring is not None else replace(sample, dropout=np.zeros(sample.n, bool))
    staying = administrative_survival(unmodelled)
    for d in range(len(event)):
        death, leaving, closing = np.full((3, sample.n), end + 1)
        for arm, rows in enumerate(sample.members):
            death[rows] = event.simulate_failures(d, arm, rows, rng)
            if censoring is not None:
                leaving[rows] = censoring.simulate_failures(d, arm, rows, rng)
            closing[rows] = np.searchsorted(-staying[arm], -rng.random(len(rows)))
        # At a tie the event comes first, then drop-out, then the end of the study.
        last = np.minimum.reduce([death, leaving, closing]).clip(max=end)
        yield replace(sample, time=sample.grid.times[last], event=death == last, dropout=leaving == last)


def administrative_survival(sample: Sample) -> Floats:
    """Each arm's curve of the censoring that is not drop-out, shape (arms, K + 1)."""
    hazard = administrative_hazard(sample)
    return np.ones((sample.n_arms, sample.grid.size)) if hazard is None else np.cumprod(1 - hazard, axis=1)


def kaplan_meier(sample: Sample, process: Process) -> Floats:
    """Each arm's curve of the event or of drop-out, shape (arms, K + 1)."""
    return RiskSets.of(sample, process).product_limit()
