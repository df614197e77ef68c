"""The models of `pymc_models` under PyMC's and ArviZ's own tools."""

import warnings

import numpy as np
import pytest

import bayes_rmst as br
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.model import BayesHazardModel
from helpers.bayes import QUICK, awkward_study, random_draws, spell_study, study_of, trial

pm, az = quiet_import("pymc"), quiet_import("arviz")
# Compiling for so little work would take longer than the work.
PLAIN = {"mode": "FAST_COMPILE"}


@pytest.mark.quick
def test_parameters_have_names_and_dimensions():
    table = trial(60).assign(arm=["Drug, low", "Drug", "Placebo"] * 20, site=np.arange(60) // 5)
    study = study_of(table.set_index(table.index + 100), reference="Placebo", cluster="site")
    model = br.pymc_models(study, time_varying_effects=True)["event"]
    dims = model.named_vars_to_dims
    assert dims["level"] == dims["roughness"] == ("arm",)
    assert dims["slope"] == ("covariate",)
    assert dims["arm_slope"] == ("arm", "covariate")
    assert dims["period_slope"] == ("period", "covariate")
    assert dims["shape"] == ("arm", "basis")
    assert dims["cluster"] == ("cluster_code",)
    assert dims["coefficient"] == dims["z"] == ("term",)
    assert dims["log_scale"] == ("component",)
    assert model.coords["arm"] == study.arms
    assert model.coords["covariate"] == ("x", "z")
    assert sorted(model.coords["subject"]) == list(range(100, 160))
    assert [variable.name for variable in model.observed_RVs] == ["follow_up"]
    assert not model.potentials


def test_a_named_parameter_is_the_coefficient_of_that_name():
    model = br.pymc_models(awkward_study(by="z"), shrinkage=True)["event"]
    names = ["coefficient", "log_scale", "arm_slope", "local_sd", "subgroup_sd"]
    prior = pm.sample_prior_predictive(
        2, model=model, var_names=names, random_seed=1, compile_kwargs=dict(PLAIN)
    )["prior"]
    same = np.testing.assert_allclose
    same(prior["arm_slope"].sel(arm="1", covariate="x"), prior["coefficient"].sel(term="arm_slope[1, x]"))
    same(prior["local_sd"].sel(covariate="x"), np.exp(prior["log_scale"].sel(component="local[x]")))
    same(prior["subgroup_sd"], np.exp(prior["log_scale"].sel(component="subgroup")))


@pytest.mark.parametrize("options", [{}, {"link": "logit", "time_varying_effects": True}], ids=str)
def test_predictive_draws_follow_the_survival_curves(options):
    study, count = awkward_study(step=4), 1000
    draws = random_draws(study, count=1, **options)
    model = draws.model.pymc()
    fixed = pm.do(model, {"coefficient": draws.coefficient[0]})
    simulated = pm.draw(fixed["follow_up"], count, random_seed=1, mode="FAST_COMPILE")
    for arm, members in enumerate(study.sample.members):
        expected = np.exp(draws.log_survival(arm, members)[0])
        share = (simulated[:, members, None] > np.arange(study.sample.grid.size)).mean(axis=0)
        # 4.5 standard errors at most: there are 360 shares.
        assert (
            np.abs(share - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / count) + 1 / count
        ).all()


@pytest.mark.parametrize("link", ["cloglog", "logit"])
def test_every_model_of_start_stop_rows_simulates(link):
    models = br.pymc_models(spell_study(), link=link)
    assert len(models["longitudinal_event"].coords["subject"]) == 60
    for name in ("longitudinal_event", "transition[ill, 0]", "transition[marker, 1]"):
        model, observed = models[name], models[name].observed_RVs[0].name
        prior = pm.sample_prior_predictive(3, model=model, random_seed=1, compile_kwargs=dict(PLAIN))
        assert prior["prior_predictive"][observed].shape[2:] == prior["observed_data"][observed].shape


@pytest.mark.quick
def test_the_usual_workflow_agrees_with_the_package():
    study = study_of(trial(120))
    posterior = br.sample_posterior(study, baseline="constant", **QUICK)
    with posterior.models["event"], warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the machine's compilers and BLAS
        trace = pm.sample(400, tune=300, chains=2, cores=1, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False, compile_kwargs=dict(PLAIN))
        predictive = pm.sample_posterior_predictive(
            trace, random_seed=1, progressbar=False, compile_kwargs=dict(PLAIN)
        )
    assert predictive["posterior_predictive"]["follow_up"].shape == (2, 400, 120)

    values = (trace["posterior"][name].to_numpy().reshape(800, -1) for name in ("coefficient", "log_scale"))
    built = posterior.mcmc.model("event")
    assert isinstance(built, BayesHazardModel)
    by_subject = trace["log_likelihood"]["follow_up"]
    np.testing.assert_allclose(
        by_subject.to_numpy().reshape(800, -1), HazardDraws(built, *values).log_likelihood(np.arange(120))
    )

    assert "log_likelihood" not in posterior.idata
    assert posterior.compute_log_likelihood() is posterior.idata
    assert posterior.idata["log_likelihood"]["subject"].equals(by_subject["subject"])
    ours, theirs = (az.loo(each, pointwise=True) for each in (posterior.idata, trace))
    ours, theirs = (each.loo_i if az.__version__.startswith("0.") else each.elpd_i for each in (ours, theirs))
    # Each sum has a Monte Carlo error of about 0.12.
    assert float(ours.sum()) == pytest.approx(float(theirs.sum()), abs=0.6)
