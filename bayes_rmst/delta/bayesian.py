"""The posterior under every shift."""

from dataclasses import replace

import numpy as np

from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.delta.surface import Surface, not_below_zero
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.progress import progress_bar
from bayes_rmst.models.uncertainty import Draws
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from bayes_rmst.posterior.convergence import ConvergenceStats
from bayes_rmst.posterior.estimators import baseline_bayes
from bayes_rmst.posterior.gformula import CovariatePatterns, at_tau, curve_ends, subgroup_target
from bayes_rmst.posterior.user_models import user_model_messages
from bayes_rmst.workspace import Workspace


def bayes_surface(work: Workspace, shifts: Shifts) -> Surface:
    """The draws of `bayes` plus off(delta) - off(1), under the same Bayesian bootstrap weights."""
    models, study = work.posterior, work.study
    event, dropout = models.mcmc.get_or_sample("event"), models.mcmc.get_or_sample(models.mcmc.censorings[0])
    ignorable = models.once(baseline_bayes)
    # The weights are the posterior's own. Only the threads and the progress bar are this analysis's.
    bootstrap = replace(models.bootstrap, execution=replace(work.options.execution, seed=models.seed))
    arms, scopes = [arm for arm, _ in shifts.columns], []
    for subgroup in (None, *range(len(study.subgroups))):
        curves = ignorable.curves if subgroup is None else ignorable.subgroup_curves(subgroup)
        added = _added(event, dropout, bootstrap, shifts, subgroup)
        scopes.append(at_tau(curves, ignorable.grid)[:, arms] + added)
    # Where nearly nobody survives, the error of interpolation could leave a survival just below zero.
    surface = Surface("bayes", shifts, Draws(not_below_zero(np.stack(scopes, axis=1))))

    convergence = replace(
        ignorable.convergence,
        divergences=event.divergences + dropout.divergences,
        further=ignorable.convergence.further + _at_extreme_deltas(surface, models.options.chains, study.tau),
    )
    checked = replace(ignorable, convergence=convergence)
    messages = (*checked.all_messages, *user_model_messages(dropout, models.options))
    return replace(surface, diagnostics=checked.diagnostics, messages=messages)


def _added(
    event: HazardPosterior,
    dropout: HazardPosterior,
    bootstrap: BayesianBootstrap,
    shifts: Shifts,
    subgroup: int | None,
) -> Floats:
    """What each of `shifts.columns` adds to its arm's RMST and survival; shape (draws, columns, 2)."""
    if dropout.has_no_dropouts:
        return np.zeros((len(event), len(shifts.columns), event.sample.n_measures))
    target, ends = subgroup_target(event.sample, subgroup), curve_ends(event.sample, subgroup)
    patterns = CovariatePatterns.of(target, event, dropout)
    subjects = patterns.representatives

    def of_block(block: slice) -> Floats:
        weights = patterns.summed(bootstrap.shares(block, target))
        failing, leaving, parts = event.take(block), dropout.take(block), []
        for arm, (deltas, jumps) in enumerate(shifts.needs):
            parts.append(failing.summed_shifts(leaving, arm, subjects, weights, deltas, ends))
            if jumps:
                parts.append(failing.summed_jump(leaving, arm, subjects, weights, ends))
        advance(block.stop - block.start)
        return np.concatenate(parts).transpose(2, 0, 1)

    with progress_bar("Shifting the drop-outs", len(event), bootstrap.execution.progress) as advance:
        return bootstrap.map(of_block)


def _at_extreme_deltas(surface: Surface, chains: int, tau: float) -> tuple[ConvergenceStats, ...]:
    """The convergence of the RMST differences at the smallest and the largest delta."""
    shifts = surface.shifts
    found: list[ConvergenceStats] = []
    for delta in {min(shifts.deltas), max(shifts.deltas)} - {1.0}:
        shifted = surface.at(shifts.at(delta))
        assert isinstance(shifted, Draws)
        rmst = shifted.values[..., RMST]
        found += [ConvergenceStats.of(rmst[:, arm] - rmst[:, 0], chains, tau) for arm in shifts.compared]
    return tuple(found)
