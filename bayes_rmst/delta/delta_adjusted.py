"""The frequentist counterpart: the same recursion on fitted hazards, with a bootstrap."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.delta.surface import Surface, not_below_zero
from bayes_rmst.frequentist.diagnostics import examine
from bayes_rmst.frequentist.entries import FREQUENTIST_ENTRIES
from bayes_rmst.frequentist.estimators.gformula import gformula
from bayes_rmst.frequentist.evaluation import Answer, Job, evaluate
from bayes_rmst.frequentist.inference.bootstrap import resample
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.frequentist.runner import FLEXIBLE_REPLICATES, with_error
from bayes_rmst.models.bayes.recursion import (
    added_by_deltas,
    added_by_jump,
    dropping_chances,
    hazard_steps,
    leaving_chances,
)
from bayes_rmst.models.follow_up.turns import after_last_turn, event_free
from bayes_rmst.models.learners.hazards import Hazards
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.errors import EstimationError
from bayes_rmst.workspace import Workspace

NAME = "delta_adjusted"
REPLICATES = 200
_GFORMULA = next(entry for entry in FREQUENTIST_ENTRIES if entry.function is gformula)


def delta_adjusted_surface(work: Workspace, shifts: Shifts) -> Surface:
    """`gformula` plus the mean of off(delta) - off(1), by default from Cox models per arm.

    Raises:
        EstimationError: A model cannot be fitted.
    """
    study, nuisances = work.study, work.nuisances
    inference, execution = work.options.inference, work.options.execution
    job = Job((_GFORMULA,), np.array([study.tau]), nuisances.learners, study.subgroups)
    answer = _answer(job, shifts, nuisances)
    found, count = examine(answer, study.subgroups), inference.bootstrap
    if count is None:
        count = FLEXIBLE_REPLICATES if found.flexible else REPLICATES
    replicates = None
    if count:
        replicates = resample(study.sample, job.learners, partial(_replicate, job, shifts), count, execution)[
            NAME
        ]
    arms = np.array([arm for arm, _ in shifts.columns])
    values = with_error(study, answer, None, replicates, found, arms)
    return Surface(
        NAME,
        shifts,
        values.linear(lambda x: x.reshape(*x.shape[:-1], -1, len(shifts.columns), study.sample.n_measures)),
        diagnostics=found.diagnostics,
        messages=tuple(found.messages),
    )


def _replicate(job: Job, shifts: Shifts, nuisances: Nuisances) -> dict[str, Floats | str]:
    try:
        return {NAME: _answer(job, shifts, nuisances).flat_estimates()}
    except EstimationError as error:
        return {NAME: str(error)}


def _answer(job: Job, shifts: Shifts, nuisances: Nuisances) -> Answer:
    ignorable = evaluate(job, nuisances, replicate=True)[_GFORMULA.name]
    if isinstance(ignorable, EstimationError):
        raise ignorable
    return Answer([(inputs, _shifted(inputs, values, shifts)) for inputs, values in ignorable.parts])


def _shifted(inputs: Inputs, ignorable: Values, shifts: Shifts) -> Values:
    """The G-formula's values, with estimates of shape (columns, 2)."""
    sample, area = inputs.sample, event_free(inputs.functionals[0], inputs.sample.n_causes)
    event, dropout = inputs.event, inputs.nuisances.leaving("cox")
    total = ignorable.estimates[[arm for arm, _ in shifts.columns]]
    for rows in blocks(np.flatnonzero(sample.target > 0), sample.n_turns):
        steps, parts = [_steps(event, arm, rows) for arm in range(sample.n_arms)], []
        for arm, (deltas, jumps) in enumerate(shifts.needs):
            dropping = dropping_chances(_steps(dropout, arm, rows))
            leaving = leaving_chances(steps[arm], after_last_turn(dropping, sample.n_causes, axis=1))
            parts.append(added_by_deltas(leaving, steps[arm], area, deltas))
            if jumps:
                parts.append(added_by_jump(leaving, steps[arm], steps[0], area))
        total += np.concatenate(parts) @ sample.share[rows]
    used = {"event": event, "censoring" if sample.intercurrent is None else "intercurrent": dropout}
    return replace(ignorable, estimates=not_below_zero(total), used=used)


def _steps(model: Hazards, arm: int, rows: Ints) -> Floats:
    """-log(1 - hazard), shape (1, K + 1, rows)."""
    return hazard_steps(model.hazard(arm, rows).T)[None]
