"""Whether the data can carry the analysis: follow-up, events, strata and clusters."""

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.study.assemble import Assembly
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.support.arrays import pearson_chi_square
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.messages import Message, note, warning

FEW_AT_RISK = 10
FEW_IN_STRATUM = 5
FEW_CLUSTERS = 30


def check_adequacy(assembly: Assembly, spec: Specification, messages: list[Message]) -> None:
    """Refuse a study that cannot be analysed, and warn of one that is thin."""
    sample = assembly.sample
    _check_follow_up(sample, spec, messages)
    for code, label in enumerate(assembly.subgroups):
        where = f" within the subgroup {spec.by} = {label!r}"
        _check_follow_up(sample.of_subgroup(code), spec, messages, where)
    if sample.stratum is not None:
        _check_strata(assembly, messages)
    if sample.cluster is not None:
        _check_clusters(sample, spec, messages)


def _check_follow_up(sample: Sample, spec: Specification, messages: list[Message], where: str = "") -> None:
    for label, rows in zip(sample.arms, sample.members, strict=True):
        if not len(rows):
            raise InputError(f"Arm {label!r} has no subjects{where}. Merge that subgroup with another.")
    limits = [sample.follow_up_limit(a) for a in range(sample.n_arms)]
    if min(limits) < spec.tau:
        raise InputError(
            f"{flag('tau')} is {spec.tau:.15g}, beyond the follow-up of arm "
            f"{sample.arms[int(np.argmin(limits))]!r}{where} in column {spec.time!r}, where the curve is "
            f"unknown. The largest tau that the data support is {min(limits):.15g}."
        )
    at_risk = RiskSets.of(sample, "event").number_at_risk(np.array([spec.tau]))[:, 0]
    for label, rows, at_tau in zip(sample.arms, sample.members, at_risk, strict=True):
        if not sample.died[rows].any():
            messages.append(
                warning(
                    "no_events",
                    f"Arm {label!r}{where} has no events up to tau. Its frequentist standard errors are "
                    "zero or near it and understate the uncertainty; its posterior leans on the prior.",
                )
            )
        if at_tau == 0:
            messages.append(
                warning(
                    "nobody_at_risk",
                    f"Nobody in arm {label!r}{where} is at risk at tau: its curve has reached zero by then.",
                )
            )
        elif at_tau < FEW_AT_RISK:
            messages.append(
                warning(
                    "few_at_risk",
                    f"Only {at_tau} of arm {label!r}{where} are at risk at tau, so the end of its curve is "
                    "unsteady and intervals may be too narrow. Consider a smaller tau.",
                )
            )


def _check_strata(assembly: Assembly, messages: list[Message]) -> None:
    sample, labels = assembly.sample, np.array(assembly.strata)
    assert sample.stratum is not None
    cells = np.array([np.bincount(sample.stratum[rows], minlength=len(labels)) for rows in sample.members])
    messages.append(
        note(
            "stratified",
            "Randomisation is taken as stratified: the variance assumes balance between the arms within each "
            "stratum, as permuted blocks give. The strata enter the adjusted models.",
        )
    )
    if sample.cluster is None and _unbalanced(cells):
        messages.append(
            warning(
                "unbalanced_strata",
                "The arms' shares differ between the strata by more than randomisation in one ratio allows. "
                "Unadjusted estimators such as km are then confounded by stratum; use an adjusted one.",
            )
        )
    small = cells.min(axis=0) < FEW_IN_STRATUM
    if small.any():
        messages.append(
            warning(
                "small_strata",
                f"Too small, with fewer than {FEW_IN_STRATUM} subjects in some arm, are the strata "
                f"{quoted(labels[small], 12)}. The variance allows for that, but a stratum that lacks an arm "
                "does not lower it. Unless they are matched sets, consider merging them.",
            )
        )


def _unbalanced(cells: np.ndarray) -> bool:
    """Whether chi-squared passes its 99th percentile under simple randomisation (Wilson and Hilferty)."""
    df = max(1, (cells.shape[0] - 1) * (cells.shape[1] - 1))
    percentile = df * (1 - 2 / (9 * df) + 2.33 * np.sqrt(2 / (9 * df))) ** 3
    return bool(pearson_chi_square(cells) > percentile)


def _check_clusters(sample: Sample, spec: Specification, messages: list[Message]) -> None:
    assert sample.cluster is not None
    count = int(sample.cluster.max()) + 1
    fewest = min(len(np.unique(sample.cluster[rows])) for rows in sample.members)
    if fewest < 2:
        raise InputError(
            f"An arm lies within one cluster of column {spec.cluster!r}, so its variance cannot be "
            f"estimated. Check {flag('cluster')}."
        )
    if count < FEW_CLUSTERS or fewest < FEW_CLUSTERS // 3:
        messages.append(
            warning(
                "few_clusters",
                f"There are very few clusters in {spec.cluster!r}: {count}, and {fewest} in some arm. "
                "The intervals allow for that, and are wide; they rest on roughly normal cluster means.",
            )
        )
    if (
        sample.stratum is not None
        and sample.clusters_share(sample.arm)
        and not sample.clusters_share(sample.stratum)
    ):
        raise InputError(
            f"Whole clusters of {spec.cluster!r} were randomised, but some lie in several strata. Give "
            f"{flag('strata')} that are constant within a cluster."
        )
