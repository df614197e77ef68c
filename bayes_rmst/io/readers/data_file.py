"""Read a data file into a table whose index is the line or row that the user sees in the file."""

import gzip
import hashlib
import io
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayes_rmst.io.opening import read_bounded, read_bytes
from bayes_rmst.io.readers import adsl as subject_level
from bayes_rmst.io.readers import datasets, delimited, workbook
from bayes_rmst.io.readers.conversion import typed_table
from bayes_rmst.io.readers.file_limits import MAX_FILE_BYTES
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.io.readers.table_finding import find_table
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.keywords import options_from
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.models.support.writing import PathLike

_OPTIONS_OF = {
    "text": {"header_row", "encoding", "separator", "decimal", "gaps"},
    "workbook": {"sheet", "header_row", "decimal", "gaps"},
    "parquet": set(),
}


@dataclass(frozen=True, eq=False)
class DataFile:
    """A table with the story of its reading.

    checksum: the SHA-256 of the file, as `sha256sum` prints it.
    codes: the numbers behind each column that the file gives value labels.
    """

    table: pd.DataFrame
    checksum: str
    log: FileLog
    codes: pd.DataFrame
    adsl_checksum: str | None = None


@takes_options(Reading)
def read_table(
    path: PathLike,
    *,
    text: Iterable[str] = (),
    adsl: PathLike | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    gaps: str | Iterable[str] | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, SAS (xpt, sas7bdat), Stata, SPSS or Parquet, as people really save them.

    Args:
        path: The file. Its content, not its extension, tells the format.
        text: Columns to keep as they are spelled, even if they hold numbers.

    Returns:
        The table. Its index is the line or row of the file, which later error messages cite.

    Raises:
        InputError: The file is missing, damaged, too large or ambiguous.
    """
    reading = options_from(Reading, locals())
    source = read_data_file(path, reading, [text] if isinstance(text, str) else text)
    emit(source.log.messages)
    return source.table


def read_data_file(
    path: PathLike, reading: Reading, text: Iterable[str] = (), *, strict: bool = True
) -> DataFile:
    """`read_table`, with the checksum, the warnings and the notes kept for a result.

    Unless `strict`, an option that does not apply to this kind of file is no error.
    """
    spelled = {name.strip().casefold() for name in text} | {subject_level.KEY.casefold()}
    source = _read(Path(path).expanduser(), reading, spelled, strict)
    if reading.adsl is None:
        return source
    subjects = _read(Path(reading.adsl).expanduser(), reading.for_other_files(), spelled, strict=False)
    source.log.messages += subjects.log.messages
    table = subject_level.join(source.table, subjects.table, source.log, subjects.log.name)
    return replace(source, table=table, adsl_checksum=subjects.checksum)


def _read(path: Path, reading: Reading, spelled: set[str], strict: bool) -> DataFile:
    log = FileLog(path.name)
    stored = read_bytes(path, MAX_FILE_BYTES, "a data file")
    content = _unpacked(stored, log)
    kind = _kind(content, path, log)
    if strict:
        _check_options_apply(reading, kind, log)
    codes = pd.DataFrame()
    if kind in ("text", "workbook"):
        cells = (delimited if kind == "text" else workbook).read_grid(content, reading, log)
        table = typed_table(find_table(cells, reading.header_row, log), reading, spelled, log)
    else:
        table, codes = datasets.read_dataset(content, kind, reading.encoding, log)
    if table.empty:
        raise log.error("It has column names but no rows of data. Export it again.")
    return DataFile(table, hashlib.sha256(stored).hexdigest(), log, codes)


def _unpacked(content: bytes, log: FileLog) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        return read_bounded(
            gzip.GzipFile(fileobj=io.BytesIO(content)), log.name, MAX_FILE_BYTES, "a data file"
        )
    except (OSError, EOFError, zlib.error) as error:
        raise log.error(f"This gzip file is damaged ({error}). Copy or export it again.") from None


def _kind(content: bytes, path: Path, log: FileLog) -> str:
    if not content.strip():
        raise log.error("The file is empty. Export it again.")
    if content.startswith(workbook.SIGNATURES):
        return "workbook"
    if kind := datasets.recognise(content, path.suffix.lower()):
        return kind
    if content.startswith(b"**COMPRESSED**"):
        raise log.error("This is a SAS CPORT file, which only SAS can open. Write it with the XPORT engine.")
    foreign = (b"%PDF", b"\x89HDF", b"\x89PNG", b"RDX", b"X\n\x00", b"ARROW1", b"\x80\x04", b"\x80\x05")
    if content.startswith(foreign) or path.suffix.lower() in (".json", ".toml", ".xml", ".html", ".rds"):
        raise log.error(
            "This is not a kind of table that can be read. Give CSV, TSV, Excel, SAS, Stata, SPSS or Parquet."
        )
    return "text"


def _check_options_apply(reading: Reading, kind: str, log: FileLog) -> None:
    for name, value in vars(reading).items():
        if value is not None and name not in _OPTIONS_OF.get(kind, {"encoding"}) | {"adsl"}:
            raise log.error(f"{flag(name)} does not apply to this kind of file ({kind}). Leave it out.")
