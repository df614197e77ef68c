"""The summary table and the printed result: the answer first, to the digits that the numbers warrant."""

from dataclasses import replace

import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.results.display.numbers import decimals_to_tell
from helpers.trials import COLON, COLON_COVARIATES, example, run, study_of, trial


def test_the_table_has_the_numbers_of_r():
    """survRM2's manual has 7.146 (6.592, 7.701) and 7.283 (6.704, 7.863) for these arms."""
    study = study_of(example("pbc_trial"), event="status", reference="placebo", tau=10, unit="years")
    table = run(study, ["km"], cox=True).summary_table()
    assert list(table.columns) == ["placebo", "penicillamine"]
    assert table.loc["Subjects"].tolist() == ["154", "158"]
    assert table.loc["Events up to 10 years"].tolist() == ["57 (37.0%)", "63 (39.9%)"]
    assert [cell.split()[0] for cell in table.loc["RMST, years (95% CI)"]] == ["7.28", "7.15"]
    assert table.loc["RMST difference, years (95% CI)", "penicillamine"].startswith("-0.14 (-0.94, 0.6")
    # survfit's medians are 3428 and 3282 days; the log hazard ratio is 0.0572, with the SE 0.179.
    assert [cell.split()[0] for cell in table.loc["Median, years (95% CI)"]] == ["9.39", "8.99"]
    assert table.loc["Hazard ratio (95% CI)"].tolist() == ["", "1.06 (0.75, 1.50)"]


@pytest.mark.parametrize(
    ("estimand", "se", "lower", "places"),
    [
        ("rmst_difference", 44.0, 20.0, 0),
        ("rmst_difference", 44.0, 0.3, 1),
        ("rmst_difference", 0.35, 0.2, 2),
        ("rmst_ratio", 0.035, 1.02, 3),
        ("rmst_ratio", 1.5, 1.2, 2),
        ("rmst_ratio", 0.2, 1.002, 3),
    ],
)
def test_digits_follow_the_standard_error_and_never_round_a_limit_onto_no_effect(estimand, se, lower, places):
    assert decimals_to_tell(estimand, [{"se": se, "lower": lower, "upper": 200.0}], 1000.0) == places


def test_the_printed_result_is_short_and_the_details_have_the_rest():
    study = study_of(example("colon"), covariates=COLON_COVARIATES, unit="days", **COLON)
    result = run(study, ["tian", "pseudo_value", "gformula_s", "km"], cox=True)
    brief, details = str(result), result.to_text(details=True)
    assert brief.startswith("Up to 1825 days, the mean time") and len(brief.splitlines()) <= 48
    for rest in ("Risk ratio", "Baseline characteristics", "Grid:"):
        assert rest in details and rest not in brief


def test_a_failed_check_is_never_hidden():
    result = run(study_of(trial(), tau=20), ["km", "ipw"])
    rows = tuple(
        replace(row, failed_check="too few" if row.estimator == "ipw" else None) for row in result.rows
    )
    result = replace(result, rows=rows)
    assert "! ipw: too few" in result.to_text(warnings=False)
    assert not any("!" in cell for cell in result.summary_table()["1"])
    marked = result.summary_table("ipw")["1"]
    assert marked["RMST difference (95% CI)"].startswith("! ") and marked["! Failed check"] == "too few"
    with pytest.raises(br.InputError, match="Did you mean 'ipw'"):
        result.summary_table("ipv")


def test_many_arms_with_long_labels_are_printed_without_cutting_a_number():
    table = trial(360, arms=6).assign(
        arm=lambda t: "a rather long name of arm number " + t["arm"].astype(str)
    )
    result = run(study_of(table, tau=20), ["km", "ipw"], cox=True)
    assert max(map(len, str(result).splitlines())) <= 80
    assert all(cell in str(result) for cell in result.summary_table().to_numpy().ravel())


@pytest.mark.parametrize(
    ("days_per_unit", "first_day", "unit"), [(1, 1, "days"), (1, 0, "days"), (7, 0, None)]
)
def test_the_unit_is_days_where_adam_s_dates_show_it(days_per_unit, first_day, unit):
    table, start = trial(), pd.Timestamp("2020-01-01")
    end = start + pd.to_timedelta(days_per_unit * table["time"] - first_day, unit="D")
    assert study_of(table.assign(STARTDT=start, ADT=end), tau=20).unit == unit
    assert study_of(table.assign(STARTDT=start, ADT="unknown"), tau=20).unit is None
