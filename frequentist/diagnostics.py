"""What an estimator was adjusted for, and whether its weights can be trusted."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rmst.frequentist.estimators.weighting import staying_to_end
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.learners.hazards import Hazards
from bayes_rmst.models.support.arrays import Floats, ratio
from bayes_rmst.models.support.errors import listing
from bayes_rmst.models.support.limits import (
    HOPELESS_PROBABILITY,
    SMALL_CENSORING_PROBABILITY,
    SMALL_PROPENSITY,
)

COX_TIES, WEIBULL_TIES = 0.2, 0.02


@dataclass(eq=False)
class Findings:
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    flexible: bool = False
    failed_check: str | None = None


def examine(inputs: Inputs, values: Values) -> Findings:
    found = Findings(dict(values.diagnostics), list(values.warnings), list(values.notes))
    found.warnings += [inputs.entry.caution] * bool(inputs.entry.caution)
    _describe_models(inputs, values, found)
    if inputs.entry.censoring or inputs.entry.treatment:
        _examine_weights(inputs, found)
    return found


def _describe_models(inputs: Inputs, values: Values, found: Findings) -> None:
    entry, sample = inputs.entry, inputs.sample
    hazards = values.used or {
        role: inputs.event if role == "event" else inputs.censoring.dropout
        for role in entry.models
        if role != "treatment"
    }
    models = {role: _describe_hazard(sample, fitted, found) for role, fitted in hazards.items()}
    if entry.treatment:
        name = inputs.treatment.name
        flexible = name not in ("logistic", "known")
        fold = None if name == "known" else inputs.nuisances.fold(flexible)
        covariates = () if name == "known" else sample.designs["treatment"].names
        models["treatment"] = {
            "learner": name,
            "covariates": covariates,
            "folds": 1 if fold is None else fold.max() + 1,
        }
        found.warnings += inputs.treatment.warnings
        found.flexible |= flexible
    found.diagnostics["models"] = models
    by_covariates: dict[tuple[str, ...], list[str]] = {}
    for role, model in models.items():
        folds = f", {model['folds']} folds" * bool(model["folds"] > 1)
        by_covariates.setdefault(tuple(model["covariates"]), []).append(f"{role} ({model['learner']}{folds})")
    said = [
        f"{', '.join(roles)} on {listing(names, 12) or 'no covariates'}"
        for names, roles in by_covariates.items()
    ]
    found.notes.append(f"Models: {'; '.join(said)}." if said else "Not adjusted for covariates.")
    if sample.history is not None and models and not any(fitted.time_varying for fitted in hazards.values()):
        found.notes.append("It cannot use time-varying covariates, and used the baseline covariates alone.")


def _describe_hazard(sample: Sample, fitted: Hazards, found: Findings) -> dict[str, Any]:
    found.warnings += fitted.warnings
    found.flexible |= fitted.learner.flexible
    names = sample.designs[fitted.process].names
    if fitted.time_varying and sample.history is not None:
        names += tuple(f"{name}(t)" for name in sample.history.names)
    if fitted.learner.name == "cox" and names and _tied(sample, fitted, COX_TIES):
        found.warnings.append(
            f"A fifth or more of a risk set ties at one time, where a Cox model understates the covariates' "
            f"effects on the {fitted.process}. The logistic learner suits such data better."
        )
    if fitted.learner.name == "weibull" and _tied(sample, fitted, WEIBULL_TIES):
        found.warnings.append(
            f"The times of the {fitted.process} are heavily tied, and a Weibull model takes them as "
            "continuous. That biases its curves; the logistic learner suits such data better."
        )
    return {"learner": fitted.learner.name, "covariates": names, "folds": len(fitted.models)}


def _tied(sample: Sample, fitted: Hazards, share: float) -> bool:
    """Whether ten or more subjects, and this share of a risk set, have their outcome at the same time."""
    exact = sample if sample.grid.exact else sample.on_exact_grid()
    risk_sets = RiskSets.of(exact, "event")
    outcomes = RiskSets.of(exact, fitted.process).events()
    return bool((outcomes >= np.maximum(10, share * risk_sets.at_risk())).any())


def _examine_weights(inputs: Inputs, found: Findings) -> None:
    sample, floor = inputs.sample, inputs.nuisances.learners.truncate or 0.0
    weight, counted, truncated, smallest = inputs.arm_weights, sample.observed, {}, {}
    if inputs.entry.censoring:
        staying = staying_to_end(inputs, inputs.censoring)
        weight, counted = weight / np.maximum(staying, floor), sample.observed & ~sample.censored
        smallest["censoring"], truncated["censoring"] = staying.min(), int((staying < floor).sum())
    if inputs.entry.treatment:
        smallest["treatment"] = inputs.treatment.probabilities[sample.observed].min()
        truncated["treatment"] = inputs.treatment.truncated
        found.diagnostics["balance"] = _balance(sample, inputs.arm_weights)
    found.diagnostics |= {f"min_{role}_probability": value for role, value in smallest.items()}
    found.diagnostics["weights"] = {
        label: _spread(weight[rows[counted[rows]]])
        for label, rows in zip(sample.arms, sample.members, strict=True)
    }
    for role, limit in (
        ("censoring", SMALL_CENSORING_PROBABILITY),
        ("treatment", SMALL_PROPENSITY),
    ):
        if smallest.get(role, 1.0) < limit:
            what = "staying uncensored" if role == "censoring" else "being in some arm"
            found.warnings.append(
                f"Some subject's probability of {what} is only {smallest[role]:.2g}. Overlap is poor, so "
                "a few large weights may drive the estimate and its interval may be too narrow."
            )
    if max(smallest.get("censoring", 1.0), floor) < HOPELESS_PROBABILITY:
        found.failed_check = "a censoring weight is above 1,000"
    if floor:
        found.diagnostics["truncated"] = truncated
        counts = " and ".join(f"{count} subjects' {role} probability" for role, count in truncated.items())
        (found.warnings if any(truncated.values()) else found.notes).append(
            f"Truncation at {floor:g} raised {counts}."
        )
    found.diagnostics["summary"] = _summary(found.diagnostics, smallest)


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
        return ratio(np.ptp(means, axis=0), spread * (spread > 1e-9))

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
