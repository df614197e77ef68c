"""Plain records, as JSON and CSV hold them."""

import csv
import io
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

Record = dict[str, Any]


def to_jsonable(value: Any) -> Any:
    """The value in JSON's own types, with None for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_jsonable(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def records_to_csv(records: Iterable[Mapping[str, Any]]) -> str:
    """CSV in which no text can be taken for a formula by a spreadsheet."""
    rows = [{key: _inert(value) for key, value in to_jsonable(record).items()} for record in records]
    out = io.StringIO()
    writer = csv.DictWriter(out, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


def _inert(value: Any) -> Any:
    if not isinstance(value, str) or not value.lstrip().startswith(("=", "+", "-", "@")):
        return value
    is_number = value[0] == "-" and value[1:].replace(".", "", 1).isdigit()
    return value if is_number else "'" + value


def where(records: Iterable[Record], **wanted: Any) -> list[Record]:
    return [record for record in records if all(record[key] == value for key, value in wanted.items())]


def distinct(records: Iterable[Record], key: str) -> list[Any]:
    return list(dict.fromkeys(record[key] for record in records))
