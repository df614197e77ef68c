"""Strata, clusters, weights, target populations and subgroups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from helpers.bayes import analysed, random_draws, study_of, trial

BOTH = ("bayes", "bayes_dr")


def assert_tracks_tmle(result, *, distance=0.35, width=0.15):
    tmle = result.row(estimator="tmle")
    for name in BOTH:
        assert result.row(estimator=name).estimate == pytest.approx(tmle.estimate, abs=distance * tmle.se)
        assert result.row(estimator=name).se == pytest.approx(tmle.se, rel=width)


def assert_same_draws(first, second):
    for name in BOTH:
        np.testing.assert_allclose(first.posterior.curves(name), second.posterior.curves(name), atol=1e-6)


def clustered(size, sd, by_cluster):
    rng = np.random.default_rng(0)
    site = np.arange(600) // size
    table = trial(600).assign(site=site, event=1, arm=(site if by_cluster else np.arange(600)) % 2)
    rate = 0.05 * np.exp(0.6 * table.x + sd * rng.standard_normal(600)[site] - 0.4 * table.arm)
    return table.assign(time=np.ceil(rng.exponential(1 / rate)))


def test_strata_give_the_stratified_variance():
    blocks = [trial(150, seed, rate=rate).assign(s=seed) for seed, rate in enumerate((0.005, 0.05, 0.4))]
    table = pd.concat(blocks, ignore_index=True)
    result = analysed(study_of(table, covariates=[], strata="s"), (*BOTH, "tmle"))
    assert_tracks_tmle(result)
    assert result.row(estimator="bayes_dr").se < 0.75 * analysed(study_of(table), ["km"]).row().se


@pytest.mark.parametrize(("size", "sd", "by_cluster"), [(10, 0.8, True), (2, 1.5, False)])
def test_clusters_widen_or_narrow_the_interval_as_for_the_tmle(size, sd, by_cluster):
    table = clustered(size, sd, by_cluster)
    result = analysed(study_of(table, cluster="site"), (*BOTH, "tmle"))
    assert_tracks_tmle(result, distance=0.2, width=0.1)
    change = result.row(estimator="bayes_dr").se / analysed(study_of(table), ["tmle"]).row().se
    assert change > 1.4 if by_cluster else change < 0.85
    assert np.exp(result.posterior.event.log_scale[:, -1]).mean() == pytest.approx(sd, rel=0.3)


def test_large_clusters_count_for_their_subjects():
    rng = np.random.default_rng(1)
    size = np.tile([40, 40, 5, 5, 5, 5], 8)
    site = np.repeat(np.arange(48), size)
    mean = np.where((size[site] > 10) & (site % 2 == 1), 30, 6) * rng.lognormal(0, 0.2, 48)[site]
    table = pd.DataFrame({"time": np.ceil(rng.exponential(mean)), "event": 1, "arm": site % 2, "site": site})
    result = analysed(study_of(table, tau=12, covariates=[], cluster="site"), ["bayes", "km"])
    # The true difference over these subjects, and the one in which every cluster counts alike.
    rmst = np.exp(-np.arange(12) / np.array([[30], [6]])).sum(axis=1)
    of_subjects, of_clusters = (rmst[0] - rmst[1]) * np.array([40 / 50, 1 / 3])
    row, km = result.row(estimator="bayes"), result.row(estimator="km")
    assert abs(row.estimate - of_subjects) < 2.5 * row.se < abs(row.estimate - of_clusters)
    assert row.estimate == pytest.approx(km.estimate, abs=0.75 * km.se)


def test_one_subject_per_cluster_is_no_clustering():
    table = trial(100).assign(site=np.arange(100))
    assert_same_draws(analysed(study_of(table)), analysed(study_of(table, cluster="site")))


def test_weights_count_as_copies_and_have_no_scale():
    table = trial(400).assign(w=lambda t: 1 + 3 * (t.x > 0))
    result = analysed(study_of(table, weights="w"), (*BOTH, "tmle"))
    assert_tracks_tmle(result)
    assert_same_draws(result, analysed(study_of(table.assign(w=table.w * 0.37), weights="w")))
    copies = analysed(study_of(table.loc[table.index.repeat(table.w)]))
    for name in BOTH:
        row = result.row("rmst", arm=0, estimator=name)
        assert row.estimate == pytest.approx(
            copies.row("rmst", arm=0, estimator=name).estimate, abs=row.se / 4
        )


def true_rmst(x, z, arm):
    rate = 0.05 * np.exp(0.6 * x + 0.4 * z - 0.4 * arm)
    return np.exp(-np.outer(rate, np.arange(20))).sum(axis=1).mean()


@pytest.mark.parametrize("external", [False, True])
def test_the_target_population_is_whom_the_estimand_describes(external):
    pool = trial(3000)
    table = pool[(pool.arm == 0) | (np.random.default_rng(1).random(3000) < 1 / (1 + np.exp(-2 * pool.x)))]
    target = trial(500, 9).assign(x=lambda t: 0.6 + 0.8 * t.x) if external else table[table.arm == 1]
    result = analysed(study_of(table, population=target if external else 1), draws=150)
    for name in BOTH:
        row = result.row("rmst", arm=0, estimator=name)
        assert row.estimate == pytest.approx(true_rmst(target.x, target.z, 0), abs=3 * row.se)
        assert abs(row.estimate - true_rmst(table.x, table.z, 0)) > 3 * row.se


def subgroup_effects(table):
    rows = analysed(study_of(table, by="g"), (*BOTH, "tmle")).table("subgroups")
    return rows[rows.estimand == "rmst_difference"].pivot(index="subgroup", columns="estimator")


def test_subgroups_that_are_alike_are_pooled():
    effects = subgroup_effects(trial(600).assign(g=np.arange(600) // 100))
    assert effects["estimate", "bayes"].std() < 0.6 * effects["estimate", "tmle"].std()
    assert (
        abs(effects["estimate", "bayes_dr"] - effects["estimate", "tmle"]) < effects["se", "tmle"] / 2
    ).all()


def test_subgroups_that_differ_keep_their_effects():
    parts = [trial(500, seed, effect=effect).assign(g=seed) for seed, effect in enumerate((-1.0, 1.0))]
    effects = subgroup_effects(pd.concat(parts, ignore_index=True))
    assert (abs(effects["estimate", "bayes"] - effects["estimate", "tmle"]) < effects["se", "tmle"]).all()


def test_an_effect_that_varies_between_centres_widens_the_interval():
    rng, site, arm = np.random.default_rng(0), np.arange(2000) // 100, np.arange(2000) % 2
    time = np.ceil(rng.exponential(np.exp(-0.5 * rng.standard_normal(20)[site] * arm) / 0.06))
    table = pd.DataFrame({"time": time, "event": 1, "arm": arm, "site": site})
    result = analysed(study_of(table, covariates=[], cluster="site"))
    # Nobody is censored, so each centre's difference is one of plain means.
    gains = table.time.clip(upper=20).groupby([site, arm]).mean().unstack().diff(axis=1)[1]
    assert gains.sem() > 1.4 * analysed(study_of(table, covariates=[]), ["km"]).row().se
    assert result.row(estimator="bayes_dr").se == pytest.approx(gains.sem(), rel=0.17)
    # `bayes` learns the spread from the centres' log hazard ratios. The delta method takes it to the RMST.
    events, exposure = table.time <= 20, (table.time - 0.5).clip(upper=20)
    log_rates = np.log(events.groupby([site, arm]).sum() / exposure.groupby([site, arm]).sum()).unstack()
    slope = (1 - np.exp(-20 * 0.06)) / 0.06 - 20 * np.exp(-20 * 0.06)
    expected = slope * (log_rates[1] - log_rates[0]).sem()
    assert result.row(estimator="bayes").se == pytest.approx(expected, rel=0.17)


def half_width(row):
    return (row.upper - row.lower) / 2


def uncensored_cells(sizes, strata, frailty_sd):
    """Strata that hold a cell of each size, one for each arm. The second table has the restricted times."""
    rng = np.random.default_rng(2)
    cell = np.repeat(np.arange(2 * strata), np.tile(sizes, strata))
    log_rate = (
        0.4 * rng.standard_normal(strata)[cell // 2] + frailty_sd * rng.standard_normal(2 * strata)[cell]
    )
    time = np.ceil(rng.exponential(np.exp(-log_rate) / 0.05))
    table = pd.DataFrame({"time": time, "event": 1, "arm": cell % 2, "s": cell // 2, "site": cell})
    return table, table.time.clip(upper=20).groupby([table.s, table.arm])


def test_matched_clusters_give_the_paired_t_interval():
    table, cells = uncensored_cells([25, 25], 8, 0.5)
    gains = cells.mean().unstack().diff(axis=1)[1]
    result = analysed(study_of(table, covariates=[], cluster="site", strata="s"), draws=1500)
    expected = stats.t(7).ppf(0.975) * gains.sem()
    assert half_width(result.row(estimator="bayes_dr")) == pytest.approx(expected, rel=0.08)
    assert half_width(result.row(estimator="bayes")) == pytest.approx(expected, rel=0.2)


def test_a_subgroup_of_few_clusters_has_their_degrees_of_freedom():
    table, cells = uncensored_cells([20, 20], 20, 0.5)
    few = cells.mean().unstack().iloc[:4]
    study = study_of(table.assign(g=table.s < 4), covariates=[], cluster="site", by="g")
    rows = analysed(study, ["bayes_dr"], draws=1500).table("subgroups")
    (row,) = rows.query("estimand == 'rmst_difference' and subgroup == 'True'").itertuples()
    expected = stats.ttest_ind(few[1], few[0]).confidence_interval()
    assert half_width(row) == pytest.approx((expected.high - expected.low) / 2, rel=0.12)


def test_small_strata_with_unequal_arms_keep_their_variance():
    table, cells = uncensored_cells([2, 6], 40, 0.0)
    result = analysed(study_of(table, covariates=[], strata="s"), draws=1000)
    neyman = np.sqrt((cells.var() / cells.size()).sum()) / 40
    assert result.row(estimator="bayes_dr").se == pytest.approx(neyman, rel=0.06)


@pytest.mark.parametrize(("strata", "factor"), [(None, 1.0), ("s", np.exp(0.8**2))])
def test_few_degrees_of_freedom_between_clusters_lift_the_prior_of_their_sd(strata, factor):
    # 40 clusters leave 38 degrees of freedom, and 19 if they are matched in pairs.
    study = study_of(uncensored_cells([5, 5], 20, 0.5)[0], covariates=[], cluster="site", strata=strata)
    terms = random_draws(study).model.terms
    assert terms.scale_median[terms.scale_names.index("cluster")] == pytest.approx(0.4 * factor)
