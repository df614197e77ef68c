"""How to read a data file, where the file itself does not say."""

import codecs
import os
from dataclasses import dataclass
from pathlib import Path

from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.validation import as_items, check_choice, check_count

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")
DECIMALS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a data file. All but `adsl` are found from the file unless it is ambiguous.

    Attributes:
        adsl: A subject-level file whose columns are joined to the data by USUBJID.
        sheet: The sheet of a workbook, or the data frame of an .RData file, by name or by number from 1.
        header_row: The line or row, from 1, that holds the column names.
        encoding: The encoding of the file's text, such as cp1251 or shift_jis.
        separator: What parts the fields of a text file: comma, semicolon, tab, pipe or space.
        decimal: The decimal mark of numbers written as text: point or comma.
        gaps: The texts or numbers that stand for a missing value in any column, such as -99. In a text file
            or a sheet they take the place of NA, N/A, NaN, NULL and a lone point. A blank is always a gap.
    """

    adsl: Path | None = None
    sheet: str | None = None
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    gaps: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if self.adsl is not None and not isinstance(self.adsl, str | os.PathLike):
            raise InputError(f"{flag('adsl')} takes the path of a file, not a {type(self.adsl).__name__}.")
        if self.header_row is not None:
            check_count("header_row", self.header_row, least=1)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.gaps is not None:
            object.__setattr__(self, "gaps", tuple(map(str, as_items(self.gaps))))
        for name, marks in (("separator", SEPARATORS), ("decimal", DECIMALS)):
            given = "\t" if getattr(self, name) == r"\t" else getattr(self, name)
            if given is not None and given not in marks.values():
                given = marks[check_choice(name, given, marks)]
            object.__setattr__(self, name, given)

    def for_other_files(self) -> "Reading":
        """What holds for a study's other files too: how text and numbers are written, but not the layout."""
        return Reading(encoding=self.encoding, decimal=self.decimal, gaps=self.gaps)


def _check_encoding(name: str) -> None:
    try:
        "".encode(codecs.lookup(name).name)
        if codecs.lookup(name).name in _NOT_FOR_FILES:
            raise LookupError(name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{flag('encoding')} is {name!r}, which is unknown. Give one such as utf-8, cp1252 or shift_jis."
        ) from None
