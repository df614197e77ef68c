"""Wide steps, heavy ties and a common end of follow-up, where a wrong number would look plausible."""

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from helpers.trials import column, confounded, confounded_truth, example, run, study_of, trial


def closing_at(table, end):
    return table.assign(time=table["time"].clip(upper=end), event=table["event"] * (table["time"] <= end))


@pytest.mark.parametrize("n", [600, 2600], ids=["with a step", "on the automatic grid"])
def test_one_longer_follow_up_in_another_arm_does_not_empty_a_risk_set(n):
    table = closing_at(confounded(n), 10)
    table.loc[table.query("arm == 1 and time == 10").index[0], "time"] = 10.5
    study = study_of(table, tau=10, covariates="u", step=0.9 if n == 600 else None)
    survival = column(run(study, ["ipcw_cox", "gformula"])).xs("survival", level="estimand")
    assert survival["ipcw_cox"].to_numpy() == pytest.approx(survival["gformula"].to_numpy(), abs=0.02)


@pytest.mark.parametrize("estimator", ["ipcw_cox", "zhang_schaubel_dr", "hubbard"])
def test_the_close_of_the_study_does_not_drown_the_drop_outs(estimator):
    table = closing_at(confounded(3000), 10)
    table["out"] = (table["event"] == 0) & (table["time"] < 10)
    plain, told = (
        run(study_of(table, tau=10, censoring_covariates="u", dropout=name), estimator).row("rmst", arm=0)
        for name in (None, "out")
    )
    assert plain.estimate == pytest.approx(told.estimate)


def test_a_wide_step_does_not_tie_the_weighted_cox_model():
    row = run(study_of(confounded(20_000), tau=10, step=2, covariates="u"), "ipcw_cox").row()
    assert abs(row.estimate - confounded_truth(10)) < 3 * row.se


@pytest.mark.parametrize("estimator", ["km", "aipw", "sequential_aipw"])
def test_a_median_on_a_coarse_grid_is_that_of_the_exact_times(estimator):
    table = {"time": np.repeat(np.arange(100) + 0.5, 2), "event": 1, "arm": [0, 1] * 100}
    median = run(study_of(table, tau=90, step=30), estimator, curves=True).tables["medians"][0]
    assert median["estimate"] == pytest.approx(49.5)
    assert 35 < median["lower"] < 45 < 55 < median["upper"] < 65


def test_targeting_converges_at_times_before_an_arm_s_first_event():
    table = trial(160).assign(time=lambda t: t["time"] + 5 * t["arm"])
    result = run(study_of(table, tau=20, covariates=["x", "z"]), "tmle", curves=True)
    assert "converge" not in " ".join(result.warnings)
    early = result.table("curves").query("estimand == 'survival' and arm == '1' and time <= 5")
    assert early["estimate"].to_numpy() == pytest.approx(1)


@pytest.mark.parametrize("learner", ["cox", "weibull"])
def test_continuous_learners_warn_of_heavy_ties(learner):
    for width, expected in ((10, True), (0.1, False)):
        table = trial(400).assign(time=lambda t, w=width: w * np.ceil((t["time"] - t["x"] % 1) / w))
        result = run(study_of(table, tau=20, covariates="x"), "gformula", event_learner=learner)
        assert ("logistic learner suits" in " ".join(result.warnings)) == expected


def test_strata_with_different_allocations_are_pointed_out():
    assert "shares differ" in " ".join(study_of(confounded(400), tau=5, strata="u").warnings)
    assert "shares differ" not in " ".join(
        study_of(example("colon2"), event="status", tau=900, strata="sex").warnings
    )


def test_a_drop_out_is_not_rounded_into_a_row_without_that_risk():
    arm = {"id": [1, 1, 2], "start": [0, 1.1, 0], "time": [1.1, 1.3, 4], "event": 0, "active": [0, 1, 1]}
    table = pd.concat([pd.DataFrame(arm).assign(arm=a, id=lambda t, a=a: t["id"] + 10 * a) for a in (0, 1)])
    sample = study_of(table, tau=4, step=1, id="id", start="start", censorable="active").sample
    spells = RiskSets.of(sample, "censoring", time_varying=True)
    assert spells.exit[spells.happened].tolist() == [2, 2]
