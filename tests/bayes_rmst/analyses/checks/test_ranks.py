"""Simulation-based calibration: the real sampler passes, and faulty ones do not."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.checks import ranks
from bayes_rmst.analyses.checks.ranks import check_sampler
from bayes_rmst.models.bayes.draws import HazardDraws
from helpers.bayes import study_of, trial

SMALL = {"seed": 1, "draws": 120, "tune": 80}


def study(**keywords):
    return study_of(trial(60, dropout=keywords.pop("rate", 0.03)), tau=8, covariates=["x"], **keywords)


def test_both_models_rank_the_truth_uniformly():
    check = check_sampler(study(), replicates=30, **SMALL)
    table = check.table()
    assert check.passed and set(table["process"]) == {"event", "censoring"}
    assert table["coverage_90"].mean() == pytest.approx(0.9, abs=0.04)
    assert "log-likelihood" in repr(check)


def test_a_sampler_that_ignores_the_data_fails(monkeypatch):
    def prior_only(model, options, execution, **_):
        return HazardDraws.from_prior(model, np.random.default_rng(execution.seed), draws=options.draws)

    monkeypatch.setattr(ranks, "sample_model", prior_only)
    with pytest.warns(br.AnalysisWarning, match="'log-likelihood' do not have uniform ranks"):
        assert not check_sampler(study(), replicates=30, **SMALL).passed


def test_an_overconfident_posterior_fails(monkeypatch):
    honest = ranks.sample_model

    def overconfident(model, options, execution, **keywords):
        outcomes = replace(model.outcomes, weight=9 * model.outcomes.weight)
        return honest(replace(model, outcomes=outcomes), options, execution, **keywords)

    monkeypatch.setattr(ranks, "sample_model", overconfident)
    with pytest.warns(br.AnalysisWarning, match="In the event model"):
        check_sampler(study(rate=0), replicates=30, baseline="constant", **SMALL)


def test_the_test_of_uniformity_holds_its_level():
    counts = np.random.default_rng(0).multinomial(200, np.full(20, 0.05), 1000)
    assert 0.005 < np.mean([ranks.uniformity(row) < 0.05 for row in counts]) <= 0.05
    # All ten in the first of two bins: twice 2^-10.
    assert ranks.uniformity(np.array([10, 0])) == pytest.approx(2 / 1024)


def test_a_weighted_likelihood_is_refused():
    table = trial(60).assign(w=np.linspace(1, 2, 60))
    with pytest.raises(br.InputError, match="weights"):
        check_sampler(study_of(table, weights="w"))
