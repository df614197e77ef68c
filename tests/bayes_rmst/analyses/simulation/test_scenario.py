"""Users' own scenarios: from a function, and by resampling their trial."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError

COLON = Path(__file__).parents[4] / "examples/data/colon.csv"
COLUMNS = {"time": "time", "event": "event", "arm": "arm", "tau": 2.0}


def scenario(**changes):
    return Scenario(**{"generate": lambda n, rng: None, "study": COLUMNS, "truth": 0.0} | changes)


def test_smooth_true_curves_give_every_estimand():
    exponential = scenario(truth=lambda t: np.exp(-np.outer([1.0, 0.5], t)))
    control, treated = 1 - np.exp(-2), 2 * (1 - np.exp(-1))
    assert exponential.true_value() == pytest.approx(treated - control, abs=1e-9)
    assert exponential.true_value("rmtl_ratio") == pytest.approx((2 - treated) / (2 - control), abs=1e-9)
    assert exponential.true_value("risk_difference") == pytest.approx(np.exp(-2) - np.exp(-1))


def test_stepped_true_curves_are_continuous_from_the_right():
    stepped = scenario(
        truth=lambda t: np.array([1 - 0.25 * (t >= 0.5) - 0.25 * (t >= 2), t >= 0]), jumps=[0.5, 2, 9]
    )
    assert stepped.true_value("rmst", arm=0) == 0.5 + 1.5 * 0.75
    assert stepped.true_value("survival", arm=0) == 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"generate": 3}, "must be a function"),
        ({"study": {"time": "t"}}, "at least time, event, arm and tau"),
        ({"truth": float("nan")}, "finite number"),
        ({"estimand": "rmst_diference"}, "Did you mean 'rmst_difference'"),
        ({"null": "none"}, "another Scenario"),
        ({"n": 1}, "whole number"),
        ({"truth": lambda t: np.exp(-t)}, "one row per arm"),
        ({"truth": lambda t: np.array([t, t]) + 1}, "survival probabilities"),
    ],
)
def test_a_bad_scenario_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        scenario(**changes).true_value()


def test_one_true_number_serves_one_estimand():
    with pytest.raises(InputError, match="is one number"):
        scenario().true_value("rmst_ratio")


@pytest.fixture
def five():
    """Pooled, Kaplan-Meier is 4/5 from time 1, 3/5 from 2 (with a tied censoring) and 3/10 from 4."""
    table = pd.DataFrame(
        {"time": [4, 2, 6, 1, 2], "event": [1, 0, 0, 1, 1], "arm": list("baabb"), "x": [40, 21, 60, 10, 20]},
        index=list("vvxyz"),
    )
    return Study(table, time="time", event="event", arm="arm", tau=5, covariates=["x"])


def test_resampling_keeps_the_pooled_curve_and_each_subjects_covariates(five):
    resampled = Scenario.from_study(five)
    assert resampled.true_value("rmst", arm=0) == pytest.approx(1 + 4 / 5 + 2 * 3 / 5 + 3 / 10)
    assert resampled.true_value() == 0
    table = resampled.draw(20_000, seed=1)
    events = table[table.event == 1]
    assert (events.x == 10 * events.time).all()
    # A third of those who outlive time 2 are censored there, as in the study.
    assert ((table.time == 2) & (table.event == 0)).mean() == pytest.approx(1 / 5, abs=0.01)
    mixed = Scenario.from_study(five, prognostic=0).draw(20_000, seed=1).query("event == 1")
    assert abs(np.corrcoef(mixed.x, mixed.time)[0, 1]) < 0.04


@pytest.mark.parametrize(("effect", "stretch"), [(0.6, 1.5), (-0.9, 0.5)])
def test_resampling_stretches_event_times_to_the_effect(five, effect, stretch):
    # Events at 1, 2 and 4 have chances 0.2, 0.2 and 0.3, and the last cannot gain more than 1.
    resampled = Scenario.from_study(five, effect=effect)
    assert resampled.true_value() == pytest.approx(effect)
    assert resampled.null.true_value() == 0
    treated = resampled.draw(200, seed=1).query("arm == 'treated' and event == 1")
    np.testing.assert_allclose(treated.time, stretch * treated.x / 10)


def test_resampling_a_real_trial_with_strata_and_gaps():
    columns = {"time": "time", "event": "status", "arm": "rx", "tau": 1825}
    table = pd.read_csv(COLON)
    study = Study(
        table, **columns, covariates=["age", "nodes"], strata="node4", missing="indicator", by="sex"
    )
    resampled = Scenario.from_study(study, effect=100)
    trial = resampled.draw(seed=1)
    assert Study(trial, **resampled.study).arms == ("control", "treated")
    assert len(trial) == len(table)
    counts = pd.crosstab(trial.node4, trial.rx)
    assert (counts.control - counts.treated).abs().max() <= 2
    with pytest.raises(InputError, match="--weights"):
        Scenario.from_study(Study(table, **columns, weights="age"))


def test_resampling_refuses_what_it_cannot_give(five):
    with pytest.raises(InputError, match=r"only by -1\.8 to 1\.7"):
        Scenario.from_study(five, effect=2)
    with pytest.raises(InputError, match="share from 0 to 1"):
        Scenario.from_study(five, prognostic=2)
    with pytest.raises(InputError, match="takes a Study"):
        Scenario.from_study(five.table)
