"""Too few events, subjects or clusters for an interval, for the terms fitted, or in a level of a factor."""

from collections.abc import Sequence

import numpy as np

from bayes_rmst.models.follow_up.leverage import free_terms
from bayes_rmst.models.follow_up.sample import Role, Sample
from bayes_rmst.models.study.covariate_columns import CovariateColumn
from bayes_rmst.models.support.arrays import Floats, sum_by
from bayes_rmst.models.support.errors import counted, flag, listing
from bayes_rmst.models.support.messages import Message, failed_check, warning

# The least numbers in each arm. Below them, simulated intervals miss too often on one side.
FEWEST_EVENTS = 5
SUBJECTS_PER_TERM, EVENTS_PER_TERM = 2, 1
FEWEST_CLUSTERS = 3  # after one for each term that describes whole clusters

# A level is tiny below this number of subjects, unless that is a fair share of a small study.
FEWEST_IN_LEVEL, FAIR_SHARE = 10, 0.1


def few_events(sample: Sample, horizon: float, cause: int | None = None) -> list[Message]:
    """The failed check of arms that have too few events up to the horizon, of any cause or of one."""
    counts = sample.has_cause(cause) & (sample.time <= horizon)
    events = [int(counts[rows].sum()) for rows in sample.members]
    short = [
        f"arm {label!r} has {counted(count, 'event')}"
        for label, count in zip(sample.arms, events, strict=True)
        if count < FEWEST_EVENTS
    ]
    if not short:
        return []
    text = (
        f"Up to time {horizon:g}, {listing(short)}. With fewer than {FEWEST_EVENTS}, intervals and tests do "
        f"not keep their level. Report the counts, or choose a later {flag('tau')} or larger groups."
    )
    return [failed_check("few_events", f"fewer than {FEWEST_EVENTS} events in an arm", text)]


def too_many_terms(
    sample: Sample, roles: Sequence[Role], columns: Sequence[CovariateColumn], cause: int | None = None
) -> list[Message]:
    """The failed check of an arm with too few subjects or events for a model's terms."""
    for role in roles:
        for label, rows in zip(sample.arms, sample.members, strict=True):
            available = [("subject", len(rows), SUBJECTS_PER_TERM)]
            if role == "event":
                available.append(
                    ("event", int((sample.died & sample.has_cause(cause))[rows].sum()), EVENTS_PER_TERM)
                )
            for noun, count, per_term in available:
                if count >= per_term * len(sample.designs[role].names):
                    continue
                terms = free_terms(sample, [role]).shape[1]
                if count < per_term * terms:
                    text = (
                        f"The {role} model has {counted(terms, 'term')}{_largest_factor(columns, role)}, and "
                        f"arm {label!r} has {counted(count, noun)}, fewer than {per_term} for each. The "
                        "model fits their noise, so the interval may be too narrow. Use fewer covariates, "
                        "or merge levels."
                    )
                    return [failed_check("too_many_terms", f"too few {noun}s for the terms fitted", text)]
    return []


def _largest_factor(columns: Sequence[CovariateColumn], role: Role) -> str:
    sizes = {column.name: len(column.levels or ()) for column in columns if role in column.roles}
    name = max(sizes, key=sizes.__getitem__, default="")
    return f" ({name!r} has {sizes[name]} levels)" if sizes.get(name, 0) > 2 else ""


def few_clusters(sample: Sample, roles: Sequence[Role], column: str) -> list[Message]:
    """The failed check of an arm with too few clusters, once the terms that describe them are fitted."""
    if sample.cluster is None:
        return []
    counts = [len(np.unique(sample.cluster[rows])) for rows in sample.members]
    fewest, terms = min(counts), 0
    if fewest < FEWEST_CLUSTERS + sum(len(sample.designs[role].names) for role in roles):
        terms = _cluster_level_terms(sample, free_terms(sample, roles))
    if fewest - terms >= FEWEST_CLUSTERS:
        return []
    text = f"Arm {sample.arms[counts.index(fewest)]!r} has {counted(fewest, 'cluster')} of {column!r}"
    if terms:
        text += f", and the models spend {counted(terms, 'term')} on covariates of whole clusters"
    remedy = "Leave those covariates out." if terms else "Describe each cluster's own result instead."
    text += f". With fewer than {FEWEST_CLUSTERS} to spare, its variance cannot be estimated. {remedy}"
    return [failed_check("too_few_clusters", "too few clusters", text)]


def _cluster_level_terms(sample: Sample, x: Floats) -> int:
    """In how many directions the terms vary between clusters, but not within any."""
    assert sample.cluster is not None
    if not x.shape[1]:
        return 0
    _, cluster, sizes = np.unique(sample.cluster[sample.observed], return_inverse=True, return_counts=True)
    x = x[sample.observed]
    means = sum_by(cluster, x, len(sizes)) / sizes[:, None]
    tolerance = 1e-6 * np.sqrt(len(x))
    overall, within = (np.linalg.matrix_rank(x - centre, tolerance) for centre in (x.mean(0), means[cluster]))
    return int(overall - within)


def tiny_levels(column: CovariateColumn, *, strata: Sequence[str]) -> list[Message]:
    """The warning that some levels of a factor, or the gaps of a column, hold next to nobody."""
    sizes = np.bincount(column.codes)
    if column.name in strata or (column.levels is None and len(sizes) != 2):
        return []
    tiny = [
        f"{counted(size, 'subject')} with {column.label(code)}"
        for code, size in enumerate(sizes.tolist())
        if 0 < size < min(FEWEST_IN_LEVEL, FAIR_SHARE * len(column.codes))
    ]
    if not tiny or len(sizes) == 1:
        return []
    text = (
        f"The covariate {column.name!r} has only {listing(tiny)}. So few cannot determine a coefficient of "
        f"their own. Merge rare levels; for gaps, fill them in or give {flag('missing')} drop."
    )
    return [warning("tiny_level", text)]


def separating_levels(columns: Sequence[CovariateColumn], sample: Sample) -> str:
    """A sentence on the levels in which an arm has no subject, event or drop-out; empty without any."""
    seen, found = sample.observed, []
    outcomes: dict[Role, tuple[str, Floats]] = {
        "treatment": ("subject", seen),
        "event": ("event", sample.died),
        "censoring": ("drop-out", sample.dropped),
    }
    for column in columns:
        sizes = np.bincount(column.codes)
        if column.levels is None and len(sizes) > 2:
            continue
        lacks: dict[int, str] = {}
        for role, (noun, happened) in outcomes.items():
            for arm, label in enumerate(sample.arms):
                counts = np.bincount(column.codes, (happened & (sample.arm == arm))[seen])
                if role in column.roles and counts.any():
                    for code in np.flatnonzero((counts == 0) & (sizes > 0)).tolist():
                        lacks.setdefault(code, f"no {noun} in arm {label!r}")
        found += [
            (
                sizes[code],
                f"{column.name!r} with {column.label(code)} ({counted(sizes[code], 'subject')}; {lack})",
            )
            for code, lack in lacks.items()
        ]
    return f"Look at {listing((text for _, text in sorted(found)), 4)}." if found else ""
