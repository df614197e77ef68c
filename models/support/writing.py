"""Output files: checked before the work starts, and written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_rmst.models.support.errors import InputError

PathLike = str | os.PathLike[str]
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
DATA_SUFFIXES = (".csv", ".tsv", *_WORKBOOKS, ".xpt", ".sas7bdat", ".dta", ".sav", ".zsav", ".parquet")


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Path:
    """The path, once a file can be written there without overwriting any of the inputs."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"The output {str(path)!r} is a folder. Give the name of a file.")
        if target.exists() and not target.is_file():
            raise InputError(f"The output {str(path)!r} is not an ordinary file. Give the name of a file.")
        if any(same_file(target, source) for source in inputs):
            raise InputError(f"The output {str(path)!r} would overwrite an input. Give it another name.")
        if target.suffix.lower() in DATA_SUFFIXES and target.exists():
            # In Python the table comes without its file, which must be safe all the same.
            raise InputError(f"The output {str(path)!r} would overwrite a data file. Give it another name.")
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


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether two paths lead to one file, through links too, whether or not it exists yet."""
    one, other = Path(first).expanduser(), Path(second).expanduser()
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """A temporary path that takes the place of `path` when the block ends well, and vanishes otherwise."""
    target = check_output(path).resolve()
    temporary = _sibling(target)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="")


def _sibling(target: Path) -> Path:
    # In the same folder, since a rename is atomic only within one file system.
    return target.with_name(f".{secrets.token_hex(6)}.partial{target.suffix}")


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(f"Cannot write {str(path)!r}: {error.strerror or error}. Choose another place.")
