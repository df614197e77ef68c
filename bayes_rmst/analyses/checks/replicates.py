"""Trials simulated from draws of the hazard models, with the study's own subjects, arms and clusters."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.risk_sets import Process, RiskSets, administrative_hazard
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats


def replicate_trials(
    event: HazardPosterior,
    censoring: HazardPosterior | None,
    rng: np.random.Generator,
    intercurrent: HazardPosterior | None = None,
) -> Iterator[Sample]:
    """One trial per draw. Censoring that no model describes follows each arm's own Kaplan-Meier curve."""
    sample = event.sample
    end = sample.grid.size - 1
    unmodelled = sample if censoring is not None else replace(sample, dropout=np.zeros(sample.n, bool))
    if intercurrent is None:
        unmodelled = replace(unmodelled, intercurrent=None)
    staying = administrative_survival(unmodelled)
    for d in range(len(event)):
        death, cause, interruption, leaving, closing = np.full((5, sample.n), end + 1)
        for arm, rows in enumerate(sample.members):
            death[rows], cause[rows] = np.divmod(event.simulate_failures(d, arm, rows, rng), sample.n_causes)
            if intercurrent is not None:
                interruption[rows] = intercurrent.simulate_failures(d, arm, rows, rng)
            if censoring is not None:
                leaving[rows] = censoring.simulate_failures(d, arm, rows, rng)
            closing[rows] = np.searchsorted(-staying[arm], -rng.random(len(rows)))
        # At a tie the event comes first, then an intercurrent event, then drop-out, then the study's end.
        last = np.minimum.reduce([death, interruption, leaving, closing]).clip(max=end)
        interrupted = (interruption == last) & (death > last)
        yield replace(
            sample,
            time=sample.grid.times[last],
            event=death == last,
            dropout=(leaving == last) & ~interrupted,
            cause=np.where(death == last, cause + 1, 0) if sample.causes else None,
            intercurrent=None if intercurrent is None else interrupted,
        )


def administrative_survival(sample: Sample) -> Floats:
    """Each arm's curve of the censoring that is not drop-out, shape (arms, K + 1)."""
    hazard = administrative_hazard(sample)
    return np.ones((sample.n_arms, sample.grid.size)) if hazard is None else np.cumprod(1 - hazard, axis=1)


def kaplan_meier(sample: Sample, process: Process) -> Floats:
    """Each arm's curve of the event or of drop-out, shape (arms, K + 1)."""
    return RiskSets.of(sample, process).product_limit()


def modelled_curves(sample: Sample, *, dropouts: bool, interruptions: bool) -> dict[str, Floats]:
    """Kaplan-Meier's curves of all that has a model. A competing cause's are those of its own hazard."""
    event = RiskSets.of(sample, "event")
    curves = {"event": event.product_limit()}
    if sample.causes:
        for label, own in zip(sample.causes, event.by_cause(), strict=True):
            curves[f"cause {label}"] = own.product_limit()
    if interruptions:
        curves["intercurrent"] = kaplan_meier(sample.leaving_at_intercurrent, "censoring")
    if dropouts:
        curves["censoring"] = kaplan_meier(sample, "censoring")
    return curves
