"""A setting's value, from a flag's text or from a plan."""

import csv
import math
import re
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.plans.settings import Setting, Shape

_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text", Path: "a path"}
_TABLE_SUFFIX = re.compile(
    r"\.(csv|tsv|txt|dat|xls[xmb]?|ods|xpt|sas7bdat|dta|z?sav|parquet|rds|rda|rdata|json|ndjson|dsjc"
    r"|gz|zip|xz|bz2)",
    re.IGNORECASE,
)


def from_flag(setting: Setting, texts: list[str]) -> Any:
    """The value of a flag. A list has commas between its items, or comes from repeating the flag."""
    shape = setting.shape
    if swallowed := [text for text in texts if re.match(r"--[a-z]", text)]:
        raise InputError(f"{setting.flag} needs a value, but {swallowed[0]} follows it.")
    if shape.conditions:
        return checked(setting, _conditions(setting, texts), setting.flag, Path())
    items = [item for text in texts for item in _split(text)] if shape.is_list else texts[-1:]
    value: Any
    if shape.normals:
        value = _normals(setting, items)
    elif shape.keyed and items and all("=" in item for item in items):
        pairs = (item.rpartition("=") for item in items)
        value = {label.strip(): _parsed(number, shape) for label, _, number in pairs}
    elif shape.one and len(items) == 1:
        value = _parsed(items[0], shape)
    else:
        value = [_parsed(item, shape) for item in items]
    return checked(setting, value, setting.flag, Path())


def _conditions(setting: Setting, texts: list[str]) -> dict[str, list[str]]:
    """COLUMN=VALUE, or COLUMN=VALUE,VALUE. A further COLUMN= after a comma begins another condition."""
    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, values = text.partition("=")
        if not equals or not column.strip() or column.endswith(("<", ">", "!")):
            raise InputError(
                f"{setting.flag} is {text!r}. Give COLUMN=VALUE, as in SAFFL=Y, or several values, as in "
                "SITE=1,2. It tests only for equality."
            )
        for position, value in enumerate(_split(values) or [""]):
            if position > 0 and re.match(r"[^=<>]+=", value):
                column, _, value = value.partition("=")
            conditions.setdefault(column.strip(), []).append(value.strip())
    return conditions


def _normals(setting: Setting, items: list[str]) -> dict[str, str]:
    """The MEAN:SD of each COLUMN=MEAN:SD."""
    normals: dict[str, str] = {}
    for item in items or [""]:
        column, _, normal = (part.strip() for part in item.rpartition("="))
        if not column or column in normals:
            raise InputError(
                f"{setting.flag} has {item!r}. Give each column once, as COLUMN=MEAN:SD, as in age=0.03:0.01."
            )
        normals[column] = normal
    return normals


def _split(text: str) -> list[str]:
    # As in CSV, an item that contains a comma stands in quotation marks.
    items = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    return [item.strip() for item in items if item.strip()]


def _parsed(text: str, shape: Shape) -> Any:
    try:
        return shape.scalar(text) if shape.scalar in (int, float) else text
    except ValueError:
        return text


def checked(setting: Setting, value: Any, name: str, folder: Path) -> Any:
    """The value in its setting's type. Errors call it `name`, and relative paths start from `folder`."""
    shape = setting.shape
    if shape.conditions:
        if not isinstance(value, dict):
            raise InputError(f'{name} is {value!r}. Give columns and values, as in {{ SAFFL = "Y" }}.')
        each = replace(setting, shape=Shape(str, many=True))
        return {column: checked(each, _single(item), name, folder) for column, item in value.items()}
    if shape.normals:
        if not isinstance(value, dict):
            raise InputError(
                f"{name} is {value!r}. Give means and SDs by column, as in {{ age = [0.03, 0.01] }}."
            )
        return {column: _mean_and_sd(item, shape, f"{name} for {column!r}") for column, item in value.items()}
    if isinstance(value, dict) and shape.keyed:
        return {label: _scalar(item, shape, name, folder) for label, item in value.items()}
    if isinstance(value, list) and shape.many:
        return tuple(_scalar(item, shape, name, folder) for item in value)
    if not (shape.one or shape.many):
        raise InputError(f"{name} is {value!r}. Give pairs of a label and a value, as in A=1,B=2.")
    item = _scalar(value, shape, name, folder)
    if setting.name == "population" and _TABLE_SUFFIX.fullmatch(Path(item).suffix):
        return _path(item, folder)  # the one setting that is either a label or a file
    return item if shape.one else (item,)


def _mean_and_sd(value: Any, shape: Shape, name: str) -> tuple[float, ...]:
    """From MEAN:SD, or from a list of the two."""
    pair = [_parsed(text, shape) for text in value.split(":")] if isinstance(value, str) else value
    if not isinstance(pair, list) or len(pair) != 2:
        raise InputError(f"{name} is {value!r}. Give a mean and an SD, as in 0.03:0.01.")
    return tuple(_scalar(number, shape, name, Path()) for number in pair)


def _single(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _scalar(value: Any, shape: Shape, name: str, folder: Path) -> Any:
    kind, is_number = shape.scalar, type(value) in (int, float)
    if kind is str and (is_number or isinstance(value, bool)):
        value = str(value)  # labels and codes may be written bare: reference = 0
    if kind is str and isinstance(value, date):
        value = value.isoformat()  # and so may dates: final_cut = 2024-01-31
    if kind is float and is_number and abs(value) < 1e300:
        value = float(value)
    if kind is Path and isinstance(value, str) and value and "\0" not in value:
        return _path(value, folder)
    if type(value) is not kind or (isinstance(value, float) and math.isnan(value)):
        raise InputError(f"{name} is {value!r}. Give {_WANTED[kind]}.")
    if shape.choices and value not in shape.choices:
        raise InputError(f"{name} is {value!r}, which is unknown. {suggestion(value, shape.choices)}")
    return value


def _path(text: str, folder: Path) -> Path:
    return folder / (Path(text).expanduser() if text.startswith("~/") else text)
