"""What an estimator was adjusted for, and with which weights. results/trust judges them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rmst.frequentist.estimators.weighting import staying_to_end
from bayes_rmst.frequentist.evaluation import Answer
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.estimator import unused_design
from bayes_rmst.models.fit import Weighting
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.learners.hazards import Hazards
from bayes_rmst.models.support.errors import counted, listing
from bayes_rmst.models.support.messages import Message, Severity, note, warning

COX_TIES, WEIBULL_TIES = 0.2, 0.02


@dataclass(eq=False)
class Findings:
    """What is reported beside an estimate. `flexible`: one of its models is a forest or a classifier."""

    diagnostics: dict[str, Any] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    flexible: bool = False
    weighting: Weighting | None = None
    subgroup_weightings: list[Weighting] = field(default_factory=list)


def examine(answer: Answer, subgroups: Sequence[str]) -> Findings:
    """The findings for everybody, with each subgroup's further warnings and failed checks."""
    found = _examine_part(*answer.parts[0])
    said = set(found.messages)
    for label, part in zip(subgroups, answer.parts[1:], strict=True):
        within = _examine_part(*part)
        if within.weighting is not None:
            found.subgroup_weightings.append(within.weighting)
        for message in within.messages:
            if message.severity != Severity.NOTE and message not in said:
                found.messages.append(message.within(f"In subgroup {label!r}"))
    return found


def _examine_part(inputs: Inputs, values: Values) -> Findings:
    entry, found = inputs.entry, Findings(dict(values.diagnostics), list(values.messages))
    if entry.caution:
        found.messages.append(warning("caution", entry.caution))
    hazards = values.used or {
        role: inputs.event if role == "event" else inputs.censoring.dropout
        for role in entry.models
        if role != "treatment"
    }
    if not values.used and entry.censoring and (further := inputs.censoring.intercurrent) is not None:
        hazards["intercurrent"] = further.dropout
    models = {role: _describe_hazard(fitted, found) for role, fitted in hazards.items()}
    if entry.treatment:
        models["treatment"] = _describe_propensity(inputs, found)
    models |= values.diagnostics.get("models", {})
    found.diagnostics["models"] = models
    found.messages += [_models_note(models), *_designs_lost_on_learners(inputs, hazards)]
    if entry.censoring or entry.treatment:
        found.weighting = _weighting(inputs, values)
        if found.weighting.floor:
            _describe_truncation(inputs, found.weighting, found)
    if "converged" in found.diagnostics:
        outcome = "converged" if found.diagnostics["converged"] else "NOT converged"
        found.diagnostics["summary"] = f"{outcome} in {counted(found.diagnostics['iterations'], 'iteration')}"
    return found


def _models_note(models: dict[str, dict[str, Any]]) -> Message:
    if not models:
        return note("models", "Not adjusted for covariates.")
    by_covariates: dict[tuple[str, ...], list[str]] = {}
    for role, model in models.items():
        folds = f", {model['folds']} folds" if model["folds"] > 1 else ""
        by_covariates.setdefault(tuple(model["covariates"]), []).append(f"{role} ({model['learner']}{folds})")
    said = [
        f"{', '.join(roles)} on {listing(names, 12) or 'no covariates'}"
        for names, roles in by_covariates.items()
    ]
    return note("models", f"Models: {'; '.join(said)}.")


def _designs_lost_on_learners(inputs: Inputs, hazards: dict[str, Hazards]) -> list[Message]:
    """Warnings where the estimator would use start/stop rows, but the learner of one of its models cannot."""
    history, messages = inputs.sample.history, []
    for role in inputs.entry.time_varying:
        if history is None or role not in hazards or hazards[role].time_varying:
            continue
        given = {
            "time_varying": bool(history.names),
            "censorable": role == "censoring" and history.censorable is not None,
        }
        for keyword in inputs.entry.designs.intersection(given):
            if given[keyword] and (message := unused_design(keyword)):
                messages.append(message.within(f"With a {hazards[role].learner.name} as the {role} model"))
    return sorted(messages, key=lambda message: message.code)


def _describe_propensity(inputs: Inputs, found: Findings) -> dict[str, Any]:
    name = inputs.treatment.name
    found.messages += inputs.treatment.messages
    if name == "known":
        return {"learner": name, "covariates": (), "folds": 1}
    flexible = name != "logistic"
    found.flexible |= flexible
    fold, covariates = inputs.nuisances.fold(flexible), inputs.sample.designs["treatment"].names
    return {"learner": name, "covariates": covariates, "folds": 1 if fold is None else fold.max() + 1}


def _describe_hazard(fitted: Hazards, found: Findings) -> dict[str, Any]:
    sample = fitted.sample
    found.messages += fitted.messages
    found.flexible |= fitted.learner.flexible
    names = sample.designs[fitted.process].names
    if fitted.time_varying and sample.history is not None:
        names += tuple(f"{name}(t)" for name in sample.history.names)
    if fitted.learner.name == "cox" and names and _tied(sample, fitted, COX_TIES):
        text = (
            f"A fifth or more of a risk set ties at one time, where a Cox model understates the covariates' "
            f"effects on the {fitted.process}. The logistic learner suits such data better."
        )
        found.messages.append(warning("heavy_ties", text))
    if fitted.learner.name == "weibull" and _tied(sample, fitted, WEIBULL_TIES):
        text = (
            f"The times of the {fitted.process} are heavily tied, and a Weibull model takes them as "
            "continuous. That biases its curves; the logistic learner suits such data better."
        )
        found.messages.append(warning("heavy_ties", text))
    return {"learner": fitted.learner.name, "covariates": names, "folds": len(fitted.models)}


def _tied(sample: Sample, fitted: Hazards, share: float) -> bool:
    """Whether ten or more subjects, and this share of a risk set, have their outcome at the same time."""
    exact = sample.unrounded
    risk_sets = RiskSets.of(exact, "event")
    outcomes = RiskSets.of(exact, fitted.process).events()
    return bool((outcomes >= np.maximum(10, share * risk_sets.at_risk())).any())


def _weighting(inputs: Inputs, values: Values) -> Weighting:
    sample, staying = inputs.sample, None
    smallest: dict[Role, float] = {}
    if inputs.entry.censoring:
        staying = staying_to_end(inputs, inputs.censoring)
        smallest["censoring"] = staying.min()
    if inputs.entry.treatment:
        smallest["treatment"] = inputs.treatment.probabilities[sample.observed].min()
    return Weighting(
        inputs.arm_weights,
        staying,
        smallest,
        floor=inputs.nuisances.learners.truncate or 0.0,
        known_propensity=inputs.nuisances.learners.treatment_probability is not None,
        model_variance=values.plug_in_variance is not None,
    )


def _describe_truncation(inputs: Inputs, weighting: Weighting, found: Findings) -> None:
    truncated = {}
    if weighting.staying is not None:
        truncated["censoring"] = int((weighting.staying < weighting.floor).sum())
    if inputs.entry.treatment:
        truncated["treatment"] = inputs.treatment.truncated
    found.diagnostics["truncated"] = truncated
    counts = " and ".join(
        f"the {role} probability of {counted(n, 'subject')}" for role, n in truncated.items()
    )
    kind = warning if any(truncated.values()) else note
    found.messages.append(kind("truncated", f"Truncation at {weighting.floor:g} raised {counts}."))
