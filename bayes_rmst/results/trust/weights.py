"""An estimator's weights: their spread, the balance that they give, and whether a few of them decide."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_rmst.models.fit import Weighting
from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.models.support.errors import counted, flag
from bayes_rmst.models.support.limits import (
    HOPELESS_PROBABILITY,
    SMALL_CENSORING_PROBABILITY,
    SMALL_PROPENSITY,
)
from bayes_rmst.models.support.messages import Message, failed_check, warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.results.trust.overlap import effective_number, is_too_few, overlap_remedy


def weight_messages(weighting: Weighting, sample: Sample) -> list[Message]:
    """What the effective numbers, and the least probabilities of an arm and of staying, call for."""
    messages = _few_effective(weighting, sample)
    staying = max(weighting.smallest.get("censoring", 1.0), weighting.floor)
    if staying < HOPELESS_PROBABILITY:
        label = f"a censoring weight is above {1 / HOPELESS_PROBABILITY:,.0f}"
        text = (
            f"Some subject's censoring weight is {1 / staying:,.0f}, which can outweigh a whole "
            f"arm. Choose an earlier {flag('tau')}, fewer censoring covariates, or {flag('truncate')}."
        )
        messages.append(failed_check("extreme_censoring_weight", label, text))
    limits: list[tuple[Role, float, str]] = [("censoring", SMALL_CENSORING_PROBABILITY, "staying uncensored")]
    if sample.population != "overlap":  # whose weights do not grow as a probability shrinks
        limits.append(("treatment", SMALL_PROPENSITY, "being in some arm"))
    for role, limit, what in limits:
        if weighting.smallest.get(role, 1.0) < limit:
            remedy = f"an earlier {flag('tau')}" if role == "censoring" else f"{flag('population')} overlap"
            text = (
                f"Some subject's probability of {what} is only {weighting.smallest[role]:.2g}. Overlap is "
                f"poor, so a few large weights may drive the estimate. Consider {remedy}."
            )
            messages.append(warning("poor_overlap", text))
    return messages


def _few_effective(weighting: Weighting, sample: Sample) -> list[Message]:
    for label, rows in zip(sample.arms, sample.members, strict=True):
        effective = effective_number(weighting.of_arms[rows])
        if is_too_few(effective, effective_number(sample.weight[rows])):
            text = (
                f"The treatment weights leave the {len(rows):,} subjects of arm {label!r} an effective "
                f"number of {effective:.1f}. {overlap_remedy(sample)}"
            )
            return [failed_check("no_overlap", f"poor overlap in arm {label!r}", text)]
        weight = _whole_weights(weighting, sample, rows)
        if is_too_few(effective_number(weight), min(effective, len(weight))):
            text = (
                f"The censoring weights leave the {counted(len(weight), 'uncensored subject')} of arm "
                f"{label!r} an effective number of {effective_number(weight):.1f}. Choose an earlier "
                f"{flag('tau')}, or fewer censoring covariates."
            )
            return [failed_check("few_uncensored", f"a few censoring weights decide arm {label!r}", text)]
    return []


def _whole_weights(weighting: Weighting, sample: Sample, rows: Ints) -> Floats:
    """The weights of an arm's subjects; with a censoring model, those of its uncensored subjects."""
    if weighting.staying is None:
        return weighting.of_arms[rows]
    rows = rows[~sample.censored[rows]]
    return weighting.of_arms[rows] / np.maximum(weighting.staying[rows], weighting.floor)


def weight_diagnostics(weighting: Weighting, sample: Sample) -> Record:
    """The least probabilities and, per arm, the range of the weights about 1 and their effective number."""
    spreads = {}
    for label, rows in zip(sample.arms, sample.members, strict=True):
        weight = _whole_weights(weighting, sample, rows)
        relative = weight / weight.mean() if weight.any() else np.full(1, np.nan)
        spreads[label] = {"min": relative.min(), "max": relative.max()}
        spreads[label]["effective_size"] = effective_number(weight)
    least = {f"min_{role}_probability": value for role, value in weighting.smallest.items()}
    return least | {"weights": spreads}


def standardised_means(sample: Sample, roles: Sequence[Role], weight: Floats) -> dict[str, Floats]:
    """Per term of these models, each arm's mean in SDs of all subjects: before weighting, and after."""
    means: dict[str, Floats] = {}
    for design in sample.distinct_designs(roles):
        x, spread = design.matrix, design.matrix[sample.observed].std(axis=0)
        stages = [
            [w[rows] @ x[rows] / w[rows].sum() for rows in sample.members] for w in (sample.weight, weight)
        ]
        in_sds = ratio(np.array(stages), np.where(spread > 1e-9, spread, 0.0))
        means |= {name: in_sds[..., j] for j, name in enumerate(design.names)}
    return means


def balance_records(estimator: str, means: Mapping[str, Floats], arms: Sequence[str]) -> list[Record]:
    """The table "balance": each term's standardised difference from the reference arm."""
    return [
        {"estimator": estimator, "covariate": name, "arm": arms[a], "reference": arms[0]}
        | {"before": before[a] - before[0], "after": after[a] - after[0]}
        for name, (before, after) in means.items()
        for a in range(1, len(arms))
    ]


def largest_imbalances(means: Mapping[str, Floats]) -> dict[str, dict[str, float]]:
    """Per term, the largest standardised difference between any two arms."""
    return {
        name: {"before": np.ptp(before), "after": np.ptp(after)} for name, (before, after) in means.items()
    }


def summary_parts(diagnostics: Mapping[str, Record], weighting: Weighting | None) -> list[str]:
    """The weights, effective numbers and balance in a few words each."""
    parts, spreads = [], diagnostics.get("weights", {})
    if weighting is not None:
        names = {"censoring": "P(uncensored)", "treatment": "P(arm)"}
        parts.append("smallest " + ", ".join(f"{names[r]} {p:.3g}" for r, p in weighting.smallest.items()))
    if arms := [arm for arm in spreads.values() if arm["effective_size"]]:
        parts.append(
            f"weights {min(arm['min'] for arm in arms):.2f} to {max(arm['max'] for arm in arms):.2f}"
        )
    parts.append(
        "effective n " + ", ".join(f"{n:,.0f} in {arm}" for arm, n in diagnostics["effective_n"].items())
    )
    if weighting is not None and weighting.staying is not None:
        uncensored = ", ".join(f"{arm['effective_size']:,.0f}" for arm in spreads.values())
        parts[-1] += f" (of the uncensored: {uncensored})"
    if balance := diagnostics.get("balance"):
        before, after = (max(term[key] for term in balance.values()) for key in ("before", "after"))
        parts.append(f"largest imbalance {before:.2f} SD, weighted {after:.2f}")
    return parts
