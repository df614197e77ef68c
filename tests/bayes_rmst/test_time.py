"""No grid, tie or horizon changes an answer. The right values are from R's `survival`, or known truths."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.duration.survfunc import SurvfuncRight

import bayes_rmst as br
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.models.follow_up.visits import visit_indices
from helpers.trials import ROOT, WITHOUT_FORESTS, run, study_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
SAMPLING = {"draws": 150, "tune": 150, "chains": 1, "seed": 1, "jobs": 1}


def fault(name):
    return pd.read_csv(next((ROOT / "tests/data/faults").glob(f"{name}.csv*")))


def per_arm(result, estimator, estimand="rmst", field="estimate"):
    return np.array(
        [getattr(r, field) for r in result.rows if (r.estimator, r.estimand) == (estimator, estimand)]
    )


def coded(result, code):
    return [message for message in result.messages if message.code == code]


# A curve ends with its arm's data.


@pytest.mark.parametrize("step", [None, 2])
def test_no_frequentist_curve_goes_on_past_its_arm_s_data(step):
    table = fault("tau_past_follow_up")
    late, soon = (
        run(study_of(table, tau=tau, covariates="x", step=step), WITHOUT_FORESTS) for tau in (730, 30)
    )
    assert per_arm(late, "km") == pytest.approx([11.57, 13.85], abs=0.005)
    for name in WITHOUT_FORESTS:
        assert per_arm(late, name, "survival") == pytest.approx(0, abs=1e-9), name
        assert per_arm(late, name) == pytest.approx(per_arm(soon, name), abs=0.05), name


@pytest.mark.parametrize("learner", ["weibull", "logistic"])
def test_nor_does_it_with_another_learner_and_folds(learner):
    study = study_of(fault("tau_past_follow_up"), tau=730, covariates="x")
    result = run(study, ["gformula", "gformula_s"], event_learner=learner, folds=2)
    for name in ("gformula", "gformula_s"):
        assert per_arm(result, name) == pytest.approx([11.57, 13.85], abs=1)


@pytest.mark.parametrize("link", ["cloglog", "logit"])
def test_nor_does_a_posterior_s_in_subgroups_medians_or_under_shifts(link):
    table = fault("tau_past_follow_up")
    result = compare_silently(
        study_of(table, tau=730, covariates="x"), ["bayes", "bayes_dr"], link=link, curves=True, **SAMPLING
    )
    for name in ("bayes", "bayes_dr"):
        assert per_arm(result, name) == pytest.approx([11.57, 13.85], abs=1)  # one standard error
    assert all(4 < m["lower"] < m["estimate"] < m["upper"] < 25 for m in result.tables["medians"])
    shifted = br.sensitivity(result, delta=[0.5, 2], assumptions=["jump_to_reference"], bootstrap=0, jobs=1)
    assert max(row.estimate for row in shifted.rows if row.estimand == "rmst") < table["time"].max()

    both = pd.concat([table.assign(group="short"), table.assign(group="long", time=40 * table["time"])])
    result = compare_silently(
        study_of(both, tau=730, by="group"), ["bayes", "bayes_dr", "gformula"], link=link, **SAMPLING
    )
    short = result.table("subgroups").query("subgroup == 'short' and estimand == 'rmst'")
    assert short["estimate"].max() < table["time"].max()


# A coarse grid.


@pytest.mark.parametrize("name", ["visits", "visits_plus_one"])
def test_one_subject_off_the_step_switches_no_rule(name):
    result = run(study_of(fault(name), tau=12, step=3), ["km", "tmle", "aiptw_aipcw"])
    for estimator in ("km", "tmle", "aiptw_aipcw"):
        assert per_arm(result, estimator) == pytest.approx([8.655, 9.525], abs=1e-3)


def test_censorings_that_tie_with_events_at_visits_stay_for_them():
    result = run(study_of(fault("half_yearly_visits"), tau=2190), ["km", "tmle"])
    assert per_arm(result, "km")[0] == pytest.approx(1204.6, abs=0.05)
    assert per_arm(result, "tmle")[0] == pytest.approx(1204.6, abs=0.05 * 11.6)


def test_a_step_that_moves_the_answer_is_said_of_the_estimators_that_use_it():
    result = run(study_of(fault("half_yearly_visits"), tau=1825, step=30), ["km", "aipw"])
    assert per_arm(result, "km")[0] == pytest.approx(1103.7, abs=0.05)
    (message,) = coded(result, "coarse_grid")
    moved = np.abs(per_arm(result, "aipw") - per_arm(result, "km")) / per_arm(result, "km", field="se")
    assert (message.severity, message.estimators) == ("warning", ("aipw",))
    assert f"{moved.max():.2f} standard errors" in message.text


def crossing(n=400):
    """Within one wide step, one arm's events come early and the other's late."""
    share = (np.arange(n) + 0.5) / n
    return pd.DataFrame(
        {"time": np.append(15 * share**3, 15 * share**0.5), "event": 1, "arm": np.repeat([0, 1], n)}
    )


def test_a_step_that_moves_it_far_fails_a_check_in_every_kind_of_analysis():
    study = study_of(crossing(), tau=10, step=10)
    assert run(study, ["km", "gformula"]).failed_checks == {"gformula": "the grid is too coarse"}
    by_horizon = br.horizon_summary(study, [5], estimators="gformula")
    assert set(by_horizon["failed_check"]) == {"the grid is too coarse"}
    shifted = br.sensitivity(study, delta=[2], delta_estimators="delta_adjusted", bootstrap=0)
    assert shifted.failed_checks == {"delta_adjusted": "the grid is too coarse"}


def test_the_check_looks_into_subgroups():
    table = pd.concat(
        [crossing().assign(group="a"), crossing().assign(group="b", arm=lambda t: 1 - t["arm"])]
    )
    assert not coded(run(study_of(table, tau=10, step=10), "aipw"), "coarse_grid")
    (message,) = coded(run(study_of(table, tau=10, step=10, by="group"), "aipw"), "coarse_grid")
    assert "in subgroup" in message.text


def hard_times(kind, n=3000):
    rng = np.random.default_rng(1)
    arm = 1 * (rng.random(n) < (0.01 if kind == "a small arm" else 0.5))
    death, leaving = rng.exponential(1000 * (1 + arm)), rng.exponential(2000, n)
    if kind == "whole days":
        death, leaving = np.ceil(death), np.ceil(leaving)
    elif kind == "heaps at each arm's own visits":
        gap, scheduled = np.where(arm, 91, 120), rng.random(n) < 0.4
        death, leaving = (np.where(scheduled, gap * np.ceil(time / gap), time) for time in (death, leaving))
    elif kind == "skewed":
        death, leaving = 1000 * (death / 1000) ** 6, 2000 * (leaving / 2000) ** 6
    elif kind == "early censoring":
        leaving = np.where(rng.random(n) < 0.6, rng.exponential(2, n), leaving)
    return {"time": np.minimum(death, leaving), "event": death <= leaving, "arm": arm}


@pytest.mark.parametrize(
    "kind", ["whole days", "heaps at each arm's own visits", "skewed", "early censoring", "a small arm"]
)
def test_on_the_package_s_own_grid_tmle_is_kaplan_meier(kind):
    study = study_of(hard_times(kind), tau=1800)
    assert not study.sample.grid.exact
    assert study.sample.grid.size < 500
    result = run(study, ["km", "tmle"])
    for estimand in ("rmst", "survival"):
        distance = per_arm(result, "tmle", estimand) - per_arm(result, "km", estimand)
        assert (np.abs(distance) < 0.05 * per_arm(result, "km", estimand, "se")).all()


def test_the_package_refines_its_own_grid_where_the_check_asks(monkeypatch):
    monkeypatch.setattr("bayes_rmst.models.follow_up.grid_choice.EQUAL_STEPS", 1)
    monkeypatch.setattr("bayes_rmst.models.follow_up.grid_choice.QUANTILES", 4)
    result = run(study_of(crossing(800), tau=10), ["km", "aipw"])
    assert result.study["grid"]["intervals"] > 10
    assert per_arm(result, "aipw") == pytest.approx(
        per_arm(result, "km"), abs=0.05 * per_arm(result, "km", field="se").min()
    )


@pytest.mark.parametrize("step", [None, 0.005, 0.05])
def test_an_early_event_is_weighted_at_its_own_time(step):
    table, x = fault("early_censoring"), ["x1", "x2", "x3", "x4"]
    table = table.assign(**{a + b: table[a] * table[b] for a in x for b in x if a <= b})
    every = list(table.columns[3:])
    covariates = {
        "covariates": x + [a + a for a in x],
        "censoring_covariates": every,
        "treatment_covariates": every,
    }
    result = run(study_of(table, tau=1, step=step, **covariates), "aiptw_aipcw")
    assert result.row().estimate == pytest.approx(0.249, abs=0.001)


@pytest.mark.parametrize("estimator", ["gformula", "gformula_s"])
def test_a_weibull_curve_is_not_summed_as_steps(estimator):
    # With 16 events the intervals are wide, and steps would make the time lost about 6% too small.
    time = np.append(24 * (np.arange(16) + np.random.default_rng(1).random(16)) / 16, np.full(2000, 30))
    table = {"time": time, "event": time < 30, "arm": np.arange(2016) % 2}
    results = (
        run(study_of(table, tau=24, step=step), estimator, event_learner="weibull") for step in (None, 0.02)
    )
    exact, fine = (24 - per_arm(result, estimator).mean() for result in results)
    assert exact == pytest.approx(fine, rel=0.015)


# Ties and medians.


@pytest.mark.parametrize("unit", [1, 1e-6, 365.25])
def test_times_that_differ_by_rounding_are_tied(unit):
    table = fault("near_ties").assign(time=lambda t: unit * t["time"])
    result = run(study_of(table, tau=unit), ["km", "tmle"])
    for name in ("km", "tmle"):
        assert per_arm(result, name) / unit == pytest.approx(0.771, abs=5e-4)


def test_a_row_that_starts_at_a_near_tie_starts_after_its_events():
    rows = {
        "id": [1, 2, 2, 3],
        "start": [0, 0, 1 - 1e-11, 0],
        "time": [1, 1 - 2e-11, 3, 3],
        "event": [1, 0, 0, 0],
    }
    table = pd.concat(
        [pd.DataFrame(rows).assign(arm=a, id=lambda t, a=a: t["id"] + 9 * a, z=[0, 0, 1, 0]) for a in (0, 1)]
    )
    long = study_of(table, tau=2, id="id", start="start", time_varying="z").long_form()
    assert long.query("subject == 2")["z"].tolist() == [0, 0, 1]


@pytest.mark.parametrize("tau", [110, 147, 180])
def test_a_median_s_limits_do_not_depend_on_tau(tau):
    rng = np.random.default_rng(2)
    death, leaving = (
        np.ceil(rng.exponential(50, 170)),
        np.where(np.arange(170) < 30, 200, rng.integers(1, 200, 170)),
    )
    table = pd.DataFrame(
        {"time": np.minimum(death, leaving), "event": death <= leaving, "arm": np.arange(170) % 2}
    )
    table.loc[:1, ["time", "event"]] = 200, False
    medians = run(study_of(table, tau=tau), "km", curves=True).tables["medians"]
    for found, (_, own) in zip(medians, table.groupby("arm"), strict=True):
        other = SurvfuncRight(own["time"], own["event"])
        assert (found["lower"], found["upper"]) == other.quantile_ci(0.5, method="cloglog")
        assert found["estimate"] == other.quantile(0.5)


# The visits of the longitudinal models.


def progressing(n, *, monthly=False, dropout=1e-9):
    """Start/stop rows in which a progression drives death and drop-out, and each arm's mean of min(T, 60)."""
    rng, subject = np.random.default_rng(1), np.arange(n)
    progression, before = rng.exponential(14 / np.log(2), n), rng.exponential(250, n)
    progression = np.ceil(progression) if monthly else progression
    death = np.where(before < progression, before, progression + rng.exponential(6 / np.log(2), n))
    time = np.minimum(death, progression + rng.exponential(1 / dropout, n))
    rows = pd.DataFrame({"id": subject, "arm": subject % 2, "time": time, "event": time == death})
    first = rows.assign(start=0.0, time=np.minimum(time, progression), event=before < progression, z=0)
    table = pd.concat([first, rows.assign(start=progression, z=1)[time > progression]])
    return table, [np.minimum(death, 60)[arm::2].mean() for arm in (0, 1)]


def along_paths(table, **keywords):
    return study_of(table, tau=60, id="id", start="start", time_varying="z", **keywords)


@pytest.mark.parametrize("monthly", [False, True])
@pytest.mark.parametrize("learner", [None, "cox"])
def test_without_censoring_the_longitudinal_g_formula_is_the_plain_mean(monthly, learner):
    table, means = progressing(10_000, monthly=monthly)
    result = run(along_paths(table), "gformula_longitudinal", event_learner=learner)
    assert per_arm(result, "gformula_longitudinal") == pytest.approx(means, abs=0.28 / 3)  # a third of an SE


def test_so_is_the_longitudinal_posterior():
    table, means = progressing(1500)
    result = compare_silently(along_paths(table), "bayes", **SAMPLING)
    assert per_arm(result, "bayes") == pytest.approx(means, abs=0.7 / 3)
    assert coded(result, "thinned_visits")


def test_drop_out_soon_after_a_change_gets_more_visits_or_a_failed_check():
    table, means = progressing(8000, dropout=0.1)
    assert len(visit_indices(along_paths(table).sample)) > 40
    result = run(along_paths(table), "gformula_longitudinal")
    assert per_arm(result, "gformula_longitudinal") == pytest.approx(means, abs=0.35)  # what drop-out hides
    assert not coded(result, "coarse_visits")
    failed = run(along_paths(table, step=3), ["gformula_longitudinal", "ipcw_km", "km"]).failed_checks
    assert {name for name, label in failed.items() if "visits" in label} == {
        "gformula_longitudinal",
        "ipcw_km",
    }
