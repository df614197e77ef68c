"""Columns that mean something else than they seem to: each is read rightly, warned of, or refused."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayes_rmst as br
from bayes_rmst import InputError, Study
from bayes_rmst.io.saved import netcdf, stored_tables
from helpers.trials import ROOT

N = 60
RNG = np.random.default_rng(1)
TABLE = pd.DataFrame(
    {
        "t": np.arange(1.0, N + 1),
        "d": np.tile([1, 1, 0], N // 3),
        "arm": np.tile(["A", "B"], N // 2),
        "age": RNG.integers(40, 80, N),
        "z": RNG.normal(size=N),
    }
)
ROLES = {"time": "t", "event": "d", "arm": "arm", "tau": 20}


def study(table=TABLE, **keywords):
    return Study(table, **ROLES | keywords)


def warned(table=TABLE, **keywords):
    return [message.code for message in study(table, **keywords).messages if message.severity == "warning"]


@pytest.mark.parametrize("name", ["OSCNSR", "PFSCNSR", "oscens", "rightCensored", "OS_CENSOR", "alive"])
def test_a_name_that_speaks_of_censoring(name):
    assert warned(TABLE.rename(columns={"d": name}), event=name) == ["named_like_censoring"]


@pytest.mark.parametrize("name", ["licensed", "census_death", "uncensored", "status"])
def test_a_name_that_does_not(name):
    assert warned(TABLE.rename(columns={"d": name}), event=name) == []


@pytest.mark.parametrize(("name", "code"), [("CNSR", -1), ("CNSR", 0.5), ("OSCNSR", -1)])
def test_a_censoring_flag_keeps_to_adams_codes(name, code):
    with pytest.raises(InputError, match=f"'{name}', row 0: .*positive whole number"):
        study(TABLE.assign(**{name: [code, *TABLE.d[1:]]}), event=name, event_value=0)


def arms(*labels):
    return np.tile(labels, N // 2)


@pytest.mark.parametrize(
    ("column", "is_doubtful"),
    [
        (pd.Categorical(arms("Old", "New"), ["Old", "New"], ordered=True), True),
        (pd.Categorical(arms("Old", "New"), ["Old", "New"]), True),
        (arms("Drug", "Placebo"), True),
        (arms("Active", "usual care"), True),
        (arms("Old", "New"), False),
        (arms("Control", "Drug"), False),
        (arms("Associated", "Obstetric"), False),
        (pd.Categorical(arms("Control", "Drug"), ["Drug", "Control"], ordered=True), False),
    ],
)
def test_a_doubtful_reference(column, is_doubtful):
    table = TABLE.assign(arm=column)
    assert study(table).reference == min(column)
    assert warned(table) == (["doubtful_reference"] if is_doubtful else [])
    assert warned(table, reference=min(column)) == []


def test_the_order_in_which_polars_meets_the_arms_declares_nothing():
    table = pl.from_pandas(TABLE.assign(arm=arms("Old", "New"))).with_columns(
        pl.col("arm").cast(pl.Categorical)
    )
    assert warned(table) == []


def with_codes(values, *codes):
    return TABLE.assign(x=[*codes, *np.resize(values, N - len(codes))])


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (TABLE.age, [999]),
        (TABLE.age, [998, 999, 999]),
        (TABLE.age, [99] * 6),
        (TABLE.age, [-1]),
        (TABLE.age, [-9, -8]),
        (TABLE.age / 3, [99.9, 99.9]),
        (TABLE.z, [-999]),
        ([0, 1, 2], [9, 9]),
        (np.arange(0, 3000, 50), [999] * 5),
    ],
)
def test_a_code_for_unknown(values, codes):
    [text] = study(with_codes(values, *codes), covariates="x").warnings
    assert all(f"{code}" in text for code in codes)
    assert warned(with_codes(values, *codes), covariates="x", categorical="x") in (
        [],
        ["redundant_covariates"],
    )


@pytest.mark.parametrize(
    ("values", "others"),
    [
        (TABLE.age, [99]),
        (TABLE.age, [88, 88]),
        ([0, 1], [-1] * 9),
        (range(9), [9, 9]),
        (range(0, 600, 10), [999]),
    ],
)
def test_a_value_that_is_no_code(values, others):
    assert warned(with_codes(values, *others), covariates="x") == []


@pytest.mark.parametrize("visits", [[12, 24, 48, 96, 96, 96], [14, 42, 70, 98, 98, 98]])
def test_the_end_of_a_study_is_no_code(visits):
    assert warned(TABLE.assign(t=np.repeat(visits, 10))) == []


def test_a_code_in_the_target_population():
    [text] = study(covariates="age", population=pd.DataFrame({"AGE": [50, 60, 70, 999]})).warnings
    assert text.startswith("In the target population: Column 'AGE' holds 999")


def test_a_code_in_the_time_and_a_placeholder_among_dates():
    assert warned(TABLE.assign(t=[9999, 9999, *TABLE.t[2:]])) == ["unknown_code"]
    table = dated(FIRST).assign(first=[pd.Timestamp("1900-01-01"), *FIRST[1:]])
    assert warned(table, origin="first") == ["unknown_code"]


FIRST = pd.date_range("2024-03-01", periods=N)
LAST = FIRST + pd.to_timedelta(TABLE.t.to_numpy(), "D")


def dated(first, last=LAST):
    return TABLE.assign(first=first, t=last)


def times(table, **keywords):
    return sorted(study(table, **keywords).sample.time)


@pytest.mark.parametrize(
    "zoned",
    [
        lambda days: days.tz_localize("Europe/Berlin"),
        lambda days: days.tz_localize("Europe/London").tz_convert("UTC"),
        lambda days: [day.isoformat() for day in days.tz_localize("America/New_York")],
    ],
)
def test_zoned_midnights_are_whole_days(zoned):
    assert times(dated(zoned(FIRST), zoned(LAST)), origin="first") == list(TABLE.t)


def test_true_times_of_day_keep_their_hours():
    first, last = FIRST.tz_localize("UTC"), LAST.tz_localize("UTC") + pd.Timedelta(hours=1)
    assert times(dated(first, last), origin="first") == pytest.approx(list(TABLE.t + 1 / 24))


@pytest.mark.parametrize(
    "written",
    [lambda spans: spans, lambda spans: spans.astype(str), lambda spans: list(spans.to_pytimedelta())],
)
def test_durations_are_days(written):
    table = TABLE.assign(t=pd.Series(written(LAST - FIRST + pd.Timedelta(hours=6)), dtype=object))
    assert times(table) == list(TABLE.t + 0.25)
    assert study(table.infer_objects()).unit == "days"


def after_excel(days, style):
    """What a spreadsheet that expects the other order makes of dates that are written in this style."""
    return [
        datetime.date(day.year, day.day, day.month) if day.day <= 12 else day.strftime(style) for day in days
    ]


@pytest.mark.parametrize("style", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"])
def test_half_converted_dates(style):
    with pytest.raises(InputError, match=r"'first'.*swapped day and month"):
        study(dated(after_excel(FIRST, style), after_excel(LAST, style)), origin="first")


def test_two_styles_of_date_in_a_column_are_no_conversion():
    mixed = [day.strftime("%d/%m/%Y" if k % 2 else "%Y-%m-%d") for k, day in enumerate(FIRST)]
    assert times(dated(mixed), origin="first") == list(TABLE.t)
    assert warned(dated(mixed), origin="first") == []


@pytest.mark.parametrize(
    ("table", "keywords", "saved_times"),
    [
        (TABLE.assign(CNSR=[-1, *TABLE.d[1:]]), {"event": "CNSR", "event_value": 0}, list(TABLE.t)),
        (
            dated(FIRST.tz_localize("Europe/Berlin"), LAST.tz_localize("Europe/Berlin")),
            {"origin": "first"},
            list(
                (LAST.tz_localize("Europe/Berlin") - FIRST.tz_localize("Europe/Berlin"))
                / pd.Timedelta(days=1)
            ),
        ),
    ],
)
def test_what_the_first_release_misread_and_saved_still_loads(
    tmp_path, monkeypatch, table, keywords, saved_times
):
    record, _ = netcdf.read(ROOT / "tests/data/formats/result-1.nc")
    record["keywords"] = ROLES | keywords
    with monkeypatch.context() as patch:
        patch.setattr(netcdf, "FORMAT_VERSION", 1)
        netcdf.write(tmp_path / "old.nc", record, {"data": stored_tables.to_dataset(table)})
    for _ in range(2):
        with pytest.warns(br.AnalysisWarning) as caught:
            loaded = br.load(tmp_path / "old.nc")
        assert str(caught[0].message).startswith("Release 0.1.0")
        assert sorted(loaded.source.sample.time) == pytest.approx(saved_times)
        br.save(loaded, tmp_path / "old.nc")


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("I(age^2)", r"I\(age\*\*2\)"),
        ("bs(ph.ecog, df=4)", "backticks: `ph.ecog`"),
        ("log(body mass)", "backticks"),
        ("C(class)", "backticks"),
        ("np.log(age)", "Write log for np.log"),
        ("ns(age, df=3)", "Write cr for ns"),
        ("(age + z)**99999999", "past the limits"),
        ("*".join(f"x{k}" for k in range(30)), "past the limits"),
        ("(" * 40 + "age" + ")" * 40, "nested brackets"),
        ("C(z):C(age):bs(z, df=20)", "columns of 60 rows"),
        ("C(z * 2):C(z + 1)", "columns of 60 rows"),
        ("I((age > 0) * 'text' * 999999999)", "may not hold"),
    ],
)
def test_a_formula_gets_its_remedy(formula, remedy):
    with pytest.raises(InputError, match=remedy):
        study(formula=formula)


def test_a_column_that_is_named_like_a_word_of_python():
    table = TABLE.assign(**{"class": TABLE.age, "ph.ecog": TABLE.z})
    found = study(table, formula="log(`class`) + `class`:ph.ecog + I(`ph.ecog`**2)").sample.designs["event"]
    plain = study(formula="log(age) + age:z + I(z**2)").sample.designs["event"]
    assert "log(class)" in found.names
    np.testing.assert_allclose(np.sort(found.matrix), np.sort(plain.matrix))


def test_a_large_but_sensible_formula_is_within_the_limits():
    table = TABLE.assign(**{f"x{k}": RNG.normal(size=N) for k in range(20)})
    assert (
        study(table, formula=f"({'+'.join(table.columns[5:])})**2 + C(z // 1):C(z > 0)")
        .encoders["event"]
        .names
    )
