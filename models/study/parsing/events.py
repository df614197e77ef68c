"""Which values of a column mean an event, or a yes. It is never guessed."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import (
    label_of,
    number_in,
    plain_code,
    read_labels,
    refuse_rows,
    yes_label,
)
from bayes_rmst.models.study.parsing.value_labels import ValueLabels, as_in_column, value_labels
from bayes_rmst.models.support.arrays import Bools, Ints
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.validation import as_items

# Words in names and labels decide no reading. They only tell when to warn, or to ask.
_CENSORING_NAME = re.compile(r"(?<!li)(?<!un)cens(?!us)|cnsr|zensi|alive|surviv(ed|or)|event.?free")
_SAYS_NO_EVENT = re.compile(
    r"^(n|no|non|not|none|never|without|false|nein)\b|(?<!un)censor|censur|zensi|alive|living|surviv|free\b"
    r"|lost|ongoing|vivant|\bviv[oa]\b|\bleb"
)
_SAYS_EVENT = re.compile(
    r"^(y|yes|true|ja|oui|s[ií])\b|uncensor|dead|death|died|deceas|event|fail|progress|relaps|recur"
    r"|d[eé]c[eéè][ds]|\bmort|muert|fallec|verstorb|\bto[dt]\b"
)
_NEGATED = re.compile(r"^(not|non)\W?(censor|alive)")
_SAYS_STAYED = re.compile(r"^(no|not)\b|^complet|^ongoing|^stay")


@dataclass(frozen=True, eq=False)
class Events:
    """The rows in which the event `happened`, and the `value` of the column that says so."""

    happened: Bools
    value: str
    messages: tuple[Message, ...] = ()


def read_events(column: pd.Series, event_value: object) -> Events:
    """The events by `event_value`, or else by the column's own coding: ADaM's CNSR, 0/1 or yes/no."""
    labels = value_labels(column)
    if event_value is not None:
        return _named(column, event_value, labels)
    if labels.by_code:
        return _labelled(column, labels)
    return _by_convention(column)


def check_cnsr_codes(column: pd.Series, event_value: object) -> None:
    """Refuse what ADaM does not allow in a censoring flag whose 0 is named as the event."""
    is_zero = [plain_code(label_of(value)) for value in as_items(event_value)] == ["0"]
    if is_zero and "cnsr" in str(column.name).casefold() and not value_labels(column).applied:
        codes, cells = read_labels(column, "event indicator")
        if yes_label(cells) != "true":
            _refuse_other_than_cnsr(column, codes, cells, "Correct these cells, or remove these rows.")


def read_yes_no(column: pd.Series, what: str, remedy: str, messages: list[Message]) -> Bools:
    """A column of 0/1, true/false or yes/no. Labels of yes and no come before the codes beneath them."""
    labels = value_labels(column)
    codes, cells = read_labels(column, what, remedy)
    yes = yes_label(cells)
    if labels.applied and yes is None and not _SAYS_STAYED.search(labels.by_code.get("1", "").casefold()):
        messages.append(_read_by_codes(column, labels))
        return read_yes_no(_as_codes(column, labels), what, remedy, messages)
    plain = np.array([plain_code(cell) for cell in cells])
    if yes is None:
        cause = f"the {what} is not coded 0/1, true/false or yes/no"
        refuse_rows(column, ~np.isin(plain, ["0", "1"])[codes], cause, remedy)
    if labels.applied and _yes_is_zero(labels):
        text = f"The labels of column {column.name!r} go against its codes: {labels.meanings()}."
        messages.append(warning("labels_against_codes", f"{text} It was read by its labels."))
    return (plain == yes)[codes]


def _is_cnsr(column: pd.Series) -> bool:
    return str(column.name).strip().upper() == "CNSR"


def _is_named_like_censoring(column: pd.Series) -> bool:
    return bool(_CENSORING_NAME.search(str(column.name).casefold()))


def _refuse_other_than_cnsr(column: pd.Series, codes: Ints, cells: list[str], remedy: str) -> None:
    whole = np.array([plain_code(cell).isdigit() for cell in cells])
    cause = "CNSR must be 0 for an event or a positive whole number for censoring"
    refuse_rows(column, ~whole[codes], cause, remedy)


def _by_convention(column: pd.Series) -> Events:
    codes, cells = read_labels(column, "event indicator")
    plain = np.array([plain_code(cell) for cell in cells])
    confirm = f"Confirm or change this with {flag('event_value')}."
    if _is_cnsr(column):
        _refuse_other_than_cnsr(column, codes, cells, "Correct these cells, or remove these rows.")
        text = (
            f"Column {column.name!r} was read as in CDISC ADaM: 0 is the event, and every positive whole "
            f"number is censoring. {confirm}"
        )
        return Events((plain == "0")[codes], "0", (warning("cnsr_convention", text),))
    yes = yes_label(cells)
    if yes is None:
        odd = ~np.isin(plain, ["0", "1"])
        cause = f"the codes {quoted(cells)} are not 0/1, true/false or yes/no"
        refuse_rows(column, odd[codes], cause, f"Say which code means an event with {flag('event_value')}.")
    value = next((cell for cell, code in zip(cells, plain, strict=True) if code == yes), str(yes))
    messages: tuple[Message, ...] = ()
    if _is_named_like_censoring(column):
        text = (
            f"Column {column.name!r} is named like a censoring indicator, but its {value} was taken to mean "
            f"an event. {confirm}"
        )
        messages = (warning("named_like_censoring", text),)
    return Events((plain == yes)[codes], value, messages)


def _labelled(column: pd.Series, labels: ValueLabels) -> Events:
    """The events of a column with value labels, where no `event_value` is given."""
    say_which = f"Say which label or code means an event with {flag('event_value')}."
    is_yes_no = labels.applied and yes_label(list(labels.by_code.values())) is not None
    has_usual_codes = _is_cnsr(column) or labels.by_code.keys() <= {"0", "1"}
    if is_yes_no and (_yes_is_zero(labels) or not has_usual_codes) and not _is_named_like_censoring(column):
        events = _by_convention(column)
        text = f"Column {column.name!r} was read by its labels, so {events.value!r} is the event"
        if _yes_is_zero(labels):
            text += f", though its codes go against them: {labels.meanings()}. {say_which}"
            return Events(events.happened, events.value, (warning("labels_against_codes", text),))
        return Events(events.happened, events.value, (note("read_by_labels", f"{text}."),))
    if not has_usual_codes:
        raise InputError(f"Column {column.name!r} is not coded 0/1: {labels.meanings()}. {say_which}")
    events = _by_convention(_as_codes(column, labels))
    said = [(_says_event(label, column), code == events.value) for code, label in labels.by_code.items()]
    if not is_yes_no and any(says not in (None, is_event) for says, is_event in said):
        raise InputError(
            f"The labels of column {column.name!r} go against its codes, by which {events.value} would be "
            f"the event: {labels.meanings()}. {say_which}"
        )
    if any(says == is_event for says, is_event in said):
        return Events(events.happened, events.value, (_read_by_codes(column, labels), *events.messages))
    text = (
        f"Column {column.name!r} was read by its codes, so {events.value} is the event: {labels.meanings()}. "
        f"Confirm or change this with {flag('event_value')}."
    )
    return Events(events.happened, events.value, (warning("labels_unconfirmed", text),))


def _read_by_codes(column: pd.Series, labels: ValueLabels) -> Message:
    return note("read_by_codes", f"Column {column.name!r} was read by its codes: {labels.meanings()}.")


def _as_codes(column: pd.Series, labels: ValueLabels) -> pd.Series:
    """The codes beneath a column, as a column without value labels."""
    codes, cells = read_labels(column, "value")
    if labels.applied:
        for sharing in map(labels.codes_of, cells):
            if len(sharing) > 1 and "0" in sharing:
                raise InputError(
                    f"Column {column.name!r} has one label for codes that mean different things: "
                    f"{labels.meanings()}. Correct the labels."
                )
        cells = [labels.codes_of(cell)[0] for cell in cells]
    return pd.Series(np.array(cells, dtype=object)[codes], column.index, name=column.name)


def _yes_is_zero(labels: ValueLabels) -> bool:
    """Whether labels of yes and no stand on codes that would say the opposite."""
    yes = yes_label(list(labels.by_code.values()))
    is_yes = {code: plain_code(label) == yes for code, label in labels.by_code.items()}
    return is_yes.get("0", False) or not is_yes.get("1", True)


def _says_event(label: str, column: pd.Series) -> bool | None:
    """Whether a value label speaks of an event or of none; None if its words are not known."""
    words = label.casefold()
    yes = yes_label([label]) if label else None
    if yes is not None:
        return (plain_code(label) == yes) != _is_named_like_censoring(column)
    if _NEGATED.search(words):
        return True
    if _SAYS_NO_EVENT.search(words):
        return False
    return True if _SAYS_EVENT.search(words) else None


def means_censoring(column: pd.Series, cell: str, event_value: str) -> bool:
    """Whether a value that nobody has named plainly says that there was no event."""
    code, label = plain_code(cell), value_labels(column).label_in(cell)
    if _is_cnsr(column) and event_value == "0":
        return code.isdigit() or value_labels(column).applied
    says = _says_event(label or cell, column) if number_in(label or cell) is None else None
    return code == "0" if says is None else not says


def named_cells(column: pd.Series, values: object, keyword: str) -> list[str]:
    """The values that a keyword names, each once and as the column spells it."""
    cells, labels = read_labels(column, "event indicator")[1], value_labels(column)
    wanted = [plain_code(label_of(value)) for value in as_in_column(column, as_items(values), keyword)]
    plain = [plain_code(cell) for cell in cells]
    if yes_label(cells) == "true":
        wanted = [{"1": "true", "0": "false"}.get(value, value) for value in wanted]
    absent = [value for value in wanted if value not in plain]
    if absent or not wanted:
        given = f"names {quoted(absent)}" if len(wanted) > 1 else f"is {values!r}"
        choices = f"Its codes and labels: {labels.meanings()}." if labels.by_code else ""
        raise InputError(
            f"{flag(keyword)} {given}, which column {column.name!r} never holds. "
            f"Choose from {quoted(cells, 20)}. {choices}".strip()
        )
    return [cells[plain.index(code)] for code in dict.fromkeys(wanted)]


def _named(column: pd.Series, event_value: object, labels: ValueLabels) -> Events:
    codes, cells = read_labels(column, "event indicator")
    given, chosen = as_items(event_value), named_cells(column, event_value, "event_value")
    plain, wanted = [plain_code(cell) for cell in cells], [plain_code(cell) for cell in chosen]
    others = {code: cell for code, cell in zip(plain, cells, strict=True) if code not in wanted}
    messages = []
    if (
        len(others) > 1
        and not (_is_cnsr(column) and wanted == ["0"])
        and not _all_say_censored(others, labels)
    ):
        text = (
            f"The codes {quoted(others.values())} of column {column.name!r} all count as censoring. If one "
            "is a competing event, the estimand assumes that kind of event away: it describes a world in "
            f"which it cannot happen. If so, name it in {flag('competing')}."
        )
        messages.append(warning("several_censoring_codes", text))
    value = ", ".join(chosen)
    if labels.by_code and all(number_in(label_of(each)) is not None for each in given):
        value = ", ".join(dict.fromkeys(plain_code(label_of(each)) for each in given))
        messages.append(_meaning_of_codes(column, value, chosen, labels))
    return Events(np.isin(plain, wanted)[codes], value, tuple(messages))


def _all_say_censored(others: dict[str, str], labels: ValueLabels) -> bool:
    return labels.applied and all(cell.casefold().startswith("censor") for cell in others.values())


def _meaning_of_codes(column: pd.Series, value: str, chosen: list[str], labels: ValueLabels) -> Message:
    """What the codes that `event_value` names are labelled: a warning if it is no event."""
    if any(_says_event(labels.label_in(cell), column) is False for cell in chosen):
        text = (
            f"{flag('event_value')} makes {value} the event, but the labels of column {column.name!r} go "
            f"against that: {labels.meanings()}. If it is meant, name the label instead."
        )
        return warning("labels_against_codes", text)
    return _read_by_codes(column, labels)
