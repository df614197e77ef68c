"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, zip_longest
from statistics import median_low

import pandas as pd

from bayes_rmst.io.readers.decoding import decode
from bayes_rmst.io.readers.file_limits import check_shape
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.formats import READABLE
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.io.readers.text_grid import TEXT, TextGrid, trimmed
from bayes_rmst.models.support.limits import MAX_LINE_BYTES

# Quoted names, and then a line that begins with a quoted row name.
_R_TABLE = re.compile(r'"[^"\n]*"([,;|\t ])"[^"\n]*"(?:\1"[^"\n]*")*\n"')
_SAMPLE_LINES = 200
_LARGE = 1_000_000  # characters
_BLOCK_LINES = 10_000  # Python strings are large, so only so many lines are held in that form


def read_grid(content: bytes, reading: Reading, log: FileLog) -> TextGrid:
    """The cells of a text file, with the separator that is given or found."""
    _check_size(content, log)
    text = decode(content, reading.encoding, log)
    if re.search(r"[\x01-\x07\x0e-\x19]", text[:2000]):
        raise log.error(f"This is not a text table. Give {READABLE}.")
    hint = re.match(r'"?sep=([,;|\t])"?[,;\t ]*(?=\n)', text, re.IGNORECASE)  # a line meant for Excel
    text = text[hint.end() :] if hint else text
    by_r = _R_TABLE.match(text)
    if by_r and by_r[1] in " \t":  # write.table escapes a quotation mark where others double it
        text = re.sub(rf'\\"(?!\n|{by_r[1]}["\d])', '""', text)
    stated = hint or by_r
    separator = reading.separator or (stated[1] if stated else _find_separator(text))
    grid = _tidy_cells(text, separator, log) or _any_cells(text, separator, log)
    return replace(grid, quoted_by_r=bool(by_r))


def _check_size(content: bytes, log: FileLog) -> None:
    """The limits, as far as the bytes show them: decoding and parsing take several times their room."""
    line_end = b"\n" if b"\n" in content else b"\r"
    position = 0
    while position + MAX_LINE_BYTES < len(content):
        position = content.rfind(line_end, position, position + MAX_LINE_BYTES) + 1
        if position == 0:
            raise log.error(
                f"It has a line of more than {MAX_LINE_BYTES >> 20} MiB, the limit for a text table. Check "
                "that it is the right file."
            )
    # Marks between quotation marks part nothing, and a title has fewer than the lines below it.
    first = re.sub(rb'"[^"]*"', b"", content[:1_000_000]).split(line_end, _SAMPLE_LINES)[:_SAMPLE_LINES]
    marks = max(median_low(line.count(mark) for line in first) for mark in (b",", b";", b"\t", b"|"))
    check_shape(content.count(line_end), marks + 1, log)


def _tidy_cells(text: str, separator: str, log: FileLog) -> TextGrid | None:
    """The cells of a large file with one whole record on each line, which Arrow parses ten times as fast."""
    if len(text) < _LARGE or separator == " " or ' "' in text:
        return None
    import pyarrow.csv  # a small file need not wait for it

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
    if (
        lines
        and best not in lines[0]
        and all(re.fullmatch(r"(-?\d+(,\d+)?|NA)\s*", line) for line in lines[1:])
    ):
        return ";"  # one column, perhaps with decimal commas
    # R leaves the header one name short, and with dec="," puts commas in the lines below it.
    header_is_cut = len(lines) > 2 and " " in lines[0].strip() and best not in lines[0]
    only_in_numbers = not re.search(rf"\D[{best}]|[{best}]\D", "".join(lines))
    if header_is_cut and only_in_numbers and _has_row_names(lines):
        return " "
    return " " if regularity(best)[0] == 0 and regularity(" ")[0] == len(lines) else best


def _has_row_names(lines: list[str]) -> bool:
    """Whether spaces cut every line below the first into one field more."""
    try:
        header, *others = map(len, csv.reader(lines, delimiter=" ", skipinitialspace=True))
    except (csv.Error, ValueError):
        return False
    return set(others) == {header + 1}
