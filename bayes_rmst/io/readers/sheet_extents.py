"""How far the values of a workbook's sheets reach, found without laying the sheets out.

Calamine sets memory aside for the whole rectangle around a sheet's values, and ends the process if there is
none. A sheet's own statement of its size is no guide: it counts formatted cells too, and may be absent.
"""

import io
import posixpath
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile

_FILLED_CELL = re.compile(
    rb"<(?:\w+:)?c\s(?:[^<>]*?\s)??r=[\"']([A-Za-z]{1,7})(\d{1,10})[\"'][^<>]*(?<!/)>(?!</)"
)
_ANY_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_ROW = re.compile(rb"<(?:\w+:)?row\b(?:[^<>]*?\sr=[\"'](\d{1,10}))?")
_SHARED_TEXT = re.compile(rb"t=[\"']s[\"'][^<>]*><(?:\w+:)?v>(\d{1,9})<")
_LONG_TEXT = 200  # bytes; shorter texts cannot pass the limit on bytes before that on cells
# Record types of [MS-XLSB], section 2.3.
_ROW_HEADER, _FILLED_CELLS, _SHEET_ENTRY = 0, range(2, 12), 156


@dataclass
class Extent:
    """The last row and column of a sheet that hold a value, how many cells do, and the size of long texts."""

    rows: int = 0
    columns: int = 0
    filled: int = 0
    text_bytes: int = 0

    def reach(self, row: int, column: int, filled: int = 1) -> None:
        """Take in some cells, of which the farthest is at this row and column, from 1."""
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        self.filled += filled


def sheet_extents(archive: ZipFile) -> dict[str, Extent]:
    """The extent of each sheet of an xlsx, xlsb or ods file, by its name."""
    names = set(archive.namelist())
    if "content.xml" in names:
        with archive.open("content.xml") as content:
            return _OpenDocumentScan().extents_in(content)
    is_binary = "xl/workbook.bin" in names
    book = "workbook.bin" if is_binary else "workbook.xml"
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{book}.rels"))
    paths = {link.get("Id"): posixpath.join("xl", link.get("Target", "")).lstrip("/") for link in links}
    members = {name.casefold(): name for name in names}
    lengths = _long_shared_texts(archive) if "xl/sharedStrings.xml" in names else {}
    extents = {}
    for name, link in (_binary_sheets if is_binary else _xml_sheets)(archive.read(f"xl/{book}")):
        if member := members.get(paths.get(link, "").casefold()):
            with archive.open(member) as sheet:
                extents[name] = _binary_extent(sheet) if is_binary else _xml_extent(sheet, lengths)
    return extents


def _xml_sheets(book: bytes) -> Iterator[tuple[str, str]]:
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        yield sheet.get("name", ""), link


def _pieces(stream: IO[bytes], end: bytes) -> Iterator[bytes]:
    """The stream in large pieces, each cut where an element with this end of a name closes."""
    closing, rest = re.compile(rb"(?s).*</(?:\w+:)?" + end), b""
    while part := stream.read(max(1 << 22, len(rest))):
        rest += part
        if whole := closing.match(rest):
            yield whole[0]
            rest = rest[whole.end() :]
    yield rest


def _long_shared_texts(archive: ZipFile) -> dict[int, int]:
    with archive.open("xl/sharedStrings.xml") as stream:
        texts = (
            text for piece in _pieces(stream, b"si>") for text in re.split(rb"</(?:\w+:)?si>", piece)[:-1]
        )
        return {index: len(text) for index, text in enumerate(texts) if len(text) > _LONG_TEXT}


def _xml_extent(sheet: IO[bytes], long_texts: dict[int, int]) -> Extent:
    extent, row = Extent(), 0
    for piece in _pieces(sheet, b"row>"):
        if cells := _FILLED_CELL.findall(piece):
            letters, numbers = zip(*cells, strict=True)
            extent.reach(max(map(int, set(numbers))), max(map(_column_number, set(letters))), len(cells))
        else:  # some programs leave the cells' addresses out
            parts = _ROW.split(piece)
            for number, body in zip(parts[1::2], parts[2::2], strict=True):
                row = int(number) if number else row + 1
                if b"v>" in body or b"is>" in body:
                    width = len(_ANY_CELL.findall(body))
                    extent.reach(row, width, width)
        if long_texts:
            extent.text_bytes += sum(long_texts.get(int(index), 0) for index in _SHARED_TEXT.findall(piece))
    return extent


def _column_number(letters: bytes) -> int:
    return sum(26**place * (letter - ord("@")) for place, letter in enumerate(reversed(letters.upper())))


def _records(stream: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each record of an xlsb part."""
    buffered = io.BufferedReader(stream)  # type: ignore[type-var]
    while buffered.peek(1):
        kind = _packed_number(buffered, 2)
        yield kind, buffered.read(_packed_number(buffered, 4))


def _packed_number(stream: IO[bytes], most_bytes: int) -> int:
    """Seven bits to a byte, whose high bit says that another follows."""
    number = 0
    for place in range(most_bytes):
        [byte] = stream.read(1)
        number |= (byte & 0x7F) << (7 * place)
        if byte < 0x80:
            break
    return number


def _binary_sheets(book: bytes) -> Iterator[tuple[str, str]]:
    for kind, body in _records(io.BytesIO(book)):
        if kind == _SHEET_ENTRY:
            link_end = 12 + 2 * max(struct.unpack_from("<i", body, 8)[0], 0)
            name_end = link_end + 4 + 2 * struct.unpack_from("<I", body, link_end)[0]
            yield body[link_end + 4 : name_end].decode("utf-16-le"), body[12:link_end].decode("utf-16-le")


def _binary_extent(sheet: IO[bytes]) -> Extent:
    extent, row = Extent(), 0
    for kind, body in _records(sheet):
        if kind == _ROW_HEADER:
            row = int.from_bytes(body[:4], "little") + 1
        elif kind in _FILLED_CELLS:
            extent.reach(row, int.from_bytes(body[:4], "little") + 1)
    return extent


class _OpenDocumentScan:
    """Follows the rows and cells of an ods file, each of which may stand for many equal ones."""

    def __init__(self) -> None:
        self.extents: dict[str, Extent] = {}
        self.extent = Extent()
        self.row = self.column = 0
        self.rows = self.columns = 1  # how often the present row and cell are repeated

    def extents_in(self, content: IO[bytes]) -> dict[str, Extent]:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._add_text(len(text.strip()))
        parser.ParseFile(content)
        return self.extents

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.extent = self.extents.setdefault(attributes.get("table:name", ""), Extent())
            self.row = 0
        elif tag == "table:table-row":
            self.rows = abs(int(attributes.get("table:number-rows-repeated", 1)))
            self.row, self.column, self.columns = self.row + self.rows, 0, 1
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.columns = abs(int(attributes.get("table:number-columns-repeated", 1)))
            self.column += self.columns
            if any(name.startswith("office:") or name == "table:formula" for name in attributes):
                self.extent.reach(self.row, self.column, self.rows * self.columns)
                self._add_text(len(attributes.get("office:string-value", "")))
        elif tag == "text:s":  # a run of spaces
            self._add_text(abs(int(attributes.get("text:c", 1))))

    def _add_text(self, length: int) -> None:
        self.extent.text_bytes += length * self.rows * self.columns
