"""Hazard ratios, their tests and the two RMST regressions, against R, statsmodels and plain definitions."""

import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.hazard_regression import PHReg
from statsmodels.duration.survfunc import SurvfuncRight

import bayes_rmst as br
from bayes_rmst.frequentist.companions.hazard_ratios import CoxData, CoxModel
from bayes_rmst.frequentist.companions.medians import kaplan_meier_medians
from bayes_rmst.frequentist.estimators.rmst_regression import pseudo_values
from helpers.trials import ROOT, example, run, study_of, trial

EXPECTED = pd.read_csv(ROOT / "tests" / "data" / "expected_companions.csv")
REGRESSIONS = ["tian", "pseudo_value"]


def pbc(**keywords):
    return study_of(example("pbc_trial"), event="status", reference="placebo", tau=10, **keywords)


def codes(result):
    return {message.code for message in result.messages}


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.estimator}-{row.Index}")
def test_the_values_of_r_hold_to_five_digits(row):
    covariates = re.search("covariates=([^;]*)", row.description)
    study = pbc(
        covariates=covariates[1].split() if covariates else [],
        strata=re.findall(r"strata\((\w+)\)", row.description),
    )
    if row.estimator in REGRESSIONS:
        found = run(study, [row.estimator]).row(row.estimand.removeprefix("log_"))
        numbers = [found.estimate, found.se]
        if row.estimand.startswith("log_"):
            numbers = [np.log(found.estimate), found.se / found.estimate]
    elif row.estimator == "cox":
        found = run(study, ["km"], cox=True).tables["cox"][-1]
        assert found["adjusted"] is bool(covariates)
        numbers = [np.log(found["hazard_ratio"]), found["log_se"]]
    else:
        name = {"logrank": "logrank", "cox_zph": "proportional_hazards"}[row.estimator]
        numbers = [run(study, ["km"], cox=True).tables[name][0]["chi_square"], np.nan]
    assert numbers == pytest.approx([row.estimate, row.se], rel=5e-6, nan_ok=True)


def test_tian_gives_the_limits_and_p_values_in_the_manual_of_survrm2():
    contrasts = (
        run(pbc(covariates=["age", "bili", "albumin"]), ["tian"]).to_frame().query("estimand != 'rmst'")
    )
    printed = [[-0.883, 0.463, 0.540], [0.877, 1.068, 0.514], [0.806, 1.329, 0.786]]
    assert contrasts[["lower", "upper", "p_value"]].to_numpy() == pytest.approx(np.array(printed), abs=5e-4)


def test_three_arms_with_strata_and_heavy_ties_agree_with_statsmodels():
    table = trial(240, arms=3).assign(time=lambda t: np.ceil(t["time"] / 8))
    result = run(study_of(table, tau=3, covariates="x", strata="z"), ["km"], cox=True, level=0.9)
    x = np.column_stack([table["arm"] == 1, table["arm"] == 2, table["x"]])
    other = PHReg(
        table["time"], x, table["event"].to_numpy(), strata=table["z"].to_numpy(), ties="efron"
    ).fit()
    adjusted = result.table("cox").query("adjusted")
    assert adjusted[["lower", "upper"]].to_numpy() == pytest.approx(np.exp(other.conf_int(0.1)[:2]), rel=1e-6)
    assert adjusted["p_value"].tolist() == pytest.approx(other.pvalues[:2], rel=1e-5)
    assert result.tables["logrank"][0]["df"] == result.tables["proportional_hazards"][0]["df"] == 2


def test_efron_s_residuals_are_those_of_therneau_and_grambsch():
    """Their first test data set, with r = exp(slope): the score is (-r^3 + 23 r + 30) / ((r+1)(r+3)(r+5))."""
    table = {"time": [1, 1, 6, 6, 8, 9], "event": [1, 0, 1, 1, 0, 1], "arm": [1, 1, 1, 0, 0, 0]}
    data = CoxData(study_of(table, tau=5).sample)
    assert CoxModel.fit(data, data.arms).slopes == pytest.approx([1.676857], abs=1e-6)
    at_zero = data.terms(data.arms, np.zeros(1))
    assert at_zero.information.item() == pytest.approx(83 / 144)
    expected = [5 / 12, -1 / 12, 55 / 144, -5 / 144, 29 / 144, 29 / 144]
    assert sorted(at_zero.residuals.ravel()) == pytest.approx(sorted(expected))


def test_twins_in_a_cluster_and_weights_count_as_they_should():
    table = example("pbc_trial").assign(time=lambda t: t["time"] + 1e-6 * t["id"])
    keywords = {"event": "status", "tau": 10}
    alone = run(study_of(table, cluster="id", **keywords), ["km"], cox=True).tables
    x = (table["arm"] == "placebo").to_numpy(float)[:, None]
    other = PHReg(table["time"], x, table["status"].to_numpy()).fit(groups=table["id"].to_numpy())
    assert alone["cox"][0]["log_se"] == pytest.approx(other.bse[0], rel=1e-3)
    twins = run(study_of(pd.concat([table, table]), cluster="id", **keywords), ["km"], cox=True).tables
    # Each twin ties with the other, for which Efron's rule makes a small correction.
    for name, key in (("cox", "log_se"), ("logrank", "chi_square"), ("proportional_hazards", "chi_square")):
        assert twins[name][0][key] == pytest.approx(alone[name][0][key], rel=0.02)
    table["w"] = 1 + table["id"] % 3
    weighted = run(study_of(table, weights="w", **keywords), ["km"], cox=True).tables["cox"][0]
    copies = table.loc[table.index.repeat(table["w"])]
    other = PHReg(copies["time"], x[copies.index], copies["status"].to_numpy()).fit(
        groups=copies["id"].to_numpy()
    )
    assert np.log(weighted["hazard_ratio"]) == pytest.approx(other.params[0], rel=1e-6)
    assert weighted["log_se"] == pytest.approx(other.bse[0], rel=1e-3)


def test_an_arm_without_events_has_no_hazard_ratio_and_the_others_do():
    table = trial(150, arms=3).assign(event=lambda t: t["event"] * (t["arm"] != 2))
    result = run(study_of(table, tau=20, covariates="x"), REGRESSIONS, cox=True)
    assert [record["hazard_ratio"] is None for record in result.tables["cox"]] == [False, True] * 2
    assert "cox_undefined" in codes(result) and result.tables["logrank"][0]["p_value"] < 0.001
    for name in REGRESSIONS:
        assert result.row("rmst_ratio", arm=2, estimator=name).estimate > 1
        assert result.row("rmtl_ratio", arm=1, estimator=name).estimate > 0
    assert result.row("rmtl_ratio", arm=2, estimator="tian").estimate is None


@pytest.mark.parametrize("last_event", [0, 1])
@pytest.mark.parametrize("horizon", [7.5, 20, 500])
def test_pseudo_values_are_the_jackknife_by_its_definition(horizon, last_event):
    table = trial(40)
    last = table.sort_values("time").groupby("arm").tail(1).index
    table.loc[last, ["time", "event"]] = [[400, 1], [450, 1]] if last_event else [[500, 0], [500, 0]]
    sample = study_of(table, tau=500).sample

    def rmst(keep):
        curve = SurvfuncRight(sample.time[keep], sample.event[keep])
        edges = np.minimum([0, *curve.surv_times, horizon], horizon)
        return np.diff(edges) @ [1, *curve.surv_prob]

    everybody = np.arange(40)
    expected = [40 * rmst(everybody) - 39 * rmst(everybody != i) for i in everybody]
    assert pseudo_values(sample, horizon) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("name", REGRESSIONS)
def test_each_ratio_has_its_own_regression_in_every_table(name):
    covariates, table = ["age", "bili", "albumin"], example("pbc_trial")
    keywords = {"event": "status", "reference": "placebo", "covariates": covariates}
    study = study_of(table.assign(odd=table["id"] % 2), tau=8, by="odd", **keywords)
    result = run(study, [name], curves=True)
    odd = run(study_of(table[table["id"] % 2 == 1], tau=8, **keywords), [name]).row("rmst_ratio")
    in_subgroup = result.table("subgroups").query("subgroup == '1' and estimand == 'rmst_ratio'")
    assert in_subgroup["estimate"].item() == pytest.approx(odd.estimate)
    early = run(study_of(table, tau=5, **keywords), [name]).to_frame()
    by_horizon = br.horizon_summary(study_of(table, tau=8, **keywords), [5], estimators=name)
    assert by_horizon["estimate"].tolist() == pytest.approx(early["estimate"].tolist())


def test_a_program_s_convention_that_biases_the_answer_is_told_of():
    rng, arm = np.random.default_rng(0), np.arange(6000) % 2
    death = rng.exponential(np.where(arm, 12.0, 3.0))
    leaving = rng.exponential(np.where(arm, 2.5, 50.0))
    table = pd.DataFrame({"time": np.minimum(death, leaving), "event": death <= leaving, "arm": arm})
    assert list(run(study_of(table, tau=5), REGRESSIONS).failed_checks) == ["pseudo_value"]
    visits = table.assign(time=np.ceil(table["time"]), event=np.ceil(death) <= np.ceil(leaving))
    assert list(run(study_of(visits, tau=5), ["tian"]).failed_checks) == ["tian"]
    assert not run(pbc(covariates="age"), REGRESSIONS).warnings


def test_covariates_that_determine_the_arm_leave_no_estimate():
    study = study_of(trial().assign(copy=lambda t: t["arm"]), tau=20, covariates="copy")
    result = run(study, ["km", *REGRESSIONS], cox=True)
    assert [result.row(estimator=name).estimate for name in REGRESSIONS] == [None, None]
    assert [record["hazard_ratio"] is None for record in result.tables["cox"]] == [False, True]


def test_medians_use_all_follow_up_and_the_limits_of_statsmodels():
    table = trial(200).assign(event=lambda t: t["event"] * (t["time"] < 45))
    for arm, record in enumerate(kaplan_meier_medians(study_of(table, tau=3).sample, 0.95)):
        curve = SurvfuncRight(*table.loc[table["arm"] == arm, ["time", "event"]].to_numpy().T)
        expected = [curve.quantile(0.5), *curve.quantile_ci(0.5, method="cloglog")]
        assert [record["median"], record["lower"], record["upper"]] == expected
    level = {"time": [1, 2, 3, 6, 1, 5, 5, 5], "event": [1, 1, 1, 1, 1, 0, 0, 0], "arm": [0] * 4 + [1] * 4}
    assert [r["median"] for r in kaplan_meier_medians(study_of(level, tau=2).sample, 0.95)] == [2.5, None]


def test_baseline_characteristics_by_hand():
    table = {
        "time": [5, 4, 3, 2, 5, 4, 3, 2],
        "event": [0, 1] * 4,
        "arm": list("bbbbaaaa"),
        "age": [10, 20, 30, 60, 1, 2, 6, None],
        "sex": ["F", "F", "F", "M", "M", None, "F", "M"],
    }
    found = run(study_of(table, tau=4, covariates=["age", "sex"], missing="indicator"), ["km"]).table(
        "baseline"
    )
    ages = found.query("variable == 'age'")[["arm", "n", "missing", "mean", "q1", "median", "q3", "max"]]
    assert ages.to_numpy().tolist() == [["a", 3, 1, 3, 1, 2, 6, 6], ["b", 4, 0, 30, 15, 25, 45, 60]]
    assert found["sd"][0] == pytest.approx(7**0.5)
    men = found.query("level == 'M'")
    assert men["count"].tolist() == [2, 1] and men["percent"].tolist() == pytest.approx([200 / 3, 25])
