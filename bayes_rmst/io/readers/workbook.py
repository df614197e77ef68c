"""Excel and OpenDocument workbooks, by calamine."""

import datetime
import io
import struct
import zipfile
from itertools import islice
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import pandas as pd

from bayes_rmst.io.readers.file_limits import check_unpacked_size
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.packing import DAMAGE, most_unpacked
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.io.readers.sheet_extents import Extent, sheet_extents
from bayes_rmst.io.readers.text_grid import TextGrid, trimmed
from bayes_rmst.models.support.errors import InputError, flag, quoted, suggestion
from bayes_rmst.models.support.limits import MAX_COLUMNS, MAX_SHEET_CELLS

FilledRows = dict[int, list[Any]]  # by their numbers in the sheet
_FEWEST_CELLS = 6  # of a sheet that could hold a trial


def read_grid(content: bytes, reading: Reading, log: FileLog) -> TextGrid:
    """The cells of the named sheet, or of the only one with a table."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum  # only workbooks wait for it

    try:
        extents = _extents(content, log) if content.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        if reading.sheet is None:
            rows = _only_table(book, names, extents, log)
        else:
            rows = _rows(book, _named(book, names, str(reading.sheet), log), extents, log)
    except InputError:
        raise
    except (CalamineError, *DAMAGE, KeyError, ParseError, ExpatError, struct.error) as error:
        raise log.error(
            f"It cannot be opened as a workbook ({error}). Save it again as .xlsx, without a password."
        ) from None
    values = pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="row"), dtype=object)
    text = pd.DataFrame({j: trimmed(values[j].map(_as_text)) for j in values}, index=values.index)
    return TextGrid(text, stored_number=values.map(_is_number))


def _extents(content: bytes, log: FileLog) -> dict[str, Extent]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_unpacked_size(size, log, most_unpacked(len(content)))
        extents = sheet_extents(archive)
        if "content.xml" in archive.namelist():  # calamine lays out all sheets of an ods file as it opens it
            for name, extent in extents.items():
                _check_extent(name, extent, log)
    return extents


def _check_extent(name: str, extent: Extent, log: FileLog) -> None:
    check_unpacked_size(extent.text_bytes, log)
    if extent.columns > MAX_COLUMNS or extent.rows * extent.columns > MAX_SHEET_CELLS:
        raise log.error(
            f"The sheet {name!r} spans {extent.rows:,} rows and {extent.columns:,} columns, past the limits "
            f"of {MAX_COLUMNS:,} columns and {MAX_SHEET_CELLS:,} cells. Delete any stray cell far from the "
            "table, or save the table alone."
        )


def _rows(book: Any, name: str, extents: dict[str, Extent], log: FileLog) -> FilledRows:
    _check_extent(name, extents.get(name, Extent()), log)
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False) if sheet.height else []
    return {number: row for number, row in enumerate(rows, 1) if row.count("") < len(row)}


def _named(book: Any, worksheets: list[str], wanted: str, log: FileLog) -> str:
    names = {str(number): name for number, name in enumerate(book.sheet_names, 1)}
    names |= {name.strip().casefold(): name for name in book.sheet_names}
    name = names.get(wanted.strip().casefold())
    if name not in worksheets:
        raise log.error(f"It has no sheet {wanted!r} with cells. {suggestion(wanted, worksheets)}")
    return str(name)


def _only_table(book: Any, names: list[str], extents: dict[str, Extent], log: FileLog) -> FilledRows:
    """The one sheet that could hold a trial. Sheets of notes do not count; two tables are a question."""
    large_enough = [name for name in names if name not in extents or extents[name].filled >= _FEWEST_CELLS]
    sheets = {name: _rows(book, name, extents, log) for name in large_enough or names}
    tables = [name for name, rows in sheets.items() if _could_be_data(rows)]
    tables = tables or [name for name, rows in sheets.items() if rows]
    if len(tables) > 1:
        raise log.error(f"The sheets {quoted(tables)} could each hold the data. Choose with {flag('sheet')}.")
    if len(names) > 1 and tables:
        log.note("sheet_chosen", f"Read the sheet {tables[0]!r}, the only one with a table of data.")
    return sheets[tables[0]] if tables else {}


def _could_be_data(rows: FilledRows) -> bool:
    wide = [row for row in islice(rows.values(), 200) if sum(cell != "" for cell in row) >= 3]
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
