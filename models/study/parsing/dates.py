"""Follow-up from columns of dates. The order of day and month is never guessed."""

import calendar
import datetime
import re
from functools import lru_cache

import numpy as np
import pandas as pd

from bayes_rmst.models.study.parsing.columns import factorise, number_in, read_labels, refuse_rows, row_word
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, counted, flag
from bayes_rmst.models.support.messages import Message, warning

ORDERS = {"dmy": "day-first", "mdy": "month-first", "ymd": "year-first"}
_ENGLISH_MONTHS = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: k for k, name in enumerate(_ENGLISH_MONTHS.split(), 1) for n in (3, 4, len(name))}
_CLOCK = re.compile(r"[ t:]+(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?$")
_DATE = re.compile(r"(\d{1,4}|[a-z]+)[-/. ]{0,2}((?<!\d)\d{1,2}|[a-z]+)[-/., ]{0,2}((?<!\d)\d{1,4})")
_PLAUSIBLE_YEARS = range(1800, 2200)
_DAY = 86_400
_LONGEST_DATE = 60  # characters
_PLACEHOLDERS = {
    "1800-01-01",
    "1899-12-30",
    "1899-12-31",
    "1900-01-01",
    "1904-01-01",
    "1960-01-01",
    "1970-01-01",
    "2099-01-01",
    "2099-12-31",
    "2100-01-01",
}


def looks_like_dates(column: pd.Series) -> bool:
    """Whether most of a column's first values are dates, as objects or as text."""
    if pd.api.types.is_numeric_dtype(column):
        return False
    texts = [str(value) for value in column.dropna().head(20)]
    dates = [not text.isdigit() and any(np.isfinite(_seconds(text, o)) for o in ORDERS) for text in texts]
    return 2 * sum(dates) > len(texts)


def days_since(
    origin: pd.Series, ends: list[pd.Series], order: str | None
) -> tuple[list[Floats], str | None]:
    """The days from the origin to each column of ends, and the order of day and month if it mattered."""
    columns = [origin, *ends]
    readings = [_readings(column) for column in columns]
    order = order or _only_order(columns, readings)
    seconds = [reading[order or "ymd"] for reading in readings]
    for column, values in zip(columns, seconds, strict=True):
        cause = f"not a {ORDERS[order] if order else 'whole'} date"
        refuse_rows(column, np.isnan(values), cause, "Correct these cells; 2024-01-31 is always understood.")
    for column, values in zip(ends, seconds[1:], strict=True):
        refuse_rows(column, values < seconds[0], f"the date is before that of {origin.name!r}", "Correct it.")
    return [(values - seconds[0]) / _DAY for values in seconds[1:]], order


def are_zoned_calendar_days(columns: list[pd.Series]) -> bool:
    """Whether dates that have a time zone mean whole days, though a change of the clocks makes one 23 hours.

    They do if all show one time of day. Converted to UTC, such dates show two, an hour apart, in one column.
    """
    moments = [[_moment(label, "ymd") for label in factorise(column)[1]] for column in columns]
    if not all(all(each) for each in moments) or not any(m and m.tzinfo for each in moments for m in each):
        return False
    clocks = [{m.hour * 3600 + m.minute * 60 + m.second for m in each if m} for each in moments]
    shown = sorted(set().union(*clocks))
    hour_apart = len(shown) == 2 and shown[1] - shown[0] in (3600, _DAY - 3600)
    return len(shown) == 1 or (hour_apart and max(map(len, clocks)) == 2)


def check_not_half_converted(columns: list[pd.Series], messages: list[Message]) -> None:
    """Refuse dates of which a spreadsheet has converted only those that it could read the wrong way round.

    Opened under the other order of day and month, 04/11/2020 becomes the date 2020-04-11, and 31/10/2016
    stays text. So no converted date has a day above 12, and every text has. In a column that merely mixes
    two styles, each date has the chance 12 / 30.4 of such a day.
    """
    converted: list[int] = []
    written: list[int] = []
    example = None
    for column in columns:
        codes, labels = factorise(column)
        kinds = [_day_and_kind(label) for label in labels]
        settled = [k for k, (day, is_settled) in enumerate(kinds) if day and is_settled]
        texts = [k for k, (day, is_settled) in enumerate(kinds) if day and not is_settled]
        if settled and texts:
            converted += [kinds[k][0] for k in settled]
            written += [kinds[k][0] for k in texts]
            example = example or (column, np.isin(codes, settled), labels[texts[0]])
    if example is None or max(converted) > 12:
        return
    early = 12 / 30.4
    if min(written) > 12:
        chance = early ** len(converted) * (1 - early) ** len(written)
    elif len(set(converted)) > 2:  # days that were imputed are all the 1st
        chance = early ** len(converted) * 10  # this pattern is the less telling
    else:
        return
    column, rows, text = example
    cause = (
        "a spreadsheet seems to have swapped day and month: it converted only dates whose day is at most "
        f"12, and left others as text, such as {text!r}"
    )
    remedy = (
        "Import the original file again with these columns as text, or correct the converted dates and write "
        "all in the form 2024-01-31."
    )
    if chance < 0.01:
        refuse_rows(column, rows, cause, remedy)
    if min(written) > 12:
        messages.append(warning("half_converted_dates", f"In column {column.name!r}, {cause}. {remedy}"))


def placeholder_date_warnings(column: pd.Series) -> list[Message]:
    """A warning if a date that often stands for "unknown", such as 1900-01-01, lies decades from the rest."""
    codes, labels = factorise(column)
    moments = [_moment(label, "ymd") or _moment(label, "dmy") or _moment(label, "mdy") for label in labels]
    usual = [m.year for m in moments if m and f"{m:%Y-%m-%d}" not in _PLACEHOLDERS]
    return [
        warning(
            "unknown_code",
            f"Column {column.name!r} holds {labels[k]!r} in {counted(int((codes == k).sum()), 'row')}, far "
            "from its other dates. If it stands for an unknown date, correct or remove these rows.",
        )
        for k, moment in enumerate(moments)
        if moment and usual and not min(usual) - 15 < moment.year < max(usual) + 15
    ]


def _day_and_kind(text: str) -> tuple[int, bool]:
    """The day of a date, or 0 if it is none, and whether it reads the same day-first and month-first."""
    first, second = _moment(text, "dmy"), _moment(text, "mdy")
    moment = first or second
    if moment is None:
        return 0, False
    is_numeric_text = re.match(r"\d\d?[-/. ]+\d\d?[-/. ]", text) is not None
    return moment.day, not is_numeric_text


def _readings(column: pd.Series) -> dict[str, Floats]:
    """Seconds since 1970 under each order; NaN where that order gives no date."""
    codes, labels = read_labels(column, "date")
    bare = np.array([number_in(label) is not None and len(label) != len("20240131") for label in labels])
    remedy = "A spreadsheet or SAS shows a date so when its format is lost: format it as a date again."
    refuse_rows(column, bare[codes], "a bare number, not a date", remedy)
    return {order: np.array([_seconds(label, order) for label in labels])[codes] for order in ORDERS}


def _only_order(columns: list[pd.Series], readings: list[dict[str, Floats]]) -> str | None:
    """The one order that the dates allow; None if they all read the same in any order."""
    joined = {order: np.concatenate([reading[order] for reading in readings]) for order in ORDERS}
    if all(np.array_equal(joined["ymd"], values, equal_nan=True) for values in joined.values()):
        return None
    failures = {order: int(np.isnan(values).sum()) for order, values in joined.items()}
    best, *others = sorted(ORDERS, key=failures.__getitem__)
    for rival in others:
        differs = np.abs(joined[best] - joined[rival]) > 0
        # One date alone may be a typo, and must not decide the reading of many others.
        typos = 1 if differs.sum() > 10 else 0
        if differs.any() and failures[rival] - failures[best] <= typos:
            which, row = divmod(int(differs.argmax()), len(columns[0]))
            raise _ambiguous(
                columns[which], row, {order: readings[which][order][row] for order in (best, rival)}
            )
    return best


def _ambiguous(column: pd.Series, row: int, seconds: dict[str, float]) -> InputError:
    word, epoch = row_word(column), datetime.date(1970, 1, 1)
    meanings = " or ".join(
        f"{ORDERS[order]} ({epoch + datetime.timedelta(seconds=value)})" for order, value in seconds.items()
    )
    return InputError(
        f"Column {column.name!r}, {word} {column.index[row]}: the date {str(column.iloc[row])!r} is "
        f"ambiguous. It could be {meanings}. Choose with {flag('date_order')}: {' or '.join(seconds)}."
    )


def _seconds(text: str, order: str) -> float:
    moment = _moment(text, order)
    return np.nan if moment is None else calendar.timegm(moment.utctimetuple()) + moment.microsecond / 1e6


@lru_cache(maxsize=100_000)
def _moment(text: str, order: str) -> datetime.datetime | None:
    if len(text) > _LONGEST_DATE:
        return None
    try:
        moment = _iso(text) or _written(text.strip().lower(), order)
    except (ValueError, KeyError, OverflowError):
        return None
    return moment if moment.year in _PLAUSIBLE_YEARS else None


def _iso(text: str) -> datetime.datetime | None:
    whole = re.match(r"\d{4}-\d\d-\d\d|\d{8}$", text)
    try:
        return datetime.datetime.fromisoformat(text) if whole else None
    except ValueError:
        return None


def _written(text: str, order: str) -> datetime.datetime:
    clock = _CLOCK.search(text)
    date = _DATE.fullmatch(text[: clock.start()] if clock else text)
    if date is None:
        raise ValueError(text)
    first, second, _ = date.groups()
    if first.isalpha():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif second.isalpha():
        order = "dmy"
    part = dict(zip(order, date.groups(), strict=True))
    year = int(part["y"])
    if len(part["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # the POSIX rule
    month = _MONTHS[part["m"]] if part["m"].isalpha() else int(part["m"])
    moment = datetime.datetime(year, month, int(part["d"]))
    if clock is None:
        return moment
    hour = int(clock[1])
    if clock[4]:
        hour = hour % 12 + (12 if clock[4] == "pm" else 0)
    return moment.replace(hour=hour, minute=int(clock[2])) + datetime.timedelta(seconds=float(clock[3] or 0))
