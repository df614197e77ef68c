"""Properties of every estimator: what must not change an answer, and what may change it only a little."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from helpers.trials import WITHOUT_FORESTS, run, study_of, trial

TAU, SUBJECTS = 24, 240
SAMPLING = {"draws": 200, "tune": 150, "chains": 1}
# A step of None makes the grid exact, or the package's own coarse one if there are over 1,000 times.
GRIDS = {
    "exact": (SUBJECTS, None),
    "on the step": (SUBJECTS, 1),
    "off the step": (SUBJECTS, 2.5),
    "own": (2000, None),
}
pytestmark = pytest.mark.parametrize("grid", GRIDS)


def table_of(grid):
    table = trial(GRIDS[grid][0])
    if grid == "own":
        table["time"] -= np.random.default_rng(1).random(len(table))
    return table


def answers(table, grid, *, unit=1.0, reference=0, bayesian=True):
    """The estimates and standard errors, in the first unit, by estimator, estimand and the arm's position."""
    step = GRIDS[grid][1]
    study = study_of(
        table, tau=TAU * unit, step=step and step * unit, covariates=["x", "z"], reference=reference
    )
    # The posteriors take seconds, so they run on one grid.
    if bayesian and grid == "off the step":
        result = run(study, [*WITHOUT_FORESTS, "bayes", "bayes_dr"], **SAMPLING)
    else:
        result = run(study, WITHOUT_FORESTS)
    frame = result.to_frame().assign(arm=lambda rows: rows["arm"].map(study.arms.index))
    frame = frame.set_index(["estimator", "estimand", "arm"])[["estimate", "se"]].astype(float)
    frame[frame.index.isin(["rmst", "rmst_difference"], level="estimand")] /= unit
    return frame


@cache
def as_given(grid):
    return answers(table_of(grid), grid)


@pytest.mark.parametrize("unit", [1 / 365.25, 86_400])
def test_the_unit_of_time_changes_nothing(grid, unit):
    table = table_of(grid).assign(time=lambda t: t["time"] * unit)
    pd.testing.assert_frame_equal(answers(table, grid, unit=unit), as_given(grid), rtol=1e-6)


def test_the_order_of_the_rows_changes_nothing(grid):
    shuffled = table_of(grid).sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(answers(shuffled, grid), as_given(grid), rtol=1e-6)


def test_the_names_of_the_arms_change_nothing(grid):
    renamed = table_of(grid).assign(arm=lambda t: t["arm"].map({0: "usual care", 1: "new"}))
    pd.testing.assert_frame_equal(answers(renamed, grid, reference="usual care"), as_given(grid), rtol=1e-6)


@pytest.mark.parametrize(("time", "event"), [(0.37, 0), (0.37, 1), (13.21, 1), (99, 0)])
def test_one_more_subject_moves_an_estimate_by_about_one_subject_s_weight(grid, time, event):
    table = table_of(grid)
    subject = pd.DataFrame([{"time": time, "event": event, "arm": 0, "x": 0.0, "z": 0}])
    after = answers(pd.concat([table, subject], ignore_index=True), grid, bayesian=False)
    moved = (after - as_given(grid))["estimate"].xs("rmst", level="estimand").dropna().abs()
    # A subject's outcome is at most tau from the mean, and censoring weights it by at most about 1.5.
    weight = TAU / (len(table) / 2)
    assert moved.max() < 1.5 * weight, moved.idxmax()
    if time < 1 and not event:
        assert moved.xs("km").max() == pytest.approx(0, abs=weight / 20)
