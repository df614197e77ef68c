"""Which values of the event column mean an event. It is never guessed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import label_of, plain_code, read_labels, refuse_rows, yes_label
from bayes_rmst.models.support.arrays import Bools, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.messages import Message, warning

_CENSORING_NAME = re.compile(r"(^|[^a-z])(is)?(cens|cnsr)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Events:
    """The rows in which the event `happened`, and the `value` of the column that says so."""

    happened: Bools
    value: str
    messages: tuple[Message, ...] = ()


def read_events(column: pd.Series, event_value: object) -> Events:
    codes, labels = read_labels(column, "event indicator")
    plain = np.array([plain_code(label) for label in labels])
    if event_value is not None:
        return _named(column, codes, labels, event_value)
    name = str(column.name)
    if name.strip().upper() == "CNSR":
        whole = np.array([code.isdigit() for code in plain])
        cause = "CNSR must be 0 for an event or a positive whole number for censoring"
        refuse_rows(column, ~whole[codes], cause, f"Correct it, or give {flag('event_value')}.")
        text = (
            f"Column {name!r} was read as in CDISC ADaM: 0 is the event, and every positive whole number "
            f"is censoring. Confirm or change this with {flag('event_value')}."
        )
        return Events((plain == "0")[codes], "0", (warning("cnsr_convention", text),))
    yes = yes_label(labels)
    if yes is None:
        odd = ~np.isin(plain, ["0", "1"])
        cause = f"the codes {quoted(labels)} are not 0/1, true/false or yes/no"
        refuse_rows(column, odd[codes], cause, f"Say which code means an event with {flag('event_value')}.")
    value = next((label for label, code in zip(labels, plain, strict=True) if code == yes), str(yes))
    messages: tuple[Message, ...] = ()
    if _CENSORING_NAME.search(name):
        text = (
            f"Column {name!r} is named like a censoring indicator, but its {value} was taken to mean an "
            f"event. Confirm or change this with {flag('event_value')}."
        )
        messages = (warning("named_like_censoring", text),)
    return Events((plain == yes)[codes], value, messages)


def _named(column: pd.Series, codes: Ints, labels: list[str], event_value: object) -> Events:
    several = isinstance(event_value, Sequence) and not isinstance(event_value, str)
    wanted = [plain_code(label_of(value)) for value in (event_value if several else [event_value])]  # type: ignore[attr-defined]
    plain = [plain_code(label) for label in labels]
    if yes_label(labels) == "true":
        wanted = [{"1": "true", "0": "false"}.get(value, value) for value in wanted]
    if not wanted or any(value not in plain for value in wanted):
        raise InputError(
            f"{flag('event_value')} is {event_value!r}, which column {column.name!r} never holds. "
            f"Choose from {quoted(labels, 20)}."
        )
    is_event = np.isin(plain, wanted)
    others = {code: label for code, label in zip(plain, labels, strict=True) if code not in wanted}
    messages: tuple[Message, ...] = ()
    if len(others) > 1 and not (str(column.name).strip().upper() == "CNSR" and wanted == ["0"]):
        text = (
            f"The codes {quoted(others.values())} of column {column.name!r} all count as censoring. If one "
            "is a competing event, the estimand assumes that kind of event away: it describes a world in "
            "which it cannot happen."
        )
        messages = (warning("several_censoring_codes", text),)
    value = ", ".join(labels[plain.index(code)] for code in dict.fromkeys(wanted))
    return Events(is_event[codes], value, messages)
