"""Intervals with few clusters, small strata, many terms, rare events, small arms and poor overlap."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rmst as br
from bayes_rmst.frequentist.estimators.kernels import residual_variances
from bayes_rmst.models.follow_up.leverage import Leverage
from helpers.trials import ROOT, run, study_of

DATA = ROOT / "tests" / "data" / "faults"


def restricted(table, tau=12):
    """The table with min(T, tau), for one in which nobody is censored before tau."""
    assert (table["event"][table["time"] < tau] == 1).all()
    return table.assign(y=table["time"].clip(upper=tau))


def implied_df(row):
    """The degrees of freedom at which Student's t gives the row's interval."""
    half = (row["upper"] - row["lower"]) / 2 / row["se"]
    return min(range(1, 200), key=lambda df: abs(stats.t.ppf(0.975, df) - half))


def uncensored(time, arm, **columns):
    return pd.DataFrame({"time": time, "event": 1, "arm": arm, **columns})


@pytest.mark.parametrize("estimator", ["km", "tmle", "aiptw_aipcw"])
def test_matched_clusters_get_the_paired_t_test(estimator):
    table = restricted(pd.read_csv(DATA / "matched_clusters.csv"))
    means = table.groupby(["st", "arm"])["y"].mean().unstack()
    paired = stats.ttest_rel(means[1], means[0])
    row = run(study_of(table, tau=12, cluster="cl", strata="st"), estimator).row()
    assert row.se == pytest.approx(0.369, abs=1e-3)
    assert row.p_value == pytest.approx(paired.pvalue, rel=1e-6)
    assert (row.lower, row.upper) == pytest.approx(paired.confidence_interval(), rel=1e-6)


def test_the_bootstrap_draws_matched_clusters_together():
    study = study_of(pd.read_csv(DATA / "matched_clusters.csv"), tau=12, cluster="cl", strata="st")
    assert run(study, "km", bootstrap=1000).row().se == pytest.approx(0.369, rel=0.07)


@pytest.mark.parametrize(("estimator", "bootstrap"), [("km", 0), ("tmle", 0), ("aipw", 0), ("km", 1000)])
def test_small_unequal_strata_have_neyman_s_variance(estimator, bootstrap):
    study = study_of(pd.read_csv(DATA / "strata_3_to_1.csv"), tau=12, strata="st")
    row = run(study, estimator, bootstrap=bootstrap).row()
    assert row.se == pytest.approx(0.468, rel=0.07 if bootstrap else 0.01)


def test_cluster_level_terms_use_up_clusters():
    # Each arm has 8 clusters and two balanced terms, so its regression leaves 5 degrees of freedom of 7.
    cluster = np.repeat(np.arange(16), 5)
    table = uncensored(1 + np.arange(80) % 7, cluster // 8, c=cluster, a=cluster % 2, b=cluster // 2 % 2)
    leverage = Leverage.of(study_of(table, tau=5, cluster="c", covariates=["a", "b"]).sample, ["event"])
    assert leverage.mean_factor == pytest.approx([8 / 7] * 2)
    assert leverage.terms_factor == pytest.approx([7 / 5] * 2)
    assert leverage.degrees_of_freedom(np.ones(2)) == 10


def test_terms_for_centres_that_hold_both_arms_use_up_nothing():
    table = uncensored(1 + np.arange(80) % 7, np.arange(80) % 2, c=[f"c{k // 10}" for k in range(80)])
    leverage = Leverage.of(study_of(table, tau=5, cluster="c", covariates="c").sample, ["event"])
    assert leverage.terms_factor == pytest.approx([1, 1])
    assert leverage.degrees_of_freedom(np.ones(2)) == 7


def test_many_levels_raise_the_g_formula_s_error():
    # 40 sites of 2 + 2. An arm's 39 terms absorb 39 / 79 of its residuals, and the predictions return half.
    time, site = np.random.default_rng(0).exponential(9, 160), [f"s{k // 4}" for k in range(160)]
    study = study_of(uncensored(time, np.arange(160) % 2, site=site), tau=8, covariates="site")
    factor = 1 / (1 - 39 / 158)
    assert Leverage.of(study.sample, ["event"]).terms_factor == pytest.approx([factor] * 2)
    assert run(study, "gformula").diagnostics["gformula"]["df"] == pytest.approx(158 / factor, abs=1.5)


@pytest.mark.parametrize("bootstrap", [0, 50])
def test_a_subgroup_counts_its_own_clusters(bootstrap):
    scenario = br.Scenario.named("cluster-subgroup-null")
    study = br.Study(scenario.draw(seed=1), **scenario.study)
    rows = run(study, "km", bootstrap=bootstrap).table("subgroups").query("estimand == 'rmst_difference'")
    assert [implied_df(row) for _, row in rows.iterrows()] == [4, 32]


def test_small_arms_get_welch_s_test():
    generator, arm = np.random.default_rng(1), np.repeat([0, 1], [12, 30])
    spread = generator.random(21)
    # Both arms are symmetric about their means.
    time = np.concatenate([5 + 3 * spread[:6], 5 - 3 * spread[:6], 6 + spread[6:], 6 - spread[6:]])
    welch = stats.ttest_ind(time[arm == 1], time[arm == 0], equal_var=False)
    row = run(study_of(uncensored(time, arm), tau=9), "km").row()
    assert (row.lower, row.upper) == pytest.approx(welch.confidence_interval(), abs=0.01)


def test_the_global_test_of_small_arms_is_close_to_welch_s():
    from statsmodels.stats.oneway import anova_oneway

    generator, arm = np.random.default_rng(2), np.repeat([0, 1, 2, 3], [120, 40, 40, 40])
    time = generator.exponential(14 + 4 * (arm == 1))
    welch = anova_oneway(np.minimum(time, 18), arm, use_var="unequal")
    result = run(study_of(uncensored(time, arm), tau=18), "km", pairwise=True)
    (test,) = result.tables["global_tests"]
    assert test["p_value"] == pytest.approx(
        welch.pvalue, abs=0.1 * abs(welch.pvalue - stats.chi2.sf(test["statistic"], 3)) + 1e-3
    )
    for pair in result.tables["pairwise"]:
        assert (pair["adjusted_p_value"] < 0.05) == (pair["adjusted_lower"] * pair["adjusted_upper"] > 0)


def test_with_rare_events_the_limits_approach_the_score_interval():
    # 8 against 0 events among 1,000 each: the risk difference is one binomial share.
    time = np.full(2000, 9.0)
    time[1000:1008] = 1.0
    row = run(study_of(uncensored(time, np.repeat([0, 1], 1000)), tau=5), "km").row("risk_difference")
    wilson = stats.binomtest(8, 1000).proportion_ci(method="wilson")
    for found, score, wald in zip(
        (row.lower, row.upper), wilson, stats.norm.interval(0.95, 0.008, row.se), strict=True
    ):
        assert abs(found - score) < 0.45 * abs(wald - score)


def test_a_skewed_interval_ends_where_its_p_value_is_five_percent():
    # 5 of 150 against 15 of 450.
    study = study_of(uncensored(np.where(np.arange(600) % 30, 9, 1), np.repeat([0, 1], [150, 450])), tau=5)
    row = run(study, "km").row()
    assert row.estimate - row.lower != pytest.approx(row.upper - row.estimate, rel=0.1)
    assert run(study, "km", margin=row.lower).row().p_margin == pytest.approx(0.025)
    assert run(study, "km", margin=row.upper).row().p_margin == pytest.approx(0.975)


def test_the_plug_in_variance_without_censoring_is_that_of_the_time():
    # T is 0, 1 or 2 with probabilities 1/2, 1/4 and 1/4: its variance is 11/16, and that of T > 1 is 3/16.
    functionals = np.array([[1.0, 0.0], [1.0, 1.0]])
    assert residual_variances(np.full((1, 2), 0.5), np.ones((1, 2)), functionals)[0] == pytest.approx(
        [11 / 16, 3 / 16]
    )


def test_poor_overlap_keeps_its_coverage():
    # The influence values alone cover 79% of these trials: 37 or more of 40 would have a chance of 2%.
    scenario = br.Scenario.named("voinot-obs-informative")
    rows = [
        run(br.Study(scenario.draw(300, seed=1, replicate=k), **scenario.study), "tmle_standard").row()
        for k in range(40)
    ]
    assert sum(row.lower < 7.126 < row.upper for row in rows) >= 37


def marker_trial(n, generator, dropout=-3.0):
    """Visits every 2 months. An autoregressive marker drives both the event and drop-out."""
    marker = generator.standard_normal((n, 12))
    for visit in range(1, 12):
        marker[:, visit] = 0.8 * marker[:, visit - 1] + 0.6 * marker[:, visit]
    event = generator.random(marker.shape) < stats.logistic.cdf(-2.5 + marker)
    left = (generator.random(marker.shape) < stats.logistic.cdf(dropout + marker)) & ~event
    left[:, -1] = False
    ends = event | left
    subject, visit = np.nonzero(np.cumsum(ends, axis=1) == ends)
    columns = {"id": subject, "start": 2 * visit, "time": 2 * visit + 2, "arm": subject % 2}
    table = pd.DataFrame(columns | {"event": event[subject, visit] * 1, "marker": marker[subject, visit]})
    return study_of(table, id="id", start="start", tau=24, time_varying=["marker"])


def test_kawahara_s_equation_fails_a_check_where_its_bias_matters():
    generator = np.random.default_rng(0)
    result = run(marker_trial(4000, generator, dropout=-2.0), ["kawahara_dr", "sequential_aipw"])
    biased, right = (result.row("rmst", arm=0, estimator=name) for name in ("kawahara_dr", "sequential_aipw"))
    assert biased.estimate < right.estimate - right.se
    assert "biased by its risk sets" in biased.failed_check
    assert run(marker_trial(500, generator, dropout=-8.0), "kawahara_dr").row().failed_check is None
