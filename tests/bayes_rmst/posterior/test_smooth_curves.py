"""The G-formula's area is that of the model's own curve, and has no offset against the TMLE."""

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.models.bayes.baseline import smooth_shares
from bayes_rmst.models.follow_up.grid import Grid
from helpers.bayes import analysed, study_of

RARE_TAU = 365


def rare_events():
    """2,000 subjects, of whom 0.8% die by tau and a few drop out."""
    rng = np.random.default_rng(0)
    death, left = rng.exponential(RARE_TAU / 0.008, 2000), rng.exponential(RARE_TAU / 0.004, 2000)
    time = np.minimum(np.minimum(death, left), 400)
    table = {"time": time, "event": time == death, "arm": np.arange(2000) % 2}
    return study_of(pd.DataFrame(table), tau=RARE_TAU, covariates=[])


def constant_rate(draws, arm):
    return draws.rates(arm)[:, 1] / draws.sample.grid.widths[1]


def time_lost(rate, horizon):
    return horizon + np.expm1(-rate * horizon) / rate


@pytest.fixture(scope="module")
def rare():
    return analysed(rare_events(), ["bayes", "bayes_dr", "tmle"], baseline="constant")


def test_the_time_lost_is_that_of_the_fitted_hazard(rare):
    for arm in (0, 1):
        rate = constant_rate(rare.posterior.event, arm)
        lost = RARE_TAU - rare.row("rmst", arm=arm, estimator="bayes").estimate
        assert lost == pytest.approx(time_lost(rate, RARE_TAU).mean(), rel=1e-3)
        drawn = rare.posterior.idata.posterior.rmst.sel(estimator="bayes", arm=str(arm)).values.ravel()
        assert RARE_TAU - drawn == pytest.approx(time_lost(rate, RARE_TAU), rel=1e-3)


def test_so_it_is_at_a_horizon_between_grid_times(rare):
    rate, early = constant_rate(rare.posterior.event, 0), br.horizon_draws(rare, 100).isel(arm=0)
    assert 100 - early.rmst.values.ravel() == pytest.approx(time_lost(rate, 100), rel=1e-3)
    assert 1 - early.survival.values.ravel() == pytest.approx(-np.expm1(-100 * rate), rel=1e-3)


def test_the_shifts_start_from_that_area(rare):
    shifted = sensitivity_silently(rare, delta=1, delta_estimators="bayes", assumptions=(), jobs=1)
    assert shifted.row(delta=1).estimate == pytest.approx(rare.row(estimator="bayes").estimate)


def test_the_corrected_posterior_still_agrees_with_the_tmle(rare):
    for arm in (0, 1):
        corrected, tmle = (rare.row("rmst", arm=arm, estimator=name) for name in ("bayes_dr", "tmle"))
        assert corrected.estimate == pytest.approx(tmle.estimate, abs=0.12 * tmle.se)


def test_times_in_whole_units_fall_in_equal_steps():
    times = {"time": [3, 3, 4, 10, 12, 12], "event": [1, 0, 1, 1, 0, 0], "arm": [0, 1] * 3}
    sample = study_of(pd.DataFrame(times), tau=12, covariates=[]).sample
    grid = sample.grid.smoothed(smooth_shares(sample))
    # A curve that loses 0.05 at every whole day.
    assert grid.area_weights(12) @ (1 - 0.05 * grid.times) == pytest.approx((1 - 0.05 * np.arange(12)).sum())


def test_events_at_visits_fall_there_however_the_visits_are_spaced():
    time = np.repeat([1, 2, 6, 12, 24, 30], [4, 4, 16, 20, 30, 60])
    table = pd.DataFrame({"time": time, "event": time < 30, "arm": np.arange(len(time)) % 2})
    assert not smooth_shares(study_of(table, tau=24, covariates=[]).sample).any()


def test_each_interval_keeps_its_own_rule():
    grid, curve = Grid(np.array([0.0, 2, 6]), exact=True).smoothed(np.array([0, 0, 1.0])), [1, 0.8, 0.4]
    assert grid.area_weights(4) @ curve == pytest.approx(2 * 1 + 2 * 0.7)
    assert [grid.survival_weights(t) @ curve for t in (1, 2, 4, 6)] == pytest.approx([1, 0.8, 0.6, 0.4])


def test_uncertain_slopes_do_not_lift_the_curves():
    # Twelve idle covariates would lift each RMST by about a third of a standard error.
    offsets = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        death, end = rng.exponential(10 / np.log(2), 300), rng.uniform(10, 34, 300)
        table = pd.DataFrame(rng.standard_normal((300, 12))).add_prefix("x")
        outcomes = {"time": np.minimum(death, end), "event": death < end, "arm": np.arange(300) % 2}
        study = study_of(table.assign(**outcomes), tau=24, covariates=list(table))
        result = analysed(study, ["bayes", "tmle"], chains=1)
        for arm in (0, 1):
            bayes, tmle = (result.row("rmst", arm=arm, estimator=name) for name in ("bayes", "tmle"))
            offsets.append((bayes.estimate - tmle.estimate) / tmle.se)
    assert abs(np.mean(offsets)) < 0.1
