"""Cases that can be redone on paper."""

from math import exp, sqrt

import pandas as pd
import pytest
from sklearn.tree import DecisionTreeClassifier

from helpers.trials import run, study_of

# t   at risk  events  S(t)   at risk of censoring  censored  G(t)
# 0      7       1     6/7             6               0       1
# 1      6       1     5/7             5               0       1
# 2      5       1     4/7             4               1      3/4    the event comes first
# 4      3       1     8/21            2               0      3/4
# 5      2       1     4/21                                          an event at tau counts for the risk
TIME, EVENT = [4, 2, 6, 1, 2, 0, 5], [1, 0, 0, 1, 1, 1, 1]
RMST = 6 / 7 + 5 / 7 + 2 * 4 / 7 + 8 / 21


def first_arm(estimator, estimand="rmst", **options):
    table = {"time": [*TIME, 3, 7], "event": [*EVENT, 1, 0], "arm": ["a"] * 7 + ["b"] * 2}
    return run(study_of(table, tau=5), estimator, **options).row(estimand, arm="a")


@pytest.mark.parametrize(
    "estimator",
    [
        "km", "ipw", "adjusted_ipw", "aipw", "tmle", "tmle_standard", "iptw_km", "ipcw", "ipcw_km",
        "iptw_ipcw", "iptw_ipcw_km", "aipcw", "aiptw_aipcw", "hubbard", "sequential_aipw",
        "gformula_longitudinal",
    ],
)  # fmt: skip
def test_without_covariates_it_is_kaplan_meier(estimator):
    assert first_arm(estimator, censoring_learner="logistic").estimate == pytest.approx(RMST, abs=1e-9)
    assert first_arm(estimator, "survival", censoring_learner="logistic").estimate == pytest.approx(4 / 21)


@pytest.mark.parametrize("estimator", ["km", "ipw", "aipw", "tmle", "sequential_aipw"])
def test_greenwood_s_variance(estimator):
    areas_ahead = {(7, 1): RMST, (6, 1): RMST - 6 / 7, (5, 1): 8 / 7 + 8 / 21, (3, 1): 8 / 21}
    variance = sum(area**2 * d / (n * (n - d)) for (n, d), area in areas_ahead.items())
    assert first_arm(estimator).se == pytest.approx(sqrt(variance))


def test_naive_averages_the_observed_events():
    row = first_arm("naive")
    assert row.estimate == pytest.approx((4 + 1 + 2 + 0 + 5) / 5)
    assert row.se == pytest.approx(sqrt(16 + 1 + 4 + 25 - 5 * 2.4**2) / 5)


def test_ipcw_weights_those_who_outlast_the_censoring():
    weight = exp(1 / 4)  # Breslow's jump at 2, for the times 4, 5 and 5
    assert first_arm("ipcw").estimate == pytest.approx((0 + 1 + 2 + weight * 14) / (3 + 3 * weight))


@pytest.mark.parametrize("estimator", ["buckley_james", "iptw_buckley_james"])
def test_buckley_james_imputes_the_rest_of_life(estimator):
    imputed = 2 + 2 * 1 + 1 * exp(-1 / 3)
    assert first_arm(estimator).estimate == pytest.approx((4 + imputed + 5 + 1 + 2 + 0 + 5) / 7)


@pytest.mark.parametrize(
    "estimator", ["gformula", "iptw_nelson_aalen", "zhang_schaubel_dr", "ipcw_cox", "ipcw_cox_stabilized"]
)
def test_without_covariates_it_is_nelson_aalen(estimator):
    s0 = exp(-1 / 7)
    s1 = s0 * exp(-1 / 6)
    s2 = s1 * exp(-1 / 5)
    expected = s0 + s1 + 2 * s2 + s2 * exp(-1 / 3)
    assert first_arm(estimator, censoring_learner="logistic").estimate == pytest.approx(expected)


def test_kawahara_s_risk_sets_keep_the_drop_out():
    # A full tree predicts each cell's own rate, so the residuals cancel. With z = 1 the rates at times 2 and
    # 3 are 2/5 and 2/3. The two drop-outs add those to the 3 events of each time, and stay in both risk sets.
    time, event = [1, 2, 3, 4, 1, 1, 1, 2, 2, 3, 3, 4], [1, 1, 1, 0, 1, 0, 0, 1, 1, 1, 1, 0]
    table = {"time": time * 2, "event": event * 2, "z": ([0] * 4 + [1] * 8) * 2, "arm": [0] * 12 + [1] * 12}
    study = study_of(table, tau=3, covariates="z", censoring_covariates=[])
    result = run(study, "kawahara_dr", event_learner=DecisionTreeClassifier(), folds=1)
    expected = (1 - 2 / 12) * (1 - (3 + 2 * 2 / 5) / (8 + 2)) * (1 - (3 + 2 * 2 / 3) / (5 + 2))
    assert result.row("survival", arm=0).estimate == pytest.approx(expected)


def test_treatment_weights_standardise_over_a_confounder():
    # Mean times by z: 2 and 6 in arm 0, 3 and 8 in arm 1; z is 1 for half of all, and 1/4 of arm 0.
    table = {
        "time": [1, 2, 3, 6, 3, 7, 8, 9],
        "event": 1,
        "arm": [0] * 4 + [1] * 4,
        "z": [0, 0, 0, 1, 0, 1, 1, 1],
    }
    for population, expected in (
        ("all", 1.5),
        (0, 1.25),
        (1, 1.75),
        (pd.DataFrame({"z": [0] + [1] * 4}), 1.8),
    ):
        study = study_of(table, tau=9, treatment_covariates="z", population=population)
        result = run(study, ["iptw_km", "iptw_ipcw", "adjusted_ipw", "aipw", "tmle", "iptw_buckley_james"])
        assert result.to_frame().query("estimand == 'rmst_difference'")["estimate"].tolist() == pytest.approx(
            [expected] * 6
        )


def test_the_end_of_the_study_is_weighted_for_but_not_modelled():
    table = {
        "time": [1, 2, 3, 5, 5] * 2,
        "event": [0, 0, 1, 0, 0] * 2,
        "out": [1, 0, 0, 0, 0] * 2,
        "arm": [0] * 5 + [1] * 5,
    }
    result = run(
        study_of(table, tau=4, dropout="out"), ["adjusted_ipw", "ipcw_km"], censoring_learner="logistic"
    )
    assert result.diagnostics["adjusted_ipw"]["min_censoring_probability"] == pytest.approx(4 / 5 * 3 / 4)
    assert result.diagnostics["ipcw_km"]["min_censoring_probability"] == pytest.approx(4 / 5)
    for name in ("adjusted_ipw", "ipcw_km"):
        assert result.row("rmst", arm=0, estimator=name).estimate == pytest.approx(3 + 2 / 3)


def test_nobody_is_weighted_for_a_period_without_the_risk_of_drop_out():
    # At 1, subject 3 cannot drop out, so one of two does: subject 2 counts twice and subject 3 once.
    arm = {
        "id": [1, 2, 3, 3],
        "start": [0, 0, 0, 2],
        "time": [1, 3, 2, 5],
        "event": [0, 1, 0, 0],
        "active": [1, 1, 0, 1],
    }
    table = pd.concat([pd.DataFrame(arm).assign(arm=a, id=lambda t, a=a: t["id"] + 10 * a) for a in (0, 1)])
    study = study_of(table, tau=4, id="id", start="start", censorable="active")
    assert run(study, "ipcw_km").row("survival", arm=0).estimate == pytest.approx(1 / 3)
    weighted_cox = run(study, "ipcw_cox").row("survival", arm=0)
    assert weighted_cox.estimate == pytest.approx(exp(-exp(1 / 2) / (exp(1 / 2) + 1)))
