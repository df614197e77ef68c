"""Labels that were typed in more than one way."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import factorise, plain_code, refuse_rows
from bayes_rmst.models.support.arrays import Ints
from bayes_rmst.models.support.errors import quoted, suggestion
from bayes_rmst.models.support.messages import Message, warning

FEWEST_LETTERS = 3  # A and a, or AA and Aa, may well be different groups
FEWEST_IN_A_REAL_ARM = 10
_TERMINAL_CODE = re.compile(r"\x1b\[[\d;]*m")


def unify_letter_case(table: pd.DataFrame, names: Iterable[str]) -> list[Message]:
    """Give a word its usual letter case, where it has one. Changes the table; returns the warnings."""
    warnings = []
    for name in (name for name in names if not pd.api.types.is_numeric_dtype(table[name])):
        codes, labels = factorise(table[name])
        counts = np.bincount(codes[codes >= 0])
        for same in _alike(labels, str.casefold):
            usual, *rare = sorted(same, key=lambda code: -counts[code])
            if sum(map(str.isalpha, labels[usual])) >= FEWEST_LETTERS and counts[usual] > counts[rare].sum():
                table[name] = table[name].astype(object).mask(np.isin(codes, rare), labels[usual])
                text = (
                    f"In column {name!r}, {quoted(labels[code] for code in rare)} ({counts[rare].sum()} of "
                    f"{len(codes)} rows) was read as {labels[usual]!r}: they differ only in letter case."
                )
                warnings.append(warning("letter_case", text))
    return warnings


def refuse_respellings(column: pd.Series, codes: Ints, labels: list[str], *, numbers: bool = False) -> None:
    """Labels that differ only in letter case, spacing or a last point are more likely one group than two.

    With `numbers`, so are 1, 01 and 1.0.
    """
    for same in _alike(labels, (lambda label: _likeness(plain_code(label))) if numbers else _likeness):
        rarest = min(same, key=lambda code: int((codes == code).sum()))
        how = "letter case" if len({labels[code].casefold() for code in same}) == 1 else "spelling"
        cause = f"the labels {quoted(labels[code] for code in same)} differ only in {how}"
        refuse_rows(column, codes == rarest, cause, "Spell each group in one way.")


def refuse_stray_arms(column: pd.Series, codes: Ints, labels: list[str]) -> None:
    """A typing error in one cell must not become an arm of its own."""
    counts = np.bincount(codes)
    if counts.min() == 1 and np.sort(counts)[-2] >= FEWEST_IN_A_REAL_ARM:
        stray = int(counts.argmin())
        others = [label for label, count in zip(labels, counts, strict=True) if count > 1]
        remedy = f"Correct its label or remove it. {suggestion(labels[stray], others)}"
        refuse_rows(column, codes == stray, "an arm of one subject, beside much larger ones", remedy)


def _alike(labels: list[str], key: Callable[[str], str]) -> list[list[int]]:
    """The codes of each set of labels that share a key."""
    groups: dict[str, list[int]] = {}
    for code, label in enumerate(labels):
        groups.setdefault(key(label), []).append(code)
    return [same for same in groups.values() if len(same) > 1]


def _likeness(label: str) -> str:
    text = unicodedata.normalize("NFKC", _TERMINAL_CODE.sub("", label)).casefold()
    return "".join(c for c in text if c.isprintable() and not c.isspace()).removesuffix(".")
