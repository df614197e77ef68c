"""The frequentist counterpart: the same recursion on fitted hazards, with a bootstrap."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayes_rmst.delta.recursion import dropping_chances, leaving_chances, shifts
from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.delta.surface import Surface
from bayes_rmst.frequentist.diagnostics import examine
from bayes_rmst.frequentist.entries import FREQUENTIST_ENTRIES
from bayes_rmst.frequentist.estimators.gformula import gformula
from bayes_rmst.frequentist.evaluation import Answer, Job, evaluate
from bayes_rmst.frequentist.inference.bootstrap import resample
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.frequentist.runner import FLEXIBLE_REPLICATES, with_error
from bayes_rmst.models.learners.hazards import Hazards
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.errors import EstimationError
from bayes_rmst.models.support.messages import failure_label, note_lines, warning_lines
from bayes_rmst.workspace import Workspace

NAME = "delta_adjusted"
REPLICATES = 200
# -log(1 - h) for a hazard of 1: finite, so that a delta of 0 cancels it.
CERTAIN = 1e30
_GFORMULA = next(entry for entry in FREQUENTIST_ENTRIES if entry.function is gformula)


def delta_adjusted_surface(work: Workspace, design: Shifts) -> Surface:
    """`gformula` plus the mean of off(delta) - off(1), by default from Cox models per arm.

    Raises:
        EstimationError: A model cannot be fitted.
    """
    study, nuisances = work.study, work.nuisances
    inference, execution = work.options.inference, work.options.execution
    job = Job((_GFORMULA,), np.array([study.tau]), nuisances.learners, study.subgroups)
    answer = _answer(job, design, nuisances)
    found, count = examine(answer, study.subgroups), inference.bootstrap
    if count is None:
        count = FLEXIBLE_REPLICATES if found.flexible else REPLICATES
    replicates = None
    if count:
        replicates = resample(study.sample, job.learners, partial(_replicate, job, design), count, execution)[
            NAME
        ]
    values = with_error(study, answer, None, replicates, found)
    return Surface(
        NAME,
        design,
        values.linear(lambda x: x.reshape(*x.shape[:-1], -1, len(design.columns), 2)),
        diagnostics=found.diagnostics,
        failed_check=failure_label(found.messages),
        warnings=warning_lines(found.messages),
        notes=note_lines(found.messages),
    )


def _replicate(job: Job, design: Shifts, nuisances: Nuisances) -> dict[str, Floats | str]:
    try:
        return {NAME: _answer(job, design, nuisances).flat_estimates()}
    except EstimationError as error:
        return {NAME: str(error)}


def _answer(job: Job, design: Shifts, nuisances: Nuisances) -> Answer:
    ignorable = evaluate(job, nuisances, replicate=True)[_GFORMULA.name]
    if isinstance(ignorable, EstimationError):
        raise ignorable
    return Answer([(inputs, _shifted(inputs, values, design)) for inputs, values in ignorable.parts])


def _shifted(inputs: Inputs, ignorable: Values, design: Shifts) -> Values:
    """The G-formula's values, with estimates of shape (columns, 2)."""
    sample, area = inputs.sample, inputs.functionals[0]
    event, dropout = inputs.event, inputs.nuisances.hazards("censoring", "cox")
    total = ignorable.estimates[[arm for arm, _ in design.columns]]
    for rows in blocks(np.flatnonzero(sample.target > 0), sample.grid.size):
        steps, parts = [_steps(event, arm, rows) for arm in range(sample.n_arms)], []
        for arm, (deltas, jumps) in enumerate(design.needs):
            leaving = leaving_chances(steps[arm], dropping_chances(_steps(dropout, arm, rows)))
            added = shifts(leaving, steps[arm], area, np.append(deltas, np.inf))
            parts.append(added[:-1])
            if jumps:
                # Take away all survival after drop-out, and put back that under the reference's hazard.
                parts.append(added[-1] - shifts(leaving, steps[0], area, np.array([np.inf])))
        total += np.concatenate(parts) @ sample.share[rows]
    return replace(ignorable, estimates=np.maximum(total, 0.0), used={"event": event, "censoring": dropout})


def _steps(model: Hazards, arm: int, rows: Ints) -> Floats:
    """-log(1 - hazard), shape (1, K + 1, rows)."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-model.hazard(arm, rows).T), CERTAIN, order="C")[None]
