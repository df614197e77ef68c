"""Excel and OpenDocument workbooks."""

import datetime
import io
import re
import zipfile
import zlib
from typing import Any

import pandas as pd

from bayes_rmst.io.opening import too_large
from bayes_rmst.io.readers.file_limits import MAX_FILE_BYTES, MAX_SHEET_CELLS, check_shape
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.io.readers.text_grid import TextGrid, trimmed
from bayes_rmst.models.support.errors import flag, quoted, suggestion

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
Rows = list[list[Any]]


def read_grid(content: bytes, reading: Reading, log: FileLog) -> TextGrid:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(b"PK"):
            _check_size(content, log)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        rows = _only_table(book, log) if reading.sheet is None else _named(book, str(reading.sheet), log)
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise log.error(
            f"It cannot be opened as a workbook ({error}). Save it again as .xlsx, without a password."
        ) from None
    values = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="row"), dtype=object)
    text = pd.DataFrame({j: trimmed(values[j].map(_as_text)) for j in values}, index=values.index)
    return TextGrid(text, stored_number=values.map(_is_number))


def _check_size(content: bytes, log: FileLog) -> None:
    """A small file can unpack to a huge one, and one stray cell far away makes a sheet huge."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
            raise too_large(log.name, MAX_FILE_BYTES, "an unpacked workbook")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as sheet:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
                if corner:
                    columns = sum(26**k * (letter - 64) for k, letter in enumerate(reversed(corner[1])))
                    check_shape(int(corner[2]), columns, log, MAX_SHEET_CELLS)


def _rows(book: Any, name: str) -> Rows:
    sheet = book.get_sheet_by_name(name)
    return sheet.to_python(skip_empty_area=False) if sheet.height else []


def _named(book: Any, wanted: str, log: FileLog) -> Rows:
    names = {str(number): name for number, name in enumerate(book.sheet_names, 1)}
    names |= {name.strip().casefold(): name for name in book.sheet_names}
    if wanted.strip().casefold() not in names:
        raise log.error(f"It has no sheet {wanted!r}. {suggestion(wanted, book.sheet_names)}")
    return _rows(book, names[wanted.strip().casefold()])


def _only_table(book: Any, log: FileLog) -> Rows:
    """The one sheet that could hold a trial. Sheets of notes do not count; two tables are a question."""
    sheets = {name: _rows(book, name) for name in book.sheet_names}
    tables = [name for name, rows in sheets.items() if _could_be_data(rows)]
    tables = tables or [name for name, rows in sheets.items() if rows]
    if len(tables) > 1:
        raise log.error(f"The sheets {quoted(tables)} could each hold the data. Choose with {flag('sheet')}.")
    if len(sheets) > 1 and tables:
        log.note("sheet_chosen", f"Read the sheet {tables[0]!r}, the only one with a table of data.")
    return sheets[tables[0]] if tables else []


def _could_be_data(rows: Rows) -> bool:
    wide = [row for row in rows[:200] if sum(cell != "" for cell in row) >= 3]
    numbered = [row for row in wide if any(_as_text(cell)[:1].isdigit() for cell in row)]
    return len(numbered) >= 2


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)
