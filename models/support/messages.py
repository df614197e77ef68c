"""Notes, warnings and failed checks. Code goes by a message's `code`; only people read its text."""

import inspect
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path
from typing import Any

from bayes_rmst.models.support.errors import AnalysisWarning

_PACKAGE_FOLDERS = (str(Path(__file__).parents[2]), str(Path(__file__).resolve().parents[1]))


class Severity(StrEnum):
    """A note says what was done, a warning what needs a look, and a failed check what not to trust."""

    NOTE = "note"
    WARNING = "warning"
    FAILED_CHECK = "failed_check"


@dataclass(frozen=True)
class Message:
    """Something that the user should know of an analysis.

    Attributes:
        code: The kind of message, such as "poor_overlap". Rewording the text does not change it.
        severity: Whether it is a note, a warning or a failed check.
        estimators: The estimators that it concerns; none if it concerns the study.
        text: Whole sentences, with the column, the count and the remedy.
        label: For a failed check, the few words that stand beside each number that it concerns.
    """

    code: str
    severity: Severity
    estimators: tuple[str, ...]
    text: str
    label: str = ""

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Message":
        """The message whose fields a file has kept as plain values."""
        code, severity, estimators = record["code"], Severity(record["severity"]), tuple(record["estimators"])
        return cls(code, severity, estimators, record["text"], record["label"])

    def __str__(self) -> str:
        return f"{', '.join(self.estimators)}: {self.text}" if self.estimators else self.text

    def about(self, *estimators: str) -> "Message":
        """The same message, concerning these estimators."""
        return replace(self, estimators=estimators)

    def concerns_any_of(self, estimators: Iterable[str]) -> bool:
        """Whether it is about one of these estimators, or about the study and so all of them."""
        return not self.estimators or not set(self.estimators).isdisjoint(estimators)

    def within(self, place: str) -> "Message":
        """The same message, led by where it applies, such as "In subgroup 'F'"."""
        return replace(self, text=f"{place}: {self.text}")


def note(code: str, text: str) -> Message:
    """A fact about what was done."""
    return Message(code, Severity.NOTE, (), text)


def warning(code: str, text: str) -> Message:
    """Something that needs a look."""
    return Message(code, Severity.WARNING, (), text)


def failed_check(code: str, label: str, text: str) -> Message:
    """A reason not to trust an estimate."""
    return Message(code, Severity.FAILED_CHECK, (), text, label)


def merged(messages: Iterable[Message]) -> tuple[Message, ...]:
    """Each message once, with all the estimators that it concerns, in the order of first mention."""
    concerned: dict[Message, dict[str, None]] = {}
    for message in messages:
        concerned.setdefault(message.about(), {}).update(dict.fromkeys(message.estimators))
    return tuple(message.about(*names) for message, names in concerned.items())


def warning_lines(messages: Iterable[Message]) -> tuple[str, ...]:
    """The warnings and failed checks as text."""
    return tuple(str(message) for message in merged(messages) if message.severity != Severity.NOTE)


def note_lines(messages: Iterable[Message]) -> tuple[str, ...]:
    """The notes as text."""
    return tuple(str(message) for message in merged(messages) if message.severity == Severity.NOTE)


def failure_label(messages: Iterable[Message]) -> str | None:
    """The labels of the failed checks together, or None if no check failed."""
    labels = dict.fromkeys(m.label for m in messages if m.severity == Severity.FAILED_CHECK)
    return ", ".join(labels) or None


def uncoded(warning_texts: Iterable[str], note_texts: Iterable[str] = ()) -> tuple[Message, ...]:
    """Messages of which only the text is known, as in a result that release 0.1.0 saved."""
    return (
        *(warning("uncoded", text) for text in warning_texts),
        *(note("uncoded", text) for text in note_texts),
    )


def emit(messages: Iterable[Message]) -> None:
    """Issue each warning and failed check as a Python warning that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDERS):
        level, frame = level + 1, frame.f_back
    for line in warning_lines(messages):
        warnings.warn(line, AnalysisWarning, stacklevel=level)
