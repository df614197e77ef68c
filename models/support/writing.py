"""Output files: checked before the work starts, and written whole or not at all."""

import errno
import os
import re
import secrets
import shutil
import zipfile
import zlib
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path

from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.messages import Message, warning

PathLike = str | os.PathLike[str]
WORD_SUFFIX, WORD_AUTHOR = ".docx", "bayes-rmst"


class OutputKind(StrEnum):
    """What an output is. It may replace only an earlier one of its kind."""

    REPORT = "report"
    SAVED = "saved result"
    PLAN = "plan"
    CHECKPOINT = "checkpoint"


# What the first lines of each kind hold. A report of release 0.1.0 is known by its security policy.
_BEGINNINGS = {
    OutputKind.REPORT: rb"""(?is)<!DOCTYPE html>.*(name="generator" content="bayes-rmst"""
    rb"""|content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">)""",
    OutputKind.SAVED: rb"\x89HDF",
    OutputKind.PLAN: rb"(\xef\xbb\xbf)?# A plan for bayes-rmst, written by ",
    OutputKind.CHECKPOINT: rb'\{"format": "bayes-rmst checkpoint"',
}


def check_output(path: PathLike, kind: OutputKind, inputs: Iterable[PathLike] = ()) -> Path:
    """The path, once a file can be written there without the loss of an input or of any other file."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"The output {str(path)!r} is a folder. Give the name of a file.")
        if target.exists() and not target.is_file():
            raise InputError(f"The output {str(path)!r} is not an ordinary file. Give the name of a file.")
        if any(same_file(target, source) for source in inputs):
            raise InputError(f"The output {str(path)!r} would overwrite an input. Give it another name.")
        if target.exists() and not _is_replaceable(target, kind):
            raise InputError(
                f"The output {str(path)!r} would overwrite a file that is not a {kind} that bayes-rmst "
                "wrote. Give it another name, or remove that file first."
            )
        if not target.resolve().parent.is_dir():
            raise InputError(f"The folder of the output {str(path)!r} does not exist. Create it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"The output {str(path)!r} is read-only. Give it another name.")
        probe = _sibling(target.resolve())
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise _unwritable(path, error) from None
    return target


def _is_replaceable(file: Path, kind: OutputKind) -> bool:
    """Whether a file is empty or is, by its content, an output of this kind."""
    with file.open("rb") as stream:
        start = stream.read(1024)
    if not start:
        return True
    if kind == OutputKind.REPORT and start.startswith(b"PK"):
        return _is_own_word_file(file)
    return bool(re.match(_BEGINNINGS[kind], start)) and (kind != OutputKind.SAVED or _is_own_netcdf(file))


def _is_own_word_file(file: Path) -> bool:
    """Whether the package was the last to save it. A report that somebody has edited since is theirs."""
    try:
        with zipfile.ZipFile(file) as archive, archive.open("docProps/core.xml") as properties:
            return f"<cp:lastModifiedBy>{WORD_AUTHOR}<".encode() in properties.read(1 << 16)
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError, ValueError):
        return False


def _is_own_netcdf(file: Path) -> bool:
    import h5py  # `--help` must not wait for it

    try:
        with h5py.File(file, locking=False) as opened:
            return opened.attrs.get("format") in ("bayes-rmst", b"bayes-rmst")
    except (OSError, ValueError, KeyError, RuntimeError):
        return False


def report_name_warnings(path: PathLike) -> list[Message]:
    """A warning if a report's name promises another format than HTML or Word."""
    name = Path(path)
    if name.suffix.lower() in ("", ".html", ".htm", ".xhtml", WORD_SUFFIX):
        return []
    text = (
        f"The report {name.name!r} is HTML, whatever its name says. Name it "
        f"{name.with_suffix('.html').name!r}, or {name.with_suffix(WORD_SUFFIX).name!r} for Word; for a PDF, "
        "open either and print it to a PDF file."
    )
    return [warning("report_is_html", text)]


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether two paths lead to one file, through links too, whether or not it exists yet."""
    one, other = Path(first).expanduser(), Path(second).expanduser()
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


def write_output(path: PathLike, kind: OutputKind, content: str | bytes | memoryview) -> None:
    """Write a file, text as UTF-8. If that fails or is interrupted, an earlier one stays as it was."""
    target = check_output(path, kind).resolve()
    temporary = _sibling(target)
    try:
        with temporary.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def _sibling(target: Path) -> Path:
    # In the same folder, since a rename is atomic only within one file system.
    return target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")


def _unwritable(path: PathLike, error: OSError) -> InputError:
    is_full = error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
    remedy = "Free some space, or choose another place." if is_full else "Choose another place."
    return InputError(
        f"Cannot write {str(path)!r}: {error.strerror or error}. Nothing was replaced. {remedy}"
    )
