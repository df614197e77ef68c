"""Hazard ratios per unit of the user's columns, and priors stated on them."""

import numpy as np
import pytest
import statsmodels.api as sm

import bayes_rmst as br
from bayes_rmst.cli import main
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.posterior.mcmc import build_model
from helpers.bayes import QUICK, analysed, study_of, trial

pytestmark = pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")


def patients(n=200):
    """The log hazard ratios are 0.06 per year of age, and 0.4 for a man. Women are commoner."""
    table = trial(n).assign(age=lambda t: 60 + 10 * t["x"], sex=lambda t: np.where(t["z"] == 1, "M", "F"))
    return table.drop(table.index[table["sex"] == "M"][: n // 5])


def study_with(n=200, **keywords):
    return study_of(patients(n), **({"covariates": ["age", "sex"]} | keywords))


def test_the_ratios_are_those_of_maximum_likelihood_on_the_long_form():
    study = study_with(1500)
    priors = {"arm_slope": 1e-3}
    posterior = analysed(study, ["bayes"], baseline="constant", proportional=True, priors=priors).posterior
    rows = study.long_form().query("interval > 0")
    design = np.column_stack([np.ones(len(rows)), rows["age"], rows["sex"] == "M", rows["arm"] == "1"])
    fit = sm.GLM(rows["event"], design, sm.families.Binomial(sm.families.links.CLogLog())).fit()

    table = posterior.hazard_ratios(level=0.9)
    assert list(table.columns) == ["term", "arm", "estimate", "lower", "upper"]
    assert list(table["term"]) == ["age", "age", "sex[M]", "sex[M]", "arm"]
    assert list(table["arm"]) == ["0", "1", "0", "1", "1"]
    slope, se = (np.asarray(values)[[1, 1, 2, 2, 3]] for values in (fit.params, fit.bse))
    # In SEs, with 800 draws: a median has a Monte Carlo error of 0.045, and these quantiles one of 0.075.
    for column, z, tolerance in (("estimate", 0, 0.15), ("lower", -1.645, 0.25), ("upper", 1.645, 0.25)):
        np.testing.assert_allclose((np.log(table[column]) - slope) / se, z, atol=tolerance)


def test_a_covariate_that_is_also_the_subgroup_keeps_its_whole_ratio():
    plain, split = (analysed(study_with(1500, by=by), ["bayes"]).posterior for by in (None, "sex"))
    expected, found = (np.log(one.hazard_ratios()["estimate"]) for one in (plain, split))
    np.testing.assert_allclose(found, expected, atol=0.03)  # the SD of the ratio of men is 0.1


def test_what_the_table_is_not_is_warned_of():
    table = patients().assign(stage=lambda t: np.arange(len(t)) % 3)
    study = study_of(table, covariates=["age", "stage"], by="stage")
    posterior = analysed(study, ["bayes"], link="logit", time_varying_effects=True, draws=20).posterior
    with pytest.warns(br.AnalysisWarning) as caught:
        terms = posterior.hazard_ratios()["term"].unique()
    assert ["odds" in str(caught[0].message), "Left out: 'stage'" in str(caught[1].message)] == [True, True]
    assert len(terms) == 3 and terms[0].startswith("age (time 0 to ") and terms[2].endswith(" to 20)")


@pytest.mark.parametrize("options", [{}, {"time_varying_effects": True}, {"shrinkage": True}])
def test_a_stated_prior_is_that_of_each_arms_slope_per_unit(options):
    study, priors = study_with(), br.Priors(slopes={"age": (0.03, 0.01), "sex[M]": (-0.5, 0.2)})
    model = build_model(study, BayesOptions(priors=priors, **options))
    draws = HazardDraws.from_prior(model, np.random.default_rng(0), draws=20_000)
    units = np.array([study.table["age"].std(ddof=0), 0.5])
    for arm in (0, 1):
        slopes = draws.slopes(arm)[-1].T / units
        np.testing.assert_allclose(slopes.mean(axis=0), [0.03, -0.5], rtol=0.012)
        np.testing.assert_allclose(slopes.std(axis=0), [0.01, 0.2], rtol=0.02)
    assert not build_model(study, BayesOptions(priors=priors), "censoring").terms.mean.any()


def test_a_tight_prior_decides_the_ratio_and_is_saved(tmp_path):
    priors = br.Priors(slopes={"age": (-0.02, 1e-5)})
    result = analysed(study_with(), priors=priors)
    br.save(result, tmp_path / "result.nc")
    loaded = br.load(tmp_path / "result.nc").posterior
    assert loaded.options.priors == priors
    np.testing.assert_allclose(loaded.hazard_ratios().query("term == 'age'")["estimate"], np.exp(-0.02), 1e-4)
    np.testing.assert_array_equal(loaded.event.stated_log_prior(), result.posterior.event.stated_log_prior())
    assert np.ptp(loaded.event.stated_log_prior()) < 50  # about 0, the prior would be 2,000 SDs away
    assert any("per unit of 'age' has mean -0.02" in note for note in result.notes)


def test_the_flag_and_the_plan_give_the_same_prior(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patients().to_csv("trial.csv", index=False)
    flags = "--time time --event event --arm arm --tau 20 --covariates age,sex --estimators bayes --draws 50"
    stated = "--priors.slopes age=-0.02:0.01 --priors.slopes sex[M]=0.4:1 --save first.nc"
    main(f"analyze trial.csv {flags} {stated}".split())
    first = br.load("first.nc")
    assert first.posterior.options.priors.slopes == {"age": (-0.02, 0.01), "sex[M]": (0.4, 1.0)}
    br.write_plan(first, "plan.toml", data="trial.csv")
    assert "age = [-0.02, 0.01]" in (tmp_path / "plan.toml").read_text()
    assert br.run_plan("plan.toml").rows == first.rows


@pytest.mark.parametrize(
    ("slopes", "keywords", "message"),
    [
        ({"aeg": (0, 1)}, {}, "no baseline term of the event model. Did you mean 'age'"),
        ({"sex": (0, 1)}, {}, r"Did you mean 'sex\[M\]'"),
        ({"age": 0.1}, {}, "a mean and an SD"),
        ({"age": (0.1, 0)}, {}, "an SD above 0"),
        ({"age": (5, 1)}, {}, "logarithm of the hazard ratio per unit"),
        ({"sex[M]": (0, 1)}, {"by": "sex"}, "would undo that prior"),
        ([0, 1], {}, "for each column"),
    ],
)
def test_a_wrong_prior_is_refused(slopes, keywords, message):
    with pytest.raises(br.InputError, match=message):
        br.sample_posterior(study_with(**keywords), priors={"slopes": slopes}, **QUICK)
