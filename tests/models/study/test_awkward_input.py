"""Odd but sound input is accepted, with a warning where one is due."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from bayes_rmst import Study


def trial(**columns):
    rng = np.random.default_rng(7)
    table = pd.DataFrame(
        {
            "time": np.repeat(np.arange(1.0, 21), 2),
            "status": np.tile([1, 1, 0, 0], 10),
            "rx": np.tile(["ctl", "new"], 20),
            "age": rng.normal(60, 9, 40),
            "site": np.repeat(["north", "south", "north", "south"], 10),
        }
    )
    return table.assign(**columns)


def study(table, **keywords):
    return Study(table, **{"time": "time", "event": "status", "arm": "rx", "tau": 9} | keywords)


def assert_same_sample(first, second):
    for name in ("arm", "last", "died", "weight"):
        np.testing.assert_array_equal(getattr(first.sample, name), getattr(second.sample, name))
    np.testing.assert_allclose(first.sample.designs["event"].matrix, second.sample.designs["event"].matrix)


def test_counts_by_hand():
    # Each arm has the times 1 to 20, with an event at the odd ones. The event at tau = 9 counts.
    counts = {"subjects": 20, "events": 5, "censored": 4, "event_free_at_tau": 11, "events_after_tau": 5}
    clean = study(trial(), reference="new")
    assert clean.describe()["arms"] == [{"arm": "new"} | counts, {"arm": "ctl"} | counts]
    assert clean.warnings == ()


@pytest.mark.parametrize(
    ("event", "censored", "event_value", "reported"),
    [
        (True, False, None, "True"),
        ("Yes", "no", None, "Yes"),
        ("Y", "N", None, "Y"),
        (1.0, 0.0, None, "1"),
        (2, 1, 2, "2"),
        (2.0, 1.0, "2", "2"),
        ("dead", "alive", "Dead", "dead"),
        (0, 1, 0, "0"),
    ],
)
def test_codings_of_the_event(event, censored, event_value, reported):
    recoded = study(trial(status=[event, event, censored, censored] * 10), event_value=event_value)
    assert_same_sample(recoded, study(trial()))
    assert recoded.describe()["event_value"] == reported


@pytest.mark.parametrize("name", ["cens", "Censored", "is_censored", "CNSR"])
def test_a_column_named_for_censoring_warns_until_confirmed(name):
    table = trial().rename(columns={"status": name})
    assert "--event-value" in study(table, event=name).warnings[0]
    assert study(table, event=name, event_value=1).warnings == ()


@pytest.mark.parametrize(
    ("columns", "keywords", "expected"),
    [
        ({"status": np.tile([1, 0], 20)}, {}, "'new' has no events"),
        ({}, {"tau": 18}, "Only 3 of arm 'ctl'"),
        ({"status": np.tile([2, 2, 1, 0], 10)}, {"event_value": 2}, "competing event"),
        ({"one": 1}, {"covariates": ["age", "one"]}, "'one'"),
        ({"months": lambda t: 12 * t.age}, {"covariates": ["age", "months"]}, "'months'"),
        ({"centre": np.tile(["701", "702", "709", "710"], 10)}, {"covariates": "centre"}, "--categorical"),
        ({"centre": np.arange(40) // 8}, {"cluster": "centre"}, "very few clusters"),
        ({"centre": np.arange(40) // 36}, {"strata": "centre"}, "centre=1"),
        ({"w": np.arange(40.0)}, {"weights": "w"}, "weight of 0"),
    ],
)
def test_warnings(columns, keywords, expected):
    assert any(expected in warning for warning in study(trial(**columns), **keywords).warnings)


@pytest.mark.parametrize(
    ("labels", "arms"),
    [(["10", "9"], ("9", "10")), ([1.0, 0.5], ("0.5", "1")), (["None", "01"], ("01", "None"))],
)
def test_the_reference_is_the_first_arm_in_sorted_order(labels, arms):
    assert study(trial(rx=labels * 20)).arms == arms


@pytest.mark.parametrize(
    ("missing", "subjects", "terms"), [("drop", 37, ("age",)), ("indicator", 40, ("age", "age[missing]"))]
)
def test_missing_covariates_are_counted(missing, subjects, terms):
    gaps = study(trial(age=lambda t: t.age.mask(t.index < 3)), covariates="age", missing=missing)
    assert gaps.describe()["subjects"] == subjects
    assert gaps.describe()["missing_covariates"] == {"age": 3}
    assert gaps.sample.designs["event"].names == terms


@pytest.mark.parametrize("unit", [1 / 365.25, 86_400])
def test_order_index_names_and_units_change_nothing(unit):
    table = trial(time=lambda t: t.time * unit, age=lambda t: t.age * 12).sample(frac=1, random_state=1)
    table = table.set_axis(["x"] * 40).rename(columns={"time": "time (days)", "rx": "A", "status": "t"})
    odd = study(table, time="Time (days)", arm="A", event="t", tau=9 * unit, covariates=["site", "age"])
    assert_same_sample(odd, study(trial(), covariates=["age", "site"]))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas, pd.DataFrame.convert_dtypes])
def test_other_kinds_of_table(convert):
    keywords = {"covariates": ["age", "site"]}
    other = study(convert(trial()), population=convert(trial()[:5]), **keywords)
    plain = study(trial(), population=trial()[:5], **keywords)
    assert_same_sample(other, plain)
    assert other.describe() == plain.describe()


def test_a_word_in_another_letter_case_joins_its_group():
    table = trial()
    table.loc[3, ["rx", "site"]] = "NEW", "North"
    typed = study(table, covariates="site")
    assert_same_sample(typed, study(trial(), covariates="site"))
    assert "'NEW' (1 of 40 rows) was read as 'new'" in typed.warnings[0]
    assert table.rx[3] == "NEW"


def test_the_study_and_the_callers_table_leave_each_other_alone():
    table = trial()
    built = study(table, covariates="age")
    pd.testing.assert_frame_equal(table, trial())
    table.loc[0, "age"] = -1
    assert built.table.age[0] == trial().age[0]
    assert Study(built.table, **built.keywords).describe() == built.describe()
    with pytest.raises(AttributeError):
        built.tau = 3


def test_the_checksum_follows_the_analysed_values_alone():
    def checksum(table):
        return study(table).describe()["checksum"]

    assert checksum(trial(age=0)[::-1].astype({"time": int})) == checksum(trial())
    assert checksum(trial(status=np.tile([0, 1, 1, 0], 10))) != checksum(trial())


def test_a_formula_is_repeated_on_other_rows():
    encoder = study(trial(), formula="bs(age, df=4) + age:site").encoders["event"]
    np.testing.assert_allclose(encoder.transform(trial()[:3]).matrix, encoder.transform(trial()).matrix[:3])
