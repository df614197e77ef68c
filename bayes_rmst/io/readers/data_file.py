"""Read a data file into a table whose index is the line or row that the user sees in the file."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from bayes_rmst.io.opening import read_bytes
from bayes_rmst.io.readers import adsl as subject_level
from bayes_rmst.io.readers import dataset_json, delimited, parquet, r_data, readstat, workbook
from bayes_rmst.io.readers.conversion import typed_table
from bayes_rmst.io.readers.datasets import Dataset, finished_table
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.formats import format_of
from bayes_rmst.io.readers.gaps import Gaps
from bayes_rmst.io.readers.packing import unpack
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.io.readers.table_finding import find_table
from bayes_rmst.models.study.parsing.value_labels import ValueLabels, attach_value_labels
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.keywords import options_from
from bayes_rmst.models.support.limits import MAX_FILE_BYTES
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.models.support.writing import PathLike

# The options that apply to a format, besides `adsl` and `gaps`.
_OPTIONS_OF = {
    "text": {"header_row", "encoding", "separator", "decimal"},
    "workbook": {"sheet", "header_row", "decimal"},
    "parquet": set(),
    "rds": {"sheet", "encoding"},
    "RData": {"sheet", "encoding"},
}


@dataclass(frozen=True, eq=False)
class DataFile:
    """A file's table, with what reading it had to say.

    checksum: the SHA-256 of the file, as `sha256sum` prints it.
    value_labels: those of the columns that have any.
    """

    table: pd.DataFrame
    checksum: str
    log: FileLog
    value_labels: dict[str, ValueLabels]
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
    gaps: str | float | Iterable[str | float] | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, Excel, SAS, Stata, SPSS, R, Parquet or Dataset-JSON, as people really save them.

    Args:
        path: The file. Its content, not its extension, tells the format. It may be packed with zip, gzip,
            xz or bzip2.
        text: Columns to keep as they are spelled, even if they hold numbers.

    Returns:
        The table. Its index is the line or row of the file, which later error messages cite. Where every
        value of a column has a value label, it holds the labels; `Study` still knows the codes.

    Raises:
        InputError: The file is missing, damaged, too large or ambiguous.

    Example:
        >>> import bayes_rmst as br
        >>> br.read_table("examples/data/colon.csv")[["rx", "time", "status"]].head(3)
                   rx  time  status
        line
        2     Lev+5FU  1521       1
        3     Lev+5FU  3087       0
        4         Obs   963       1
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
    gaps = Gaps(reading.gaps)
    file = _read(Path(path).expanduser(), reading, gaps, spelled, strict)
    if reading.adsl is not None:
        subjects = _read(Path(reading.adsl).expanduser(), reading.for_other_files(), gaps, spelled, False)
        file.log.messages += subjects.log.messages
        joined = {name: labels for name, labels in subjects.value_labels.items() if name not in file.table}
        file = replace(
            file,
            table=subject_level.join(file.table, subjects.table, file.log, subjects.log.name),
            value_labels=file.value_labels | joined,
            adsl_checksum=subjects.checksum,
        )
    gaps.report(file.log, warn_of_absent=strict)
    attach_value_labels(file.table, file.value_labels)
    return file


def _read(path: Path, reading: Reading, gaps: Gaps, spelled: set[str], strict: bool) -> DataFile:
    log = FileLog(path.name)
    labels: dict[str, ValueLabels] = {}
    try:
        stored = read_bytes(path, MAX_FILE_BYTES, "a data file")
        content, name = unpack(stored, path.name, log)
        kind = format_of(content, name, log)
        if strict:
            _check_options_apply(reading, kind, log)
        if kind in ("text", "workbook"):
            cells = (delimited if kind == "text" else workbook).read_grid(content, reading, log)
            table = typed_table(find_table(cells, reading.header_row, log), reading, gaps, spelled, log)
        else:
            table, labels = finished_table(_dataset(content, kind, reading, log), gaps, log)
    except MemoryError:
        raise log.error("There is not enough memory to read it. Keep only what the analysis needs.") from None
    if table.empty:
        raise log.error("It has column names but no rows of data. Export it again.")
    return DataFile(table, hashlib.sha256(stored).hexdigest(), log, labels)


def _dataset(content: bytes, kind: str, reading: Reading, log: FileLog) -> Dataset:
    if kind == "parquet":
        return parquet.read_dataset(content, log)
    if kind == "json":
        return dataset_json.read_dataset(content, reading.encoding, log)
    if kind in ("rds", "RData"):
        return r_data.read_dataset(content, kind, reading, log)
    return readstat.read_dataset(content, kind, reading.encoding, log)


def _check_options_apply(reading: Reading, kind: str, log: FileLog) -> None:
    for name, value in vars(reading).items():
        if value is not None and name not in _OPTIONS_OF.get(kind, {"encoding"}) | {"adsl", "gaps"}:
            raise log.error(f"{flag(name)} does not apply to this kind of file ({kind}). Leave it out.")
