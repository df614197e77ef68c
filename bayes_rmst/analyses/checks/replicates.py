"""Trials simulated from draws of the hazard models, with the study's own subjects, arms and clusters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.outcomes import Process
from bayes_rmst.models.follow_up.risk_sets import RiskSets, administrative_hazard
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints


def replicate_trials(
    event: HazardDraws, censoring: HazardDraws | None, rng: np.random.Generator
) -> Iterator[Sample]:
    """One trial per draw. Censoring that no model describes follows each arm's own Kaplan-Meier curve."""
    sample = event.model.sample
    end = sample.grid.size - 1
    unmodelled = sample if censoring is not None else replace(sample, dropout=np.zeros(sample.n, bool))
    staying = administrative_survival(unmodelled)
    for d in range(len(event)):
        death, leaving, closing = np.full((3, sample.n), end + 1)
        for arm, rows in enumerate(sample.members):
            death[rows] = failure_indices(event.take(slice(d, d + 1)), arm, rows, rng)
            if censoring is not None:
                leaving[rows] = failure_indices(censoring.take(slice(d, d + 1)), arm, rows, rng)
            closing[rows] = np.searchsorted(-staying[arm], -rng.random(len(rows)))
        # At a tie the event comes first, then drop-out, then the end of the study.
        last = np.minimum.reduce([death, leaving, closing]).clip(max=end)
        yield replace(sample, time=sample.grid.times[last], event=death == last, dropout=leaving == last)


def failure_indices(draw: HazardDraws, arm: int, subjects: Ints, rng: np.random.Generator) -> Ints:
    """The grid index at which each subject fails under one draw, or K + 1 for never.

    An exponential variate is set against the cumulative intensity, afresh in each period. The logit's hazard
    x / (1 + x) is below 1 - exp(-x), so there such a failure is kept with the ratio of the two.
    """
    terms, rates = draw.model.terms, draw.rates(arm)[0]
    intercepts = np.append(draw.coefficient[0, terms.slopes.stop :], 0.0)
    risks = draw.risks(arm, subjects)[..., 0] * np.exp(intercepts[draw.model.outcomes.cluster[subjects]])
    before, ends = np.append(0.0, np.cumsum(rates)), np.searchsorted(terms.period, terms.period, side="right")
    failure = np.full(len(subjects), len(rates))
    waiting, start = np.arange(len(subjects)), np.zeros(len(subjects), int)
    while len(waiting):
        risk = risks[terms.period[start], waiting]
        reach = before[start] + rng.standard_exponential(len(waiting)) / risk
        at = np.searchsorted(before, reach, side="right") - 1
        fails = at < ends[start]
        if terms.link == "logit":
            x = risk[fails] * rates[at[fails]]
            fails[fails] = rng.random(len(x)) * -np.expm1(-x) < x / (1 + x)
        failure[waiting[fails]] = at[fails]
        start = np.minimum(at + 1, ends[start])
        going_on = ~fails & (start < len(rates))
        waiting, start = waiting[going_on], start[going_on]
    return failure


def administrative_survival(sample: Sample) -> Floats:
    """Each arm's curve of the censoring that is not drop-out, shape (arms, K + 1)."""
    hazard = administrative_hazard(sample)
    return np.ones((sample.n_arms, sample.grid.size)) if hazard is None else np.cumprod(1 - hazard, axis=1)


def kaplan_meier(sample: Sample, process: Process) -> Floats:
    """Each arm's curve of the event or of drop-out, shape (arms, K + 1)."""
    return RiskSets.of(sample, process).product_limit()
