"""Covariates that are no baseline measurements: an identifier, or a copy of the arm or of the outcome.

An adjusted model that holds one explains nearly all that it sees, so its standard error collapses. The
thresholds lie beyond what an honest covariate reaches, even with a hazard ratio of 20 per SD.
"""

import numpy as np

from bayes_rmst.models.follow_up.sample import DesignMatrix, History, Sample
from bayes_rmst.models.study.covariate_columns import CovariateColumn
from bayes_rmst.models.support.arrays import Bools, Floats, ratio
from bayes_rmst.models.support.errors import counted, flag, quoted
from bayes_rmst.models.support.messages import Message, failed_check

# The share of a flag's variance that a column explains. A copy that is wrong for 1 subject in 15 has 0.75.
EXPLAINS_ARM, EXPLAINS_OUTCOME = 0.75, 0.9
# A change of state ends a row, so an honest marker of progression tells well which rows end in death.
EXPLAINS_ROWS = 0.97
# A rank correlation with the time, over the largest that the ties allow.
FOLLOWS_TIME, FOLLOWS_TIME_EXACTLY = 0.98, 0.999
MANY_VALUES = 12
FEWEST_FLAGGED = 5
MOST_CODES = 4  # so few numbers may be codes, in any order

_BASELINE_ONLY = "Leave it out: a covariate must be known before follow-up starts."


def baseline_leaks(column: CovariateColumn, sample: Sample, *, dropout_given: bool) -> list[Message]:
    """The failed check of a column that identifies subjects, or determines their arm or their outcome."""
    subjects, seen = len(column.codes), sample.observed
    if column.levels is not None and len(column.levels) > max(subjects / 2, MOST_CODES):
        text = (
            f"The covariate {column.name!r} has {len(column.levels):,} levels among "
            f"{counted(subjects, 'subject')}, so it identifies them, and the models fit each one's own "
            f"outcome. Leave it out, or name it in {flag('id')} or {flag('cluster')}."
        )
        return [failed_check("identifier_covariate", f"{column.name!r} identifies subjects", text)]
    if found := _determines_arm(column, sample):
        return found
    if _follows_time(column, sample.time[seen], sample.event[seen]):
        return [_outcome_leak([column.name], "rises or falls with the follow-up time almost exactly")]
    flags = [("has the event", sample.event), ("has the event by tau", sample.died)]
    for cause, label in enumerate(sample.causes):
        if sample.has_cause(cause).sum() >= FEWEST_FLAGGED:  # a cut can set fewer apart by chance
            flags.append((f"has cause {label!r}", sample.has_cause(cause)))
    if sample.intercurrent is not None and sample.intercurrent.sum() >= FEWEST_FLAGGED:
        flags.append(("has the intercurrent event", sample.intercurrent))
    if dropout_given:
        flags.append(("drops out", sample.dropout & ~sample.event))
    for what, happened in flags:
        if explained_share(column, happened[seen]) >= EXPLAINS_OUTCOME:
            return [_outcome_leak([column.name], f"tells almost exactly who {what}")]
    return []


def joint_leaks(design: DesignMatrix, sample: Sample) -> list[Message]:
    """The failed check of terms that together give the time of the event, as its two dates would."""
    x, time = design.matrix[sample.event], sample.time[sample.event]
    if x.shape[1] < 2 or len(time) < 2 * x.shape[1] + MANY_VALUES or not np.ptp(time):
        return []
    x, time = x - x.mean(axis=0), time - time.mean()
    slopes = np.linalg.lstsq(x.T @ x, x.T @ time)[0]
    if np.square(time - x @ slopes).sum() > (1 - FOLLOWS_TIME) * (time @ time):
        return []
    parts = np.abs(slopes) * x.std(axis=0)
    names = [name for name, part in zip(design.names, parts, strict=True) if part > parts.max() / 10]
    return [_outcome_leak(names, "gives the time of the event almost exactly")]


def row_leaks(history: History, sample: Sample) -> list[Message]:
    """The failed checks of time-varying covariates that know the arm, or how their own row ends."""
    first = np.append(True, np.diff(history.subject) > 0)
    ends_in_event = np.append(first[1:], True) & sample.event[history.subject]
    found = []
    for name, values in zip(history.names, history.values.T, strict=True):
        at_baseline = CovariateColumn.of_numbers(name, values[first])
        in_rows = CovariateColumn.of_numbers(name, values)
        if known_early := baseline_leaks(at_baseline, sample, dropout_given=False):
            found += known_early
        elif explained_share(in_rows, ends_in_event) >= EXPLAINS_ROWS:
            found.append(_row_leak(name, "tells which rows end in the event"))
        elif _knows_stop(values, history):
            found.append(_row_leak(name, "follows the time at which its row stops"))
    return found


def explained_share(column: CovariateColumn, happened: Bools, among: Bools | None = None) -> float:
    """The share of a flag's variance that a factor's levels explain, or the best cut of a number."""
    codes, happened = (column.codes, happened) if among is None else (column.codes[among], happened[among])
    count, centred = len(codes), happened - happened.mean()
    sizes, sums = np.bincount(codes), np.bincount(codes, centred)
    total, present = centred @ centred, np.count_nonzero(sizes)
    if not total or present < 2:
        return 0.0
    if column.levels is None and present > MOST_CODES:
        below = np.cumsum(sizes)
        return float(ratio(np.cumsum(sums) ** 2 * count, below * (count - below)).max() / total)
    if present == count:
        return 0.0
    # Adjusted, since each level explains something by chance.
    unexplained = 1 - ratio(sums**2, sizes).sum() / total
    return float(1 - unexplained * (count - 1) / (count - present))


def _determines_arm(column: CovariateColumn, sample: Sample) -> list[Message]:
    arm = sample.arm[sample.observed]
    for code, label in enumerate(sample.arms[1:], start=1):
        explained = explained_share(column, arm == code, among=(arm == code) | (arm == 0))
        if explained >= EXPLAINS_ARM:
            text = (
                f"The covariate {column.name!r} tells arm {label!r} from {sample.arms[0]!r}: it explains "
                f"{explained:.0%} of who is in which. Their effects cannot be told apart. Leave it out if "
                "it records the treatment; if it is a confounder, these arms cannot be compared."
            )
            return [failed_check("covariate_determines_arm", f"{column.name!r} determines the arm", text)]
    return []


def _follows_time(column: CovariateColumn, time: Floats, event: Bools) -> bool:
    """Whether the column is a monotone function of the time.

    The events must bear that out: the date of entry is honest, and fixes the time of those who have none.
    """
    among_events = _concordance(column, time, event)
    if _is_monotone(column, event, *among_events):
        return True
    everybody = np.ones(len(time), bool)
    if among_events[0] < 0.9:  # false for NaN, where the events cannot tell
        return False
    return _is_monotone(column, everybody, *_concordance(column, time, everybody))


def _concordance(column: CovariateColumn, time: Floats, rows: Bools) -> tuple[float, float]:
    """The absolute rank correlation with the time over the largest that the ties allow, and its z."""
    codes = column.codes[rows]
    if len(codes) < 3 or not np.ptp(codes) or not np.ptp(time[rows]):
        return np.nan, 0.0
    by_time = _centred_ranks(time[rows])
    if column.levels is None:
        own = _centred_ranks(codes)
    else:
        sizes = np.bincount(codes)
        if len(codes) < 5 * np.count_nonzero(sizes):  # such small levels could be put in any order
            return 0.0, 0.0
        own = _centred_ranks(ratio(np.bincount(codes, by_time), sizes)[codes])
    product = float(own @ by_time)
    if not product:
        return 0.0, 0.0
    largest = np.sort(np.sign(product) * own) @ np.sort(by_time)
    return abs(product) / largest, abs(product) * np.sqrt(len(codes) / (own @ own) / (by_time @ by_time))


def _is_monotone(column: CovariateColumn, rows: Bools, concordance: float, z: float) -> bool:
    if not concordance >= FOLLOWS_TIME:
        return False
    if len(np.unique(column.codes[rows])) >= MANY_VALUES:
        return z > 3.3
    # A strong honest factor can come close, and a rare one can get there by chance.
    return concordance >= FOLLOWS_TIME_EXACTLY and z > 5


def _knows_stop(values: Floats, history: History) -> bool:
    """Whether the values follow the rows' stop or length, and more closely than their start."""
    own = _centred_ranks(values)

    def correlation(times: Floats) -> float:
        ranks = _centred_ranks(times)
        return float(np.abs(ratio(own @ ranks, np.sqrt((own @ own) * (ranks @ ranks)))))

    with_end = max(correlation(history.stop), correlation(history.stop - history.start))
    return with_end >= FOLLOWS_TIME_EXACTLY and with_end > correlation(history.start) + 1e-9


def _centred_ranks(values: Floats) -> Floats:
    _, codes, sizes = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(sizes) - sizes / 2 - len(values) / 2)[codes]


def _outcome_leak(names: list[str], finding: str, remedy: str = _BASELINE_ONLY) -> Message:
    subject = f"covariate {names[0]!r}" if len(names) == 1 else f"combination of {quoted(names)}"
    text = f"The {subject} {finding}, so adjusting for it removes the effect of treatment too. {remedy}"
    label = f"{quoted(names, 2)} {'determines' if len(names) == 1 else 'determine'} the outcome"
    return failed_check("covariate_determines_outcome", label, text)


def _row_leak(name: str, finding: str) -> Message:
    return _outcome_leak([name], finding, "Leave it out: a row's covariates must be known at its start.")
