"""The G-formula: every subject's predicted survival under each arm, averaged over the target population."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.bayes.baseline import smooth_shares
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.turns import interleaved
from bayes_rmst.models.learners.base import CauseHazards, relative_risk
from bayes_rmst.models.learners.cox import CoxHazards
from bayes_rmst.models.learners.hazards import Hazards
from bayes_rmst.models.learners.weibull import Weibull
from bayes_rmst.models.support.arrays import Floats, Ints, blocks, tail_sum


@dataclass(frozen=True, eq=False)
class Standardised:
    """Predictions under each arm.

    targets: (subjects, arms, J), given each subject's covariates. curves: (arms, turns), their mean.
    """

    targets: Floats
    curves: Floats

    def influence(self, sample: Sample) -> Floats:
        """What each subject's covariates contribute."""
        return sample.influence_on_mean(self.targets - np.tensordot(sample.share, self.targets, 1))


def standardise(inputs: Inputs, survival: Callable[[int, Ints], Floats]) -> Standardised:
    """Everybody's predictions under each arm, from the curves that `survival(arm, rows)` gives."""
    sample = inputs.sample
    targets = np.empty((sample.n, sample.n_arms, len(inputs.functionals)))
    curves = np.zeros((sample.n_arms, sample.n_turns))
    for rows in blocks(np.arange(sample.n), sample.n_turns):
        for arm in range(sample.n_arms):
            predicted = survival(arm, rows)
            predicted[:, sample.turn_ends[arm] :] = 0.0
            targets[rows, arm] = predicted @ inputs.functionals.T
            curves[arm] += sample.share[rows] @ predicted
    return Standardised(targets, curves)


def standardised_event(inputs: Inputs) -> Standardised:
    """The predictions of the estimator's event model, shared with others that use it."""
    return inputs.once(("standardised", inputs.event), lambda: standardise(inputs, inputs.event.survival))


def gformula(inputs: Inputs) -> Values:
    """S(t) = mean of S(t | arm, W), from one event model per arm. Voinot et al. (2025), eq. 4.

    With Cox models it is the estimator of Chen and Tsiatis, and has an influence function.
    """
    mean, x = standardised_event(inputs), inputs.sample.designs["event"].matrix
    influence = cox_influence(inputs, inputs.event, mean, lambda arm: (arm, x))
    return _integrated(inputs, inputs.event, mean, inputs.from_curves(mean.curves, influence))


def gformula_s(inputs: Inputs) -> Values:
    """The G-formula from one event model, in which the arm is a covariate. Voinot et al. (2025), 2.2.1."""
    sample, nuisances = inputs.sample, inputs.nuisances
    indicators = 2 * np.eye(sample.n_arms)[:, 1:] - 1
    spells = inputs.risk_sets
    pooled = replace(spells.pooled(), x=np.column_stack([spells.x, indicators[spells.arm]]))
    learner = nuisances.learner("event", str(inputs.entry.event))
    event = Hazards.fit(sample, pooled, learner, nuisances.fold(learner.flexible))
    x = sample.designs["event"].matrix
    under = [np.column_stack([x, np.tile(indicator, (sample.n, 1))]) for indicator in indicators]
    mean = standardise(inputs, lambda arm, rows: np.cumprod(1 - event.at(0, rows, under[arm][rows]), axis=1))
    influence = cox_influence(inputs, event, mean, lambda arm: (0, under[arm]))
    return _integrated(inputs, event, mean, inputs.from_curves(mean.curves, influence, used={"event": event}))


def _integrated(inputs: Inputs, event: Hazards, mean: Standardised, values: Values) -> Values:
    """The values, with a Weibull model's curves taken as smooth between the grid times.

    With few events the intervals are wide, and steps would overstate the area. The other learners put
    their hazard where the events were seen.
    """
    if not isinstance(event.learner, Weibull):
        return values
    grid = inputs.sample.grid.smoothed(smooth_shares(inputs.sample))
    return replace(values, estimates=mean.curves @ grid.targets(inputs.horizons, event.causes).T)


def cox_influence(
    inputs: Inputs, event: Hazards, mean: Standardised, under: Callable[[int], tuple[int, Floats]]
) -> Floats | None:
    """The influence values of a Cox G-formula (Zhang and Schaubel 2011, section 4); None for other learners.

    under: for an arm, which of the Cox fits predicts for it, and everybody's covariates in that fit.
    """
    model, sample, functionals = event.models[0], inputs.sample, inputs.functionals
    fitted = model.by_cause if isinstance(model, CauseHazards) else (model,)
    by_cause = [own for own in fitted if isinstance(own, CoxHazards)]
    if inputs.replicate or event.fold is not None or not by_cause:
        return None
    assert isinstance(model, CoxHazards | CauseHazards)
    influence, causes = mean.influence(sample), len(by_cause)
    for arm in range(sample.n_arms):
        which, x = under(arm)
        risks = sample.share * np.array([relative_risk(x, own.slopes[which]) for own in by_cause])
        moments = np.zeros((causes, 1 + x.shape[1], sample.n_turns))
        for rows in blocks(np.arange(sample.n), sample.n_turns):
            weighted = np.column_stack([np.ones(len(rows)), x[rows]]).T * risks[:, None, rows]
            moments += weighted @ model.survival(which, x[rows])
        moments[..., sample.turn_ends[arm] :] = 0.0
        for cause, own in enumerate(by_cause):
            # A cause's jump lowers the curve from its own turn on.
            fit, index, subjects = own.fits[which]
            cumulative = np.cumsum(interleaved(list(np.outer(np.arange(causes) == cause, own.jumps[which]))))
            from_turn = -tail_sum((functionals * moments[cause, 0]).T)[cause::causes]
            by_jump = np.vstack([from_turn, np.zeros(len(functionals))])
            by_slope = -(moments[cause, 1:] * cumulative) @ functionals.T
            influence[subjects, arm] += fit.influence(by_jump[index], by_slope)
    return influence
