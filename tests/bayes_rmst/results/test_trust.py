"""The judge: what must fail a check and name its cause, whom that concerns, and what must pass."""

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.uncertainty import Wald
from bayes_rmst.results.trust.judge import Judge
from helpers.trials import COLON, COLON_COVARIATES, ROOT, example, run, study_of, trial

FAULTS = ROOT / "tests" / "data" / "faults"
ADJUSTED = ["tmle", "aiptw_aipcw", "gformula", "iptw_km"]
BRIEFLY = {"chains": 1, "tune": 100, "draws": 100}


def said(result, code, estimator="tmle"):
    return " ".join(m.text for m in result.messages if m.code == code and estimator in m.estimators)


def failing(result, code):
    """The estimators that have this failed check, which must then stand beside their rows."""
    found = [m for m in result.messages if m.code == code and m.severity == "failed_check"]
    for message in found:
        assert all(message.label in result.failed_checks[name] for name in message.estimators)
    return {name for message in found for name in message.estimators}


@pytest.fixture(scope="module")
def leaky():
    table = pd.read_csv(FAULTS / "leaky_covariates.csv")
    generator, treated = np.random.default_rng(1), table.arm == "B"
    return table.assign(
        recoded=np.where(treated, "tablet", np.where(table.x > 0, "none", "dummy")),
        received=1 * (treated ^ (table.index % 25 == 0)),
        dose=10 * treated + generator.normal(size=len(table)),
        flag=1 - table.event,
        outcome=np.where(table.event == 1, "dead", np.where(table.x > 0, "alive", "lost")),
        inverse=1 / (1 + table.time),
        year=np.floor(table.time / 6),
        death_day=table.time.where(table.event == 1),
        entered=(entered := generator.uniform(0, 100, len(table))),
        left=entered + table.time,
    )


@pytest.mark.parametrize(
    ("column", "code"),
    [
        ("SUBJID", "identifier_covariate"),
        *((name, "covariate_determines_arm") for name in ("TRTPN", "recoded", "received", "dose")),
        *(
            (name, "covariate_determines_outcome")
            for name in ("ADY", "flag", "outcome", "inverse", "year", "death_day")
        ),
    ],
)
def test_a_leaking_covariate_is_named_and_harms_only_those_who_use_it(leaky, column, code):
    names = ["tmle", "iptw_km"] if column == "SUBJID" else ADJUSTED
    result = run(study_of(leaky, tau=12, covariates=["x", column], missing="indicator"), [*names, "km"])
    assert failing(result, code) == set(names)
    assert all(repr(column) in result.failed_checks[name] for name in names)
    assert "km" not in result.failed_checks


@pytest.mark.parametrize(
    ("keywords", "harmed", "named"),
    [
        ({"formula": "log(ADY)"}, set(ADJUSTED), "ADY"),
        ({"formula": "I(left - entered)"}, set(ADJUSTED), "left - entered"),
        ({"covariates": ["x", "entered", "left"]}, set(ADJUSTED), "'entered', 'left'"),
        ({"treatment_covariates": ["TRTPN"]}, {"tmle", "aiptw_aipcw", "iptw_km"}, "TRTPN"),
        ({"censoring_covariates": ["ADY"]}, {"tmle", "aiptw_aipcw"}, "ADY"),
    ],
)
def test_a_leak_is_found_wherever_it_enters(leaky, keywords, harmed, named):
    result = run(study_of(leaky, tau=12, **{"covariates": ["x"]} | keywords), [*ADJUSTED, "km"])
    assert {name for name, label in result.failed_checks.items() if named in label} == harmed
    assert set(result.failed_checks) == harmed


def test_a_regression_without_a_learner_is_judged_by_its_covariates_too(leaky):
    result = run(study_of(leaky, tau=12, covariates=["x", "received"]), ["tian", "pseudo_value"])
    assert failing(result, "covariate_determines_arm") == {"tian", "pseudo_value"}


@pytest.mark.parametrize("column", ["dose", "day", "died", "lasted", "l", "visit"])
def test_a_leak_in_start_stop_rows(column):
    rows = example("kawahara2020").query("id <= 400")
    last = rows.groupby("id").stop.transform("max")
    rows = rows.assign(dose=5 * rows.arm, day=rows.stop + 1, died=rows.event, lasted=last, visit=rows.start)
    if column == "day":  # at regular visits the stop is known in advance, but not where an event cuts it
        rows["stop"] -= rows.event * (rows.id % 9 + 1) / 10
        rows["day"] = rows.stop + 1
    study = study_of(rows, id="id", start="start", time="stop", tau=5, time_varying=[column])
    result = run(study, ["ipcw_km", "tmle"])
    assert (repr(column) in result.failed_checks.get("ipcw_km", "")) == (column not in ("l", "visit"))
    assert "tmle" not in result.failed_checks


@pytest.mark.parametrize("seed", range(3))
def test_strong_honest_covariates_pass(seed):
    generator = np.random.default_rng(seed)
    x, stage, entry = generator.normal(size=300), generator.integers(2, size=300), generator.uniform(size=300)
    for name, log_ratio in (("x", 3 * x), ("stage", 3 * stage - 1.5), ("entry", np.full(300, -2.5))):
        death, end = generator.exponential(10 * np.exp(-log_ratio)), 30 - 20 * entry
        table = {"time": np.minimum(death, end), "event": death <= end, "arm": np.arange(300) % 2}
        study = study_of(table | {"x": x, "stage": stage, "entry": entry}, tau=10, covariates=[name])
        assert run(study, ["tmle", "gformula"]).failed_checks == {}


def test_the_example_data_pass():
    colon = study_of(example("colon"), **COLON, covariates=COLON_COVARIATES, categorical=["extent"], step=73)
    observational = study_of(example("zhang2012"), tau=10, covariates=["z1", "z2", "z3"])
    for study in (colon, observational):
        assert run(study, [*ADJUSTED, "km"]).failed_checks == {}


def test_an_external_population_far_from_the_trial():
    table, population = (pd.read_csv(FAULTS / f"external_{name}.csv") for name in ("trial", "pop"))
    result = run(study_of(table, tau=18, covariates=["x"], population=population), ADJUSTED)
    assert failing(result, "no_overlap") == set(ADJUSTED)
    assert "'x'" in said(result, "no_overlap")
    near = run(study_of(table, tau=18, covariates=["x"], population=table[["x"]] + 0.5), ADJUSTED)
    assert near.failed_checks == {}


def never_treated(n=600, treated_anyway=0):
    """Half the subjects are of a kind that is never treated, which each of three columns gives away."""
    generator = np.random.default_rng(2)
    frail = np.arange(n) % 2
    arm = np.where(frail, np.arange(n) < 2 * treated_anyway, generator.random(n) < 0.5)
    death = np.ceil(generator.exponential(20 - 10 * frail))
    age = 60 + 15 * frail + generator.uniform(0, 15, n)
    table = {"time": np.minimum(death, 13), "event": death <= 12, "arm": 1 * arm, "frail": frail, "age": age}
    return pd.DataFrame(table | {"extreme": generator.choice([-1, 1], n) * (age - 60)})


@pytest.mark.parametrize(
    ("column", "treated_anyway"), [("frail", 0), ("frail", 2), ("age", 0), ("age", 1), ("extreme", 0)]
)
def test_a_kind_that_is_never_treated(column, treated_anyway):
    study = study_of(never_treated(treated_anyway=treated_anyway), tau=12, covariates=[column])
    result = run(study, [*ADJUSTED, "km"])
    assert failing(result, "no_overlap") == set(ADJUSTED)
    assert repr(column) in said(result, "no_overlap")
    assert "arm '1'" in result.failed_checks["tmle"]


def test_skewed_weights_fail_only_an_estimator_that_does_not_allow_for_them():
    # 1 of the 40 frail is treated, and half of the 260 others. By hand, the skewness is 0.67.
    table = never_treated(300).assign(frail=1 * (np.arange(300) < 40), arm=np.arange(300) % 2)
    table.loc[2:39, "arm"] = 0
    result = run(study_of(table, tau=12, covariates=["frail"]), ADJUSTED)
    assert set(result.failed_checks) == failing(result, "no_overlap") == {"iptw_km"}


@pytest.mark.parametrize("population", [1, "overlap"])
def test_a_population_that_both_arms_hold_passes(population):
    study = study_of(never_treated(), tau=12, covariates=["frail"], population=population)
    assert run(study, ADJUSTED).failed_checks == {}


def test_the_posterior_is_judged_alone_and_in_all_that_follows_from_it():
    result = run(study_of(never_treated(200), tau=12, covariates=["frail"]), "bayes", **BRIEFLY)
    assert failing(result, "no_overlap") == {"bayes"}
    assert set(result.diagnostics["bayes"]["effective_n"]) == {"0", "1"}
    assert list(result.table("balance").covariate) == ["frail"]
    assert "poor overlap" in repr(result.posterior)
    with pytest.warns(br.AnalysisWarning):
        later = [
            result.posterior.summary().to_frame(),
            br.horizon_summary(result, [6, 12]),
            br.sensitivity(result, delta=[1, 2], bootstrap=0, jobs=1).to_frame(),
        ]
    assert all(frame.failed_check.str.contains("poor overlap").all() for frame in later)


def test_a_kind_that_is_never_followed_to_tau():
    table = trial(400)
    lost = (table.z == 1) & (table.time > 6)
    table = table.assign(time=table.time.mask(lost, 6), event=table.event.mask(lost, 0))
    result = run(study_of(table, tau=25, covariates=["z"]), ["tmle", "gformula"])
    assert failing(result, "unfollowed_subjects") == {"tmle", "gformula"}
    assert "'z' has the value 1 was followed beyond time 6" in said(result, "unfollowed_subjects")


def test_effective_numbers_and_balance_by_hand():
    # P(arm 1) is 1/4 where u = 0 and 3/4 where u = 1. Each arm has 30 weights of 4/3 and 10 of 4.
    u, arm = np.repeat([0, 0, 1, 1], [30, 10, 10, 30]), np.repeat([0, 1, 0, 1], [30, 10, 10, 30])
    table = {"time": 1 + np.arange(80) * 7 % 10, "event": 1, "arm": arm, "u": u}
    result = run(study_of(table, tau=8, covariates=["u"]), ["iptw_km", "gformula", "km"])
    effective = 80**2 / (30 * 16 / 9 + 10 * 16)
    for name in ("iptw_km", "gformula"):
        assert result.diagnostics[name]["effective_n"] == pytest.approx({"0": effective, "1": effective})
    assert "iptw_km, gformula: 30 of 40 in 0, 30 of 40 in 1" in str(result)
    assert "effective n 30 in 0, 30 in 1" in " ".join(result.to_text(details=True).split())
    balance = result.table("balance")
    assert list(balance.estimator) == ["iptw_km", "gformula"]
    assert list(balance.before) == pytest.approx([(3 / 4 - 1 / 4) / 0.5] * 2)
    assert list(balance.after) == pytest.approx([0, 0], abs=1e-6)


def test_a_tiny_level_is_named_with_its_count():
    table = pd.read_csv(FAULTS / "tiny_level.csv")
    count = (table.site == "tiny").sum()
    result = run(study_of(table, tau=12, covariates=["site"]), ["tmle", "km"])
    assert f"'site' has only {count} subjects with the level 'tiny'" in said(result, "tiny_level")
    assert not said(result, "tiny_level", "km")
    gap = table.assign(x=table.x.mask(table.index == 5))
    result = run(study_of(gap, tau=12, covariates=["x"], missing="indicator"), "tmle")
    assert "'x' has only 1 subject with a missing value" in said(result, "tiny_level")
    assert "'x' with a missing value (1 subject;" in said(result, "undetermined_coefficient")
    assert result.failed_checks == {}


def test_small_strata_are_no_tiny_levels():
    table = pd.read_csv(FAULTS / "strata_3_to_1.csv")
    assert not said(run(study_of(table, tau=12, strata="st"), "tmle"), "tiny_level")
    assert said(run(study_of(table, tau=12, covariates="st", categorical="st"), "tmle"), "tiny_level")


def test_a_regression_on_a_near_copy_of_the_arm_fails_a_check_without_overflow():
    table = trial(200)
    table["copy"] = table["arm"] + 1e-4 * np.random.default_rng(1).normal(size=200)
    result = run(study_of(table, tau=20, covariates=["x", "copy"]), ["tian", "km"])
    assert list(result.failed_checks) == ["tian"]


def test_a_warning_of_separation_names_a_larger_level_too():
    table = trial(200).assign(site=lambda t: np.where(t.index < 12, "north", "south"))
    table.loc[:11, "event"] = 0
    result = run(study_of(table, tau=20, covariates=["site"]), "gformula")
    assert "'north' (12 subjects; no event" in said(result, "undetermined_coefficient", "gformula")


def rare(events):
    """Two arms of 100, with an event at each of the times 1 to 20, and 1 to `events`."""
    place = np.arange(200) % 100 + 1
    died = place <= np.repeat([20, events], 100)
    return pd.DataFrame({"time": np.where(died, place, 30), "event": died, "arm": np.repeat([0, 1], 100)})


def test_few_events_fail_at_tau_and_at_an_earlier_horizon():
    result = run(study_of(rare(4), tau=25), ["km", "tmle"])
    assert failing(result, "few_events") == {"km", "tmle"}
    assert "arm '1' has 4 events" in said(result, "few_events")
    with pytest.warns(br.AnalysisWarning, match="Up to time 4, arm '0' has 4 events"):
        rows = br.horizon_summary(study_of(rare(5), tau=25), [4, 5, 25], estimators="km")
    assert list(rows.failed_check.notna()) == list(rows.tau == 4)


def test_a_subgroup_fails_alone():
    table = pd.concat([rare(3).assign(sex="F"), rare(20).assign(sex="M")], ignore_index=True)
    result = run(study_of(table, tau=25, by="sex"), "km")
    subgroups = result.table("subgroups")
    assert result.failed_checks == {}
    assert list(subgroups.failed_check.notna()) == list(subgroups.subgroup == "F")
    assert result.table("interactions").failed_check.notna().all()
    assert said(result, "few_events", "km").startswith("In subgroup 'F'")
    assert "! km, in subgroup F: fewer than 5 events in an arm" in str(result)


def test_many_terms_fail_unless_they_are_the_strata():
    table = trial(120).assign(site=lambda t: [f"s{k // 6}" for k in t.index], pair=lambda t: t.index // 3)
    result = run(study_of(table, tau=20, covariates=["pair"], categorical=["pair"]), ["tmle", "km"])
    assert failing(result, "too_many_terms") == {"tmle"}
    assert "39 terms ('pair' has 40 levels), and arm '0' has 60 subjects" in said(result, "too_many_terms")
    assert run(study_of(table, tau=10, strata=["site"]), "tmle").failed_checks == {}


def test_few_clusters_fail_sooner_with_covariates_of_whole_clusters():
    table = trial(400)
    table["ward"] = table.index % 8
    table["beds"], table["staff"] = table.ward // 2, np.array([1, 5, 4, 2, 2, 3, 6, 4])[table.ward]
    study = study_of(table, tau=20, cluster="ward", covariates=["x", "beds", "staff"])
    result = run(study, ["tmle", "km"])
    assert failing(result, "too_few_clusters") == {"tmle"}
    assert "4 clusters of 'ward', and the models spend 2 terms" in said(result, "too_few_clusters")
    four = run(study_of(table.assign(ward=table.ward % 4), tau=20, cluster="ward"), "km")
    assert failing(four, "too_few_clusters") == {"km"}


@pytest.mark.parametrize(
    ("survival", "se", "fails"),
    [(0.99, 0.05, False), (1.2, 0.01, True), (0.5, 0.7, True), (-0.1, np.nan, True)],
)
def test_a_value_far_outside_its_range(survival, se, fails):
    values, deviations = np.array([[10.0, 0.5], [10.0, survival]]), np.array([[[1.0, 0.05], [1.0, se]]])
    fit = Fit("km", Wald(values[..., None], deviations[..., None]), np.array([20.0]))
    judged = Judge(study_of(trial(), tau=20)).fit(CATALOGUE["km"], fit)
    assert [message.code for message in judged.messages] == (["impossible_value"] if fails else [])


@pytest.mark.parametrize(("column", "shown"), [("received", "!"), ("ADY", "undefined")])
def test_a_leaking_covariate_fails_the_adjusted_hazard_ratio_alone(leaky, column, shown):
    result = run(study_of(leaky, tau=12, covariates=["x", column]), ["km"], cox=True)
    plain, adjusted = result.tables["cox"]
    assert plain["failed_check"] is None
    assert column in adjusted["failed_check"]
    assert not result.failed_checks
    cells = result.summary_table()["B"]
    assert cells["Adjusted hazard ratio (95% CI)"].startswith(shown)
    assert column in cells["! Failed check"]
    assert f"! adjusted Cox model: {column!r}" in result.to_text(warnings=False)


def test_a_leaking_stratum_fails_both_hazard_ratios_and_an_honest_covariate_neither(leaky):
    def failed(**keywords):
        result = run(study_of(leaky, tau=12, covariates=["x"], **keywords), ["km"], cox=True)
        return [bool(record["failed_check"]) for record in result.tables["cox"]]

    assert failed(strata="flag") == [True, True]
    assert failed() == [False, False]


def test_the_details_print_the_balance_once_for_estimators_that_share_it(leaky):
    result = run(study_of(leaky, tau=12, covariates=["x"]), ["tmle", "aipw"])
    means = leaky.groupby("arm").x.mean()
    before = (means["B"] - means["A"]) / leaky.x.std(ddof=0)
    printed = result.to_text(details=True).split("Balance")[1].split("\n\n")[0]
    assert "tmle, aipw" in printed
    assert [line.split()[:3] for line in printed.splitlines()].count(["x", "B", f"{before:.2f}"]) == 1
    assert "Balance" not in result.to_text()
