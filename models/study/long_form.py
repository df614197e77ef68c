"""The person-period table of Díaz et al. (2019), eq. 14."""

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.study.assemble import Assembly
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.limits import MAX_LONG_FORM_ROWS


def long_form(assembly: Assembly, subjects: Subjects, spec: Specification) -> pd.DataFrame:
    sample = assembly.sample
    in_table_order = np.argsort(assembly.order)
    lengths = sample.last[in_table_order] + 1
    if lengths.sum() > MAX_LONG_FORM_ROWS:
        raise InputError(
            f"The long form would have {lengths.sum():,} rows; the limit is {MAX_LONG_FORM_ROWS:,}. Give a "
            "wider step. No estimator needs this table."
        )
    record = np.repeat(np.arange(len(lengths)), lengths)
    subject = in_table_order[record]
    k = np.arange(len(record)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    ends = k == sample.last[subject]
    event = ends & sample.died[subject]
    ids = subjects.baseline.index if spec.id is None else subjects.baseline[spec.id]
    own = {
        "subject": np.asarray(ids)[record],
        "interval": k,
        "time": sample.grid.times[k],
        "width": sample.grid.widths[k],
        "arm": np.array(sample.arms, dtype=object)[sample.arm[subject]],
        "event": event.astype(int),
        "at_risk_censoring": (~event & (k < sample.grid.size - 1)).astype(int),
        "censored": (ends & sample.censored[subject]).astype(int),
    }
    if spec.dropout is not None:
        own["dropout"] = (ends & sample.dropped[subject]).astype(int)
    if subjects.row_censorable is not None:
        # Where drop-out has a column of its own, the study can still end in any row.
        exposed = (
            own["at_risk_censoring"] * subjects.row_censorable[_covering_rows(sample, subjects, record, k)]
        )
        own["at_risk_censoring" if spec.dropout is None else "at_risk_dropout"] = exposed
    if spec.weights is not None:
        own["weight"] = sample.weight[subject]
    covariates = {name: subjects.baseline[name].to_numpy()[record] for name in spec.baseline_columns}
    if spec.time_varying:
        rows = _covering_rows(sample, subjects, record, k)
        covariates |= {name: subjects.rows[name].to_numpy()[rows] for name in spec.time_varying}
    for name, values in covariates.items():
        while name in own:
            name += "_"
        own[name] = values
    return pd.DataFrame(own)


def _covering_rows(sample: Sample, subjects: Subjects, record: np.ndarray, k: np.ndarray) -> np.ndarray:
    stride = sample.grid.size + 1
    keys = subjects.row_subject * stride + sample.grid.first_after(subjects.row_start)
    return np.searchsorted(keys, record * stride + k, side="right") - 1
