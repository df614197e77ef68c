"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest

import pandas as pd

from bayes_rmst.io.readers.decoding import decode
from bayes_rmst.io.readers.file_limits import check_shape
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.io.readers.text_grid import TEXT, TextGrid, trimmed

_SAMPLE_LINES = 200
_LARGE = 1_000_000  # characters
_BLOCK_LINES = 10_000  # Python strings are large, so only so many lines are held in that form


def read_grid(content: bytes, reading: Reading, log: FileLog) -> TextGrid:
    check_shape(max(content.count(b"\n"), content.count(b"\r")), 1, log)
    text = decode(content, reading.encoding, log)
    if re.search(r"[\x01-\x07\x0e-\x19]", text[:2000]):
        raise log.error("This is not a text table. Give CSV, TSV, Excel, SAS, Stata, SPSS or Parquet.")
    hint = re.match(r'"?sep=([,;|\t])"?[,;\t ]*(?=\n)', text, re.IGNORECASE)  # a line meant for Excel
    text = text[hint.end() :] if hint else text
    separator = reading.separator or (hint[1] if hint else _find_separator(text))
    return _tidy_cells(text, separator, log) or _any_cells(text, separator, log)


def _tidy_cells(text: str, separator: str, log: FileLog) -> TextGrid | None:
    """The cells of a large file with one whole record on each line, which Arrow parses ten times as fast."""
    if len(text) < _LARGE or separator == " " or ' "' in text:
        return None
    import pyarrow.csv

    lines = text.count("\n") + (not text.endswith("\n"))
    names = [str(j) for j in range(text.count(separator, 0, text.find("\n")) + 1)]
    check_shape(lines, len(names), log)
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pyarrow.large_string())),
        )
    except pyarrow.ArrowInvalid:
        return None
    if len(table) != lines:
        return None
    index = pd.RangeIndex(1, lines + 1, name="line")
    columns = {j: trimmed(pd.Series(column, index, TEXT)) for j, column in enumerate(table.columns)}
    return TextGrid(pd.DataFrame(columns), separator, pd.Series(len(names), index))


def _any_cells(text: str, separator: str, log: FileLog) -> TextGrid:
    records, blocks, fields = _records(text, separator, log), [], []
    lines = text.count("\n")
    while block := list(islice(records, _BLOCK_LINES)):
        numbers, rows = zip(*block, strict=True)
        index = pd.Index(numbers, name="line")
        fields.append(pd.Series(list(map(len, rows)), index))
        check_shape(lines, fields[-1].max(), log)
        columns = enumerate(zip_longest(*rows, fillvalue=""))
        blocks.append(pd.DataFrame({j: trimmed(pd.Series(cells, index, TEXT)) for j, cells in columns}))
    if not blocks:
        raise log.error("The file is empty. Export it again.")
    return TextGrid(pd.concat(blocks).astype(TEXT).fillna(""), separator, pd.concat(fields))


def _records(text: str, separator: str, log: FileLog) -> Iterator[tuple[int, list[str]]]:
    """Each record that is not blank, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    unclosed = (
        "A quotation mark on line {} is not closed, so it swallows the lines below. Close or remove it."
    )
    try:
        for row in reader:
            if reader.line_num > line and any(_holds_a_line(cell, separator, len(row)) for cell in row):
                raise log.error(unclosed.format(line))
            if row:
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise log.error(unclosed.format(line)) from None


def _holds_a_line(cell: str, separator: str, fields: int) -> bool:
    return separator != " " and any(
        part.count(separator) >= max(fields - 1, 2) for part in cell.split("\n")[1:]
    )


def _find_separator(text: str) -> str:
    """The mark that cuts the most lines into the same number of fields."""
    lines = [line + "\n" for line in text[:1_000_000].split("\n")[:_SAMPLE_LINES] if line.strip()]

    def regularity(separator: str) -> tuple[int, int]:
        try:
            widths = Counter(map(len, csv.reader(lines, delimiter=separator, skipinitialspace=True)))
        except csv.Error:
            return 0, 0
        return max(((count, width) for width, count in widths.items() if width > 1), default=(0, 0))

    best = max("\t;|,", key=regularity)
    return " " if regularity(best)[0] == 0 and regularity(" ")[0] == len(lines) else best
