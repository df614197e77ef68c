"""Which cause ends each row: the event, a competing one, or none."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import factorise, plain_code, refuse_rows
from bayes_rmst.models.study.parsing.events import Events, means_censoring, named_cells, read_events
from bayes_rmst.models.support.arrays import Bools, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.messages import Message, warning

MOST_COMPETING = 8


@dataclass(frozen=True, eq=False)
class Causes:
    """How the rows end.

    Attributes:
        code: Each row's cause, from 1 for the event; 0 for none.
        labels: The causes as the table spells them, the event first.
        event_value: The value of the column that means the event, as a result records it.
    """

    code: Ints
    labels: tuple[str, ...]
    event_value: str


def read_causes(column: pd.Series, event_value: object, competing: object, messages: list[Message]) -> Causes:
    """The event by `event_value` or the column's own coding, and a cause for each value of `competing`."""
    if competing is None:
        events = read_events(column, event_value)
        messages += events.messages
        return Causes(events.happened.astype(int), (_spelling(column, events),), events.value)
    others = named_cells(column, competing, "competing")
    if len(others) > MOST_COMPETING:
        raise InputError(
            f"{flag('competing')} names {len(others)} causes; the limit is {MOST_COMPETING}. Merge the rare "
            f"ones in column {column.name!r}."
        )
    code = np.zeros(len(column), int)
    for cause, cell in enumerate(others, start=2):
        code[_holding(column, [cell])] = cause
    if event_value is None:
        rest, events = code == 0, _events_among(column, code == 0)
        code[rest] = events.happened
    else:
        events = read_events(column, event_value)
        remedy = f"Name each code in {flag('event_value')} or in {flag('competing')}, and not in both."
        refuse_rows(column, events.happened & (code > 0), "the code is in two lists", remedy)
        code[events.happened] = 1
    messages += [message for message in events.messages if message.code != "several_censoring_codes"]
    messages += _check_censoring_codes(column, code == 0, events)
    event = _spelling(column, Events(code == 1, events.value))
    return Causes(code, (event, *others), events.value)


def _events_among(column: pd.Series, rest: Bools) -> Events:
    """The events among the rows without a competing cause, by the column's own coding."""
    events = read_events(column[rest], None) if rest.any() else None
    if events is None or not events.happened.any():
        raise InputError(
            f"Beside the codes of {flag('competing')}, column {column.name!r} holds none that means the "
            f"event. Name it with {flag('event_value')}, and only the other causes with {flag('competing')}."
        )
    return events


def _check_censoring_codes(column: pd.Series, unnamed: Bools, events: Events) -> list[Message]:
    """Refuse codes that may be a forgotten cause. One code alone must be that of censoring."""
    cells = factorise(column[unnamed])[1]
    unknown = [cell for cell in cells if not means_censoring(column, cell, events.value)]
    if len(cells) == 1 and unknown:
        text = (
            f"The code {quoted(unknown)} of column {column.name!r} is in neither {flag('event_value')} nor "
            f"{flag('competing')}, so it was taken to mean censoring. If it is a cause, name it."
        )
        return [warning("censoring_code", text)]
    remedy = (
        f"Name it in {flag('event_value')} or {flag('competing')}. If it means censoring, write it as 0 or "
        "as 'censored'."
    )
    refuse_rows(column, _holding(column, unknown), "the code is in none of the lists", remedy)
    return []


def _holding(column: pd.Series, wanted: list[str]) -> Bools:
    """The rows that hold one of these cells, in any spelling."""
    codes, cells = factorise(column)
    return np.isin([plain_code(cell) for cell in cells], [plain_code(cell) for cell in wanted])[codes]


def _spelling(column: pd.Series, events: Events) -> str:
    """The event as the column holds it, which for a labelled code is its label."""
    cells = {plain_code(cell): cell for cell in reversed(factorise(column[events.happened])[1])}
    return ", ".join(reversed(cells.values())) or events.value
