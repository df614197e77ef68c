"""The inverse-weighted Cox estimator of Zhang and Schaubel (2011)."""

from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.estimators.gformula import cox_influence, standardise
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.grid_choice import (
    MAX_EXACT_TIMES,
    QUANTILES,
    coarse_times,
    on_times,
    quantiles_and_heaps,
)
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.learners.cox import ChangingWeights, Cox, CoxFit, CoxHazards
from bayes_rmst.models.learners.hazards import Censoring, Hazards
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.messages import Message, note


def ipcw_cox(inputs: Inputs) -> Values:
    """The G-formula of a Cox model per arm on the baseline covariates, fitted with weights exp(K_i(t-)).

    K_i is the cumulative hazard of drop-out along the subject's own covariate path; administrative censoring
    gets no weight. Both models use all follow-up. The standard error takes the weights as known (section 4),
    which is conservative.
    """
    return _weighted_gformula(inputs, stabilised=False)


def ipcw_cox_stabilized(inputs: Inputs) -> Values:
    """`ipcw_cox` with the weights exp(K_i(t-) - Kb_i(t-)).

    Kb is from a second model of drop-out, on the event model's covariates alone. The paper prints it with the
    wrong sign.
    """
    return _weighted_gformula(inputs, stabilised=True)


def _weighted_gformula(inputs: Inputs, *, stabilised: bool) -> Values:
    sample, shared = inputs.sample, inputs.nuisances
    whole = shared.once("whole", lambda: Nuisances(_whole_follow_up(sample), shared.learners, shared.seed))
    dropout = replace(inputs, nuisances=whole).censoring
    stabiliser = None
    if stabilised:
        designs = {**whole.sample.designs, "censoring": whole.sample.designs["event"]}
        plain = replace(whole.sample, designs=designs, history=None)
        stabiliser = replace(inputs, nuisances=Nuisances(plain, shared.learners, shared.seed)).censoring
    fits = [_fit_arm(whole.sample, arm, dropout, stabiliser) for arm in range(sample.n_arms)]
    fits = [(fit, sample.grid.ceiling(whole.sample.grid.times[index]), rows) for fit, index, rows in fits]
    model = CoxHazards.of(fits, sample.grid.size, "An arm's Cox model of the event")
    event = Hazards(sample, "event", Cox(), [model], fold=None, time_varying=False)
    mean, x = standardise(inputs, event.survival), sample.designs["event"].matrix
    messages: tuple[Message, ...] = ()
    if shared.learners.event_learner not in (None, "cox"):
        text = "Its event model is a Cox model by definition, whatever the event learner."
        messages = (note("unused_event_learner", text),)
    used = {"event": event, "censoring": dropout.dropout}
    if dropout.intercurrent is not None:
        used["intercurrent"] = dropout.intercurrent.dropout
    return inputs.from_curves(
        mean.curves,
        cox_influence(inputs, event, mean, lambda arm: (arm, x)),
        used=used,
        messages=messages,
    )


def _whole_follow_up(sample: Sample) -> Sample:
    """The sample on the default grid, continued to the end of follow-up.

    A wide `step` would tie the events, and Breslow's ties would then pull the slopes towards zero.
    """
    tau, time = sample.grid.tau, sample.time[sample.observed]
    times, later = Grid.observed(time, tau).times, np.unique(time[time > tau])
    is_coarse = len(times) > MAX_EXACT_TIMES + 2
    if is_coarse:
        times = sample.grid.times if sample.grid.step is None else coarse_times(sample)
    if is_coarse or len(later) > MAX_EXACT_TIMES:
        later = quantiles_and_heaps(time[time > tau], QUANTILES)
    times = np.append(times, later)
    return on_times(replace(sample, grid=Grid.observed(time, times[-1])), times)


def _fit_arm(
    sample: Sample, arm: int, dropout: Censoring, stabiliser: Censoring | None
) -> tuple[CoxFit, Ints, Ints]:
    rows = sample.members[arm]
    copies = RiskSets.of(sample, "event").events()[arm]
    times = np.flatnonzero(copies)
    weights: Floats = np.empty((len(rows), len(times)))
    for part in blocks(np.arange(len(rows)), sample.grid.size):
        block = dropout.weights(arm, rows[part])
        if stabiliser is not None:
            block *= stabiliser.uncensored(arm, rows[part])
        weights[part] = block[:, times] * sample.weight[rows[part], None]
    died = np.flatnonzero(sample.died[rows])
    slot, event_weight = np.searchsorted(times, sample.last[rows]), np.zeros(len(rows))
    event_weight[died] = weights[died, slot[died]]
    x = sample.designs["event"].matrix[rows]
    return CoxFit(x, event_weight, slot, ChangingWeights(weights), copies[times]), times, rows
