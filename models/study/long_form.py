"""The person-period table of Díaz et al. (2019), eq. 14."""

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.long_form import PersonPeriods
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.study.assemble import Assembly
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.support.arrays import Ints


def long_form(assembly: Assembly, subjects: Subjects, spec: Specification) -> pd.DataFrame:
    """The long form with the table's own subjects, labels and covariates, in the table's order."""
    sample = assembly.sample
    periods = PersonPeriods.of(RiskSets.of(sample, "event"), np.argsort(assembly.order))
    subject, k = periods.subject, periods.interval
    record = assembly.order[subject]
    ids = subjects.baseline.index if spec.id is None else subjects.baseline[spec.id]
    own = {
        "subject": np.asarray(ids)[record],
        "interval": k,
        "time": sample.grid.times[k],
        "width": sample.grid.widths[k],
        "arm": np.array(sample.arms, dtype=object)[sample.arm[subject]],
        **_outcome_columns(sample, periods, has_dropout_column=spec.dropout is not None),
    }
    if spec.has_sampling_weights:
        own["weight"] = sample.weight[subject]
    covariates = {name: subjects.baseline[name].to_numpy()[record] for name in spec.baseline_columns}
    if spec.time_varying:
        rows = _covering_rows(assembly, subjects, record, k)
        covariates |= {name: subjects.rows[name].to_numpy()[rows] for name in spec.time_varying}
    for name, values in covariates.items():
        while name in own:
            name += "_"
        own[name] = values
    return pd.DataFrame(own)


def _outcome_columns(sample: Sample, periods: PersonPeriods, *, has_dropout_column: bool) -> dict[str, Ints]:
    censoring = RiskSets.of_any_censoring(sample)
    columns = {
        "event": periods.outcome(RiskSets.of(sample, "event")),
        "at_risk_censoring": periods.at_risk(censoring),
        "censored": periods.outcome(censoring),
    }
    if has_dropout_column:
        columns["dropout"] = periods.outcome(RiskSets.of(sample, "censoring"))
    if sample.history is not None and sample.history.censorable is not None:
        # Where drop-out has a column of its own, the study can still end in any row.
        name = "at_risk_dropout" if has_dropout_column else "at_risk_censoring"
        columns[name] = periods.at_risk(RiskSets.of(sample, "censoring", time_varying=True))
    return columns


def _covering_rows(assembly: Assembly, subjects: Subjects, record: Ints, k: Ints) -> Ints:
    """The table's start/stop row that covers each person-period."""
    sample, history = assembly.sample, assembly.sample.history
    assert history is not None
    # The sample's own starts have their near ties merged.
    start = history.start[np.argsort(assembly.order[history.subject], kind="stable")]
    stride = sample.grid.size + 1
    keys = subjects.row_subject * stride + sample.grid.first_after(start)
    return np.searchsorted(keys, record * stride + k, side="right") - 1
