"""Sceptical priors and historical controls."""

import numpy as np
import pytest

from bayes_rmst import InputError
from bayes_rmst.analyses.posterior import sample_posterior
from bayes_rmst.io.saved.posterior import from_datasets, to_datasets
from bayes_rmst.models.bayes.priors import Priors
from helpers.bayes import analysed, study_of, trial
from helpers.sampling import forbid_sampling

STUDY = study_of(trial(200))


def history(rate=0.05, n=400):
    return trial(n, 7, rate=rate, effect=0.0).drop(columns="arm")


def contrast(result, estimator="bayes"):
    return result.row(estimator=estimator)


@pytest.fixture(scope="module")
def alone():
    return analysed(STUDY, draws=1500)


@pytest.mark.parametrize("mean", [0.0, 4.0])
def test_a_prior_on_the_difference_acts_as_in_the_normal_model(alone, mean):
    data = contrast(alone)
    result = analysed(STUDY, priors=Priors(difference_mean=mean, difference_sd=data.se), draws=1000)
    assert contrast(result).estimate == pytest.approx((data.estimate + mean) / 2, abs=0.2 * data.se)
    assert contrast(result).se == pytest.approx(data.se / np.sqrt(2), rel=0.1)
    robust = contrast(alone, "bayes_dr")
    assert contrast(result, "bayes_dr").estimate == pytest.approx(robust.estimate, abs=0.2 * robust.se)
    restored = from_datasets(STUDY, to_datasets(result.posterior)).event
    np.testing.assert_array_equal(
        restored.log_prior()["difference"], result.posterior.event.log_prior()["difference"]
    )


@pytest.mark.parametrize("weight", [0.25, 1.0])
def test_a_power_prior_borrows_its_share_of_the_controls(weight):
    result = analysed(STUDY, ["bayes"], historical=history(), historical_weight=weight, draws=1500)
    assert result.diagnostics["bayes"]["patients_borrowed"] == pytest.approx(400 * weight, rel=0.3)


def test_a_commensurate_prior_narrows_the_interval_when_the_controls_agree(alone):
    result = analysed(STUDY, historical=history(), draws=1500)
    assert contrast(result).se < 0.92 * contrast(alone).se
    assert 50 < result.posterior.patients_borrowed < 400
    assert any("400 historical controls" in note for note in result.notes)
    restored = from_datasets(STUDY, to_datasets(result.posterior))
    np.testing.assert_array_equal(restored.event.log_likelihood(), result.posterior.event.log_likelihood())
    assert restored.patients_borrowed == result.posterior.patients_borrowed


def test_a_commensurate_prior_lets_go_when_they_are_far_off(alone):
    robust = analysed(STUDY, ["bayes"], historical=history(0.25), draws=1500)
    fixed = analysed(STUDY, ["bayes"], historical=history(0.25), historical_weight=0.5)
    data = contrast(alone)
    assert contrast(robust).estimate == pytest.approx(data.estimate, abs=0.3 * data.se)
    assert contrast(robust).se == pytest.approx(data.se, rel=0.08)
    assert abs(robust.posterior.patients_borrowed) < 25
    assert contrast(fixed).estimate > data.estimate + 3 * data.se


def test_short_follow_up_does_not_hide_a_conflict(alone):
    short = history(0.25).assign(event=lambda t: t.event * (t.time <= 4), time=lambda t: t.time.clip(upper=4))
    robust, data = contrast(analysed(STUDY, ["bayes"], historical=short, draws=1000)), contrast(alone)
    assert robust.estimate == pytest.approx(data.estimate, abs=0.3 * data.se)


def test_sicker_controls_do_not_change_the_population(alone):
    sicker = history(n=2000).query("x > 0.5")
    row = analysed(STUDY, ["bayes"], historical=sicker, historical_weight=1).row("rmst", arm=0)
    plain = alone.row("rmst", arm=0, estimator="bayes")
    assert row.estimate == pytest.approx(plain.estimate, abs=1.5 * plain.se)


@pytest.mark.parametrize(
    ("table", "keywords", "message"),
    [
        (history().drop(columns="x"), {}, "historical controls.*'x'"),
        (history().drop(columns="time"), {}, "historical controls.*'time'"),
        (history().assign(z=5), {"categorical": ["z"]}, "a level that the study does not have"),
        (history().assign(x=np.nan), {}, "missing"),
        (history().assign(time=-1), {}, "historical controls.*'time'"),
        (history().assign(event=2), {}, "historical controls.*'event'"),
        (trial(), {}, "not the reference arm"),
        (history().iloc[:0], {}, "a row for each"),
        ("controls.csv", {}, "data frame"),
        (history(), {"by": "z"}, "cannot be combined with --by"),
    ],
)
def test_controls_that_do_not_match_are_refused_before_sampling(table, keywords, message, monkeypatch):
    forbid_sampling(monkeypatch)
    with pytest.raises(InputError, match=message):
        sample_posterior(study_of(trial(), **keywords), historical=table)
