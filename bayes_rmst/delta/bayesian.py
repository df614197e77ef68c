"""The posterior under every shift."""

from dataclasses import asdict, replace

import numpy as np

from bayes_rmst.delta.from_draws import Mixture
from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.delta.surface import Surface
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.progress import progress_bar
from bayes_rmst.models.uncertainty import Draws
from bayes_rmst.posterior.convergence import Mixing, divergences, failed_checks
from bayes_rmst.posterior.diagnostics import remarks
from bayes_rmst.posterior.sampled_models import SampledModels
from bayes_rmst.workspace import Workspace


def bayes_surface(work: Workspace, design: Shifts) -> Surface:
    """The draws of `bayes` plus off(delta) - off(1), under the same Bayesian bootstrap weights."""
    posterior, execution = work.posterior, work.options.execution
    _ = posterior.censoring  # sampled first, so that the caller's posterior keeps it
    posterior, sample = posterior._at_baseline(), posterior.study.sample
    codes = range(len(posterior.study.subgroups))
    at_tau = sample.grid.functionals(np.array([sample.grid.tau]))[:, 0].T
    ignorable = [
        posterior.curves() @ at_tau,
        *(posterior.subgroup_curves("bayes", c) @ at_tau for c in codes),
    ]
    targets = [sample.target, *(sample.target * (sample.subgroup == code) for code in codes)]
    arms = [arm for arm, _ in design.columns]
    values = np.stack(
        [
            start[:, arms] + _added(posterior, design, target, execution)
            for start, target in zip(ignorable, targets, strict=True)
        ],
        axis=1,
    )
    # Where nearly nobody survives, the error of interpolation could leave a survival just below zero.
    values = np.maximum(values, 0.0)
    surface = Surface("bayes", design, Draws(values), **asdict(remarks(posterior, "bayes")))
    return _diagnosed(surface, posterior)


def _added(posterior: SampledModels, design: Shifts, target: Floats, execution: Execution) -> Floats:
    """Shape (draws, columns, 2)."""
    event, dropout = posterior.event, posterior.censoring
    if dropout.model.inert:
        return np.zeros((len(event), len(design.columns), 2))
    # Subjects with the same covariates have the same curves, so their weights are added first.
    subjects = np.flatnonzero(target > 0)
    features = np.column_stack([event.model.features, dropout.model.features])[subjects]
    _, pattern, counts = np.unique(features, axis=0, return_inverse=True, return_counts=True)
    subjects, firsts = subjects[np.argsort(pattern.ravel(), kind="stable")], np.cumsum(counts) - counts
    bootstrap = replace(posterior.bootstrap, execution=replace(execution, seed=posterior.seed))

    def of_block(block: slice) -> Floats:
        weights = np.add.reduceat(bootstrap.shares(block, target)[subjects], firsts)
        mixture, parts = Mixture(event.take(block), dropout.take(block), subjects[firsts], weights), []
        for arm, (deltas, jumps) in enumerate(design.needs):
            parts.append(mixture.shifted(arm, deltas))
            if jumps:
                parts.append(mixture.subject_by_subject(arm, np.ones(1), after=0))
        advance(block.stop - block.start)
        return np.concatenate(parts).transpose(2, 0, 1)

    with progress_bar("Shifting the drop-outs", len(event), execution.progress) as advance:
        return bootstrap.map(of_block)


def _diagnosed(surface: Surface, posterior: SampledModels) -> Surface:
    """The checks of `bayes`, extended to the drop-out model and to the contrasts at the extreme deltas."""
    assert isinstance(surface.values, Draws)
    design, known = surface.design, surface.diagnostics
    fields = ("r_hat", "ess_bulk", "ess_tail", "mcse")
    before = [Mixing(*(known[name] for name in fields))]
    mixing = list(before)
    for delta in {min(design.deltas), max(design.deltas)} - {1.0}:
        rmst = surface.at(design.at(delta)).values[..., RMST]  # type: ignore[union-attr]
        mixing += [
            Mixing.of(rmst[:, arm] - rmst[:, 0], posterior.options.chains, posterior.study.tau)
            for arm in design.compared
        ]
    diverged = known["divergences"] + divergences(posterior.censoring)
    failed, superseded = failed_checks(mixing, diverged), dict(failed_checks(before, known["divergences"]))
    worst = {name: (min if "ess" in name else max)(getattr(m, name) for m in mixing) for name in fields}
    diagnostics = known | worst | {"divergences": diverged}
    summary = "R-hat {r_hat:.3f}, ESS {ess_bulk:,.0f}, MC error {mcse:.2g}, {divergences} divergences"
    return replace(
        surface,
        diagnostics=diagnostics | {"summary": summary.format(**diagnostics)},
        failed_check=", ".join(short for short, _ in failed) or None,
        warnings=(*dict(failed).values(), *(w for w in surface.warnings if w not in superseded.values())),
    )
