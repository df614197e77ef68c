"""A setting's value, from a flag's text or from a plan."""

import csv
import math
import re
from pathlib import Path
from typing import Any

from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.writing import DATA_SUFFIXES
from bayes_rmst.plans.settings import Setting, Shape

_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text", Path: "a path"}
_TABLE_SUFFIXES = (*DATA_SUFFIXES, ".txt", ".dat", ".gz")


def from_flag(setting: Setting, texts: list[str]) -> Any:
    """The value of a flag. A list has commas between its items, or comes from repeating the flag."""
    shape = setting.shape
    if swallowed := [text for text in texts if re.match(r"--[a-z]", text)]:
        raise InputError(f"{setting.flag} needs a value, but {swallowed[0]} follows it.")
    items = [item for text in texts for item in _split(text)] if shape.is_list else texts[-1:]
    value: Any
    if shape.keyed and items and all("=" in item for item in items):
        pairs = (item.rpartition("=") for item in items)
        value = {label.strip(): _parsed(number, shape) for label, _, number in pairs}
    elif shape.one and len(items) == 1:
        value = _parsed(items[0], shape)
    else:
        value = [_parsed(item, shape) for item in items]
    return checked(setting, value, setting.flag, Path())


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
    if isinstance(value, dict) and shape.keyed:
        return {label: _scalar(item, shape, name, folder) for label, item in value.items()}
    if isinstance(value, list) and shape.many:
        return tuple(_scalar(item, shape, name, folder) for item in value)
    if not (shape.one or shape.many):
        raise InputError(f"{name} is {value!r}. Give pairs of a label and a value, as in A=1,B=2.")
    item = _scalar(value, shape, name, folder)
    if setting.name == "population" and Path(item).suffix.lower() in _TABLE_SUFFIXES:
        return _path(item, folder)  # the one setting that is either a label or a file
    return item if shape.one else (item,)


def _scalar(value: Any, shape: Shape, name: str, folder: Path) -> Any:
    kind, is_number = shape.scalar, type(value) in (int, float)
    if kind is str and (is_number or isinstance(value, bool)):
        value = str(value)  # labels and codes may be written bare: reference = 0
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
