"""From a study and estimators' names to their fits, with standard errors and diagnostics."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_rmst.frequentist.diagnostics import Findings, examine
from bayes_rmst.frequentist.evaluation import Answer, Job, evaluate
from bayes_rmst.frequentist.inference.bootstrap import Replicates, bootstrap
from bayes_rmst.frequentist.inference.inference_options import Inference
from bayes_rmst.frequentist.inference.standard_errors import joint_error
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.fit import TAU, Fit
from bayes_rmst.models.follow_up.leverage import is_clustered
from bayes_rmst.models.follow_up.units import design_deviations
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import EstimationError, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import note, warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Wald

DEFAULT_REPLICATES, FLEXIBLE_REPLICATES = 1000, 100


def fit_frequentist(
    study: Study,
    estimators: Sequence[Estimator],
    horizons: Floats,
    nuisances: Nuisances,
    inference: Inference,
    execution: Execution,
) -> list[Fit]:
    """One fit per estimator. One that cannot be computed has no estimates, and a warning that says why."""
    job = Job(tuple(estimators), horizons, nuisances.learners, study.subgroups)
    outcomes = evaluate(job, nuisances)
    answers = {name: answer for name, answer in outcomes.items() if isinstance(answer, Answer)}
    findings = {name: examine(answer, study.subgroups) for name, answer in answers.items()}
    influences = {
        name: None if inference.bootstrap else answer.flat_influence() for name, answer in answers.items()
    }

    groups: dict[int, list[str]] = {}
    for name in (name for name, influence in influences.items() if influence is None):
        default = FLEXIBLE_REPLICATES if findings[name].flexible else DEFAULT_REPLICATES
        groups.setdefault(default if inference.bootstrap is None else inference.bootstrap, []).append(name)
    replicates: dict[str, Replicates] = {}
    for count, group in groups.items():
        if count:
            resampled = tuple(entry for entry in estimators if entry.name in group)
            replicates |= bootstrap(study.sample, replace(job, estimators=resampled), count, execution)

    fits = []
    for name, outcome in outcomes.items():
        if isinstance(outcome, EstimationError):
            fits.append(Fit.without_estimate(name, study.sample, horizons, str(outcome)))
        else:
            joint = with_error(study, outcome, influences[name], replicates.get(name), findings[name])
            fits.append(_fit(study, name, outcome, joint, findings[name]))
    return fits


def with_error(
    study: Study,
    answer: Answer,
    influence: Floats | None,
    replicates: Replicates | None,
    findings: Findings,
    arms: Ints | None = None,
) -> Wald:
    """The estimates with their joint error, by influence or bootstrap. Adds which to `findings`.

    `arms` is that of `joint_error`.
    """
    estimates = answer.flat_estimates()
    if is_clustered(study.sample):
        text = (
            "With clusters, intervals and tests use Student's t, on the degrees of freedom that they leave."
        )
        findings.messages.append(note("student_t", text))
    if influence is not None:
        findings.diagnostics["standard_error"] = "influence function"
        return joint_error(answer, design_deviations(study.sample, influence), refitted=False)
    if replicates is None:
        findings.diagnostics["standard_error"] = None
        text = f"No standard error: it needs the bootstrap, and {flag('bootstrap')} is 0."
        findings.messages.append(warning("no_standard_error", text))
        return Wald.without_error(estimates)
    count, failures = len(replicates.outcomes), replicates.failures
    findings.diagnostics |= {
        "standard_error": "bootstrap",
        "replicates": count,
        "failed_replicates": failures.total(),
    }
    text = f"Standard errors from {count} bootstrap replicates, with every model refitted."
    findings.messages.append(note("bootstrap", text))
    deviations = replicates.deviations(len(estimates))
    if failures:
        fate = (
            "there is no standard error"
            if np.isnan(deviations).all()
            else "the standard error rests on the rest"
        )
        text = (
            f"{failures.total()} of {count} bootstrap replicates failed, so {fate}. The commonest cause: "
            f"{failures.most_common(1)[0][0]}"
        )
        findings.messages.append(warning("failed_replicates", text))
    return joint_error(answer, deviations, refitted=True, arms=arms)


def _fit(study: Study, name: str, answer: Answer, joint: Wald, findings: Findings) -> Fit:
    inputs, values = answer.parts[0]
    arms, size, measures = study.sample.n_arms, values.estimates.size, study.sample.n_measures
    return Fit.of_outcomes(
        estimator=name,
        estimates=joint.linear(lambda x: x[..., :size].reshape(*x.shape[:-1], arms, measures, -1)),
        causes=study.causes,
        horizons=inputs.horizons,
        curve=values.curve,
        subgroups=joint.linear(lambda x: x[..., size:].reshape(*x.shape[:-1], -1, arms, measures))
        if study.subgroups
        else None,
        diagnostics=findings.diagnostics,
        messages=tuple(findings.messages),
        rmst_influence=None
        if values.influence is None
        else values.influence.reshape(study.sample.n, arms, -1, len(inputs.horizons))[:, :, RMST, TAU].copy(),
        weighting=findings.weighting,
        subgroup_weightings=tuple(findings.subgroup_weightings),
        tables={}
        if values.subject_effects is None
        else {"subject_effects": _effects(study, name, values.subject_effects)},
    )


def _effects(study: Study, name: str, effects: Floats) -> list[Record]:
    ids = [i if isinstance(i, int | float | str) else str(i) for i in study.subject_ids.tolist()]
    return [
        {
            "estimator": name,
            "subject": subject,
            "arm": arm,
            "reference": study.reference,
            "rmst_difference": effect,
        }
        for arm, column in zip(study.arms[1:], effects.T, strict=True)
        for subject, effect in zip(ids, column.tolist(), strict=True)
    ]
