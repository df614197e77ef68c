"""From texts to numbers, gaps and labels.

A column becomes numbers when every cell is a number or a gap. One with a typo stays text, so that `Study`
can name the cell, and only if the analysis uses that column.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.gaps import Gaps
from bayes_rmst.io.readers.reading_options import Reading
from bayes_rmst.io.readers.text_grid import TextGrid
from bayes_rmst.models.support.errors import flag, quoted

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}


def _pattern(decimal: str) -> str:
    groups = f"(?:[{_OTHER[decimal]}][0-9]{{3}})+|(?:[ '\u2019][0-9]{{3}})+"
    whole = f"[0-9]+|[1-9][0-9]{{0,2}}(?:{groups})"
    return f"[-+]?(?:(?:{whole})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"


@dataclass(frozen=True, eq=False)
class _Column:
    """The cells of a column that are not gaps, and under which decimal mark each is a number."""

    name: str
    text: pd.Series
    plain: pd.Series  # the same with ASCII digits, signs and spaces
    stored: pd.Series
    fits: dict[str, pd.Series]

    @property
    def mostly_numbers(self) -> bool:
        return 2 * (self.fits["."] | self.fits[","]).sum() >= len(self.text)

    @cached_property
    def doubtful(self) -> pd.Series:
        """Cells such as 1,521, which are a number either way, but not the same one."""
        return self.fits["."] & self.fits[","] & self.plain.str.contains("[.,]") & ~self.stored

    def evidence(self) -> Counter[str]:
        """How many cells can be read with one decimal mark only."""
        return +Counter({m: int((self.fits[m] & ~self.fits[_OTHER[m]] & ~self.stored).sum()) for m in _OTHER})


def typed_table(
    cells: TextGrid, reading: Reading, gaps: Gaps, spelled: set[str], log: FileLog
) -> pd.DataFrame:
    """The table, with the columns in `spelled` (case-folded names) kept as text."""
    table, numeric = {}, []
    for name in cells.text:
        text = cells.text[name]
        table[name] = text = text[~gaps.in_text(text)]
        if name.casefold() not in spelled and (column := _examine(name, text, cells)).mostly_numbers:
            numeric.append(column)
    evidence = sum((column.evidence() for column in numeric), Counter[str]())
    for column in numeric:
        table[column.name] = _convert(column, reading.decimal or _decimal(column, evidence, cells, log), log)
    columns = (_with_gaps(part, cells.text.index).rename(name) for name, part in table.items())
    return pd.DataFrame({column.name: gaps.removed(column) for column in columns})


def _examine(name: str, text: pd.Series, cells: TextGrid) -> _Column:
    plain = text
    if text.str.contains(r"[^ -~]").any():
        plain = text.str.normalize("NFKC").str.replace("\u2212", "-").astype(text.dtype)
    stored = pd.Series(False, text.index) if cells.stored_number is None else cells.stored_number[name]
    stored = stored.loc[text.index]
    fits = {mark: plain.str.fullmatch(_pattern(mark)).astype(bool) | stored for mark in _OTHER}
    return _Column(name, text, plain, stored, fits)


def _decimal(column: _Column, in_file: Counter[str], cells: TextGrid, log: FileLog) -> str:
    """The decimal mark: what the column shows, else what the rest of the file shows, else a question."""
    own, doubtful = column.evidence(), column.plain[column.doubtful]
    if doubtful.empty:
        return "," if own[","] > own["."] else "."
    has_comma = doubtful.str.contains(",").any()
    if cells.separator == "," and not has_comma and own["."] >= own[","]:
        return "."
    if shown := own or (in_file if len(in_file) == 1 else None):
        mark = shown.most_common(1)[0][0]
        # One cell alone may be a typo, and must not rescale a whole column.
        if in_file[mark] > 1 or len(doubtful) <= 3:
            return mark
    some_bare = column.stored.any() or not column.plain.str.contains("[.,]").all()
    if cells.separator == "," and some_bare and not in_file[","]:
        return "."  # where the comma is the decimal mark, spreadsheets part fields by semicolons
    if cells.separator != ";" and not has_comma and not some_bare and not in_file[","]:
        return "."
    value = doubtful.iloc[0]
    raise log.error(
        f"Column {column.name!r}, {cells.place(doubtful.index[0])}: {value!r} is ambiguous. It is "
        f"{value.replace(',', '.')} if that is a decimal mark, and {value.replace(',', '').replace('.', '')} "
        f"if it is a thousands separator. Say which mark is the decimal one with {flag('decimal')}: "
        "point or comma."
    )


def _convert(column: _Column, decimal: str, log: FileLog) -> pd.Series:
    """Numbers if every cell is one; else text in which the numbers are written in the standard way."""
    thousands, fits = _OTHER[decimal], column.fits[decimal]
    grouped = fits & column.plain.str.contains(thousands, regex=False) & ~column.stored
    if grouped.any() and column.plain[~column.stored].str.contains(rf"[{decimal}]\d{{3}}").any():
        # Beside 1.234, a 1,456 is more likely a slip of the finger.
        fits = fits & ~(grouped & column.doubtful)
    if (grouped & fits).any():
        example = quoted(column.text[grouped & fits][:1])
        log.note(
            "thousands_separator",
            f"In {column.name!r} the {_NAME[thousands]} was read as a thousands separator, as in {example}.",
        )
    standard = column.plain
    if standard.str.contains(f"[,{thousands} '\u2019]").any() or not fits.all():
        standard = standard.str.replace(f"[{thousands} '\u2019]", "", regex=True).str.replace(decimal, ".")
        standard = standard.mask(column.stored, column.text).where(fits, column.text)
    if not fits.all() or _are_codes(standard):
        return standard
    whole = standard.str.fullmatch(r"-?\d+").all() and len(standard) > 0
    kind = "int64" if whole else "float64"
    return standard.astype(f"{kind}[pyarrow]").astype(kind)


def _are_codes(numbers: pd.Series) -> bool:
    """Leading zeros and more digits than a float holds mark identifiers, whose spelling matters."""
    return bool(numbers.str.fullmatch(r"(?:0\d+|-?\d{16,})").any())


def _with_gaps(values: pd.Series, index: pd.Index) -> pd.Series:
    if values.dtype.kind in "if":
        return values.reindex(index)
    codes, labels = pd.factorize(values)
    composed = np.array(labels.str.normalize("NFC"), dtype=object)
    return pd.Series(composed[codes], values.index).reindex(index)
