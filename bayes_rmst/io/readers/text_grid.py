"""A text file or a sheet as a grid of texts, before anything is taken for a header or a number."""

from dataclasses import dataclass, replace

import pandas as pd

TEXT = "string[pyarrow]"
_PADDING = " \t\n\r\x0b\x0c\x00\xa0\u2009\u202f\u200b\u3000\ufeff"


@dataclass(frozen=True, eq=False)
class TextGrid:
    """The cells of a text file or of a sheet.

    text: trimmed, "" where empty. The index, named "line" or "row", counts from 1.
    fields: for a text file, how many fields each line has.
    quoted_by_r: the names and the first field below them are quoted, as R's write.table does it.
    stored_number: for a sheet, the cells that it holds as numbers, whose meaning is never in doubt.
    """

    text: pd.DataFrame
    separator: str | None = None
    fields: pd.Series | None = None
    stored_number: pd.DataFrame | None = None
    quoted_by_r: bool = False

    def place(self, label: object) -> str:
        """A line or row, for a message."""
        return f"{self.text.index.name} {label}"

    def with_text(self, text: pd.DataFrame) -> "TextGrid":
        """The same grid with other cells."""
        return replace(self, text=text)


def trimmed(text: pd.Series) -> pd.Series:
    """Texts without the visible or invisible spaces around them."""
    return text.astype(TEXT).str.strip(_PADDING)
