import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.horizons import horizon_draws, horizon_summary
from helpers.bayes import TAU, analysed, study_of, trial

NUMBERS = ["estimate", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def fitted():
    return analysed(study_of(trial(300)), ["bayes", "bayes_dr", "km"], draws=1000)


def test_at_the_studys_tau_the_rows_are_those_of_the_analysis(fitted):
    rows = horizon_summary(fitted, estimators=["bayes", "bayes_dr", "km"])
    assert rows.tau.unique() == pytest.approx(np.arange(2, 21, 2))
    assert rows[rows.tau == TAU][NUMBERS].to_numpy() == pytest.approx(fitted.to_frame()[NUMBERS].to_numpy())


def test_an_earlier_horizon_is_the_analysis_to_that_tau(fitted):
    rows = horizon_summary(fitted, 12.5, estimators="km", level=0.9)
    expected = analysed(study_of(trial(300), tau=12.5), ["km"], level=0.9).to_frame()
    assert rows[NUMBERS].to_numpy() == pytest.approx(expected[NUMBERS].to_numpy())


@pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
def test_a_window_by_hand():
    # On (1.5, 3.5], arm a has S = 3/4 until 2 and 1/2 after: 3/8 + 3/4 = 9/8, so it loses 7/8.
    # Arm b has S = 1 until 3 and 3/4 after: 3/2 + 3/8 = 15/8, so it loses 1/8.
    table = {"time": [1, 2, 5, 5, 3, 5, 5, 5], "event": [1, 1, 0, 0, 1, 0, 0, 0], "arm": list("aaaabbbb")}
    study = study_of(pd.DataFrame(table), tau=4, covariates=[])
    rows = horizon_summary(study, 3.5, start=1.5, estimators="km").set_index(["estimand", "arm"])
    expected = {"rmst": 15 / 8, "rmst_difference": 6 / 8, "rmtl_ratio": 1 / 7, "risk_ratio": 1 / 2}
    assert {name: rows.estimate[name, "b"] for name in expected} == pytest.approx(expected)
    # Without censoring the variance is that of a mean of the times in the window, 2, 2, 2 and 3/2.
    assert rows.se["rmst", "b"] == pytest.approx(np.std([2, 2, 2, 1.5]) / 2)


def test_the_draws_are_joint_over_horizons_and_windows(fitted):
    whole, window = horizon_draws(fitted, [20, 7.5]), horizon_draws(fitted.posterior, 20, start=7.5)
    assert dict(whole.rmst_difference.sizes) == {"chain": 2, "draw": 1000, "tau": 2, "contrast": 1}
    assert np.allclose(whole.rmst.sel(tau=20) - whole.rmst.sel(tau=7.5), window.rmst.sel(tau=20))
    lost = 12.5 - window.rmst
    assert np.allclose(window.rmtl_ratio.sel(contrast="1"), lost.sel(arm="1") / lost.sel(arm="0"))
    known = fitted.posterior.idata.posterior.sel(estimator="bayes")
    for name in whole.data_vars:
        assert np.allclose(whole[name].sel(tau=20), known[name])
    row = horizon_summary(fitted, 20, start=7.5).query("estimand == 'rmst_difference'")
    assert row.estimate.item() == pytest.approx(window.rmst_difference.mean().item())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"tau": 21}, "beyond the study's tau of 20"),
        ({"tau": 5, "start": 5}, "above 5"),
        ({"tau": []}, "0 horizons"),
        ({"start": -1}, "start is -1"),
        ({"start": 20}, "below 20"),
    ],
)
def test_bad_horizons_are_refused(fitted, keywords, message):
    for function in (horizon_draws, horizon_summary):
        with pytest.raises(br.InputError, match=message):
            function(fitted, **keywords)


def test_draws_need_a_posterior(fitted):
    with pytest.raises(br.InputError, match="no draws"):
        horizon_draws(fitted.source)
