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
from bayes_rmst.models.study.parsing.unknown_codes import unknown_code_warnings
from bayes_rmst.models.study.parsing.value_labels import shared_label_warnings
from bayes_rmst.models.study.units import are_different_units, stated_unit
from bayes_rmst.models.study.weights import read_counts
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.messages import Message, warning

# Historical controls have no place in these parts of a trial's design, or would need their own form of them.
NOT_WITH_BORROWING = (
    "cluster",
    "by",
    "start",
    "origin",
    "param",
    "analysis_set",
    "where",
    "competing",
    "intercurrent",
)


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
    table = table.rename(columns=str)
    messages: list[Message] = []
    try:
        time, event, features = _columns(table, study, keywords, messages)
        messages += _covariate_warnings(table, study)
    except InputError as error:
        raise InputError(f"In the historical controls: {error}") from None
    order = np.lexsort((*features.T, event, time))
    said = tuple(message.within("In the historical controls") for message in messages)
    return Controls(time[order], event[order], features[order], options.historical_weight, said)


def _columns(
    table: pd.DataFrame, study: Study, keywords: dict[str, Any], messages: list[Message]
) -> tuple[np.ndarray, ...]:
    for name in table.columns:
        if name.strip().casefold() == keywords["arm"].strip().casefold():
            codes, labels = read_labels(table[name], "arm")
            other = np.array([match_label(label, study.arms) != study.reference for label in labels])
            remedy = "Keep the controls only, and give them that label or leave the column out."
            refuse_rows(table[name], other[codes], f"not the reference arm, {study.reference!r}", remedy)
    times, outcome = (table[find_column(table, keywords[keyword], keyword)] for keyword in ("time", "event"))
    unit = "days" if is_duration(times) else stated_unit(table, str(times.name), messages)
    if are_different_units(unit, study.unit):
        text = (
            f"Time is in {unit}, and the study's in {study.unit}. Nothing was converted, so convert it first."
        )
        messages.append(warning("unit_differs", text))
    if is_duration(times):
        times = pd.Series(in_days(times), times.index, name=times.name)
    time = read_numbers(times, "time")
    check_cnsr_codes(outcome, keywords["event_value"])
    events = read_events(outcome, keywords["event_value"])
    messages += [*events.messages, *unknown_code_warnings(times, is_covariate=False)]
    rows = np.arange(len(table))
    if keywords["weights_are"] == "counts" and columns_among(table, [keywords["weights"]]):
        rows = np.repeat(rows, read_counts(table[find_column(table, keywords["weights"], "weights")], rows))
    return time[rows], events.happened[rows], study.encoders["event"].transform(table).matrix[rows]


def _covariate_warnings(table: pd.DataFrame, study: Study) -> list[Message]:
    """Of amounts that may be codes, and of codes that their labels have merged."""
    messages = []
    for name, covariate in study.encoders["event"].covariates.items():
        column = table[find_column(table, name, "covariates")]
        if covariate.levels is None:
            messages += unknown_code_warnings(column, is_covariate=True)
        messages += shared_label_warnings(column)
    return messages
