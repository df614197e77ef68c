"""The unit of time and the endpoint's name: as they are given, or as the table states them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.adam import adam_column
from bayes_rmst.models.study.parsing.columns import factorise, refuse_rows
from bayes_rmst.models.study.parsing.dates import days_since
from bayes_rmst.models.study.parsing.durations import is_duration
from bayes_rmst.models.study.specification import Specification
from bayes_rmst.models.support.arrays import Bools
from bayes_rmst.models.support.errors import InputError, flag, quoted
from bayes_rmst.models.support.messages import Message, warning

_SPELLINGS = {
    "hours": ("h", "hr", "hrs", "hour"),
    "days": ("d", "day", "day(s)"),
    "weeks": ("w", "wk", "wks", "week", "week(s)"),
    "months": ("mo", "mos", "mon", "mth", "mths", "month", "month(s)"),
    "years": ("y", "yr", "yrs", "year", "year(s)"),
}


def with_unit_and_endpoint(
    spec: Specification, table: pd.DataFrame, keep: Bools, messages: list[Message]
) -> Specification:
    """The specification, with the unit and the endpoint that the kept rows state, unless they are given."""
    if spec.origin is not None or is_duration(table[spec.time]):
        unit: str | None = _days(spec)
    else:
        unit = _unit_of_aval(spec.time, spec.unit, table, keep, messages) or _unit_from_dates(
            spec, table, keep
        )
    endpoint = _parameter_name(table, keep, messages)
    return replace(spec, unit=unit, endpoint=spec.endpoint or endpoint)


def stated_unit(table: pd.DataFrame, time: str, messages: list[Message]) -> str | None:
    """The unit that another table than the study's states for its column of times."""
    return _unit_of_aval(time, None, table, np.ones(len(table), bool), messages)


def are_different_units(one: str | None, other: str | None) -> bool:
    """Whether both are known units of time, and not the same."""
    units = {_standard(unit or "") for unit in (one, other)}
    return len(units) == 2 and units <= _SPELLINGS.keys()


def _standard(unit: str) -> str:
    """One spelling of a unit: "DAY" and "d" are "days"."""
    lower = unit.lower()
    return next((name for name, others in _SPELLINGS.items() if lower in others), lower)


def _days(spec: Specification) -> str:
    if spec.unit is not None and _standard(spec.unit) in _SPELLINGS.keys() - {"days"}:
        raise InputError(
            f"{flag('unit')} is {spec.unit!r}, but time from dates or durations is in days, and the unit "
            "converts nothing. Leave it out, and give tau in days."
        )
    return spec.unit or "days"


def _unit_of_aval(
    time: str, given: str | None, table: pd.DataFrame, keep: Bools, messages: list[Message]
) -> str | None:
    """AVALU is the unit of AVAL, and says nothing of another column of times beside it."""
    name, aval = adam_column(table, "AVALU"), adam_column(table, "AVAL")
    if name is None or aval not in (None, time):
        return given
    column = table[name][keep]
    codes, labels = factorise(column)
    units = [_standard(label) for label in labels]
    if len(set(units)) > 1:
        usual = units[int(np.bincount(codes[codes >= 0]).argmax())]
        other = np.array([unit != usual for unit in units] + [False])[codes]
        remedy = f"Convert {time!r} to one unit and correct {name!r}, or select rows with {flag('where')}."
        if aval is not None:
            refuse_rows(column, other, f"the unit of time is not {usual}, as it is in the other rows", remedy)
        text = f"Column {name!r} mixes the units {quoted(labels)}. Check that {time!r} has only one."
        messages.append(warning("mixed_units", text))
    if aval is None or not units:
        return given
    if given is not None and _standard(given) in _SPELLINGS.keys() - {units[0]}:
        text = (
            f"{flag('unit')} is {given!r}, but column {name!r} says {labels[0]!r}. The unit only labels "
            f"the output: {time!r} and tau were not converted."
        )
        messages.append(warning("unit_differs", text))
    return given or units[0]


def _unit_from_dates(spec: Specification, table: pd.DataFrame, keep: Bools) -> str | None:
    """Days, if in every row the time is ADaM's ADT - STARTDT, with or without the first day."""
    start, end = adam_column(table, "STARTDT"), adam_column(table, "ADT")
    if start is None or end is None or not pd.api.types.is_numeric_dtype(table[spec.time]):
        return None
    try:
        (days,), _ = days_since(table[start][keep], [table[end][keep]], None)
    except InputError:
        return None  # these columns are not in use, so their faults are none of the study's
    surplus = table[spec.time][keep].to_numpy(float, na_value=np.nan) - days
    return "days" if (surplus == 0).all() or (surplus == 1).all() else None


def _parameter_name(table: pd.DataFrame, keep: Bools, messages: list[Message]) -> str | None:
    name = adam_column(table, "PARAM")
    if name is None or pd.api.types.is_numeric_dtype(table[name]):
        return None
    labels = factorise(table[name][keep])[1]
    if len(labels) > 1:
        text = (
            f"Column {name!r} names {len(labels):,} parameters ({quoted(labels, 4)}), which were analysed "
            f"together. If they are different endpoints, choose one with {flag('where')}."
        )
        messages.append(warning("several_parameters", text))
    return labels[0] if len(labels) == 1 else None
