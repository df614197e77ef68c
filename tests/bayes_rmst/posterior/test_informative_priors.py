"""Sceptical priors and historical controls."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from bayes_rmst import InputError
from bayes_rmst.analyses.horizons import horizon_draws
from bayes_rmst.analyses.posterior import sample_posterior
from bayes_rmst.io.saved.posterior import from_datasets, to_datasets
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.posterior.borrowing import false_finding_risk
from bayes_rmst.posterior.historical_controls import read_controls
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


@pytest.mark.parametrize("priors", [Priors.sceptical(1), Priors.enthusiastic(2)])
def test_the_posterior_is_the_default_one_times_the_stated_normal(priors):
    # With few events the default prior of the difference has a spike at 0, which must not be divided out.
    arms = [np.append(np.linspace(1, 35, events), np.full(150 - events, 40)) for events in (22, 7)]
    time = np.concatenate(arms)
    table = pd.DataFrame({"time": time, "event": time < 40, "arm": np.repeat([0, 1], 150)})
    study = study_of(table, tau=36, covariates=[])
    default = horizon_draws(analysed(study, ["bayes"], draws=3000), 36).rmst_difference.values.ravel()
    weights = norm(priors.difference_mean, priors.difference_sd).pdf(default)
    row = contrast(analysed(study, ["bayes"], priors=priors, draws=2000))
    assert row.estimate == pytest.approx(np.average(default, weights=weights), abs=0.05)
    assert row.prob_benefit == pytest.approx(np.average(default > 0, weights=weights), abs=0.012)


def test_the_prior_is_on_the_difference_that_is_reported():
    # Many slopes in unequal arms set that difference apart from the one that the sampler computes.
    idle = pd.DataFrame(np.random.default_rng(1).standard_normal((160, 12))).add_prefix("w")
    study = study_of(trial(160).assign(arm=1 * (np.arange(160) % 4 > 0), **idle), covariates=list(idle))
    posterior = analysed(study, ["bayes"], draws=2000).posterior
    default = np.diff(posterior.curves() @ posterior.event.grid.area_weights(20)).ravel()
    priors = Priors(difference_mean=default.mean(), difference_sd=default.std() / 2)
    row = contrast(analysed(study, ["bayes"], priors=priors, draws=1000))
    assert row.estimate == pytest.approx(default.mean(), abs=0.06 * default.std())


def crossing_history():
    """As many events by tau as the trial's controls would have, but all of them late."""
    table = history()
    return table.assign(time=table.time.where((table.event == 0) | (table.time > 10), table.time + 10))


@pytest.mark.parametrize(
    ("table", "weight"), [(history(0.15), 0.5), (history(0.02), None), (crossing_history(), 0.5)]
)
def test_a_conflict_fails_a_check_beside_the_unborrowed_estimate(alone, table, weight):
    result = analysed(STUDY, ["bayes"], historical=table, historical_weight=weight, draws=1500)
    assert contrast(result).failed_check == "conflict with historical controls"
    (unborrowed,) = result.diagnostics["bayes"]["unborrowed"]
    assert unborrowed["estimate"] == pytest.approx(contrast(alone).estimate)
    assert any(f"is {contrast(alone).estimate:.3g} (95% interval" in text for text in result.warnings)
    restored = from_datasets(STUDY, to_datasets(result.posterior))
    assert "conflict with historical controls" in repr(restored)


def test_the_risk_of_a_false_finding_by_hand():
    # Pooled with as many historical events, the log hazard has half the variance and half the drift.
    events, sd = np.full(3, 80.0), np.sqrt(1 / 80 + 1 / 160)
    expected = norm.cdf(np.log(1.4) / 2 / sd - 1.96)
    assert false_finding_risk(events, 1.4, 0.05, 1.0) == pytest.approx(expected, abs=1e-3)
    assert false_finding_risk(events, 1.4, 0.05, 1e-9) == pytest.approx(0.025, abs=1e-3)
    assert false_finding_risk(events, 1.4, 1e-9, None) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("weight", [0.25, 1.0])
def test_a_power_prior_borrows_its_share_of_the_controls(weight):
    result = analysed(STUDY, ["bayes"], historical=history(), historical_weight=weight, draws=1500)
    assert result.diagnostics["bayes"]["patients_borrowed"] == pytest.approx(400 * weight, rel=0.3)


def test_a_commensurate_prior_narrows_the_interval_when_the_controls_agree(alone):
    result = analysed(STUDY, historical=history(), draws=1500)
    assert contrast(result).se < 0.92 * contrast(alone).se
    assert 50 < result.posterior.patients_borrowed < 400
    assert any("400 historical controls" in note for note in result.notes)
    assert any("an effect that is not there with a chance of about" in note for note in result.notes)
    assert contrast(result).failed_check is None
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
    assert "conflict" not in (row.failed_check or "")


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


def test_historical_controls_are_warned_of_as_the_study_is():
    names = {"time": "AVAL"}
    study = study_of(trial(200).rename(columns=names), time="AVAL", unit="months")
    controls = history(n=100).rename(columns=names).assign(AVALU="MONTHS")
    assert not read_controls(study, BayesOptions(historical=controls)).messages
    controls = controls.assign(AVALU="DAYS", x=controls.x.mask(controls.index < 5, 999))
    said = {m.code: m for m in analysed(study, ["bayes"], historical=controls, draws=100).messages}
    assert said["unknown_code"].text.startswith("In the historical controls: Column 'x' holds 999 in 5 rows")
    assert "in days, and the study's in months" in said["unit_differs"].text
