"""The posteriors of competing causes and of the hypothetical strategy."""

from itertools import product

import numpy as np
import pytest

import bayes_rmst as br
from bayes_rmst.models.bayes.libraries import quiet_import
from helpers.bayes import QUICK, analysed
from helpers.causes import (
    TAU,
    causes_study,
    rescue_study,
    rescued,
    true_time_lost,
    true_unrescued_rmst,
    two_causes,
)
from helpers.sampling import forbid_sampling
from helpers.trials import run

pytestmark = pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
POSTERIORS = ("bayes", "bayes_dr")


@pytest.fixture(scope="module")
def table():
    return two_causes(3000, after_leaving=3.0)


@pytest.fixture(scope="module")
def result(table):
    return analysed(causes_study(table, covariates="u"), [*POSTERIORS, "tmle"])


def test_the_g_formula_finds_the_truth():
    result = analysed(causes_study(two_causes(30_000), covariates="u"), ["bayes"])
    for arm, cause in product((0, 1), (1, 2)):
        row = result.row("rmtl", arm=arm, cause=cause)
        assert row.estimate == pytest.approx(true_time_lost(arm, cause), abs=3.5 * row.se)


def test_the_doubly_robust_posterior_follows_the_tmle(result):
    for wanted in (row for row in result.rows if row.estimator == "tmle" and "ratio" not in row.estimand):
        row = result.row(wanted.estimand, estimator="bayes_dr", arm=wanted.arm, cause=wanted.cause)
        assert row.estimate == pytest.approx(wanted.estimate, abs=0.2 * wanted.se), row
        assert row.se == pytest.approx(wanted.se, rel=0.15), row
        assert not row.failed_check


@pytest.mark.parametrize("name", POSTERIORS)
def test_every_draw_adds_up_to_tau(result, name):
    draws = br.horizon_draws(result, [4, TAU], estimator=name)
    assert list(draws["cause"].values) == ["1", "2"]
    lost, risk = (draws[f"cause_{estimand}"].sum("cause") for estimand in ("rmtl", "risk"))
    assert abs(draws["rmst"] + lost - draws["tau"]).max() < 1e-6
    assert abs(draws["survival"] + risk - 1).max() < 1e-6


def test_the_likelihood_is_that_of_one_outcome_among_several(result):
    draws, sample = result.posterior.mcmc.get_or_sample("event"), result.source.sample
    subjects = np.arange(0, sample.n, 97)
    for subject, found in zip(subjects, draws.log_likelihood(subjects)[0], strict=True):
        first, second = (own.hazards(sample.arm[subject], subject[None])[0, 0] for own in draws.by_cause)
        last = sample.last[subject]
        endings = [(1 - first[last]) * (1 - second[last]), first[last], (1 - first[last]) * second[last]]
        chance = np.prod((1 - first[:last]) * (1 - second[:last]))
        assert found == pytest.approx(np.log(chance * endings[sample.cause[subject] * sample.died[subject]]))


def test_each_cause_has_a_pymc_model_of_its_own_and_draws_of_its_own(result):
    models = br.pymc_models(result.source)
    assert list(models) == ["event[1]", "event[2]", "censoring"]
    assert all(isinstance(model, quiet_import("pymc").Model) for model in models.values())
    draws = result.posterior.mcmc.get_or_sample("event").by_cause
    first, second = (own.hazards(0, np.arange(1))[:, 0, 1] for own in draws)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.15


def test_delta_finds_what_complete_follow_up_would_have_shown(result, table, monkeypatch):
    forbid_sampling(monkeypatch)
    complete = run(causes_study(table, time="full_time", event="full_event"), "km")
    shifted = br.sensitivity(result, delta=[1, 3], bootstrap=0)
    for cause in (1, 2):
        truth = complete.row("rmtl", arm=1, cause=cause)
        bayes, adjusted = (
            shifted.row("rmtl", arm=1, cause=cause, delta=3, estimator=name).estimate
            for name in ("bayes", "delta_adjusted")
        )
        assert bayes == pytest.approx(truth.estimate, abs=2 * truth.se)
        assert bayes == pytest.approx(adjusted, abs=0.3 * truth.se)
    rows = shifted.to_frame().query("estimand in ('rmst', 'rmtl')").fillna({"delta": 0})
    np.testing.assert_allclose(rows.groupby(["estimator", "arm", "delta"])["estimate"].sum(), TAU, rtol=1e-6)


def test_at_its_tipping_point_the_conclusion_about_a_cause_is_on_the_edge(result):
    points = br.sensitivity(result, delta_estimators="bayes", assumptions=()).tables["cause_tipping_points"]
    (point,) = (point for point in points if point["cause"] == "1")
    at_point = br.sensitivity(result, delta=point["delta"], delta_estimators="bayes", assumptions=())
    row = at_point.row("rmtl_difference", cause=1, delta=point["delta"])
    assert point["delta"] > 1
    assert row.upper == pytest.approx(0, abs=0.1 * row.se)


def test_a_saved_result_keeps_every_cause(result, tmp_path, monkeypatch):
    forbid_sampling(monkeypatch)
    br.save(result, tmp_path / "causes.nc")
    loaded = br.load(tmp_path / "causes.nc")
    assert loaded.rows == result.rows
    assert loaded.posterior.summary().rows == result.posterior.summary().rows


def test_the_model_checks_pass_for_the_right_model_and_name_a_wrong_causes(result, table):
    assert br.check_fit(result).passed
    late = table.assign(event=np.where((table["event"] == 2) & (table["time"] < 6), 0, table["event"]))
    failed = br.check_fit(br.sample_posterior(causes_study(late), baseline="constant", **QUICK))
    assert not failed.passed
    assert "cause 2" in failed.to_text()


def test_the_correction_mends_wrong_event_models():
    study = causes_study(two_causes(30_000), covariates=[], censoring_covariates="u")
    result = analysed(study)
    bayes, corrected = (result.row("rmtl", estimator=name, arm=0, cause=1) for name in POSTERIORS)
    assert abs(corrected.estimate - true_time_lost(0, 1)) < 3 * corrected.se
    assert abs(bayes.estimate - true_time_lost(0, 1)) > 3 * bayes.se


def test_the_hypothetical_strategy_weights_by_both_censoring_models():
    study = rescue_study(rescued(12_000), "hypothetical", covariates=[], censoring_covariates=["u", "v"])
    result = analysed(study)
    bayes, corrected = (result.row("rmst", estimator=name, arm=0) for name in POSTERIORS)
    assert abs(corrected.estimate - true_unrescued_rmst(0)) < 3 * corrected.se
    assert abs(bayes.estimate - true_unrescued_rmst(0)) > 3 * bayes.se
    assert list(br.pymc_models(study)) == ["event", "censoring", "intercurrent"]
