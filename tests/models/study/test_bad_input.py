"""Each bad input is refused with its column, its rows, its cause and a remedy."""

import numpy as np
import pandas as pd
import pytest

from bayes_rmst import InputError, Study


def trial(**columns):
    """Forty subjects in rows 100 to 139, of whom twelve per arm outlive tau."""
    table = pd.DataFrame(
        {
            "time": np.repeat(np.arange(1.0, 21), 2),
            "status": np.tile([1, 1, 0, 0], 10),
            "rx": np.tile(["ctl", "new"], 20),
            "age": 40 + (np.arange(40) * 7) % 23,
            "site": np.repeat(["north", "south", "north", "south"], 10),
            "w": 1.0,
        },
        index=range(100, 140),
    )
    return table.assign(**columns)


def changed(column, value, row=103):
    table = trial().astype({column: object})
    table.loc[row, column] = value
    return table


def study(table, **keywords):
    return Study(table, **{"time": "time", "event": "status", "arm": "rx", "tau": 9} | keywords)


def refusal(table, **keywords):
    with pytest.raises(InputError) as caught:
        study(table, **keywords)
    return str(caught.value)


@pytest.mark.parametrize(
    ("column", "value", "keywords", "cause"),
    [
        ("time", -1, {}, "negative"),
        ("time", None, {}, "missing"),
        ("time", "NA", {}, "missing"),
        ("time", "12O", {}, "not a finite number ('12O')"),
        ("time", np.inf, {}, "not a finite number"),
        ("rx", None, {}, "arm is missing"),
        ("rx", "  ", {}, "arm is missing"),
        ("rx", "new.", {}, "spelling"),
        ("rx", "neww", {}, "Did you mean 'new'"),
        ("status", None, {}, "missing"),
        ("status", 2, {}, "--event-value"),
        ("status", 0.5, {}, "--event-value"),
        ("age", None, {"covariates": ["age"]}, "--missing indicator"),
        ("age", "6o", {"covariates": ["age"]}, "'6o'"),
        ("age", "6o", {"covariates": ["age"], "missing": "drop"}, "'6o'"),
        ("site", "nor th", {"covariates": ["site"]}, "spelling"),
        ("site", None, {"strata": "site", "missing": "indicator"}, "stratum is missing"),
        ("site", None, {"cluster": "site"}, "cluster is missing"),
        ("site", None, {"by": "site"}, "subgroup is missing"),
        ("w", -2, {"weights": "w"}, "negative"),
        ("w", None, {"weights": "w"}, "missing"),
    ],
)
def test_a_bad_cell_is_named(column, value, keywords, cause):
    message = refusal(changed(column, value), **keywords)
    assert f"Column {column!r}, row 103:" in message
    assert cause in message


@pytest.mark.parametrize(
    ("columns", "keywords", "expected"),
    [
        ({}, {"time": "tmie"}, "Did you mean 'time'"),
        ({}, {"covariates": ["age", "sitte"]}, "Did you mean 'site'"),
        ({}, {"reference": "ctrl"}, "Did you mean 'ctl'"),
        ({}, {"tau": 25}, "largest tau that the data support is 20"),
        ({}, {"tau": 0}, "above 0"),
        ({}, {"tau": float("nan")}, "finite"),
        ({}, {"step": 1e-9}, "the limit is 10,000"),
        ({}, {"missing": "impute"}, "'indicator'"),
        ({}, {"event_value": 3}, "never holds"),
        ({}, {"covariates": ["rx"]}, "cannot also be a covariate"),
        ({}, {"population": "treated"}, "neither 'all', 'overlap', an arm nor a table"),
        ({}, {"cluster": "rx"}, "within one cluster"),
        ({}, {"date_order": "dmy"}, "--origin"),
        ({"rx": ["A", "A", "a", "B"] * 10}, {}, "'A', 'a' differ only in letter case"),
        ({"rx": ["1", "1", "01", "2"] * 10}, {}, "differ only in spelling"),
        ({"rx": "ctl"}, {}, "only one arm"),
        ({"rx": np.arange(40)}, {}, "the limit for --arm"),
        ({"status": np.tile([1, 2], 20)}, {}, "--event-value"),
        ({"status": np.tile(["dead", "alive"], 20)}, {}, "--event-value"),
        ({"age": np.nan}, {"covariates": ["age"], "missing": "indicator"}, "is empty"),
        ({"age": [f"{k},5" for k in range(40)]}, {"covariates": ["age"]}, "with a comma"),
        ({"age": [f"{k}%" for k in range(40)]}, {"covariates": ["age"]}, "or a unit"),
        ({"age": [f"1960-01-{k % 9 + 1:02}" for k in range(40)]}, {"covariates": ["age"]}, "dates"),
        ({"age": [[k] for k in range(40)]}, {"covariates": ["age"]}, "one value per cell"),
        ({"out": 1}, {"dropout": "out"}, "both an event and a drop-out"),
    ],
)
def test_a_bad_column_or_keyword_is_explained(columns, keywords, expected):
    assert expected in refusal(trial(**columns), **keywords)


def test_a_factor_past_the_limit_is_refused():
    table = pd.concat([trial()] * 6).assign(name=[f"name {k}" for k in range(240)])
    assert "240 levels; the limit is 200" in refusal(table, covariates=["name"])


def test_two_columns_of_one_name_are_refused():
    assert "2 columns are named 'age'" in refusal(trial().rename(columns={"w": "age"}), covariates="age")


@pytest.mark.parametrize(("table", "expected"), [("trial.csv", "read_table"), (trial()[:0], "0 rows")])
def test_what_is_no_table_is_refused(table, expected):
    assert expected in refusal(table)


@pytest.mark.parametrize(
    ("population", "expected"),
    [
        ({"age": [50], "site": ["east"]}, "a level that the study does not have ('east')"),
        ({"age": [None], "site": ["north"]}, "missing"),
        ({"site": ["north"]}, "no column 'age'"),
    ],
)
def test_a_target_population_must_match_the_study(population, expected):
    message = refusal(trial(), covariates=["age", "site"], population=pd.DataFrame(population))
    assert "target population" in message
    assert expected in message


@pytest.mark.parametrize(
    "formula",
    ["open('x')", "age.max()", "I(age.__class__)", "I([a for a in age])", "{len(age)}", "bs(age, df=10**9)"],
)
def test_a_formula_calls_listed_transforms_only(formula):
    assert "may not hold" in refusal(trial(), formula=formula)


def test_an_undefined_term_names_its_row():
    assert "row 103" in refusal(changed("age", 0), formula="log(age)")


def visits(row=None, **cells):
    table = pd.DataFrame(
        [
            ("ann", 0, 4, 0, "ctl", 50, 1.0),
            ("ann", 4, 10, 1, "ctl", 50, 2.0),
            ("bob", 0, 3, 0, "new", 60, 1.5),
            ("bob", 3, 6, 0, "new", 60, 2.5),
            ("bob", 6, 12, 0, "new", 60, 3.5),
            ("cy", 0, 11, 0, "ctl", 55, 1.0),
        ],
        columns=["who", "begin", "time", "status", "rx", "age", "bili"],
    )
    for column, value in cells.items():
        table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("row", "cells", "cause"),
    [
        (3, {"begin": 4}, "gap between rows"),
        (3, {"begin": 2}, "rows overlap"),
        (3, {"status": 1}, "rows follow the event"),
        (3, {"age": 61}, "changes between rows"),
        (3, {"rx": "ctl"}, "changes between rows"),
        (2, {"begin": 1}, "Late entry"),
        (4, {"time": 6}, "does not stop after it starts"),
    ],
)
def test_broken_start_stop_rows_name_the_subject(row, cells, cause):
    message = refusal(visits(row, **cells), id="who", start="begin", covariates="age", time_varying="bili")
    assert "subject 'bob'" in message
    assert cause in message


@pytest.mark.parametrize(
    ("keywords", "expected"),
    [
        ({"id": "who"}, "duplicate subjects"),
        ({"start": "begin"}, "--id"),
        ({"time_varying": "bili"}, "--start"),
    ],
)
def test_start_stop_keywords_come_together(keywords, expected):
    assert expected in refusal(visits(), **keywords)
