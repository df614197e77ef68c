"""The compiled G-formula and correction against their definitions, at arbitrary parameters."""

import numpy as np
import pytest

from bayes_rmst.models.support.execution import Execution
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from bayes_rmst.posterior.censoring_weights import CensoringWeights
from bayes_rmst.posterior.correction import corrections, within_range
from bayes_rmst.posterior.gformula import standardised_curves
from bayes_rmst.posterior.targeting import Targeting
from helpers.bayes import random_draws, study_of, trial

CASES = [
    ({}, {}),
    ({"step": 10}, {}),
    ({"step": 0.25}, {"time_varying_effects": True}),
    ({"covariates": ["z"], "weights": "w", "population": 1}, {}),
    ({}, {"link": "logit"}),
    ({"cluster": "site"}, {"time_varying_effects": True}),
]


def prepared(keywords, form, count=3):
    table = trial(50).assign(site=np.arange(50) // 5, w=1 + np.arange(50) % 3)
    table.loc[0, ["time", "event"]] = [0, 1]
    study = study_of(table, **keywords)
    return (
        study,
        random_draws(study, count=count, **form),
        BayesianBootstrap(study.sample, Execution(seed=1), count),
    )


@pytest.mark.parametrize(("keywords", "form"), CASES, ids=str)
def test_g_formula_is_the_weighted_mean_of_survival(keywords, form):
    _, draws, bootstrap = prepared(keywords, form, count=150)
    shares = np.hstack([bootstrap.shares(block) for block in bootstrap.blocks()])
    survival = np.array([np.cumprod(1 - draws.hazards(arm), axis=2) for arm in (0, 1)])
    expected = np.einsum("id,adik->dak", shares, survival)
    np.testing.assert_allclose(standardised_curves(draws, bootstrap), expected, atol=1e-7)


@pytest.mark.parametrize("link", ["cloglog", "logit"])
@pytest.mark.parametrize("cluster", [None, "site"])
def test_many_subjects_are_condensed_without_loss(link, cluster):
    study = study_of(trial(600).assign(site=np.arange(600) // 5), cluster=cluster)
    draws = random_draws(study, link=link)
    expected = np.stack([np.exp(draws.log_survival(arm)).mean(axis=1) for arm in (0, 1)], axis=1)
    np.testing.assert_allclose(standardised_curves(draws, None), expected, atol=1e-7)


@pytest.mark.parametrize(("keywords", "form"), CASES, ids=str)
def test_correction_is_the_influence_function_of_diaz_et_al(keywords, form):
    study, draws, bootstrap = prepared(keywords, form)
    sample = study.sample
    censoring = random_draws(study, "censoring", **form)
    treatment_weight = np.random.default_rng(0).uniform(1, 3, sample.n)
    weight = bootstrap.weights(slice(0, 3))[:, 0] * treatment_weight
    expected = np.zeros((2, sample.grid.size))
    for i, arm in enumerate(sample.arm):
        hazard = draws.hazards(arm, [i])[0, 0]
        survival = np.cumprod(1 - hazard)
        staying = np.exp(np.log1p(-censoring.hazards(arm, [i])[:, 0]).cumsum(axis=1).mean(axis=0))
        for m in range(sample.last[i] + 1):
            residual = (sample.died[i] and m == sample.last[i]) - hazard[m]
            clever = -survival[m:] / survival[m] / (staying[m - 1] if m else 1.0)
            expected[arm, m:] += clever * residual * weight[i] / weight[sample.arm == arm].sum()
    found = corrections(draws, bootstrap, treatment_weight, CensoringWeights.of(censoring))
    np.testing.assert_allclose(found[0], expected, atol=1e-7)


def test_without_censoring_or_covariates_the_corrected_curve_is_the_bayesian_bootstrap():
    study = study_of(trial(50, dropout=0), covariates=[])
    sample, draws = study.sample, random_draws(study)
    bootstrap, uncensored = (
        BayesianBootstrap(sample, Execution(seed=1), 3),
        CensoringWeights.of(random_draws(study, "censoring")),
    )
    curves = standardised_curves(draws, bootstrap) + corrections(draws, bootstrap, np.ones(50), uncensored)
    weights = bootstrap.weights(slice(0, 3))[sample.arm == 1]
    alive = sample.time[sample.arm == 1, None] > sample.grid.times
    np.testing.assert_allclose(curves[:, 1], (weights / weights.sum(axis=0)).T @ alive, atol=1e-7)


def test_the_end_of_the_study_enters_g_by_kaplan_meier():
    table = trial(8).assign(time=[1, 1, 2, 2, 2, 4, 4, 4], event=[0, 1, 1, 0, 0, 0, 0, 0], left=0)
    censoring = random_draws(study_of(table, tau=4, covariates=[], dropout="left"), "censoring")
    # Arm 0: one of four leaves at 1; at 2 one dies first, then one of the other two leaves.
    np.testing.assert_allclose(1 / CensoringWeights.of(censoring).inverse[0][0], [1, 1, 3 / 4, 3 / 8])
    floored = CensoringWeights.of(censoring, 0.4)
    assert (floored.floored, floored.smallest, floored.inverse[0].max()) == pytest.approx((1, 3 / 8, 2.5))


def test_targeted_weights_balance_the_time_that_drop_outs_had_left():
    study = study_of(trial(400, dropout=0.05), step=1)
    sample, event, censoring = study.sample, random_draws(study, count=1), random_draws(study, "censoring")
    weight = np.random.default_rng(0).uniform(1, 3, sample.n)
    censoring.coefficient[:, 1] -= 1.0  # a level that is far too low
    rows = sample.members[1]
    survival = np.exp(event.log_survival(1, rows)[0])

    def imbalance(uncensored):
        inverse, terms = uncensored.inverse[1], []
        for i, subject in enumerate(rows):
            for k in range(sample.last[subject] + sample.censored[subject]):
                residual = (k == sample.last[subject]) - (1 - inverse[i, k] / inverse[i, k + 1])
                left = survival[i, k + 1 : -1].sum() / survival[i, k]
                terms.append(weight[subject] * left * inverse[i, k + 1] * residual)
        return abs(sum(terms)) / np.linalg.norm(terms)

    assert imbalance(CensoringWeights.of(censoring)) > 1
    assert imbalance(CensoringWeights.of(censoring, targeting=Targeting(event, weight))) < 0.03


def test_weights_are_dirichlet_and_shared_within_clusters():
    study, _, bootstrap = prepared({"cluster": "site"}, {}, count=6400)
    shares = np.hstack([bootstrap.shares(block) for block in bootstrap.blocks()])
    cluster = shares[study.sample.cluster == 0]
    assert np.ptp(cluster, axis=0).max() == 0
    # One of ten clusters holds a Beta(1, 9) share.
    assert (cluster.sum(axis=0).mean(), cluster.sum(axis=0).var()) == pytest.approx((0.1, 9 / 1100), rel=0.1)


def test_a_few_stray_draws_stay_inside_and_many_sit_at_the_edge():
    few, many = np.linspace(0.2, 0.9, 200), np.linspace(0.2, 1.3, 200)
    few[0] = -0.1
    kept = within_range(np.column_stack([few, many]))
    np.testing.assert_array_equal(kept[:, 0], [few[1], *few[1:]])
    np.testing.assert_array_equal(kept[:, 1], np.minimum(many, 1))
