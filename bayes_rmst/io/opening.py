"""Input files: found, and read only up to a limit."""

import difflib
import io
from pathlib import Path

from bayes_rmst.models.support.errors import InputError


def read_bytes(path: Path, most: int, what: str) -> bytes:
    """The whole of a file, or of a pipe."""
    try:
        check_input(path)
        if path.stat().st_size > most:
            raise too_large(path.name, most, what)
        with path.open("rb") as file:
            if path.is_file() and path.stat().st_size:
                return file.read()  # in one piece, which takes half the memory
            return read_bounded(file, path.name, most, what)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot read {str(path)!r}: {getattr(error, 'strerror', error)}.") from None


def check_input(path: Path) -> None:
    """Refuse a folder, or a file that is not there, with the nearest name that is."""
    if path.is_dir():
        raise InputError(f"{str(path)!r} is a folder. Give the file itself.")
    if not path.exists():
        beside = {item.name.casefold(): item for item in path.parent.glob("*")}
        near = difflib.get_close_matches(path.name.casefold(), beside, n=1)
        remedy = f"Did you mean {str(beside[near[0]])!r}?" if near else "Check the path."
        raise InputError(f"There is no file {str(path)!r}. {remedy}")


def is_saved_result(path: Path) -> bool:
    """Whether the file begins as netCDF 4 does. A pipe is not looked into, since that would use it up."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(4) == b"\x89HDF"
    except OSError:
        return False  # reading it as data gives the reason


def read_bounded(stream: io.BufferedIOBase, name: str, most: int, what: str) -> bytes:
    """All of a stream whose size is not known in advance."""
    parts, size = [], 0
    while part := stream.read(1 << 24):
        parts.append(part)
        size += len(part)
        if size > most:
            raise too_large(name, most, what)
    return b"".join(parts)


def too_large(name: str, most: int, what: str) -> InputError:
    """The error for a file past its limit."""
    return InputError(
        f"{name} holds more than {most / 1024**2:,.0f} MiB, the limit for {what}. Check that it is the right "
        "file, or keep only what the analysis needs."
    )
