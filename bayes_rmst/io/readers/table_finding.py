"""Find the table among the cells: below any title, above any totals or footnotes."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from statistics import median

import pandas as pd

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.gaps import USUAL
from bayes_rmst.io.readers.text_grid import TextGrid
from bayes_rmst.models.support.errors import counted, flag, listing, quoted

_SAMPLE_ROWS = 100
_NUMERAL = re.compile(r"[-+.,]?\d[\d\s.,:/'eE+-]*")  # a number or a date, in any convention
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|summe|gesamt):?", re.IGNORECASE)


def find_table(cells: TextGrid, header_row: int | None, log: FileLog) -> TextGrid:
    """The rows of data, under their column names, without empty rows or nameless empty columns."""
    text = cells.text[(cells.text != "").any(axis=1)]
    if text.empty:
        raise log.error("The file is empty. Export it again.")
    header = _find_header(text) if header_row is None else header_row
    if header not in text.index:
        raise log.error(f"{flag('header_row')} names {cells.place(header)}, which is empty or past the end.")
    if header != text.index[0]:
        log.note(
            "header_row",
            f"The column names are on {cells.place(header)}; what stands above them was skipped.",
        )
    body = _without_footer(cells.with_text(text[text.index > header]), log)
    body = _without_units(body, log)
    if text.shape[1] == 1 and len(body.text) and (blank := body.text.index[-1] - header - len(body.text)):
        log.warn(
            "blank_rows", f"Left out {counted(blank, 'blank row')} of its one column. Write a gap as NA."
        )
    names = _aligned_names(list(text.loc[header]), body, log)
    kept = [j for j, name in enumerate(names) if name or (body.text[j] != "").any()]
    names = clean_names([names[j] or f"column {j + 1}" for j in kept], log, f" on {cells.place(header)}")

    def named(grid: pd.DataFrame) -> pd.DataFrame:
        return grid.loc[body.text.index, kept].set_axis(names, axis=1)

    stored_number = None if cells.stored_number is None else named(cells.stored_number)
    return replace(body, text=named(body.text), stored_number=stored_number)


def clean_names(given: Iterable[object], log: FileLog, where: str = "") -> list[str]:
    """Column names with single spaces and composed accents. No name may stand twice."""
    names = [unicodedata.normalize("NFC", " ".join(str(name).split())) for name in given]
    twice = [name for name, count in Counter(names).items() if count > 1]
    if twice and all(_NUMERAL.fullmatch(name) for name in twice):
        raise log.error(f"The values{where} look like data. Add a header: a first row of column names.")
    if twice:
        places = [j for j, name in enumerate(names, 1) if name == twice[0]]
        raise log.error(
            f"The header{where} has duplicate column names: {quoted(twice)} "
            f"({twice[0]!r} heads columns {listing(places)}). Give each column a name of its own."
        )
    return names


def _find_header(text: pd.DataFrame) -> int:
    """Of the rows above the first row of data, the one with the most distinct names."""
    rows = {
        label: [cell for cell in row if cell] for label, *row in text[:_SAMPLE_ROWS].itertuples(name=None)
    }
    if max(map(len, rows.values())) == 1:  # one column: its name stands just above its first number
        numbers = [k for k, row in enumerate(rows.values()) if _NUMERAL.fullmatch(row[0])]
        above = [label for label, row in list(rows.items())[: min(numbers, default=1)] if row[0] not in USUAL]
        return above[-1] if above else next(iter(rows))
    usual = median(len(row) for row in list(rows.values())[len(rows) // 2 :])
    names: dict[int, int] = {}
    for label, row in rows.items():
        words = {cell for cell in row if not _NUMERAL.fullmatch(cell)}
        has_numeral = any(cell not in words for cell in row)
        if has_numeral and len(row) >= max(0.75 * usual, min(usual, 3)):
            # Either the data begin here, or this is a header in which some names are numbers.
            if max(names.values(), default=0) <= max(0.5 * usual, 1):
                return label
            break
        names[label] = len(words)
    return max(names, key=names.__getitem__)


def _without_footer(body: TextGrid, log: FileLog) -> TextGrid:
    text = body.text
    dropped: list[str] = []
    while len(text) > 1 and len(dropped) < _SAMPLE_ROWS and (first := _footer_text(text)):
        dropped.append(f"{body.place(text.index[-1])} ({first[:40]!r})")
        text = text[:-1]
    if dropped:
        log.warn(
            "footer_left_out",
            f"Left out as totals or footnotes below the table: {listing(reversed(dropped))}.",
        )
    return body.with_text(text)


def _footer_text(text: pd.DataFrame) -> str | None:
    """The first text of the last row, if that row is no subject."""
    row = text.iloc[-1]
    filled = row[row != ""]
    column, first = filled.index[0], filled.iloc[0]
    if _NUMERAL.fullmatch(first) or (text[column] == first).sum() > 1:
        return None
    apart = text.index[-1] > text.index[-2] + 1
    remark = len(filled) == 1 and (text.iloc[0] != "").sum() > 2 and (apart or " " in first or "`" in first)
    return first if remark or _SUMMARY.fullmatch(first) else None


def _without_units(body: TextGrid, log: FileLog) -> TextGrid:
    """A first row without any digit-led value, over columns of numbers, gives their units."""
    if len(body.text) < 4:
        return body
    first, below = body.text.iloc[0], body.text[1:20]
    if any(_NUMERAL.fullmatch(cell) for cell in first):
        return body
    numeric = [j for j in below if all(_NUMERAL.fullmatch(cell) for cell in below[j])]
    units = [first[j] for j in numeric if first[j].upper() not in ("", *map(str.upper, USUAL))]
    if len(numeric) < 2 or not units:
        return body
    log.warn(
        "units_left_out",
        f"Left out {body.place(body.text.index[0])}, which holds units or labels ({quoted(units, 3)}).",
    )
    return body.with_text(body.text[1:])


def _aligned_names(names: list[str], body: TextGrid, log: FileLog) -> list[str]:
    """The names, once every line of a text file is known to have its fields under them."""
    if body.fields is None or body.text.empty:
        return names
    width = max(j for j, name in enumerate(names) if name) + 1
    fields = body.fields[body.text.index]
    beyond = (body.text.iloc[:, width:] != "").any(axis=1)
    header_fields = body.fields[body.fields.index < body.text.index[0]].iloc[-1]
    if (fields == header_fields + 1).all() and _has_row_names(body, beyond.any(), log):
        return ["", *names[:-1]]
    ragged = (fields < width) | (beyond & (fields != header_fields))
    if ragged.any():
        line = ragged.idxmax()
        raise log.error(
            f"Line {line} has {fields[line]} fields, but the header has {width} ({ragged.sum()} of "
            f"{len(ragged)} lines affected). Look there for a missing or extra {body.separator!r}, or put "
            "quotation marks around a value that contains one."
        )
    return names


def _has_row_names(body: TextGrid, last_is_filled: bool, log: FileLog) -> bool:
    """Whether the field that every line has more than the header is R's row name, which comes first.

    It may instead be half of a number with a decimal comma, or a last column that has lost its name.
    """
    first = body.text[0]
    if not last_is_filled or not first.is_unique:
        return False
    text = "The header is one name short, as R writes it, so the first column was taken as row names."
    # A time or an identifier that counted the rows from 1 would be a wonder.
    counts_rows = list(first) == [str(number) for number in range(1, len(first) + 1)]
    has_default_marks = body.separator in (" ", "\t")
    if counts_rows or (body.quoted_by_r and (has_default_marks or first.str.fullmatch(r"[\d.]+").all())):
        log.note("row_names", text)
        return True
    if has_default_marks or body.quoted_by_r:
        log.warn("row_names", f"{text} If instead the last column lacks its name, add that.")
        return True
    return False
