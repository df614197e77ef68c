"""The values that the user names as gaps, in a file of any format."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.models.study.parsing.columns import factorise, number_in, parse_numbers
from bayes_rmst.models.support.errors import flag, listing, quoted

USUAL = ("NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null", "<NA>", ".")


class Gaps:
    """Finds the named gaps, and counts them by column. A number matches however it is written."""

    def __init__(self, named: tuple[str, ...] | None) -> None:
        self._has_usual = named is None
        self._named = [gap.strip() for gap in named or () if gap.strip()]
        self._found: dict[str, Counter[str]] = defaultdict(Counter)
        self._with_usual_as_text: list[str] = []

    def in_text(self, text: pd.Series) -> pd.Series:
        """Which cells of a text file or a sheet are blank, or are spelled as a gap."""
        for gap in self._named:
            self._count(gap, text, text == gap)
        is_gap = text.isin(["", *(USUAL if self._has_usual else self._named)])
        if not self._has_usual and (text.isin(USUAL) & ~is_gap).any():
            self._with_usual_as_text.append(str(text.name))
        return is_gap

    def removed(self, column: pd.Series) -> pd.Series:
        """The column with a gap wherever it has one of the named values."""
        for gap in self._named:
            holds = _holds(column, gap)
            if holds.any():
                self._count(gap, column, holds)
                column = column.mask(holds)
        return column

    def report(self, log: FileLog, *, warn_of_absent: bool) -> None:
        """Say where each named gap was found, or that it was not."""
        for gap, columns in self._found.items():
            where = listing((f"{name} ({count:,})" for name, count in columns.items()), 12)
            log.note("gaps", f"{gap!r} was read as a gap in {where}.")
        if self._with_usual_as_text:
            log.note(
                "gaps_replaced",
                f"{flag('gaps')} takes the place of NA and its like, so among labels they are a label. They "
                f"stand in {quoted(self._with_usual_as_text)}; add them to {flag('gaps')} if they are gaps.",
            )
        absent = [gap for gap in self._named if gap not in self._found]
        if absent and warn_of_absent:
            log.warn("absent_gap", f"{flag('gaps')} names {quoted(absent)}, which no cell holds. Check it.")

    def _count(self, gap: str, column: pd.Series, holds: pd.Series | np.ndarray) -> None:
        if holds.any():
            self._found[gap][str(column.name)] += int(holds.sum())


def _holds(column: pd.Series, gap: str) -> np.ndarray:
    number = _number(gap)
    if column.dtype.kind in "iuf":
        return parse_numbers(column)[0] == (np.nan if number is None else number)
    if column.dtype.kind == "O" and pd.api.types.infer_dtype(column) == "mixed":
        column = column.map(str, na_action="ignore")  # as a column of lists is
    codes, labels = factorise(column)
    same = [
        label in (gap, f"{gap} 00:00:00") or (number is not None and _number(label) == number)
        for label in labels
    ]
    return np.array([*same, False])[codes]


def _number(text: str) -> float | None:
    """A text's number. With a leading zero it is an identifier: site 09 is not 9."""
    return None if text[:1] == "0" and text[1:2].isdigit() else number_in(text)
