"""What an estimator was adjusted for, and whether its weights can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rmst.frequentist.estimators.weighting import staying_to_end
from bayes_rmst.frequentist.evaluation import Answer
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.estimator import unused_design
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.learners.hazards import Hazards
from bayes_rmst.models.support.arrays import Floats, ratio
from bayes_rmst.models.support.errors import counted, flag, listing
from bayes_rmst.models.support.limits import (
    HOPELESS_PROBABILITY,
    SMALL_CENSORING_PROBABILITY,
    SMALL_PROPENSITY,
)
from bayes_rmst.models.support.messages import Message, Severity, failed_check, note, warning

COX_TIES, WEIBULL_TIES = 0.2, 0.02


@dataclass(eq=False)
class Findings:
    """What is reported beside an estimate. `flexible`: one of its models is a forest or a classifier."""

    diagnostics: dict[str, Any] = field(default_factory=dict)
    messages: list[Message] = field(default_factory=list)
    flexible: bool = False


def examine(answer: Answer, subgroups: Sequence[str]) -> Findings:
    """The findings for everybody, with each subgroup's further warnings and failed checks."""
    found = _examine_part(*answer.parts[0])
    said = set(found.messages)
    for label, part in zip(subgroups, answer.parts[1:], strict=True):
        for message in _examine_part(*part).messages:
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
    models = {role: _describe_hazard(inputs.sample, fitted, found) for role, fitted in hazards.items()}
    if entry.treatment:
        models["treatment"] = _describe_propensity(inputs, found)
    models |= values.diagnostics.get("models", {})
    found.diagnostics["models"] = models
    found.messages += [_models_note(models), *_designs_lost_on_learners(inputs, hazards)]
    if entry.censoring or entry.treatment:
        _examine_weights(inputs, found)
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


def _describe_hazard(sample: Sample, fitted: Hazards, found: Findings) -> dict[str, Any]:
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


def _examine_weights(inputs: Inputs, found: Findings) -> None:
    sample, floor = inputs.sample, inputs.nuisances.learners.truncate or 0.0
    weight, weighted, truncated, smallest = inputs.arm_weights, sample.observed, {}, {}
    if inputs.entry.censoring:
        staying = staying_to_end(inputs, inputs.censoring)
        weight, weighted = weight / np.maximum(staying, floor), sample.observed & ~sample.censored
        smallest["censoring"], truncated["censoring"] = staying.min(), int((staying < floor).sum())
    if inputs.entry.treatment:
        smallest["treatment"] = inputs.treatment.probabilities[sample.observed].min()
        truncated["treatment"] = inputs.treatment.truncated
        found.diagnostics["balance"] = _balance(sample, inputs.arm_weights)
    found.diagnostics |= {f"min_{role}_probability": value for role, value in smallest.items()}
    found.diagnostics["weights"] = {
        label: _spread(weight[rows[weighted[rows]]])
        for label, rows in zip(sample.arms, sample.members, strict=True)
    }
    found.messages += _positivity_messages(smallest, floor)
    if floor:
        found.diagnostics["truncated"] = truncated
        counts = " and ".join(
            f"the {role} probability of {counted(n, 'subject')}" for role, n in truncated.items()
        )
        kind = warning if any(truncated.values()) else note
        found.messages.append(kind("truncated", f"Truncation at {floor:g} raised {counts}."))
    found.diagnostics["summary"] = _summary(found.diagnostics, smallest)


def _positivity_messages(smallest: dict[str, float], floor: float) -> list[Message]:
    """What the least probabilities of staying uncensored and of an arm call for."""
    messages = []
    staying = max(smallest.get("censoring", 1.0), floor)
    if staying < HOPELESS_PROBABILITY:
        label = f"a censoring weight is above {1 / HOPELESS_PROBABILITY:,.0f}"
        text = (
            f"Some subject's censoring weight is {1 / staying:,.0f}, which can outweigh a whole "
            f"arm. Choose an earlier {flag('tau')}, fewer censoring covariates, or {flag('truncate')}."
        )
        messages.append(failed_check("extreme_censoring_weight", label, text))
    for role, limit, what in (
        ("censoring", SMALL_CENSORING_PROBABILITY, "staying uncensored"),
        ("treatment", SMALL_PROPENSITY, "being in some arm"),
    ):
        if smallest.get(role, 1.0) < limit:
            text = (
                f"Some subject's probability of {what} is only {smallest[role]:.2g}. Overlap is poor, so "
                "a few large weights may drive the estimate and its interval may be too narrow."
            )
            if not floor:
                text += f" Consider {flag('truncate')}."
            messages.append(warning("poor_overlap", text))
    return messages


def _spread(weight: Floats) -> dict[str, float]:
    """The range of weights with mean 1, and their effective number (Kish)."""
    if not len(weight):
        return {"min": np.nan, "max": np.nan, "effective_size": 0.0}
    relative = weight / weight.mean()
    return {
        "min": relative.min(),
        "max": relative.max(),
        "effective_size": relative.sum() ** 2 / (relative @ relative),
    }


def _balance(sample: Sample, weight: Floats) -> dict[str, dict[str, float]]:
    """Per covariate, the largest standardised difference between arms, before and after weighting."""
    design = sample.designs["treatment"]
    spread = design.matrix[sample.observed].std(axis=0)

    def largest(weight: Floats) -> Floats:
        means = [weight[rows] @ design.matrix[rows] / weight[rows].sum() for rows in sample.members]
        return ratio(np.ptp(means, axis=0), np.where(spread > 1e-9, spread, 0.0))

    before, after = largest(sample.weight), largest(weight)
    return {name: {"before": before[j], "after": after[j]} for j, name in enumerate(design.names)}


def _summary(diagnostics: dict[str, Any], smallest: dict[str, float]) -> str:
    parts = []
    if "converged" in diagnostics:
        parts.append(
            f"{'' if diagnostics['converged'] else 'NOT '}converged in {diagnostics['iterations']} iterations"
        )
    names = {"censoring": "P(uncensored)", "treatment": "P(arm)"}
    parts.append("smallest " + ", ".join(f"{names[role]} {value:.3g}" for role, value in smallest.items()))
    arms = [arm for arm in diagnostics["weights"].values() if arm["effective_size"]]
    if arms:
        low, high = min(arm["min"] for arm in arms), max(arm["max"] for arm in arms)
        parts.append(
            f"weights {low:.2f} to {high:.2f}, effective n {sum(arm['effective_size'] for arm in arms):.0f}"
        )
    if balance := diagnostics.get("balance"):
        before, after = (max(column[key] for column in balance.values()) for key in ("before", "after"))
        parts.append(f"largest imbalance {before:.2f} SD, weighted {after:.2f}")
    return "; ".join(parts)
