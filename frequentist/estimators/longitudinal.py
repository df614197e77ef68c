"""Estimators whose event model follows time-varying covariates. Every model and mean is within one arm."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from bayes_rmst.frequentist.estimators.product_limit import km
from bayes_rmst.frequentist.inputs import Inputs, Values, mean_influence
from bayes_rmst.models.follow_up.visits import visit_indices, visit_messages
from bayes_rmst.models.learners.transitions import (
    fit_transitions,
    skewness_failures,
    values_at_visits,
)
from bayes_rmst.models.regression.multinomial import fit_multinomial
from bayes_rmst.models.support.arrays import Floats, Ints, blocks, ratio
from bayes_rmst.models.support.errors import EstimationError, flag
from bayes_rmst.models.support.messages import Message, failed_check
from bayes_rmst.models.support.seeds import stream

# Paths x grid times per arm. A bootstrap replicate gets by with fewer, as its own error is far larger.
PATH_CELLS, REPLICATE_PATH_CELLS = 1_500_000, 50_000
# A bias of so many standard errors takes a one-sided error from 2.5% to 4%.
HARMFUL_BIAS = 0.2


def gformula_longitudinal(inputs: Inputs) -> Values:
    """S(t) = mean of E[prod_{k <= t} (1 - h_k)], over covariate paths drawn from each subject's baseline.

    Kawahara et al. (2020), eqs. 5 and 6. The paths carry their residual noise, not their means alone.
    """
    sample, (visits, notes) = inputs.sample, _visits(inputs)
    curves = np.zeros((sample.n_arms, sample.grid.size))
    for arm, members in enumerate(sample.members):
        for rows, hazard in _hazards_on_paths(
            inputs, arm, members, visits, known_until=np.zeros(sample.n, int)
        ):
            curves[arm] += inputs.arm_weights[rows] @ np.cumprod(1 - hazard, axis=2).mean(axis=1)
    return _from_drawn_paths(inputs, curves, notes)


def kawahara_dr(inputs: Inputs) -> Values:
    """hazard_k = sum of Z_k [p_k + O_k (Y_k - p_k) / G(k-)] / sum of Z_k. Kawahara et al. (2020), eq. 7.

    O_k: at risk at k. Z_k: no event seen before k. p_k is the fitted hazard or, after censoring, its mean
    over covariates drawn forward from the last ones seen.

    The equation is biased, as drop-outs stay among the Z_k for good. Weighting each by the chance of still
    being free of the event, on the same paths, measures that bias.
    """
    sample, (visits, notes) = inputs.sample, _visits(inputs)
    risk_sets, events = inputs.risk_sets, np.zeros((sample.n_arms, sample.grid.size))
    for arm, rows in inputs.own_blocks():
        hazard = inputs.event.hazard(arm, rows)
        correction = inputs.censoring.weights(arm, rows) * (risk_sets.has_outcome(rows) - hazard)
        events[arm] += sample.weight[rows] @ (np.where(risk_sets.is_at_risk(rows), hazard, 0.0) + correction)
    # What the censored add to the events and the risk sets after their own event would have happened.
    surplus_events, surplus_at_risk = np.zeros((2, *events.shape))
    for arm, members in enumerate(sample.members):
        lost = members[sample.censored[members]]
        for rows, hazard in _hazards_on_paths(inputs, arm, lost, visits, known_until=sample.last):
            unseen = np.where(risk_sets.is_at_risk(rows)[:, None], 0.0, hazard)
            events[arm] += sample.weight[rows] @ unseen.mean(axis=1)
            if not inputs.replicate:
                gone = 1 - np.cumprod(1 - unseen[..., :-1], axis=2)
                surplus_events[arm, 1:] += sample.weight[rows] @ (gone * unseen[..., 1:]).mean(axis=1)
                surplus_at_risk[arm, 1:] += sample.weight[rows] @ gone.mean(axis=1)
    # Z_k keeps the censored in the risk set to the end.
    until = np.where(risk_sets.happened, risk_sets.exit, sample.grid.size - 1)
    at_risk = replace(risk_sets, exit=until).at_risk()
    curves = np.cumprod(1 - ratio(events, at_risk), axis=1)
    values = _from_drawn_paths(inputs, curves, notes)
    if inputs.replicate:
        return values
    without_surplus = np.cumprod(1 - ratio(events - surplus_events, at_risk - surplus_at_risk), axis=1)
    return replace(values, messages=values.messages + _bias_failures(inputs, curves - without_surplus))


def _bias_failures(inputs: Inputs, bias: Floats) -> tuple[Message, ...]:
    """A failed check if this bias of eq. 7's curves moves an RMST or a survival at tau too far."""
    influence, at_tau = km(inputs).influence, [len(inputs.horizons) - 1, -1]
    assert influence is not None
    shifts = (bias @ inputs.functionals.T)[:, at_tau]
    in_se = np.abs(ratio(shifts, np.sqrt(np.square(influence[..., at_tau]).sum(axis=0)))).max(axis=1)
    arm = int(in_se.argmax())
    if in_se[arm] <= HARMFUL_BIAS:
        return ()
    text = (
        "It keeps drop-outs in its risk sets after they would have had the event. Under its own models that "
        f"moves the RMST of arm {inputs.sample.arms[arm]!r} by {shifts[arm, 0]:.2g} and its survival by "
        f"{shifts[arm, 1]:.2g}, which is up to {in_se[arm]:.2f} standard errors. Use sequential_aipw."
    )
    return (failed_check("risk_set_bias", "biased by its risk sets", text),)


def sequential_aipw(inputs: Inputs) -> Values:
    """The mean of U_0 + sum_k O_k / G(k-) [U_k - M_{k-1} - (F_k + M_k)(Y_k - h_k)], which is doubly robust.

    F holds a target's weights on the curve. Backwards in time, U_k = (1 - h_k)(F_k + M_k) is what remains of
    the target, and M_k the logistic regression of U_{k+1}, as a fraction, on the covariates at k. It needs no
    model of the covariates. The summands are its influence function when all models are right.
    """
    sample, (visits, notes) = inputs.sample, _visits(inputs)
    targets = np.zeros((sample.n, len(inputs.functionals)))
    for arm, rows in enumerate(sample.members):
        targets[rows] = _sequential_scores(inputs, arm, rows, visits)
    estimates = np.array([inputs.arm_weights[rows] @ targets[rows] for rows in sample.members])
    return Values(estimates, mean_influence(sample, inputs.arm_weights, targets, estimates), messages=notes)


def _from_drawn_paths(inputs: Inputs, curves: Floats, notes: tuple[Message, ...]) -> Values:
    failures = () if inputs.replicate else skewness_failures(inputs.sample)
    return inputs.from_curves(curves, messages=failures + notes)


def _visits(inputs: Inputs) -> tuple[Ints, tuple[Message, ...]]:
    """The grid indices at which covariates are renewed, and what is said of them."""
    if inputs.sample.history is not None and not inputs.event.time_varying:
        raise EstimationError(
            f"A survival forest takes no time-varying covariates. Change {flag('event_learner')}."
        )
    visits = visit_indices(inputs.sample)
    return visits, () if inputs.replicate else visit_messages(inputs.sample, visits)


def _periods(visits: Ints, size: int) -> list[slice]:
    return [slice(low, high) for low, high in pairwise([*visits, size])]


def _hazards_on_paths(
    inputs: Inputs, arm: int, subjects: Ints, visits: Ints, known_until: Ints
) -> Iterator[tuple[Ints, Floats]]:
    """Blocks of subjects with hazards (subjects, paths, K + 1), on paths drawn after their known part."""
    sample, size = inputs.sample, inputs.sample.grid.size
    if not len(subjects):
        return
    steps = inputs.nuisances.once(("transitions", arm), lambda: fit_transitions(sample, arm, visits))
    budget = REPLICATE_PATH_CELLS if inputs.replicate else PATH_CELLS
    paths = int(np.clip(budget // (len(subjects) * size), 2 if inputs.replicate else 16, 500)) if steps else 1
    # This is numerical integration: a stream of its own keeps the estimate free of the user's seed.
    generator = stream(0, "paths", inputs.nuisances.learner_seed if inputs.replicate else 0)
    for rows in blocks(subjects, size * paths // 8 + 1):
        seen, owner = values_at_visits(sample, rows, visits), np.repeat(rows, paths)
        baseline, current = sample.designs["event"].matrix[owner], np.repeat(seen[:, 0], paths, axis=0)
        hazard = np.empty((len(owner), size))
        for visit, period in enumerate(_periods(visits, size)):
            if visit:
                x = np.column_stack([baseline, current])
                for step in steps:
                    x = np.column_stack([x, step.draw(visit, x, _stratified(generator, len(rows), paths))])
                known = known_until[owner, None] >= period.start
                current = np.where(known, np.repeat(seen[:, visit], paths, axis=0), x[:, -len(steps) :])
            hazard[:, period] = inputs.event.at(arm, owner, np.column_stack([baseline, current]), period)
        yield rows, hazard.reshape(len(rows), paths, size)


def _stratified(generator: np.random.Generator, subjects: int, paths: int) -> Floats:
    """Uniform draws of which each subject has one in each of `paths` equal parts of (0, 1)."""
    parts = generator.permuted(np.tile(np.arange(paths), (subjects, 1)), axis=1)
    return np.clip((parts + generator.random(parts.shape)).ravel() / paths, 1e-12, 1 - 1e-12)


def _sequential_scores(inputs: Inputs, arm: int, rows: Ints, visits: Ints) -> Floats:
    sample, functionals = inputs.sample, inputs.functionals
    last, died = sample.last[rows], sample.died[rows]
    seen, baseline = values_at_visits(sample, rows, visits), sample.designs["event"].matrix[rows]
    weights = np.vstack(
        [inputs.censoring.weights(arm, part) for part in blocks(rows, sample.grid.size)]
    ).T.copy()
    remaining, scores = np.zeros((2, len(functionals), len(rows)))
    for visit, period in reversed(list(enumerate(_periods(visits, sample.grid.size)))):
        hazard = inputs.event.at(arm, rows, np.column_stack([baseline, seen[:, visit]]), period).T.copy()
        for k in range(period.stop - 1, period.start - 1, -1):
            h = hazard[k - period.start]
            remaining += functionals[:, k, None]
            scores -= remaining * (weights[k] * ((died & (last == k)) - h))
            remaining *= 1 - h
        if visit:
            earlier = np.column_stack([baseline, seen[:, visit - 1]])
            stayed, whole = last >= period.start, functionals[:, period.start :].sum(axis=1)
            for j in np.flatnonzero(whole):
                expected = whole[j] * _regress(
                    earlier, remaining[j] / whole[j], np.where(stayed, sample.weight[rows], 0.0)
                )
                scores[j] += weights[period.start] * (remaining[j] - expected)
                remaining[j] = expected
    return (scores + remaining).T


def _regress(x: Floats, fraction: Floats, weight: Floats) -> Floats:
    """Everybody's prediction from a logistic regression of fractions among the subjects with a weight."""
    used = weight > 0
    if not used.any() or np.ptp(fraction[used]) < 1e-9:
        return np.full(len(x), fraction[used].mean() if used.any() else 0.0)
    outcome = np.column_stack([1 - fraction[used], fraction[used]]).clip(0.0, 1.0)
    return fit_multinomial(x[used], outcome, weight[used]).probabilities(x)[:, 1]
