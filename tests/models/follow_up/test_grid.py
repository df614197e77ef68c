import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_rmst import InputError
from bayes_rmst.models.follow_up.grid import Grid
from helpers.trials import run, study_of


def sample_of(time, event=1, **keywords):
    """Two arms, each with these subjects."""
    event = np.broadcast_to(event, len(time))
    table = {"time": np.tile(time, 2), "event": np.tile(event, 2), "arm": np.repeat([0, 1], len(time))}
    return study_of(table, **keywords).sample


def test_the_exact_grid_holds_each_time_before_tau():
    grid = sample_of([4.0, 2, 2, 0, 9], tau=5).grid
    assert grid.exact
    assert grid.times.tolist() == [0, 2, 4, 5]
    assert grid.area_weights(5).tolist() == [2, 2, 1, 0]
    assert grid.area_weights(3).tolist() == [2, 1, 0, 0]
    assert grid.survival_weights(3).tolist() == [0, 1, 0, 0]


def test_the_area_within_an_interval_follows_from_its_events():
    # Half the fall of (0, 2] comes at 0.5 and half at 2; all that of (2, 4] at 3; (4, 5] has no events.
    grid = sample_of([0.5, 2, 3, 9], tau=5, step=2).grid
    assert not grid.exact
    assert grid.area_weights(5) == pytest.approx([0.5 + 1.5 / 2, 1.5 / 2 + 1, 1 + 1, 0])
    assert grid.area_weights(1) == pytest.approx([0.5 + 0.5 / 2, 0.5 / 2, 0, 0])
    assert grid.survival_weights(1) == pytest.approx([0.5, 0.5, 0, 0])
    assert grid.survival_weights(3) == pytest.approx([0, 0, 1, 0])


def test_as_many_censorings_stay_as_they_outlived_events():
    # The censorings outlive 0, 1, 3 and 4 of the interval's four events, which makes two whole subjects.
    time, event = [1, 2, 3, 4, 5, 6, 7, 8, 30], [0, 1, 0, 1, 1, 0, 1, 0, 0]
    assert sample_of(time, event, tau=20, step=10).last[:9].tolist() == [0, 1, 0, 1, 1, 1, 1, 1, 2]


def test_a_censoring_stays_for_the_event_that_it_ties_with():
    time, event = [1, 1, 5, 6, 7, 8, 30], [1, 0, 1, 1, 1, 1, 0]
    assert sample_of(time, event, tau=20, step=10).last[:2].tolist() == [1, 1]


def test_times_on_the_step_stay_exact_despite_rounding():
    sample = sample_of(np.arange(1, 10) / 10, tau=0.9, step=0.1)
    assert sample.grid.exact
    assert sample.last[:9].tolist() == list(range(1, 10))


@pytest.mark.parametrize(("count", "exact"), [(1000, True), (1001, False)])
def test_many_times_get_about_200_intervals(count, exact):
    grid = sample_of(np.sqrt(np.arange(1, count + 1)), tau=40).grid
    assert grid.exact == exact
    assert grid.size - 1 == (1001 if exact else pytest.approx(200, abs=5))


def test_too_fine_a_step_is_refused():
    with pytest.raises(InputError, match=r"at least 0\.1"):
        sample_of([1.0], tau=1000, step=1e-6)


@given(st.floats(0.3, 7), st.floats(0.01, 10))
def test_a_smoothed_grid_integrates_a_straight_line_exactly(step, horizon):
    grid = Grid(np.append(np.arange(0, 9.99, step), 10), exact=True).smoothed()
    curve = 1 - grid.times / 20
    assert grid.area_weights(horizon) @ curve == pytest.approx(horizon - horizon**2 / 40)
    assert grid.survival_weights(horizon) @ curve == pytest.approx(1 - horizon / 20)


def test_twelve_intervals_leave_the_rmst_unbiased():
    # Quantiles of an exponential with mean 1,000. Rounding them up would add about 60 days.
    time = -1000 * np.log1p(-(np.arange(2000) + 0.5) / 2000)
    study = study_of({"time": np.repeat(time, 2), "event": 1, "arm": [0, 1] * 2000}, tau=1800, step=150)
    assert run(study, "aipw").row("rmst", arm=0).estimate == pytest.approx(-1000 * np.expm1(-1.8), abs=2)
