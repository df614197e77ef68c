"""CDISC Dataset-JSON 1.1: one JSON object, or a line of metadata and then a line for each row."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.io.readers.datasets import Dataset
from bayes_rmst.io.readers.decoding import decode
from bayes_rmst.io.readers.file_limits import check_shape
from bayes_rmst.io.readers.file_log import FileLog
from bayes_rmst.io.readers.formats import READABLE
from bayes_rmst.models.study.parsing.columns import number_in
from bayes_rmst.models.support.errors import counted
from bayes_rmst.models.support.limits import MAX_COLUMNS, MAX_NESTING, MAX_ROWS, MAX_SHEET_CELLS

_NUMERIC = ("integer", "float", "double", "decimal")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")  # the standard allows a decimal to be written so
_SPACE = re.compile(r"\s*")


def read_dataset(content: bytes, encoding: str | None, log: FileLog) -> Dataset:
    """The data set. Dates stay the ISO 8601 texts that the file has."""
    _check_size(content, log)
    about, *lines = _values(decode(content, encoding, log), log)
    columns = _columns(about, log)
    rows = about.get("rows", lines)
    if not isinstance(rows, list) or (lines and "rows" in about):
        raise log.error("Its rows must be one list, or else one line each. Export it again.")
    check_shape(len(rows), len(columns), log, MAX_SHEET_CELLS)
    if about.get("records", len(rows)) != len(rows):
        raise log.error(
            f"It states {str(about['records'])[:20]} records but has {counted(len(rows), 'row')}, so it is "
            "cut short or was edited. Copy or export it again."
        )
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(columns):
            raise log.error(
                f"Row {number} is not a list of {counted(len(columns), 'value')}. Export it again."
            )
    values = [_column([row[j] for row in rows], column, log) for j, column in enumerate(columns)]
    names = [_text(column["name"]) for column in columns]
    return Dataset(pd.concat(values, axis=1).set_axis(names, axis=1))


def _check_size(content: bytes, log: FileLog) -> None:
    """Each value follows a comma or a bracket, and takes much more room once it is parsed."""
    containers = content.count(b"[") + content.count(b"{")
    if containers > MAX_ROWS + MAX_COLUMNS or containers + content.count(b",") > MAX_SHEET_CELLS:
        raise log.error(
            f"It holds more than {MAX_ROWS:,} rows or {MAX_SHEET_CELLS:,} values, the limits for JSON. Keep "
            "only what the analysis needs."
        )


def _values(text: str, log: FileLog) -> list[Any]:
    """The JSON values that follow one another in the text; at least one."""
    decoder = json.JSONDecoder()
    values: list[Any] = []
    position = 0
    try:
        while (position := _after_spaces(text, position)) < len(text) or not values:
            value, position = decoder.raw_decode(text, position)
            values.append(value)
    except RecursionError:
        raise log.error(
            f"Its brackets nest deeper than the limit of {MAX_NESTING}. It is no table."
        ) from None
    except ValueError as error:
        raise log.error(f"This JSON is cut short or damaged ({error}). Copy or export it again.") from None
    return values


def _after_spaces(text: str, position: int) -> int:
    spaces = _SPACE.match(text, position)
    return spaces.end() if spaces else position


def _columns(about: Any, log: FileLog) -> list[dict[str, Any]]:
    if isinstance(about, dict) and about.keys() & {"clinicalData", "referenceData"}:
        raise log.error("This is Dataset-JSON 1.0. Export it in version 1.1, or as a SAS transport file.")
    if not isinstance(about, dict) or "datasetJSONVersion" not in about:
        raise log.error(f"This is JSON, but not CDISC Dataset-JSON 1.1. Give {READABLE}.")
    version, columns = about["datasetJSONVersion"], about.get("columns")
    if not isinstance(version, str) or not version.startswith("1."):
        raise log.error("Its datasetJSONVersion is not 1.1, the version that can be read. Export it in that.")
    are_named = isinstance(columns, list) and all(
        isinstance(column, dict) and isinstance(column.get("name"), str) for column in columns
    )
    if not columns or not are_named:
        raise log.error('Its "columns" must list each column with its "name". Export it again.')
    return columns


def _column(values: list[Any], about: dict[str, Any], log: FileLog) -> pd.Series:
    """Numbers, if the column is declared so and all are. Otherwise a study can name the odd cell."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, dict}:
        row = next(k for k, value in enumerate(values, 1) if isinstance(value, list | dict))
        raise log.error(f"Column {about['name']!r}, row {row}: a cell holds several values. Export it again.")
    if kinds == {bool}:
        return pd.Series(values)
    if about.get("dataType") in _NUMERIC or (kinds and kinds <= {int, float} and "dataType" not in about):
        numbers = [_number(value) for value in values]
        if None not in numbers:
            return pd.Series(numbers, dtype=float)
    return pd.Series([None if value is None else _text(str(value)) for value in values])


def _number(value: Any) -> float | None:
    """The value as a number, NaN for a gap, or None if it is something else."""
    if type(value) is float:
        return value
    if value is None or value == "":
        return np.nan
    text = str(value)
    return number_in(text.replace(",", "") if "," in text and _GROUPED.fullmatch(text) else text)


def _text(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no encoding can write."""
    return text if text.isascii() else text.encode(errors="replace").decode()
