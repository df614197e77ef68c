"""The labels that Stata, SPSS and R's haven give to codes, and finding a value by its code or its label.

A reader leaves them in the table's `attrs`, so they reach a study alike from Python and from the command.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import factorise, label_of, match_label, number_in
from bayes_rmst.models.support.arrays import Bools
from bayes_rmst.models.support.errors import InputError, flag, listing, quoted, suggestion
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.support.validation import as_items

_ATTRIBUTE = "bayes_rmst.value_labels"


@dataclass(frozen=True)
class ValueLabels:
    """One column's value labels.

    Attributes:
        by_code: The label of each code that occurs, in the order of the codes.
        applied: Every value has a label, and the column holds the labels. Otherwise it holds the codes.
    """

    by_code: dict[str, str] = field(default_factory=dict)
    applied: bool = False

    def codes_of(self, label: str) -> list[str]:
        """The codes that have this label."""
        return [code for code, own in self.by_code.items() if own == label]

    def label_in(self, cell: str) -> str:
        """The label of a value of the column, or "" if it has none."""
        return cell if self.applied else self.by_code.get(cell, "")

    def meanings(self) -> str:
        """The codes with their labels, for a message."""
        return listing(f"{code} is {label!r}" for code, label in self.by_code.items())


def attach_value_labels(table: pd.DataFrame, labels: Mapping[str, ValueLabels]) -> None:
    """Leave the columns' value labels with the table."""
    record = {name: asdict(each) for name, each in labels.items() if each.by_code}
    if record:
        # As one text, since pandas makes a deep copy of `attrs` in every operation.
        table.attrs[_ATTRIBUTE] = json.dumps(record)


def value_labels(column: pd.Series) -> ValueLabels:
    """A column's value labels. It has none if it was recoded after it was read."""
    labels = _parsed(str(column.attrs.get(_ATTRIBUTE, "{}"))).get(str(column.name))
    if labels is None:
        return ValueLabels()
    cells = set(factorise(column)[1])
    if not labels.applied:
        return ValueLabels({code: label for code, label in labels.by_code.items() if code in cells})
    if pd.api.types.is_numeric_dtype(column) or not cells <= set(labels.by_code.values()):
        return ValueLabels()
    return ValueLabels({code: label for code, label in labels.by_code.items() if label in cells}, True)


@lru_cache(maxsize=8)
def _parsed(text: str) -> dict[str, ValueLabels]:
    try:
        return {
            name: ValueLabels({code: str(label) for code, label in each["by_code"].items()}, each["applied"])
            for name, each in json.loads(text).items()
        }
    except (ValueError, TypeError, KeyError, AttributeError):
        return {}  # Parquet keeps `attrs`, so a damaged file can bring anything


def as_in_column(column: pd.Series, values: list[Any], keyword: str) -> list[Any]:
    """The values as the column holds them: a code's label, or a label's codes. Others stay as they are."""
    labels = value_labels(column)
    if not labels.by_code:
        return values
    cells, found = factorise(column)[1], []
    named = {match_label(value, labels.by_code) for value in values}
    for value in values:
        code = match_label(value, labels.by_code)
        label = match_label(value, dict.fromkeys(labels.by_code.values()))
        if match_label(value, cells) is not None:
            found.append(value)
        elif labels.applied and code is not None:
            sharing = labels.codes_of(labels.by_code[code])
            if not named.issuperset(sharing):
                raise InputError(
                    f"{flag(keyword)}: the codes {listing(sharing)} of column {column.name!r} share the "
                    f"label {labels.by_code[code]!r}, so they were read as one value. Name that label, or "
                    "give each code a label of its own."
                )
            found.append(labels.by_code[code])
        else:
            found += [value] if label is None else labels.codes_of(label)
    return found


def rows_with_values(
    column: pd.Series, values: object, keyword: str, messages: list[Message], *, may_be_absent: bool = False
) -> Bools:
    """The rows that hold one of the values, in any letter case. "" stands for a gap.

    A value that never occurs has a warning. If none does, that is an error, unless they `may_be_absent`.
    """
    codes, cells = factorise(column)
    cells.append("")  # the place of the code -1
    folded = np.array([cell.casefold() for cell in cells], dtype=object)
    rows, absent = np.zeros(len(column), bool), []
    for value in as_in_column(column, as_items(values), keyword):
        cell = match_label(value, cells) or label_of(value)
        holds = (folded == cell.casefold())[codes]
        rows |= holds
        if not holds.any():
            absent.append(label_of(value))
    if absent:
        text = f"{flag(keyword)} names {quoted(absent)}, which column {column.name!r} never holds."
        if len(cells) > 1:
            text += f" {suggestion(absent[0], cells[:-1])}"
        if not rows.any() and not may_be_absent:
            raise InputError(text)
        messages.append(warning("absent_value", text))
    return rows


def shared_label_warnings(column: pd.Series) -> list[Message]:
    """A warning for each label under which several codes have become one group."""
    labels = value_labels(column)
    if not labels.applied:
        return []
    return [
        warning(
            "shared_label",
            f"In column {column.name!r} the codes {listing(codes)} share the label {label!r}, so they were "
            "analysed as one group. If they differ, give each code a label of its own.",
        )
        for label in dict.fromkeys(labels.by_code.values())
        if len(codes := labels.codes_of(label)) > 1
    ]


def labelled_amount_warnings(column: pd.Series, *, is_covariate: bool) -> list[Message]:
    """A warning if a column that is taken as amounts has labels on some of its values."""
    labels = value_labels(column)
    # A label that is itself a number says nothing against an amount.
    labels = ValueLabels({code: label for code, label in labels.by_code.items() if number_in(label) is None})
    if not labels.by_code:
        return []
    unlabelled = [cell for cell in factorise(column)[1] if cell not in labels.by_code]
    text = f"Column {column.name!r} was taken as amounts, but some values have labels: {labels.meanings()}."
    gaps = f"If a code means that the value is unknown, name it in {flag('gaps')}"
    if is_covariate and len(unlabelled) <= 2 * len(labels.by_code):
        text += (
            f" Without a label: {listing(unlabelled)}. If the column is a factor, label every code or name "
            f"it in {flag('categorical')}."
        )
    return [warning("labelled_amount", f"{text} {gaps} when the file is read.")]
