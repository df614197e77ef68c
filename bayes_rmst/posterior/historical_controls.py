"""Reading the table of historical controls."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.outcomes import Controls
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.parsing.columns import (
    columns_among,
    find_column,
    match_label,
    read_labels,
    read_numbers,
    refuse_rows,
)
from bayes_rmst.models.study.parsing.durations import in_days, is_duration
from bayes_rmst.models.study.parsing.events import check_cnsr_codes, read_events
from bayes_rmst.models.study.weights import read_counts
from bayes_rmst.models.support.errors import InputError, flag

# Historical controls have no place in these parts of a trial's design, or would need their own form of them.
NOT_WITH_BORROWING = ("cluster", "by", "start", "origin", "param", "analysis_set", "where")


def read_controls(study: Study, options: BayesOptions) -> Controls | None:
    """The controls in `options.historical`, read as the study's own table was, unless they are already."""
    table, keywords = options.historical, study.keywords
    if table is None:
        return None
    if isinstance(table, Controls):
        return replace(table, weight=options.historical_weight)
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError(f"{flag('historical')} must be a data frame with a row for each historical control.")
    for keyword in NOT_WITH_BORROWING:
        if keywords.get(keyword) is not None:
            raise InputError(f"{flag('historical')} cannot be combined with {flag(keyword)}. Leave one out.")
    try:
        time, event, features = _columns(table.rename(columns=str), study, keywords)
    except InputError as error:
        raise InputError(f"In the historical controls: {error}") from None
    order = np.lexsort((*features.T, event, time))
    return Controls(time[order], event[order], features[order], options.historical_weight)


def _columns(table: pd.DataFrame, study: Study, keywords: dict[str, Any]) -> tuple[np.ndarray, ...]:
    for name in table.columns:
        if name.strip().casefold() == keywords["arm"].strip().casefold():
            codes, labels = read_labels(table[name], "arm")
            other = np.array([match_label(label, study.arms) != study.reference for label in labels])
            remedy = "Keep the controls only, and give them that label or leave the column out."
            refuse_rows(table[name], other[codes], f"not the reference arm, {study.reference!r}", remedy)
    times, outcome = (table[find_column(table, keywords[keyword], keyword)] for keyword in ("time", "event"))
    if is_duration(times):
        times = pd.Series(in_days(times), times.index, name=times.name)
    time = read_numbers(times, "time")
    check_cnsr_codes(outcome, keywords["event_value"])
    event = read_events(outcome, keywords["event_value"]).happened
    rows = np.arange(len(table))
    if keywords["weights_are"] == "counts" and columns_among(table, [keywords["weights"]]):
        rows = np.repeat(rows, read_counts(table[find_column(table, keywords["weights"], "weights")], rows))
    return time[rows], event[rows], study.encoders["event"].transform(table).matrix[rows]
