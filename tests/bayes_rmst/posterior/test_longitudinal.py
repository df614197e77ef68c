from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from scipy.stats import norm

import bayes_rmst as br
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.models.bayes.bayes_options import BayesOptions, ModelOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.longitudinal import LongitudinalDraws, transition_shape
from bayes_rmst.models.bayes.sampling.approximation import point_density
from bayes_rmst.models.bayes.sampling.densities import hazard_kernel, hazard_variables
from bayes_rmst.models.bayes.sampling.sampler import sample_transition
from bayes_rmst.models.bayes.spells import model_along_paths
from bayes_rmst.models.bayes.transitions import transition_models
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from bayes_rmst.posterior.correction import corrections
from bayes_rmst.posterior.gformula import gformula_draws, standardised_curves
from bayes_rmst.posterior.longitudinal import longitudinal_curves
from helpers.bayes import analysed
from helpers.sampling import forbid_sampling
from helpers.trials import example

ROWS = {"id": "id", "start": "start", "time": "stop", "event": "event", "arm": "arm"}
BASELINE_ONLY = "--time-varying (time_varying=) is not used"


def kawahara(varying, subjects=None, **keywords):
    table = example("kawahara2020")
    if subjects:
        table = table[table.id <= subjects].assign(site=lambda t: t.id % 7)
    return br.Study(table, **ROWS | {"tau": 5, "covariates": ["v"], "time_varying": varying} | keywords)


def sicker_leave(n, visits=4):
    """A marker that flips at random and drives events and drop-out. Returns the rows and the true risks."""
    rng, rows = np.random.default_rng(0), []
    ids, ill, to_ill, hazard = np.arange(n), np.zeros(n, int), np.array([0.4, 0.15]), np.array([0.03, 0.4])
    for k in range(visits):
        event = rng.random(len(ids)) < hazard[ill]
        rows.append(pd.DataFrame({"id": ids, "start": k, "stop": k + 1, "event": event, "ill": ill}))
        stays = ~event & (rng.random(len(ids)) > np.where(ill, 0.6, 0.02))
        ids, ill = ids[stays], ill[stays]
        ill = 1 * (rng.random(len(ids)) < np.where(ill, 0.9, to_ill[ids % 2]))
    risks = []
    for chance in to_ill:
        step = np.diag(1 - hazard) @ [[1 - chance, chance], [0.1, 0.9]]
        risks.append(1 - np.linalg.matrix_power(step, visits)[0].sum())
    return pd.concat(rows, ignore_index=True).assign(arm=lambda t: t.id % 2), risks


@pytest.fixture(scope="module")
def small():
    return analysed(kawahara(["l", "u"], 250, by="v", covariates=[]))


@pytest.mark.parametrize("varying", ["u", "l"])
def test_it_lies_within_half_a_standard_error_of_the_frequentist_g_formula(varying):
    result = analysed(kawahara([varying]), ["bayes", "gformula_longitudinal", "sequential_aipw"], bootstrap=0)
    for row in (row for row in result.rows if row.estimator == "bayes"):
        twin, robust = (
            result.row(row.estimand, arm=row.arm, estimator=name)
            for name in ("gformula_longitudinal", "sequential_aipw")
        )
        assert abs(row.estimate - twin.estimate) < robust.se / 2
        assert row.se == pytest.approx(robust.se, rel=0.2)
    assert not any(BASELINE_ONLY in text for text in result.warnings)


def test_it_recovers_the_truth_that_baseline_covariates_miss():
    table, risks = sicker_leave(6000)
    result = analysed(br.Study(table, **ROWS, tau=4, time_varying=["ill"]), ["bayes", "km"])
    for arm, risk in enumerate(risks):
        row, naive = (result.row("survival", arm=arm, estimator=name) for name in ("bayes", "km"))
        assert abs(1 - row.estimate - risk) < 2.5 * row.se
        assert risk - (1 - naive.estimate) > 3 * naive.se


@pytest.mark.parametrize("options", [{}, {"time_varying_effects": True}])
def test_the_likelihood_is_that_of_the_long_form(options):
    table = example("pbcseq").query("id <= 40").rename(columns={"death": "event"})
    study = br.Study(table, **ROWS, tau=3000, covariates=["age"], time_varying=["bili", "albumin"])
    sample, model = study.sample, model_along_paths(study.sample, ModelOptions(**options), ())
    size, k = len(model.terms.names) + len(model.terms.scale_names), np.arange(sample.grid.size)
    density, positions = (
        point_density(hazard_kernel(model), size),
        np.random.default_rng(0).normal(0, 0.2, (2, size)),
    )
    positions[:, len(model.terms.names) :] = 0.0
    draws = HazardDraws(model, **hazard_variables(model, positions))
    expected = draws.log_prior()["coefficient"].sum(axis=1)
    for i, rows in enumerate(sample.history.covering(sample.grid, np.arange(sample.n))):
        x = np.column_stack(
            [np.full(len(k), sample.designs["event"].matrix[i, 0]), sample.history.values[rows]]
        )
        slopes = draws.slopes(sample.arm[i])[model.terms.period]
        intensity = draws.rates(sample.arm[i]) * np.exp(np.einsum("kf,kfd->dk", x, slopes))
        expected -= intensity[:, : sample.last[i] + 1 - sample.died[i]].sum(axis=1)
        if sample.died[i]:
            expected += np.log(-np.expm1(-intensity[:, sample.last[i]]))
    assert np.diff([density(position)[0] for position in positions]) == pytest.approx(np.diff(expected))


def test_the_transitions_agree_with_statsmodels():
    import statsmodels.api as sm

    sample = kawahara(["l", "u"], covariates=[]).sample
    names, values = sample.history.names, sample.history.values
    follows = (sample.history.start > 0) & (sample.arm[sample.history.subject] == 1)
    visit, new, previous = sample.history.start[follows], values[follows], np.roll(values, 1, axis=0)[follows]
    models = transition_models(sample, 1, np.array([0, 2, 3, 4, 5]), np.zeros((sample.n, 0)), ())
    assert names == ("l", "u")
    alone = transition_models(
        kawahara(["u"], covariates=[]).sample, 1, np.array([0, 2, 3, 4, 5]), np.zeros((sample.n, 0)), ()
    )
    levels = pd.get_dummies(visit).to_numpy(float)
    for model, fit in (
        (models[0], sm.OLS(new[:, 0], np.column_stack([levels, previous])).fit()),
        (alone[0], sm.Logit(1 * (new[:, 1] > 0), np.column_stack([levels, previous[:, 1]])).fit(disp=0)),
    ):
        chains = sample_transition(model, BayesOptions(tune=200, chains=1), Execution(seed=1, jobs=1))
        drawn = chains.values["coefficient"]
        coefficients = np.column_stack([drawn[:, :1] + drawn[:, 1:5], drawn[:, 5:]])
        assert (np.abs(coefficients.mean(axis=0) - fit.params) < 0.25 * fit.bse).all()
        assert coefficients.std(axis=0) == pytest.approx(fit.bse, rel=0.15)
        assert not chains.statistics["diverging"].any()
        if not model.binary:
            assert np.exp(chains.values["log_scale"]).mean() == pytest.approx(np.sqrt(fit.scale), rel=0.005)


def test_the_simulated_paths_agree_with_quadrature():
    # Two visits. At the second, l is normal given the old l and u, and then u is logistic given both l.
    study = kawahara(["l", "u"], 50, tau=2)
    sample, visits, count = study.sample, np.array([0, 2]), 2048
    model = model_along_paths(sample, ModelOptions(), ())
    parameters = np.random.default_rng(1).normal(0, 0.7, len(model.terms.names))
    event = HazardDraws(
        model, np.tile(parameters, (count, 1)), np.zeros((count, len(model.terms.scale_names)))
    )
    # The terms: level, visit, v, previous l, previous u, new l, new u.
    steps = np.array([[0.3, -0.1, 0.2, 0.8, -0.4, 0, 0], [-0.5, 0.2, 0.3, 0.1, 1.0, -1.5, 0]])
    coefficient = np.broadcast_to(steps, (count, *transition_shape(study, visits)))
    draws = LongitudinalDraws(event, visits, coefficient, np.broadcast_to([0.9, 1.0], (count, 2, 2)), 0)
    bootstrap = BayesianBootstrap(sample, Execution(seed=1, jobs=1), count)
    shares = np.hstack([bootstrap.shares(block) for block in bootstrap.blocks()])

    x, expected = model.features, np.zeros(sample.n)
    slopes, rates = event.slopes(1)[0, :, 0], event.rates(1)[0]
    for z, u in product(norm.ppf((np.arange(400) + 0.5) / 400), (-1, 1)):
        new = 0.2 + x @ steps[0, 2:5] + 0.9 * z
        chance = expit(u * (-0.3 + x @ steps[1, 2:5] - 1.5 * new))
        later = np.exp(slopes[0] * x[:, 0] + slopes[1] * new + slopes[2] * u)
        expected += chance * np.exp(-rates[1] * np.exp(x @ slopes) - rates[2] * later) / 400
    error = longitudinal_curves(draws, bootstrap)[:, 1, -1] - expected @ shares
    assert abs(error.mean()) < 4 * error.std() / np.sqrt(count) < 1e-3


def test_a_covariate_that_never_changes_or_moves_without_noise_is_no_obstacle():
    table = example("kawahara2020").query("id % 5 == 0").assign(age=lambda t: t.id % 13 + t.start)
    still, ageing = (br.Study(table, **ROWS, tau=5, time_varying=[name]) for name in ("v", "age"))
    for study, covariates in ((still, ["v"]), (ageing, [])):
        row = analysed(study, ["bayes"]).row()
        plain = analysed(br.Study(table, **ROWS, tau=5, covariates=covariates), ["bayes"]).row()
        assert row.estimate == pytest.approx(plain.estimate, abs=plain.se / 4)
        assert "divergent" not in (row.failed_check or "")


def test_it_saves_and_loads_without_sampling(small, tmp_path, monkeypatch):
    br.save(small, tmp_path / "paths.nc")
    forbid_sampling(monkeypatch)
    loaded = br.load(tmp_path / "paths.nc").posterior
    assert np.array_equal(loaded.curves(), small.posterior.curves())
    assert np.array_equal(loaded.subgroup_curves("bayes", 1), small.posterior.subgroup_curves("bayes", 1))


def test_what_keeps_to_the_baseline_says_so(small):
    assert [text.partition(":")[0] for text in small.warnings if BASELINE_ONLY in text] == ["bayes_dr"]
    posterior = small.posterior
    plain = standardised_curves(posterior.event, posterior.bootstrap)
    correction = corrections(
        posterior.event, posterior.bootstrap, posterior.treatment.weight, posterior.uncensored
    )
    assert np.median(posterior.curves("bayes_dr") - correction - plain, axis=0) == pytest.approx(0, abs=1e-12)
    shifted = sensitivity_silently(small, delta=1, delta_estimators="bayes", assumptions=())
    baseline = gformula_draws(plain, posterior.event)
    assert shifted.row("survival", arm=1, delta=1).estimate == pytest.approx(baseline[:, 1, -1].mean())
    assert any(BASELINE_ONLY in text for text in shifted.warnings)


def test_clusters_are_named_as_the_reason_to_keep_to_the_baseline():
    result = analysed(kawahara(["u"], 250, cluster="site"), ["bayes"])
    assert any(BASELINE_ONLY in text and "cannot honour --cluster" in text for text in result.warnings)


def test_the_pymc_models_can_be_had(small):
    models = br.pymc_models(small.source)
    assert {"longitudinal_event", "transition[l, 0]", "transition[u, 1]"} < set(models)
    assert models["transition[u, 1]"].coords["term"][-3:] == ("previous[l]", "previous[u]", "new[l]")


def test_the_sample_stats_are_those_of_the_model_behind_bayes():
    posterior = analysed(kawahara(["u"], 300), ["bayes"], draws=50).posterior
    own, baseline = (draws.statistics["energy"] for draws in (posterior.longitudinal.event, posterior.event))
    assert not np.array_equal(own, baseline)
    assert np.array_equal(posterior.idata.sample_stats["energy"].values.ravel(), own)
    assert np.array_equal(posterior.idata.event_sample_stats["energy"].values.ravel(), baseline)
