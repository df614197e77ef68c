"""One column at a time: finding it, and reading it as numbers, labels or yes/no."""

import unicodedata
from collections.abc import Iterable
from numbers import Real

import numpy as np
import pandas as pd

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import InputError, flag, listing, quoted, suggestion

GAP_TEXTS = ("", "na", "n/a", "nan", ".")
YES_NO = (("0", "1"), ("false", "true"), ("no", "yes"), ("n", "y"))


def find_column(table: pd.DataFrame, name: object, keyword: str) -> str:
    """The table's own spelling of a column name; letter case and outer spaces may differ."""
    names = [str(column) for column in table.columns]
    wanted = str(name)
    found = [n for n in names if n == wanted] or [n for n in names if _fold(n) == _fold(wanted)]
    if not found:
        raise InputError(f"{flag(keyword)}: there is no column {wanted!r}. {suggestion(wanted, names)}")
    if len(found) > 1:
        raise InputError(f"{flag(keyword)}: {len(found)} columns are named {wanted!r}. Rename all but one.")
    return found[0]


def columns_among(table: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """The table's columns that `find_column` could take for one of the names."""
    wanted = set(map(_fold, names))
    return list(dict.fromkeys(column for column in table.columns if _fold(column) in wanted))


def row_word(column: pd.Series) -> str:
    """What a message calls a row: in a text file it is a line."""
    return "line" if column.index.name == "line" else "row"


def refuse_rows(column: pd.Series, bad: Bools, cause: str, remedy: str) -> None:
    """Raise an error that names the column and the rows, if any row is bad."""
    if not bad.any():
        return
    word, count = row_word(column), int(bad.sum())
    where = f"{word if count == 1 else word + 's'} {listing(column.index[bad], 5)}"
    values = column[bad].dropna().drop_duplicates()
    shown = f" ({quoted(map(label_of, values.head(4)), 3)})" if len(values) else ""
    raise InputError(
        f"Column {column.name!r}, {where}: {cause}{shown}; {count} of {len(column)} rows. {remedy}"
    )


def label_of(value: object) -> str:
    """A value as text. Whole numbers lose the ".0" that a float column gives them."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    if isinstance(value, bytes):
        value = decoded(value)
    return unicodedata.normalize("NFC", str(value).strip())


def decoded(text: bytes) -> str:
    """Bytes as UTF-8 text or, failing that, as Windows Western."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("cp1252", errors="replace")


def factorise(column: pd.Series) -> tuple[Ints, list[str]]:
    """Codes and their labels, in sorted order; -1 for a gap."""
    if column.dtype.kind in "iuf":  # a million numbered subjects need no sorting by text
        codes, values = pd.factorize(column, sort=True)
        return codes, [label_of(value) for value in values]
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):
        raise InputError(f"Column {column.name!r} holds lists or tables. Give one value per cell.") from None
    texts = [label_of(value) for value in values]
    labels = sort_labels({text for text in texts if text})
    position = {label: k for k, label in enumerate(labels)}
    return np.array([position.get(text, -1) for text in texts] + [-1])[codes], labels


def sort_labels(labels: Iterable[str]) -> list[str]:
    """Numeric order if all labels are numbers, else the order of their text."""
    ordered = sorted(labels)
    numbers = [number_in(label) for label in ordered]
    if None in numbers:
        return ordered
    return [label for _, label in sorted(zip(numbers, ordered, strict=True))]


def number_in(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if np.isfinite(number) and "_" not in text else None


def match_label(wanted: object, labels: Iterable[str]) -> str | None:
    """The label that a user means: the same text, else the same number or the same letters."""
    text, known = label_of(wanted), list(labels)
    if text in known:
        return text
    number = float(wanted) if isinstance(wanted, Real) else number_in(text)
    same = [k for k in known if _fold(k) == _fold(text) or (number is not None and number_in(k) == number)]
    return same[0] if len(same) == 1 else None


def read_labels(
    column: pd.Series, what: str, remedy: str = "Fill it in or remove these rows."
) -> tuple[Ints, list[str]]:
    """A column of labels without gaps."""
    codes, labels = factorise(column)
    if column.index.name in ("line", "row") and (codes < 0).mean() > 0.1:
        remedy += f" If a text such as NA is a label in the file, say what marks a gap with {flag('gaps')}."
    refuse_rows(column, codes < 0, f"the {what} is missing", remedy)
    return codes, labels


def parse_numbers(column: pd.Series) -> tuple[Floats, Bools]:
    """The values as floats, with NaN for a gap, and the rows that hold something else."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_complex_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        if column.dtype.kind == "f" and column.dtype.itemsize == 4:
            # In single precision, Stata's default, 1.1 is 1.10000002 and would lie past a tau of 1.1.
            values = values.astype(np.float32).astype(str).astype(float)
        return values, np.isinf(values)
    codes, labels = factorise(column)
    numbers = np.array([np.nan if (x := number_in(label)) is None else x for label in labels] + [np.nan])
    is_gap = np.array([label.casefold() in GAP_TEXTS for label in labels] + [True])
    return numbers[codes], (np.isnan(numbers) & ~is_gap)[codes]


def read_numbers(column: pd.Series, what: str) -> Floats:
    """A column of finite numbers, none negative and none missing."""
    values, other = parse_numbers(column)
    refuse_rows(column, other, f"the {what} is not a finite number", "Correct these cells.")
    refuse_rows(column, np.isnan(values), f"the {what} is missing", "Fill it in or remove these rows.")
    refuse_rows(column, values < 0, f"the {what} is negative", "Correct these cells.")
    return values + 0.0


def yes_label(labels: list[str]) -> str | None:
    """Which of "1", "true" and "yes" the labels' coding uses, or None if they follow no such coding."""
    plain = {plain_code(label) for label in labels}
    return next((yes for no, yes in YES_NO if plain <= {no, yes}), None)


def plain_code(label: str) -> str:
    """A code without its spelling: "1.0" is "1", and "Yes" is "yes"."""
    number = number_in(label)
    return _fold(label) if number is None else label_of(number)


def _fold(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
