"""Formats that state their own types: SAS, Stata, SPSS and Parquet."""

import io
import json
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_rmst.io.readers.file_limits import check_shape
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.table_finding import clean_names
from bayes_rmst.models.study.parsing.columns import label_of
from bayes_rmst.models.study.parsing.value_labels import ValueLabels, attach_value_labels
from bayes_rmst.models.support.errors import flag

_SIGNATURES = {
    "parquet": (b"PAR1",),
    "xport": (b"HEADER RECORD*******LIB",),
    "sas7bdat": (bytes(12) + b"\xc2\xea\x81\x60",),
    "dta": (b"<stata_dta>",),
    "sav": (b"$FL2", b"$FL3"),
}
_XPORT_RECORD = 80


def recognise(content: bytes, suffix: str) -> str | None:
    """The format's name, if it is one of these. Only old Stata files have no signature."""
    kind = next((kind for kind, starts in _SIGNATURES.items() if content.startswith(starts)), None)
    return kind or ("dta" if suffix == ".dta" and content[1:2] in (b"\x01", b"\x02") else None)


def read_dataset(
    content: bytes, kind: str, encoding: str | None, log: FileLog
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table with its value labels applied, and the codes of the columns that have such labels."""
    table, labels = (
        (_parquet(content, log), {}) if kind == "parquet" else _readstat(content, kind, encoding, log)
    )
    table.index = pd.RangeIndex(1, len(table) + 1, name="row")
    table.columns = clean_names(table.columns, log)
    found = {}
    for name in table:
        column = table[name]
        if name in labels and column.notna().any():
            used = set(column.dropna())
            by_code = {
                label_of(c): label_of(text)
                for c, text in sorted(labels[name].items(), key=_by_code)
                if c in used
            }
            found[name] = ValueLabels(by_code, len(by_code) == len(used))
        if name in found and found[name].applied:
            order = list(dict.fromkeys(label for _, label in sorted(labels[name].items(), key=_by_code)))
            table[name] = pd.Categorical(column.map(labels[name]), order).remove_unused_categories()
        elif pd.api.types.infer_dtype(column) == "string":
            table[name] = column.str.strip().where(column.str.strip() != "")
    attach_value_labels(table, found)
    return table, pd.DataFrame()


def _by_code(item: tuple[Any, str]) -> tuple[bool, Any]:
    return isinstance(item[0], str), item[0]  # Stata labels its missing values .a to .z by letter


def _parquet(content: bytes, log: FileLog) -> pd.DataFrame:
    import pyarrow
    from pyarrow.parquet import ParquetFile

    try:
        file = ParquetFile(io.BytesIO(content))
        check_shape(file.metadata.num_rows, file.metadata.num_columns, log)
        table = file.read().to_pandas()
    except (
        pyarrow.ArrowException,
        OSError,
        KeyError,
        TypeError,
        UnicodeError,
        json.JSONDecodeError,
    ) as error:
        raise log.error(f"This Parquet file is damaged ({error}). Copy or export it again.") from None
    named = [name for name in table.index.names if name is not None and name not in table]
    return table.reset_index(named) if named else table


def _readstat(
    content: bytes, kind: str, encoding: str | None, log: FileLog
) -> tuple[pd.DataFrame, dict[str, Any]]:
    # Not pandas.read_sas, which turns the zeros of a transport file into 5.4e-79.
    import pyreadstat

    if kind == "xport" and content.count(b"HEADER RECORD*******MEMB") > 1:
        raise log.error("This SAS transport file holds several data sets. Export the one to analyse alone.")
    read = getattr(pyreadstat, f"read_{kind}")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "data")  # exactly the bytes that the checksum covers, wherever they came from
        copy.write_bytes(content)
        try:
            table, details = _in_some_encoding(read, str(copy), encoding, log)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
            raise log.error(
                f"It cannot be read as a {kind} file ({error}). Export it again, or, if its text is the "
                f"cause, name the encoding with {flag('encoding')}."
            ) from None
    if kind == "xport" and _is_cut_short(content, sum(details.variable_storage_width.values())):
        raise log.error("This SAS transport file is cut short or damaged. Copy or export it again.")
    single = [name for name, stored in details.readstat_variable_types.items() if stored == "float"]
    return table.astype(dict.fromkeys(single, "float32")), details.variable_value_labels


def _is_cut_short(transport: bytes, row_bytes: int) -> bool:
    """A transport file does not state its number of rows, but only blanks may follow the last whole one."""
    rows = transport.find(b"HEADER RECORD*******OBS") + _XPORT_RECORD
    rest = (len(transport) - rows) % max(row_bytes, 1)
    return bool(len(transport) % _XPORT_RECORD or transport[len(transport) - rest :].strip(b" \0"))


def _in_some_encoding(read: Any, path: str, encoding: str | None, log: FileLog) -> tuple[pd.DataFrame, Any]:
    try:
        _, details = read(path, metadataonly=True, encoding=encoding)
        check_shape(details.number_rows or 0, details.number_columns, log)
        return read(path, encoding=encoding)
    except UnicodeDecodeError:
        if encoding is not None:
            raise
    log.warn(
        "assumed_encoding",
        "Its text is not UTF-8, so it was read as Windows Western (cp1252). "
        f"If labels look wrong, name the encoding with {flag('encoding')}.",
    )
    return _in_some_encoding(read, path, "cp1252", log)
