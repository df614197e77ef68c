"""The predictive probability of success."""

import numpy as np
import pytest
from scipy.stats import norm

import bayes_rmst as br
from bayes_rmst.analyses.interim.predictive import conditional_power, normal_limit
from helpers.sequential import TAU, codes, monitored, running_trial

ASSUMED = {"median": 15, "hazard_ratio": 0.8, "accrual": 24, "duration": 42, "tau": TAU, "looks": 16}
QUICK = {"draws": 500, "tune": 150, "chains": 2}


def test_the_normal_formulas():
    assert normal_limit(1.5, 0.5, 1.959964) == pytest.approx(0.5640936, rel=1e-6)
    assert conditional_power(1.5, 0.5, 1.959964) == pytest.approx(0.5902516, rel=1e-6)


@pytest.mark.parametrize(
    ("estimator", "n", "explained", "z"),
    [("km", 4000, None, 0.8), ("km", 4000, None, 2), ("tmle", 2000, 0.3, 1.5)],
)
def test_a_large_trial_has_the_normal_limit(estimator, n, explained, z):
    design = br.design(**ASSUMED, n=n, variance_explained=explained, dropout_hazard=0.01)
    table = design.scenario.draw(n, seed=1).rename(columns={"randomised": "entry"})
    study, options = ({"covariates": "x"}, QUICK) if explained else ({}, {})
    (look,) = monitored(table, estimator, study, cuts=16).looks
    # The margin puts the trial at that z, where the answer is neither 0 nor 1.
    margin = look["estimate"] - z * look["se"]
    result = monitored(table, estimator, study, cuts=16, margin=margin, predictive_draws=1000, **options)
    share, boundary = design.looks[0]["information"], design.looks[1]["z_boundary"]
    limit = norm.cdf((z - boundary * np.sqrt(share)) / np.sqrt(1 - share))
    assert result.predictive_probability == pytest.approx(limit, abs=3 * np.sqrt(limit * (1 - limit) / 1000))
    assert 0.005 < result.predictive_probability_mcse < 0.025
    assert result.prediction["failed_check"] is None


@pytest.mark.parametrize(("effect", "answer"), [(-1.5, 1), (1.5, 0)])
def test_at_the_final_cut_the_answer_is_known(effect, answer):
    result = monitored(running_trial(effect=effect), cuts=42, predictive_draws=100)
    assert (result.predictive_probability, result.predictive_probability_mcse) == (answer, 0)


def test_hazards_are_not_extrapolated_to_a_later_tau():
    result = monitored(running_trial(), cuts=18, tau=[12, 24], predictive_draws=100)
    assert result.predictive_probability is None
    assert any("the final tau, 24, lies beyond" in warning for warning in result.warnings)


def test_follow_up_that_lags_behind_the_cut_fails_a_check_until_drop_outs_are_named():
    table = running_trial()
    lagging = table.assign(time=np.minimum(table["time"], 21 - table["entry"]))[table["entry"] < 21]
    lagging.loc[lagging["time"] < table["time"][lagging.index], ["event", "left"]] = 0
    options = {"cuts": 22, "planned_n": 240, "predictive_draws": 100}
    assert "few_followed" in codes(monitored(lagging, **options))
    assert "few_followed" not in codes(monitored(lagging, study={"dropout": "left"}, **options))
