"""The posterior as a user meets it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from bayes_rmst import AnalysisWarning, InputError, Study
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.analyses.horizons import horizon_summary
from bayes_rmst.analyses.posterior import pymc_models, sample_posterior
from bayes_rmst.io.saved.posterior import from_datasets, to_datasets
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.posterior.convergence import ConvergenceStats, failed_checks
from helpers.bayes import QUICK, TAU, analysed, study_of, trial
from helpers.sampling import forbid_sampling

DATA = Path(__file__).parents[3] / "examples" / "data"


@pytest.fixture(scope="module")
def posterior():
    return sample_posterior(study_of(trial()), **(QUICK | {"draws": 1500}))


def test_colon_trial_agrees_with_the_tmle():
    covariates = ["age", "sex", "obstruct", "adhere", "extent", "node4"]
    table = pd.read_csv(DATA / "colon.csv")
    study = Study(
        table, time="time", event="status", arm="rx", reference="Obs", tau=1825, covariates=covariates
    )
    result = compare_silently(study, ["bayes", "bayes_dr", "tmle"], seed=1)
    for name in ("bayes", "bayes_dr"):
        for arm in study.arms[1:]:
            row, tmle = result.row(estimator=name, arm=arm), result.row(estimator="tmle", arm=arm)
            assert abs(row.estimate - tmle.estimate) < 0.35 * tmle.se
            assert row.se == pytest.approx(tmle.se, rel=0.15)
        found = result.diagnostics[name]
        assert found["r_hat"] < 1.01
        assert found["ess_bulk"] >= 1000
        assert found["divergences"] == 0


@pytest.mark.quick
def test_arviz_takes_the_labelled_draws(posterior):
    arviz, draws = quiet_import("arviz"), posterior.idata["posterior"]
    assert draws["curve"].dims == ("chain", "draw", "estimator", "arm", "time")
    assert len(arviz.summary(posterior.idata, var_names=["rmst", "risk_ratio"])) == 6
    assert posterior.idata["sample_stats"]["diverging"].shape == (2, 1500)
    result = posterior.summary(margin=1.0)
    for row in result.rows:
        labels = {"arm" if row.estimand in ("rmst", "survival") else "contrast": row.arm}
        values = draws[row.estimand].sel(estimator=row.estimator, **labels)
        assert float(values.quantile(0.025)) == pytest.approx(row.lower, rel=1e-4)
    gain = draws["rmst_difference"].sel(estimator="bayes")
    assert result.row(estimator="bayes").prob_margin == float((gain > 1).mean())
    ess = arviz.ess(posterior.idata, var_names=["rmst_difference"])["rmst_difference"].sel(estimator="bayes")
    assert result.diagnostics["bayes"]["contrasts"][0]["ess_bulk"] == pytest.approx(ess.item())


def test_repr_gives_the_contrast(posterior):
    assert f"{posterior.summary().row(estimator='bayes').estimate:.4g}" in repr(posterior)


@pytest.mark.quick
def test_models_need_no_sampling():
    models = pymc_models(study_of(trial(40)), proportional=True)
    assert "shape[all, 1]" in models["event"].coords["term"]
    assert "shape[1, 1]" in models["censoring"].coords["term"]


def test_the_censoring_model_is_sampled_late_to_the_same_draws():
    study = study_of(trial(80))
    alone, both = analysed(study, ["bayes"]).posterior, analysed(study).posterior
    assert list(alone.sampled) == ["event"]
    for name in ("bayes", "bayes_dr"):
        np.testing.assert_array_equal(alone.curves(name), both.curves(name))


def test_a_saved_posterior_gives_the_same_result_without_pymc(posterior, tmp_path):
    path = tmp_path / "posterior.nc"
    xr.DataTree.from_dict(to_datasets(posterior)).to_netcdf(path, engine="h5netcdf")
    program = (
        f"import sys; sys.path[:0] = {sys.path!r}\n"
        "import xarray\n"
        "from helpers.bayes import *\n"
        "from bayes_rmst.io.saved.posterior import from_datasets\n"
        f"tree = xarray.open_datatree({str(path)!r}, engine='h5netcdf')\n"
        "datasets = {name: node.to_dataset() for name, node in tree.children.items()}\n"
        "print(from_datasets(study_of(trial()), datasets).summary(curves=True).to_json())\n"
        "assert not {'pymc', 'nutpie'} & set(sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == posterior.summary(curves=True).to_json()


def test_draws_of_another_study_or_format_are_refused(posterior):
    datasets = to_datasets(posterior)
    for study in (study_of(trial(100)), study_of(trial(), covariates=["x"]), study_of(trial(), step=5)):
        with pytest.raises(InputError, match="another study"):
            from_datasets(study, datasets)
    datasets["settings"].attrs["json"] = '{"format_version": 99}'
    with pytest.raises(InputError, match="format 99"):
        from_datasets(posterior.study, datasets)


def test_a_short_run_fails_its_check_beside_every_estimate():
    with pytest.warns(AnalysisWarning) as caught:
        short = sample_posterior(study_of(trial(60)), **(QUICK | {"draws": 20}))
    assert any("effective draws" in str(warning.message) for warning in caught)
    with pytest.warns(AnalysisWarning):
        assert all("ESS" in row.failed_check for row in short.summary().rows)
    assert "Failed check" in repr(short)


def test_each_check_can_fail():
    noise = np.random.default_rng(0).standard_normal(4000)
    assert not failed_checks([ConvergenceStats.of(noise, 4)], 0)
    assert [message.label for message in failed_checks([ConvergenceStats.of(noise, 1)], 3)] == ["3 divergent"]
    apart = failed_checks([ConvergenceStats.of(noise + (np.arange(4000) < 1000), 4)], 0)
    assert [message.code for message in apart] == ["chains_disagree", "few_effective_draws"]


@pytest.mark.parametrize(
    "options",
    [
        {"draws": 0},
        {"chains": 1.5},
        {"link": "probit"},
        {"baseline": "flat"},
        {"shrinkage": "yes"},
        {"priors": 3},
        {"priors": {"slop": 1}},
        {"historical_weight": 0.5},
        {"event_learner": "cox"},
    ],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises(
        InputError, match="slop" if options == {"priors": {"slop": 1}} else next(iter(options))
    ):
        sample_posterior(study_of(trial(40)), **options)


def test_options_survive_their_record():
    options = BayesOptions(priors={"slope": 2}, baseline="constant", draws=np.int64(50))
    assert BayesOptions(**options.record()) == options


def test_unit_order_and_scale_change_no_answer():
    table = trial(120)
    other = table.sample(frac=1, random_state=0).assign(
        time=lambda t: t.time / 365.25, x=lambda t: 7 + t.x / 3
    )
    first = analysed(study_of(table))
    second = analysed(study_of(other, tau=TAU / 365.25, covariates=["z", "x"]))
    for name in ("bayes", "bayes_dr"):
        np.testing.assert_allclose(first.posterior.curves(name), second.posterior.curves(name), atol=1e-6)


@pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
@pytest.mark.parametrize(
    "option", [{"truncate": 0.45}, {"treatment_probability": 0.3}, {"folds": 3}], ids=str
)
def test_a_later_analysis_honours_new_options_of_the_weights(option, monkeypatch):
    study, short = study_of(trial(80, dropout=0.05)), {"draws": 50}
    first, fresh = analysed(study, **short), analysed(study, **short, **option)
    before = first.posterior.curves("bayes_dr").copy()
    forbid_sampling(monkeypatch)
    expected = fresh.row(estimator="bayes_dr").estimate
    assert abs(expected - first.row(estimator="bayes_dr").estimate) > 1e-4
    for source in (first, first.posterior, from_datasets(study, to_datasets(first.posterior))):
        rows = horizon_summary(source, TAU, estimators="bayes_dr", **option).set_index("estimand")
        assert rows.loc["rmst_difference", "estimate"] == pytest.approx(expected, abs=1e-9)
    np.testing.assert_array_equal(first.posterior.curves("bayes_dr"), before)
