"""The frequentist estimates of competing causes: by hand, against R, and against a known truth."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances
from helpers.causes import FREQUENTIST_OF_CAUSES, TAU, causes_study, true_time_lost, two_causes
from helpers.trials import ROOT, example, run, study_of

EXPECTED = pd.read_csv(ROOT / "tests/data/expected_causes.csv", dtype={"cause": str})
PBC = {"event": "status", "reference": "placebo", "tau": 3650}


def value(result, estimand, arm, cause=None, estimator=None):
    return result.row(estimand, arm=arm, cause=cause, estimator=estimator).estimate


@pytest.mark.quick
@pytest.mark.parametrize("order", [(1, 2), (2, 1)])
def test_two_causes_and_a_censoring_that_tie(order):
    # time  at risk  cause 1  cause 2  censored  S      F1     F2
    # 1     8        1                           7/8    1/8    0
    # 2     7        1        1        1         5/8    2/8    1/8
    # 3     4                 1                  15/32  2/8    9/32
    # 4     3        1                           10/32  13/32  9/32
    time, event = [1, 2, 2, 2, 3, 4, 5, 5], [1, 1, 2, 0, 2, 1, 0, 0]
    swapped = [2, 2, 1, 0, 1, 2, 0, 0]
    table = {"time": time * 2, "event": event + swapped, "arm": ["a"] * 8 + ["b"] * 8}
    study = study_of(table, tau=5, event_value=order[0], competing=order[1], reference="a")
    result = run(study, ["km", "gformula", "aiptw_aipcw"])
    for name in ("km", "gformula", "aiptw_aipcw"):
        expected = {
            ("rmst", "a", None): 105 / 32,
            ("survival", "a", None): 10 / 32,
            ("risk", "a", 1): 13 / 32,
            ("risk", "a", 2): 9 / 32,
            ("rmtl", "a", 1): 33 / 32,
            ("rmtl", "a", 2): 22 / 32,
            ("rmst_difference", "b", None): 0,
            ("risk_difference", "b", 1): -4 / 32,
            ("risk_ratio", "b", 1): 9 / 13,
            ("rmtl_difference", "b", 2): 11 / 32,
            ("rmtl_ratio", "b", 2): 3 / 2,
        }
        found = {key: value(result, *key, name) for key in expected}
        assert found == pytest.approx(expected, abs=1e-9), name


@cache
def reference_result(file, description):
    table = example(file.removesuffix(".csv"))
    if file == "mgus2_causes.csv":
        return run(study_of(table, event="status", event_value=1, competing=2, reference="F", tau=240), "km")
    if "strategy" in description:
        table = table.assign(transplant=table["time"].where(table["status"] == 1), died=table["status"] == 2)
        strategy = "composite" if "composite" in description else "hypothetical"
        return run(
            study_of(table, **PBC | {"event": "died"}, intercurrent="transplant", strategy=strategy), "km"
        )
    if "untied" not in description:
        return run(study_of(table, **PBC, event_value=2, competing=1), "km")
    covariates = ["age", "log_bili", "albumin"]
    study = study_of(table, **PBC, time="time_untied", event_value=2, competing=1, covariates=covariates)
    return run(study, FREQUENTIST_OF_CAUSES[1:])


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.Index}-{row.estimator}")
def test_the_reference_values(row):
    result = reference_result(row.file, row.description)
    wanted = {"arm": row.arm, "cause": None if row.estimator == "km" else row.cause}
    if row.estimator in ("aalen_johansen", "km"):
        found = result.row(row.estimand, **wanted)
        assert (found.estimate, found.se) == pytest.approx((row.estimate, row.se), rel=1e-5)
        return
    # The reference has one Cox model for both arms, as only gformula_s does here.
    same_models = row.estimator == "gformula_s"
    for name in ["gformula_s"] if same_models else ["aipw", "aiptw_aipcw", "tmle"]:
        found = result.row(row.estimand, estimator=name, **wanted)
        assert found.estimate == pytest.approx(row.estimate, abs=(0.02 if same_models else 0.5) * row.se)
        assert found.se == pytest.approx(row.se, rel=0.2)


def test_weights_give_the_values_of_survfit():
    table = example("mgus2_causes").assign(w=lambda t: 1 + t["id"] % 3)
    study = study_of(table, event="status", event_value=1, competing=2, reference="F", tau=240, weights="w")
    result = run(study, "km")
    # R survival 3.5.3: survfit(Surv(time, factor(status)) ~ arm, weights = w, id = id), at 240.
    for arm, cause, risk, se, lost in [
        ("F", 1, 0.1060972526, 0.0166213298, 15.1210808),
        ("F", 2, 0.680766556, 0.0258095971, 105.6337300),
        ("M", 1, 0.0878015732, 0.0125835614, 12.5733474),
        ("M", 2, 0.752084922, 0.0218136118, 124.0855202),
    ]:
        row = result.row("risk", arm=arm, cause=cause)
        assert (row.estimate, row.se, value(result, "rmtl", arm, cause)) == pytest.approx((risk, se, lost))


@pytest.mark.parametrize("keywords", [{}, {"step": 3}, {"population": 1}, {"by": "u", "covariates": "noise"}])
def test_the_rmst_and_the_times_lost_add_up_to_tau(keywords):
    table = two_causes(450, arms=3)
    table.loc[(table["event"] == 2) & (table.index % 2 == 0), "event"] = 3
    study = causes_study(table, **{"competing": [2, 3], "covariates": ["u", "noise"]} | keywords)
    result = run(study, FREQUENTIST_OF_CAUSES[1:] if "population" in keywords else FREQUENTIST_OF_CAUSES)
    rows = pd.DataFrame([*result.to_dict()["results"], *result.tables.get("subgroups", [])])
    rows["subgroup"] = rows.get("subgroup", pd.Series("", rows.index)).fillna("")
    for estimands, whole in ((["rmst", "rmtl"], TAU), (["survival", "risk"], 1)):
        own = rows[rows["estimand"].isin(estimands)].groupby(["estimator", "arm", "subgroup"])["estimate"]
        assert set(own.size()) == {4}
        np.testing.assert_allclose(own.sum(), whole, rtol=1e-9)


@pytest.mark.parametrize(
    ("models", "right", "wrong"),
    [
        ({"covariates": "u"}, FREQUENTIST_OF_CAUSES[1:], ["km"]),
        ({"covariates": "noise", "censoring_covariates": "u"}, ["aipw", "aiptw_aipcw", "tmle"], ["gformula"]),
        ({"covariates": "u", "censoring_covariates": "noise"}, ["aipw", "aiptw_aipcw", "tmle"], []),
    ],
)
def test_one_right_model_finds_the_truth_under_informative_dropout(models, right, wrong):
    result = run(causes_study(two_causes(60_000), **models), [*right, *wrong])

    def distance(name, arm, cause):
        row = result.row("rmtl", estimator=name, arm=arm, cause=cause)
        return abs(row.estimate - true_time_lost(arm, cause)) / row.se

    assert max(distance(name, arm, cause) for name in right for arm in (0, 1) for cause in (1, 2)) < 3.5
    assert all(distance(name, 0, 1) > 5 for name in wrong)


@pytest.mark.parametrize("learner", ["cox", "weibull"])
def test_a_curve_of_three_causes_is_the_product_over_its_turns(learner):
    table = two_causes(150)
    alone = (table.index % 3 == 0) * np.random.default_rng(0).random(150)  # the other times stay tied
    third = (table["event"] == 2) & (table.index % 5 < 2)
    table = table.assign(time=table["time"] - alone, event=table["event"] + third)
    sample = causes_study(table, covariates=["u", "noise"], competing=[2, 3]).sample
    event, rows = Nuisances(sample, Learners(), seed=1).hazards("event", learner), np.arange(sample.n)
    for arm in (0, 1):
        expected = np.cumprod(1 - event.hazard(arm, rows), axis=1)
        np.testing.assert_allclose(event.survival(arm, rows), expected, rtol=0, atol=1e-13)


def test_copies_within_a_cluster_add_no_information():
    table = two_causes(600).assign(subject=range(600))
    once = run(causes_study(table, covariates="u", cluster="subject"), ["km", "aiptw_aipcw"])
    twice = run(
        causes_study(pd.concat([table] * 2), covariates="u", cluster="subject"), ["km", "aiptw_aipcw"]
    )
    for first, second in zip(once.rows, twice.rows, strict=True):
        assert second.se == pytest.approx(first.se, rel=0.02)


def test_a_subgroup_and_an_earlier_horizon_are_analyses_of_their_own():
    table = two_causes(400)
    part = run(causes_study(table[table["u"] == 1]), "km").row("rmtl_difference", cause=2)
    records = run(causes_study(table, by="u"), "km").tables["subgroups"]
    wanted = {"subgroup": "1", "estimand": "rmtl_difference", "cause": "2"}
    (record,) = (record for record in records if wanted.items() <= record.items())
    assert (record["estimate"], record["se"]) == pytest.approx((part.estimate, part.se))

    earlier = run(causes_study(table, tau=6), "km").row("rmtl_difference", cause=2)
    curves = pd.DataFrame(run(causes_study(table), "km", curves=True).tables["curves"])
    point = curves.query("estimand == 'rmtl_difference' and cause == '2' and time == 6").squeeze()
    assert (point["estimate"], point["se"]) == pytest.approx((earlier.estimate, earlier.se))


def test_a_rare_cause_fails_a_check_and_leaves_the_others_standing():
    table = two_causes(400)
    table.loc[(table["event"] == 1) & (table["arm"] == 1) & (table.index > 30), "event"] = 2
    result = run(causes_study(table, covariates="u"), FREQUENTIST_OF_CAUSES)
    for row in result.rows:
        assert bool(row.failed_check) == (row.cause == "1"), row
    assert "For cause '1'" in result.to_text()


def test_other_estimators_are_refused_by_name_and_all_says_what_it_leaves_out():
    study = causes_study(two_causes(), covariates="u")
    able = {name for name, entry in CATALOGUE.items() if "competing" in entry.designs}
    assert able == {"bayes", "bayes_dr", *FREQUENTIST_OF_CAUSES}
    with pytest.raises(br.InputError, match="'ipcw_km' cannot honour --competing"):
        run(study, "ipcw_km")


def test_delta_finds_what_complete_follow_up_would_have_shown():
    table = two_causes(60_000, after_leaving=3.0)
    complete = run(causes_study(table, time="full_time", event="full_event"), "km")
    options = {"delta_estimators": "delta_adjusted", "assumptions": (), "bootstrap": 0, "seed": 1, "jobs": 1}
    result = sensitivity_silently(causes_study(table, covariates="u"), delta=[1, 3], **options)
    for cause in (1, 2):
        truth = complete.row("rmtl", arm=1, cause=cause)
        ignorable, shifted = (result.row("rmtl", arm=1, cause=cause, delta=d).estimate for d in (1, 3))
        assert abs(shifted - truth.estimate) < 3 * truth.se < abs(ignorable - truth.estimate) / 3
