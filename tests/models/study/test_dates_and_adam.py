"""Time from two dates, and ADaM's parameters, analysis sets and CNSR."""

import datetime

import pandas as pd
import pytest

from bayes_rmst import InputError, Study

FIRST = pd.to_datetime(["2024-01-02", "2024-02-20", "2023-12-25", "2024-03-01"])
LAST = pd.to_datetime(["2024-01-12", "2024-03-01", "2024-01-14", "2024-03-31"])
DAYS = [10, 10, 20, 30]  # 2024 is a leap year


def days(first, last, **keywords):
    table = pd.DataFrame({"first": first, "last": last, "d": 1, "arm": (["a", "b"] * len(last))[: len(last)]})
    study = Study(table, origin="first", time="last", event="d", arm="arm", tau=5, **keywords)
    return sorted(study.sample.time)


@pytest.mark.parametrize(
    "style",
    [
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%d%b%Y",
        "%d-%b-%y",
        "%d %B %Y",
        "%b %d, %Y",
        "%Y-%m-%dT09:30:00Z",
        "%m/%d/%Y 9:30 PM",
    ],
)
def test_dates_as_text(style):
    assert days(FIRST.strftime(style), LAST.strftime(style)) == DAYS


def test_dates_as_objects():
    assert days(FIRST, LAST.date) == DAYS
    assert days(FIRST, LAST + datetime.timedelta(hours=12)) == [10.5, 10.5, 20.5, 30.5]
    assert days(FIRST, LAST, count_first_day=True) == [11, 11, 21, 31]


def test_day_and_month_are_never_guessed():
    first, last = ["01/02/2024", "01/02/2024"], ["01/03/2024", "02/03/2024"]
    with pytest.raises(InputError, match=r"row 0.*day-first \(2024-02-01\) or month-first.*--date-order"):
        days(first, last)
    assert days(first, last, date_order="dmy") == [29, 30]
    assert days(first, last, date_order="mdy") == [1, 32]


def test_one_date_does_not_decide_the_order_of_many():
    last = [f"{day:02}/03/2025" for day in range(1, 14)]
    with pytest.raises(InputError, match="ambiguous"):
        days(["01/02/2024"] * 13, last)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("2024-02-30", "not a whole date"),
        ("2024-03", "not a whole date"),
        (None, "missing"),
        ("45382", "bare number"),
        ("2020-01-01", "before"),
    ],
)
def test_a_bad_date_is_named(value, cause):
    with pytest.raises(InputError, match=f"'last', row 3: .*{cause}"):
        days(FIRST, [*LAST[:3].strftime("%Y-%m-%d"), value])


def test_dates_without_an_origin_are_explained():
    with pytest.raises(InputError, match=r"holds dates.*--origin"):
        Study(pd.DataFrame({"t": LAST, "d": 1, "a": [0, 1, 0, 1]}), time="t", event="d", arm="a", tau=5)


def adtte():
    survival = pd.DataFrame(
        {
            "USUBJID": ["s1", "s2", "s3", "s4", "s5", "s6"],
            "PARAMCD": "OS",
            "TRTP": ["A", "A", "A", "B", "B", "B"],
            "AVAL": [2.0, 3, 9, 4, 9, 1],
            "CNSR": [0.0, 2, 1, 0, 1, 0],
            "ITTFL": ["Y", "Y", "Y", "Y", "Y", None],
        }
    )
    return pd.concat([survival, survival.assign(PARAMCD="PFS", CNSR=0.0)], ignore_index=True)


def adam(table, **keywords):
    return Study(table, time="AVAL", event="CNSR", arm="TRTP", tau=5, **keywords)


def test_cnsr_parameter_and_analysis_set():
    study = adam(adtte(), param="os", analysis_set="ITTFL")
    assert [(arm["subjects"], arm["events"]) for arm in study.describe()["arms"]] == [(3, 1), (2, 1)]
    assert study.describe()["event_value"] == "0"
    assert "0 is the event" in study.warnings[0]
    assert "5 of 6" in study.notes[1]
    assert Study(study.table, **study.keywords).describe() == study.describe()


@pytest.mark.parametrize(
    ("table", "keywords", "expected"),
    [
        (adtte(), {}, r"'OS', 'PFS'.*--param"),
        (adtte(), {"param": "PFSS"}, "Did you mean 'PFS'"),
        (adtte().drop(columns="PARAMCD"), {}, r"'USUBJID'.*duplicate subjects \('s1'"),
        (adtte().drop(columns="PARAMCD"), {"param": "OS"}, "no column 'PARAMCD'"),
        (adtte(), {"param": "OS", "analysis_set": "USUBJID"}, "not a yes or a no"),
        (adtte().assign(ITTFL="N"), {"param": "OS", "analysis_set": "ITTFL"}, "empty"),
        (adtte().assign(CNSR=-1), {"param": "OS"}, "positive whole number"),
    ],
)
def test_adam_errors(table, keywords, expected):
    with pytest.raises(InputError, match=expected):
        adam(table, **keywords)
