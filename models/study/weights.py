"""A column of weights: sampling weights, or counts of subjects who share a row."""

import re

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import read_numbers, refuse_rows
from bayes_rmst.models.study.parsing.start_stop import Rows
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.errors import InputError, counted, flag
from bayes_rmst.models.support.limits import MAX_ROWS, MAX_SUBJECTS
from bayes_rmst.models.support.messages import Message, note, warning

_COUNT_NAME = re.compile(r"(^|[^a-z])(n|counts?|cnt|freq|frequency|number|fw|fweight)($|[^a-z])")


def read_weights(
    table: pd.DataFrame, spec: Specification, rows: Rows, messages: list[Message]
) -> tuple[Floats, Ints]:
    """Each record's sampling weight, and how many subjects it is.

    Counts are carried out by repeating the records, so no estimator needs to know of them.
    """
    first = rows.order[rows.is_first]
    ones = np.ones(len(first), int)
    if spec.weights is None:
        return ones.astype(float), ones
    column = table[spec.weights]
    if spec.weights_are == "counts":
        counts = read_counts(column, first)
        text = f"Column {column.name!r} holds counts: {counts.sum():,} subjects in {len(table):,} rows."
        messages.append(note("counts", text))
        return ones.astype(float), counts
    weight = read_numbers(column, "weight")[first]
    if spec.weights_are is None and (weight % 1 == 0).all() and weight.max() > 1:
        text = (
            f"Column {column.name!r} was taken as sampling weights, so the standard errors are those of "
            f"{counted(len(first), 'subject')}. If it holds counts, of {weight.sum():,.0f} subjects in all, "
            f"give {flag('weights_are')} counts."
        )
        say = warning if _COUNT_NAME.search(spec.weights.casefold()) else note
        messages.append(say("sampling_weights", text))
    return weight, ones


def read_counts(column: pd.Series, first: Ints) -> Ints:
    """The counts in the records' `first` rows, once the repeated table is known to be within the limits."""
    counts = read_numbers(column, "count")
    remedy = f"Correct it or, if these are sampling weights, leave out {flag('weights_are')}."
    refuse_rows(column, counts % 1 != 0, "the count is not a whole number", remedy)
    if counts.max() > MAX_SUBJECTS or counts[first].sum() > MAX_SUBJECTS or counts.sum() > MAX_ROWS:
        raise InputError(
            f"The counts in column {column.name!r} add up to more than the limit of {MAX_SUBJECTS:,} "
            f"subjects or {MAX_ROWS:,} rows. Check that it is the right column."
        )
    return counts[first].astype(int)
