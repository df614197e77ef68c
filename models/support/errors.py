"""The one error and the one warning that users meet, and the phrases that their messages share."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_on_command_line = ContextVar("on_command_line", default=False)


class InputError(ValueError):
    """The data or the options cannot be analysed. The message gives the cause and the remedy."""


class EstimationError(InputError):
    """One estimator cannot be computed on these data, though others may."""


class AnalysisWarning(UserWarning):
    """The analysis ran, but something about it needs a look. Results keep the same text."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, with a count of the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quoted(items: Iterable[object], most: int = 6) -> str:
    """A `listing` of the items' texts in quotes."""
    return listing((repr(str(item)) for item in items), most)


def suggestion(name: object, known: Iterable[object]) -> str:
    """A remedy for a name that is not among the known ones."""
    by_folded = {str(item).casefold(): str(item) for item in known}
    near = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.6)
    choices = f"Choose from {quoted(by_folded.values(), 30)}."
    return f"Did you mean {by_folded[near[0]]!r}? {choices}" if near else choices


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 subject", "1,200 subjects"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def flag(keyword: str) -> str:
    """An option as the caller knows it: the flag, and in Python the keyword too."""
    spelled = f"--{keyword.replace('_', '-')}"
    return spelled if on_command_line() else f"{spelled} ({keyword}=)"


def on_command_line() -> bool:
    """Whether messages are being written for a user of the command."""
    return _on_command_line.get()


@contextmanager
def command_line_wording(active: bool = True) -> Iterator[None]:
    """Within it, messages name an option by its flag alone."""
    token = _on_command_line.set(active)
    try:
        yield
    finally:
        _on_command_line.reset(token)
