"""The one error and the one warning that users meet, and the phrases that their messages share."""

import difflib
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE_FOLDERS = (str(Path(__file__).parents[1]), str(Path(__file__).resolve().parent))


class InputError(ValueError):
    """The data or the options cannot be analysed. The message gives the cause and the remedy."""


class EstimationError(InputError):
    """One estimator cannot be computed on these data, though others may."""


class AnalysisWarning(UserWarning):
    """The analysis ran, but something about it needs a look. Results keep the same text."""


def emit(messages: Iterable[str]) -> None:
    """Issue each message as a Python warning that points at the user's own line."""
    import inspect

    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDERS):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, AnalysisWarning, stacklevel=level)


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


def flag(keyword: str) -> str:
    """An option as both kinds of user know it."""
    return f"--{keyword.replace('_', '-')} ({keyword}=)"
