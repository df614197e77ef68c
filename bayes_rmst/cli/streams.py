"""Standard output and standard error."""

import io
import shutil
import sys
import textwrap

from bayes_rmst.models.support.errors import InputError
from bayes_rmst.results.display.layout import printable


def prepare_streams() -> None:
    """A label that the terminal's encoding lacks is spelled out rather than fatal."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def write_stdout(text: str, *, is_data: bool = False) -> None:
    """Write a result. Data for other programs is UTF-8 whatever the locale."""
    if is_data and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    try:
        print(text.removesuffix("\n"), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"Cannot write to standard output: {error.strerror}.") from None


def write_stderr(message: str) -> None:
    """Write a message: wrapped for a terminal, and on one line for a log. No label can steer the terminal."""
    text = printable(message)
    if sys.stderr.isatty():
        width = min(shutil.get_terminal_size().columns, 100)
        text = textwrap.fill(
            text, width, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False
        )
    print(text, file=sys.stderr, flush=True)
