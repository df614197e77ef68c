import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_rmst import InputError
from bayes_rmst.models.follow_up.grid import Grid
from helpers.trials import run, study_of


def test_the_exact_grid_holds_each_time_before_tau():
    grid = Grid.choose(np.array([4.0, 2, 2, 0, 9]), tau=5)
    assert grid.exact
    assert grid.times.tolist() == [0, 2, 4, 5]
    assert grid.area_weights(5).tolist() == [2, 2, 1, 0]
    assert grid.area_weights(3).tolist() == [2, 1, 0, 0]
    assert grid.survival_weights(3).tolist() == [0, 1, 0, 0]


def test_off_the_grid_an_event_rounds_up_and_a_censoring_to_the_nearest_edge():
    time = np.array([0.1, 0.1, 1.2, 1.2, 4.9, 0.0])
    grid = Grid.choose(time, tau=5, step=2)
    assert not grid.exact
    assert grid.times.tolist() == [0, 2, 4, 5]
    assert grid.locate(time, np.array([1, 0, 1, 0, 0, 1], bool)).tolist() == [1, 0, 1, 1, 3, 0]
    assert grid.area_weights(5).tolist() == [1, 2, 1.5, 0.5]


def test_times_on_the_step_stay_exact_despite_rounding():
    time = np.arange(1, 9) / 10
    grid = Grid.choose(time, tau=0.9, step=0.1)
    assert grid.exact
    for event in (True, False):
        assert grid.locate(time, np.full(8, event)).tolist() == list(range(1, 9))


@pytest.mark.parametrize(("count", "intervals"), [(1000, 1001), (1001, 200)])
def test_many_times_get_200_intervals(count, intervals):
    assert Grid.choose(np.sqrt(np.arange(1, count + 1)), tau=40).size - 1 == intervals


def test_too_fine_a_step_is_refused():
    with pytest.raises(InputError, match=r"at least 0\.1"):
        Grid.choose(np.array([1.0]), tau=1000, step=1e-6)


@given(st.floats(0.3, 7), st.floats(0.01, 10))
def test_a_coarse_grid_integrates_a_straight_line_exactly(step, horizon):
    grid = Grid.choose(np.array([np.pi / 31]), tau=10, step=step)
    curve = 1 - grid.times / 20
    assert grid.area_weights(horizon) @ curve == pytest.approx(horizon - horizon**2 / 40)
    assert grid.survival_weights(horizon) @ curve == pytest.approx(1 - horizon / 20)


def test_twelve_intervals_leave_the_rmst_unbiased():
    # Quantiles of an exponential with mean 1,000. Rounding them up would add about 60 days.
    time = -1000 * np.log1p(-(np.arange(2000) + 0.5) / 2000)
    study = study_of({"time": np.repeat(time, 2), "event": 1, "arm": [0, 1] * 2000}, tau=1800, step=150)
    assert run(study, "km").row("rmst", arm=0).estimate == pytest.approx(-1000 * np.expm1(-1.8), abs=2)
