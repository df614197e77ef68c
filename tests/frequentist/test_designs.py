"""Weights, clusters, strata, target populations and subgroups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rmst as br
from helpers.reference import from_r, with_design
from helpers.trials import WITHOUT_FORESTS, column, confounded, confounded_truth, run, study_of, trial

TABLE = trial(160).assign(w=lambda t: 1 + t.index % 3, row=lambda t: t.index)
USUAL = {"tau": 20, "covariates": ["x", "z"]}


def test_whole_weights_give_the_estimate_of_repeated_rows():
    weighted = run(study_of(TABLE, weights="w", **USUAL), WITHOUT_FORESTS)
    repeated = run(study_of(TABLE.loc[TABLE.index.repeat(TABLE["w"])], **USUAL), WITHOUT_FORESTS)
    assert column(weighted).to_numpy() == pytest.approx(column(repeated).to_numpy(), rel=1e-6)


@pytest.mark.parametrize("weights", [TABLE["w"], np.exp(TABLE["x"] / 3)], ids=["whole", "real"])
def test_the_scale_of_the_weights_changes_nothing(weights):
    one, other = (
        run(study_of(TABLE.assign(w=weights * k), weights="w", **USUAL), WITHOUT_FORESTS)
        for k in (1, 1e-4 / 3)
    )
    pd.testing.assert_frame_equal(one.to_frame(), other.to_frame(), rtol=1e-6)


@pytest.mark.parametrize("bootstrap", [0, 5])
def test_one_subject_per_cluster_is_no_clustering(bootstrap):
    plain, clustered = (
        run(study_of(TABLE, cluster=name, **USUAL), WITHOUT_FORESTS, bootstrap=bootstrap)
        for name in (None, "row")
    )
    pd.testing.assert_frame_equal(plain.to_frame(), clustered.to_frame())


@pytest.mark.parametrize(
    ("clusters", "freedom"), [(TABLE.index % 12, 10), (TABLE.index // 20, 7)], ids=["whole", "mixed"]
)
def test_clusters_get_student_s_t(clusters, freedom):
    result = run(study_of(TABLE.assign(c=clusters), tau=20, cluster="c"), "km", pairwise=True)
    row = result.row()
    assert (row.lower, row.upper) == pytest.approx(stats.t.interval(0.95, freedom, row.estimate, row.se))
    assert row.p_value == pytest.approx(2 * stats.t.sf(abs(row.estimate) / row.se, freedom))
    assert result.tables["global_tests"][0]["p_value"] == pytest.approx(row.p_value)


def test_copies_within_a_cluster_add_no_information():
    plain = run(study_of(TABLE, tau=20), "km").row()
    tripled = study_of(TABLE.loc[TABLE.index.repeat(3)], tau=20, cluster="row")
    assert run(tripled, "km").row().se == pytest.approx(plain.se)
    assert run(tripled, "km", bootstrap=1000).row().se == pytest.approx(plain.se, rel=0.08)


@pytest.mark.parametrize(
    ("name", "design"),
    [
        ("weighted", {"weights": "weight"}),
        ("clustered", {"cluster": "centre"}),
        ("both", {"weights": "weight", "cluster": "centre"}),
    ],
)
def test_kaplan_meier_curves_are_r_s(name, design):
    curves = run(
        study_of(with_design("colon2"), event="status", tau=1800, **design), "km", curves=True
    ).table("curves")
    shown = curves[(curves["estimand"] == "survival") & curves["time"].isin([450, 900, 1800])]
    assert shown["estimate"].to_numpy() == pytest.approx(from_r(f"{name} survival"), rel=1e-9)
    assert shown["se"].to_numpy() == pytest.approx(from_r(f"{name} se"), rel=1e-6)


def stratified_trial(arms):
    generator, n = np.random.default_rng(0), 600 * arms
    arm, stratum = np.arange(n) % arms, np.arange(n) * 3 // n
    time = 1 + generator.random(n) + 2 * stratum + (arm == 1) * stratum
    return pd.DataFrame({"time": time, "event": 1, "arm": arm, "s": stratum})


@pytest.mark.parametrize("arms", [2, 3])
def test_strata_take_the_imbalance_out_of_the_variance(arms):
    # Left are the uniform noise in both arms, and the variance 2/3 of the effect across the strata.
    expected = np.sqrt(2 / 12 / 600 + 2 / 3 / (600 * arms))
    study = study_of(stratified_trial(arms), tau=9, strata="s")
    assert run(study, "km").row(arm=1).se == pytest.approx(expected, rel=0.03)
    assert run(study, "km", bootstrap=600).row(arm=1).se == pytest.approx(expected, rel=0.1)
    assert run(study_of(stratified_trial(arms), tau=9), "km").row(arm=1).se > 3 * expected
    assert "assumes balance" in " ".join(run(study, "km").notes)


def test_the_stratified_variance_is_the_two_arm_formula():
    table = stratified_trial(2)
    phi = (table["time"] - table.groupby("arm")["time"].transform("mean")) * (4 * table["arm"] - 2)
    imbalance = ((table["arm"] - 0.5) * phi).groupby(table["s"]).mean()
    variance = (phi.var(ddof=0) - (imbalance**2 / 3).sum() / 0.25) / len(table)
    assert run(study_of(table, tau=9, strata="s"), "km").row().se == pytest.approx(
        np.sqrt(variance), rel=1e-3
    )


def test_strata_of_whole_clusters_act_on_the_clusters():
    table = stratified_trial(2).assign(c=lambda t: t.index)
    plain = run(study_of(table, tau=9, strata="s"), "km").row()
    doubled = run(study_of(pd.concat([table, table]), tau=9, strata="s", cluster="c"), "km").row()
    assert doubled.se == pytest.approx(plain.se)


STANDARDISING = ["tmle", "aipw", "aiptw_aipcw", "gformula", "iptw_ipcw_km", "ipcw_cox", "zhang_schaubel_dr"]


@pytest.mark.parametrize(
    ("population", "share"),
    [(1, 0.75 / 1.05), (0, 0.25 / 0.95), (pd.DataFrame({"u": [1] * 900 + [0] * 100}), 0.9)],
    ids=["treated", "controls", "external"],
)
def test_the_target_population_sets_the_mix_of_effects(population, share):
    result = run(
        study_of(confounded(20_000), tau=10, step=0.25, covariates="u", population=population), STANDARDISING
    )
    se = result.row(estimator="aipw").se
    assert abs(confounded_truth(10, share) - confounded_truth(10)) > 5 * se
    for name in STANDARDISING:
        assert abs(result.row(estimator=name).estimate - confounded_truth(10, share)) < 3 * se, name


@pytest.mark.parametrize(
    "population", [1, pd.DataFrame({"u": [1] * 9 + [0] * 6})], ids=["treated", "external"]
)
def test_a_target_population_s_influence_function_agrees_with_the_bootstrap(population):
    study = study_of(confounded(800), tau=10, step=1, covariates="u", population=population)
    analytic, resampled = (
        column(run(study, ["aipw", "tmle", "gformula"], bootstrap=b), "se") for b in (0, 400)
    )
    assert analytic.to_numpy() == pytest.approx(resampled.to_numpy(), rel=0.15)


def test_an_estimator_refuses_a_population_by_name():
    study = study_of(TABLE, population=1, **USUAL)
    with pytest.raises(br.InputError, match="'km' cannot honour --population"):
        run(study, ["tmle", "km"])


def test_subgroups_are_analyses_of_their_own_with_a_test_of_interaction():
    result = run(study_of(TABLE, tau=20, by="z"), ["km", "aipw"])
    own = [run(study_of(TABLE[TABLE["z"] == z], tau=20), "km").row() for z in (0, 1)]
    rows = result.table("subgroups").query("estimand == 'rmst_difference' and estimator == 'km'")
    assert rows["estimate"].tolist() == pytest.approx([row.estimate for row in own])
    assert rows["se"].tolist() == pytest.approx([row.se for row in own])
    statistic = (own[0].estimate - own[1].estimate) ** 2 / (own[0].se ** 2 + own[1].se ** 2)
    assert result.tables["interactions"][0]["statistic"] == pytest.approx(statistic)
    resampled = run(study_of(TABLE, tau=20, by="z"), "km", bootstrap=500).tables["interactions"][0]
    assert resampled["statistic"] == pytest.approx(statistic, rel=0.2)
