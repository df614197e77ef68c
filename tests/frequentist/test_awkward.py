"""The whole catalogue on awkward data, and on changes that must change nothing."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import CensoredData, ecdf

from helpers.trials import FREQUENTIST, WITHOUT_FORESTS, column, example, run, study_of, trial

TAU = 20
BASE = trial(100)
EARLY = BASE["time"] < TAU
AWKWARD = {
    "no censoring": BASE.assign(event=1),
    "censoring only at tau": BASE.assign(time=BASE["time"].clip(upper=TAU), event=1 * EARLY),
    "no events in an arm": BASE.assign(event=BASE["event"] * (BASE["arm"] == 0)),
    "no events at all": BASE.assign(event=0),
    "an arm dies out": BASE.assign(
        time=BASE["time"].where(BASE["arm"] == 0, BASE["time"] % 9), event=BASE["event"] | BASE["arm"]
    ),
    "26 patients": trial(26),
    "an arm of three": pd.concat([BASE, BASE.iloc[:3].assign(arm=2, time=[3, 9, 30], event=[1, 0, 0])]),
    "times of 0": BASE.assign(time=BASE["time"].where(BASE.index % 9 > 0, 0)),
    "heavy ties": BASE.assign(time=10 * np.ceil(BASE["time"] / 10)),
    "a constant covariate": BASE.assign(z=1),
    "a duplicated covariate": BASE.assign(z=2 * BASE["x"]),
    "a rare level among the censored": BASE.assign(
        z=np.where(BASE.index == BASE.index[EARLY & (BASE["event"] == 0)][0], "rare", "usual")
    ),
    "a covariate that separates events": BASE.assign(z=BASE["event"]),
    "four arms": trial(160, arms=4),
}


FAILED_CHECKS = {
    "no events in an arm": {"few_events"},
    "no events at all": {"few_events"},
    "an arm of three": {"few_events", "impossible_value"},
    "a covariate that separates events": {"covariate_determines_outcome"},
}


@pytest.mark.parametrize("case", AWKWARD)
def test_every_estimator_gives_a_sound_answer(case):
    study = study_of(AWKWARD[case], tau=TAU, covariates=["x", "z"])
    result = run(study, list(FREQUENTIST), folds=1)
    json.loads(result.to_json())
    assert max(map(len, str(result).splitlines())) <= 80
    rmst = column(result).xs("rmst", level="estimand")
    for name in FREQUENTIST:
        if name == "naive" and "no events" in case:
            assert "naive: It is undefined, as arm" in " ".join(result.warnings)
        elif name != "naive":
            reach = TAU / 2 if case in ("26 patients", "an arm of three") else TAU / 6
            assert np.abs(rmst[name] - rmst["km"]).max() < reach, name
    failed = {m.code for m in result.messages if m.label and m.estimators != ("naive",)}
    assert failed == FAILED_CHECKS.get(case, set())
    for row in result.rows:
        if row.estimate is None and row.estimator != "naive":
            assert any(
                f"{row.estimand} of {row.arm!r} is undefined" in w and row.estimator in w
                for w in result.warnings
            )


@pytest.mark.parametrize("case", AWKWARD)
def test_without_covariates_the_weighted_estimators_are_scipy_s_kaplan_meier(case):
    names = ["km", "ipw", "adjusted_ipw", "aipw", "ipcw", "ipcw_km", "iptw_km", "aipcw", "sequential_aipw"]
    result = run(study_of(AWKWARD[case], tau=TAU), names, censoring_learner="logistic")
    for arm, own in AWKWARD[case].groupby("arm"):
        curve = ecdf(CensoredData.right_censored(own["time"], own["event"] == 0)).sf
        area = curve.evaluate(np.arange(TAU)).sum()  # times are whole days
        for name in names:
            assert result.row("rmst", arm=arm, estimator=name).estimate == pytest.approx(area), name


@pytest.mark.parametrize("case", AWKWARD)
def test_the_bootstrap_copes(case):
    result = run(study_of(AWKWARD[case], tau=TAU, covariates=["x", "z"]), WITHOUT_FORESTS, bootstrap=6)
    for name, diagnostics in result.diagnostics.items():
        row = result.row(estimator=name, arm="1")
        assert (
            (row.se is not None and row.se < TAU) or not diagnostics or diagnostics["failed_replicates"] > 3
        ), name


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(0, 6), st.booleans(), st.integers(-2, 2)), min_size=2, max_size=12))
def test_any_tiny_trial_runs_and_the_tmle_stays_in_range(subjects):
    table = pd.DataFrame([*subjects, (5, False, 0), (6, True, 1)], columns=["time", "event", "x"])
    result = run(study_of(table.assign(arm=table.index % 2), tau=5, covariates="x"), WITHOUT_FORESTS)
    for row in result.rows:
        if row.estimator == "tmle" and row.estimand == "rmst" and not row.failed_check:
            assert -1e-3 <= row.estimate <= 5 + 1e-3


@pytest.mark.parametrize("step", [None, 2.5])
@pytest.mark.parametrize("unit", [1 / 365.25, 86400])
def test_units_order_and_names_change_no_answer(unit, step):
    plain = run(study_of(BASE, tau=TAU, covariates=["x", "z"], step=step), WITHOUT_FORESTS, bootstrap=3)
    changed = BASE.sample(frac=1, random_state=0).assign(
        time=lambda t: t["time"] * unit, x=lambda t: 5 + 1e4 * t["x"]
    )
    changed = changed.rename(columns={"time": "time (days)", "x": "A", "z": "t"}).set_axis(
        ["row"] * len(BASE)
    )
    keywords = {"tau": TAU * unit, "covariates": ["t", "A"], "step": step and step * unit}
    other = run(study_of(changed, time="time (days)", **keywords), WITHOUT_FORESTS, bootstrap=3)
    for name in ("estimate", "se"):
        scale = np.where(column(plain).index.get_level_values(1).isin(["rmst", "rmst_difference"]), unit, 1)
        assert column(other, name).to_numpy() / scale == pytest.approx(
            column(plain, name).to_numpy(), rel=1e-6
        )


def test_splitting_rows_changes_no_answer():
    whole = BASE.assign(id=BASE.index, start=0.0)
    split = pd.concat([whole.assign(time=whole["time"] / 3, event=0), whole.assign(start=whole["time"] / 3)])
    plain = run(study_of(BASE, tau=TAU, covariates=["x", "z"]), WITHOUT_FORESTS)
    rows = run(study_of(split, tau=TAU, covariates=["x", "z"], id="id", start="start"), WITHOUT_FORESTS)
    assert column(rows).to_numpy() == pytest.approx(column(plain).to_numpy())


@pytest.mark.parametrize("step", [None, 100])
def test_real_visits_move_the_estimators_that_follow_them_and_no_others(step):
    keywords = {"id": "id", "start": "start", "time": "stop", "event": "death", "dropout": "transplant"}
    keywords |= {"tau": 3000, "covariates": "age", "step": step}
    baseline = run(study_of(example("pbcseq"), **keywords), WITHOUT_FORESTS)
    followed = run(study_of(example("pbcseq"), time_varying=["bili", "albumin"], **keywords), WITHOUT_FORESTS)
    se = baseline.row(estimator="km").se
    for name in WITHOUT_FORESTS:
        shift = abs(followed.row(estimator=name).estimate - baseline.row(estimator=name).estimate) / se
        # Under a tenth of the subjects drop out, so following them cannot move an estimate far.
        assert 1e-3 < shift < 1.5 if FREQUENTIST[name].time_varying else shift < 1e-9, (name, shift)
