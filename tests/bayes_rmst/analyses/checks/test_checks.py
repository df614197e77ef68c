"""Each check passes on a right model and fires on a wrong one."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.checks.api import (
    check_fit,
    check_positivity,
    check_prior,
    check_prior_sensitivity,
    with_checks,
)
from bayes_rmst.analyses.checks.loo import compare_models
from bayes_rmst.analyses.checks.prior_sensitivity import sensitivity
from helpers.bayes import TAU, analysed, study_of, trial


@cache
def right():
    return analysed(study_of(trial(300)))


@cache
def peaked_table():
    """Nearly all events fall between times 6 and 12, which no constant hazard gives."""
    rng = np.random.default_rng(1)
    table = trial(300)
    dies = rng.random(300) < 0.6
    return table.assign(time=np.where(dies, np.ceil(rng.normal(9, 2, 300)).clip(1), TAU), event=1 * dies)


@cache
def too_stiff():
    return analysed(study_of(peaked_table()), ["bayes"], baseline="constant")


@pytest.mark.quick
def test_a_right_model_passes_every_check_and_keeps_its_estimates():
    checked = with_checks(right())
    assert [record["passed"] for record in checked.tables["checks"]] == [True] * 4
    assert (checked.rows, checked.warnings) == (right().rows, right().warnings)
    assert "Positivity" in repr(checked) and max(map(len, repr(checked).splitlines())) <= 80
    assert json.loads(checked.to_json())["predictive_fit"] == checked.tables["predictive_fit"]


def test_a_loaded_result_gives_the_same_checks(tmp_path):
    br.save(right(), tmp_path / "result.nc")
    loaded = br.load(tmp_path / "result.nc")
    assert check_positivity(loaded).tables == check_positivity(right().posterior).tables
    assert check_prior_sensitivity(loaded).tables == check_prior_sensitivity(right()).tables


def test_the_prior_check_shows_a_stated_prior_and_needs_no_posterior():
    check = check_prior(study_of(trial(300)), seed=1, priors={"difference_mean": 2.0, "difference_sd": 1.0})
    difference = check.table().set_index("estimand").loc["rmst_difference"]
    assert (difference["estimate"], difference["se"]) == pytest.approx((2.0, 1.0), abs=0.15)
    assert check.passed and "passed" in repr(check)


def test_the_prior_check_fires_on_a_prior_that_rules_out_the_data():
    with pytest.warns(br.AnalysisWarning, match="hardly allows the RMST difference"):
        check = check_prior(
            study_of(trial(300)), seed=1, priors={"difference_mean": -3, "difference_sd": 0.5}
        )
    assert not check.passed and "needs a look" in check._repr_html_()


@pytest.mark.quick
def test_sensitivity_grows_with_the_pull_of_the_scaled_part():
    # Raising exp(c x) to a power shifts a standard normal by c per unit of the power.
    x, noise = np.random.default_rng(0).standard_normal((2, 4000))
    unrelated, weak, strong = (sensitivity(x, density, 2) for density in (noise, x, 3 * x))
    assert unrelated < 0.01 < 0.05 < weak
    assert strong == pytest.approx(3 * weak, rel=0.02)


def test_a_narrow_prior_against_the_data_is_a_conflict():
    result = analysed(study_of(trial(300, effect=-1.0)), ["bayes"], priors={"level": 0.1})
    with pytest.warns(br.AnalysisWarning, match="prior-data conflict"):
        assert check_prior_sensitivity(result).table()["diagnosis"].tolist() == ["prior-data conflict"]


def test_historical_controls_count_as_prior():
    past = trial(600, seed=5, rate=0.15).query("arm == 0")
    result = analysed(study_of(trial(300)), ["bayes"], historical=past, historical_weight=1.0)
    with pytest.warns(br.AnalysisWarning, match="without the historical controls"):
        assert not check_prior_sensitivity(result).passed


def test_a_constant_hazard_does_not_fit_a_peak_and_the_result_says_so():
    with pytest.warns(br.AnalysisWarning, match="event model does not fit"):
        checked = with_checks(too_stiff())
    assert [r["check"] for r in checked.tables["checks"] if not r["passed"]] == ["Posterior predictive check"]
    assert {r["process"] for r in checked.tables["predictive_fit"]} == {"event"}  # nobody dropped out
    assert with_checks(checked).warnings == checked.warnings


def test_censoring_at_visits_does_not_fit_unless_it_is_marked_as_administrative():
    rng, table = np.random.default_rng(0), trial(600, rate=0.02)
    table["time"] -= rng.integers(4, size=600) / 4
    # No smooth hazard has a burst at every second time unit. Exact ties would not do: the model follows them.
    last_visit = 2.0 * rng.integers(1, 14, size=600) + rng.uniform(0.05, 0.2, size=600)
    closed = last_visit < table["time"]
    table["left"] = 1 * ((table["event"] == 0) & ~closed)
    table = table.assign(time=np.minimum(table["time"], last_visit), event=table["event"] * ~closed)
    with pytest.warns(br.AnalysisWarning, match="censoring model does not fit"):
        check_fit(analysed(study_of(table), draws=150))
    assert check_fit(analysed(study_of(table, dropout="left"), draws=150)).passed


def test_positivity_finds_the_true_chances():
    # Drop-out has the rate 0.015 whatever the covariates, and counts before tau only.
    found = check_positivity(right()).table()
    assert found["median"].tolist() == pytest.approx([np.exp(-0.015 * (TAU - 1))] * 2, abs=0.1)
    assert (found["share_below"] == 0).all()


def test_positivity_fires_when_one_kind_of_subject_always_leaves():
    table = trial(300)
    leaving = np.where(table["z"] == 1, np.random.default_rng(2).geometric(0.4, 300), np.inf)
    table = table.assign(
        event=table["event"] * (table["time"] <= leaving), time=np.minimum(table["time"], leaving)
    )
    with pytest.warns(br.AnalysisWarning, match="Positivity is in doubt"):
        found = check_positivity(analysed(study_of(table))).table()
    assert found["share_below"].tolist() == pytest.approx(table.groupby("arm")["z"].mean().tolist(), abs=0.05)


@pytest.mark.quick
def test_leaving_subjects_out_prefers_the_model_that_can_bend():
    with pytest.warns(br.AnalysisWarning, match="'spline' predicts better than 'constant'"):
        check = compare_models({"constant": too_stiff(), "spline": {"baseline": "spline"}})
    assert check.table()[["model", "verdict", "subjects"]].values.tolist() == [
        ["spline", "best", 300],
        ["constant", "worse", 300],
    ]


def test_leave_one_out_agrees_with_the_exact_answer_of_a_conjugate_model():
    # With one hazard per arm and a flat prior on its logit, a subject is predicted by a beta-geometric law.
    from scipy.special import betaln

    table = trial(200, dropout=0)
    study = study_of(table, covariates=[], step=1)
    flat = analysed(study, ["bayes"], baseline="constant", priors={"level": 15.0})
    died = table["event"] * (table["time"] <= TAU)
    own = pd.DataFrame({"died": died, "survived": table["time"].clip(upper=TAU) - died})
    total = own.groupby(table["arm"]).transform("sum")
    exact = (betaln(*total.T.values) - betaln(*(total - own).T.values)).sum()
    found = compare_models({"flat": flat, "again": flat}).table()
    assert found["elpd"].tolist() == pytest.approx([exact] * 2, abs=0.3)  # the fit itself scores 2 higher


def test_subjects_are_paired_across_covariates_references_and_row_orders():
    other = analysed(study_of(trial(300).iloc[::-1], covariates=["z", "x"], reference=1), ["bayes"])
    found = compare_models({"first": right(), "second": other}).table()
    assert found["verdict"].tolist() == ["best", "similar"]
    assert found["difference_se"].max() < 0.5  # mispaired within ties, it would be several times that


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check_fit(analysed(study_of(trial()), ["km"])), "need a posterior"),
        (lambda: check_fit(study_of(trial())), "need a posterior"),
        (lambda: check_prior(right(), baseline="constant"), "keeps its prior"),
        (lambda: check_positivity(right(), level=95), "level"),
        (lambda: check_positivity(right()).table("loo"), "no table 'loo'"),
        (lambda: with_checks(right().posterior), "summary"),
        (lambda: compare_models({"one": right()}), "two or more"),
        (lambda: compare_models({"one": right(), "two": {"basline": "constant"}}), "baseline"),
        (lambda: compare_models({"one": right(), "two": too_stiff()}), "another time grid|other subjects"),
        (lambda: compare_models({"a": too_stiff(), "b": too_stiff()}, process="censoring"), "Nobody dropped"),
    ],
)
def test_what_cannot_be_checked_is_refused(call, message):
    with pytest.raises(br.InputError, match=message):
        call()


@pytest.mark.parametrize("check", [check_fit, check_positivity])
def test_a_check_of_the_censoring_model_says_that_it_does_not_use_censorable(check):
    table = trial(100).assign(id=range(100), start=0, at_risk=1)
    result = analysed(study_of(table, id="id", start="start", censorable="at_risk"), draws=100)
    with pytest.warns(br.AnalysisWarning, match="--censorable .* is not used"):
        checked = check(result)
    assert [message.code for message in checked.messages] == ["unused_censorable"]
    assert checked.passed
