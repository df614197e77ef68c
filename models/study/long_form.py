"""The person-period table of Díaz et al. (2019), eq. 14."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from bayes_rmst.models.follow_up.long_form import PersonPeriods
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.study.assemble import Assembly
from bayes_rmst.models.study.covariates import Covariate
from bayes_rmst.models.study.parsing.columns import find_column, parse_numbers
from bayes_rmst.models.study.population import external_order
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.study.subjects import Subjects
from bayes_rmst.models.support.arrays import Ints


def long_form(assembly: Assembly, subjects: Subjects, spec: Specification) -> pd.DataFrame:
    """The long form with the table's own subjects, labels and covariates, in the table's order."""
    sample = assembly.sample
    periods = PersonPeriods.of(RiskSets.of(sample, "event"), np.argsort(assembly.order))
    subject, k = periods.subject, periods.interval
    record = assembly.order[subject]
    own = {
        "subject": subject_ids(assembly, subjects, spec)[subject],
        "interval": k,
        "time": sample.grid.times[k],
        "width": sample.grid.widths[k],
        "arm": np.array(sample.arms, dtype=object)[sample.arm[subject]],
        **{name: column(periods) for name, column in _outcome_columns(sample, spec).items()},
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


def subject_ids(assembly: Assembly, subjects: Subjects, spec: Specification) -> np.ndarray:
    """Each subject's `id`, or else row label, in the order of the sample."""
    ids = subjects.baseline.index if spec.id is None else subjects.baseline[spec.id]
    return ids.to_numpy()[assembly.order]


def subject_table(assembly: Assembly, subjects: Subjects, spec: Specification) -> pd.DataFrame:
    """The long form's `subject`, `weight` and baseline covariates, for each row of the sample.

    The rows of an external population have no `subject` and no `weight`.
    """
    sample, baseline = assembly.sample, subjects.baseline
    own = {"subject": pd.Series(subject_ids(assembly, subjects, spec))}
    if spec.has_sampling_weights:
        own["weight"] = pd.Series(sample.weight[sample.observed])
    taken = {"interval", "time", "width", "arm", *_outcome_columns(sample, spec)}
    for name in spec.baseline_columns:
        values = baseline[name].to_numpy()[assembly.order]
        if isinstance(spec.population, pd.DataFrame):
            outside = _as_in_study(spec.population, subjects, name)
            values = np.concatenate([values, outside[external_order(spec.population, assembly.encoders)]])
        while name in own or name in taken:
            name += "_"
        own[name] = pd.Series(values)
    return pd.DataFrame(own)


def _as_in_study(population: pd.DataFrame, subjects: Subjects, name: str) -> np.ndarray:
    """A column of the external population, with the study's spelling of labels and its type of numbers."""
    population = population.rename(columns=str)
    own, theirs = subjects.baseline[name], population[find_column(population, name, "covariates")]
    if subjects.categorical[name]:
        covariate = Covariate.learn(own, subjects.weight, categorical=True)
        first_of_level = np.unique(covariate.values(own).codes, return_index=True)[1]
        return own.to_numpy()[first_of_level[covariate.values(theirs).codes]]
    numbers, dtype = parse_numbers(theirs)[0], own.to_numpy().dtype
    with np.errstate(invalid="ignore"):
        return numbers.astype(dtype) if (numbers.astype(dtype) == numbers).all() else numbers


def _outcome_columns(sample: Sample, spec: Specification) -> dict[str, Callable[[PersonPeriods], np.ndarray]]:
    """The long form's columns of outcomes and risk sets, each as a function of its rows."""
    event, censoring = RiskSets.of(sample, "event"), RiskSets.of_any_censoring(sample)
    columns: dict[str, Callable[[PersonPeriods], np.ndarray]] = {
        "event": lambda rows: np.minimum(rows.outcome(event), 1),
        "at_risk_censoring": lambda rows: rows.at_risk(censoring),
        "censored": lambda rows: rows.outcome(censoring),
    }
    if sample.causes:
        columns["cause"] = lambda rows: np.array([None, *sample.causes], dtype=object)[rows.outcome(event)]
    if sample.intercurrent is not None:
        interrupted = RiskSets.of(sample.leaving_at_intercurrent, "censoring")
        columns["intercurrent"] = lambda rows: rows.outcome(interrupted)
    if spec.dropout is not None:
        columns["dropout"] = lambda rows: rows.outcome(RiskSets.of(sample, "censoring"))
    if sample.history is not None and sample.history.censorable is not None:
        # Where drop-out has a column of its own, the study can still end in any row.
        name = "at_risk_censoring" if spec.dropout is None else "at_risk_dropout"
        columns[name] = lambda rows: rows.at_risk(RiskSets.of(sample, "censoring", time_varying=True))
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
