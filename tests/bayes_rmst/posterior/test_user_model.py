"""The user's own model, through every analysis."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_rmst as br
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.posterior.gformula import standardised_curves
from helpers.bayes import QUICK, TAU, analysed, study_of, trial
from helpers.sampling import forbid_sampling
from helpers.user_models import by_arm_alone, exponential, exponential_by_hand, pm

pytestmark = pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")


@pytest.fixture(scope="module")
def result():
    study = study_of(trial(120, dropout=0.03), by="z")
    return analysed(study, event_model=exponential, censoring_model=by_arm_alone, draws=200)


def codes(result):
    return {message.code for message in result.messages}


@pytest.mark.quick
def test_an_exponential_model_agrees_with_the_built_in_constant_baseline():
    table = trial(300)
    study = study_of(table, covariates=["x"])
    rows, mean, sd = study.long_form().query("interval > 0"), table["x"].mean(), table["x"].std(ddof=0)
    crude = (rows["event"].sum() + 0.5) / rows["width"].sum()

    def same_priors(rows):
        level = pm.Normal("level", np.log(crude), 2.0, shape=2)
        slope = pm.Normal("slope", 0.0, 1.0) + pm.Normal("arm_slope", 0.0, 0.3, shape=2)
        arm, x = (rows["arm"] == "1").to_numpy(int), (rows["x"].to_numpy() - mean) / sd
        return 1 - pm.math.exp(-rows["width"].to_numpy() * pm.math.exp(level[arm] + slope[arm] * x))

    built_in, own = (
        analysed(study, draws=1500, **options)
        for options in ({"baseline": "constant"}, {"event_model": same_priors})
    )
    for name in ("bayes", "bayes_dr"):
        first, second = (one.row("rmst_difference", estimator=name) for one in (built_in, own))
        error = np.hypot(*(one.diagnostics[name]["mcse"] for one in (built_in, own)))
        assert error < 0.035 * first.se
        assert second.estimate == pytest.approx(first.estimate, abs=3 * error)
        assert second.se == pytest.approx(first.se, rel=0.06)  # three times the error of the ratio


@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_the_posterior_is_the_conjugate_one_with_weights_and_time_0(sampler):
    table = trial(100).assign(w=lambda t: 1 + 2 * t["event"])
    table.loc[:5, ["time", "event", "w"]] = 0, 1, 3
    study = study_of(table, covariates=[], weights="w")
    values = analysed(study, ["bayes"], event_model=by_arm_alone, sampler=sampler).posterior.event.values
    for arm, rows in study.long_form().groupby("arm"):
        weights = table.loc[table["arm"] == int(arm), "w"]
        rows = rows.assign(weight=rows["weight"] * weights.sum() / (weights**2).sum())  # Kish's size
        for name, prior, part in (("chance", 1, "interval > 0"), ("hazard_at_time_0", 0.5, "interval == 0")):
            counts = rows.query(part).groupby("event")["weight"].sum()
            exact, drawn = stats.beta(prior + counts[1], prior + counts[0]), values[name][:, int(arm)]
            assert drawn.mean() == pytest.approx(exact.mean(), abs=0.15 * exact.std())
            assert drawn.std() == pytest.approx(exact.std(), rel=0.15)


def test_the_curves_are_the_g_formula_by_hand(result):
    posterior, table = result.posterior, result.source.table
    sample, x = posterior.study.sample, table.loc[posterior.study.subject_ids, "x"].to_numpy()
    shares = np.hstack([posterior.bootstrap.shares(block) for block in posterior.bootstrap.blocks()])
    curves = standardised_curves(posterior.event, posterior.bootstrap)
    for arm in (0, 1):
        hazards = exponential_by_hand(posterior.event.values, x, sample.grid.widths, arm)
        expected = np.einsum("id,dik->dk", shares, np.cumprod(1 - hazards, axis=-1))
        np.testing.assert_allclose(curves[:, arm], expected, atol=1e-12)
    assert {record["estimator"] for record in result.tables["subgroups"]} == {"bayes", "bayes_dr"}
    assert "partially pooled" not in str(result)


def test_the_correction_is_the_one_that_the_base_class_defines(result):
    draws, rng = result.posterior.event, np.random.default_rng(0)
    members = draws.sample.members[1][::2]
    weights, inverse = (1 + rng.random((len(members), size)) for size in (len(draws), draws.sample.grid.size))
    expected = HazardPosterior.summed_residuals(draws, 1, members, weights, inverse)
    np.testing.assert_allclose(draws.summed_residuals(1, members, weights, inverse), expected, atol=1e-10)


def test_the_further_analyses_need_no_more_sampling(result, monkeypatch):
    forbid_sampling(monkeypatch)
    row = result.row("rmst_difference", estimator="bayes")
    horizons = br.horizon_summary(result, tau=[10, TAU], estimators=["bayes"])
    assert len(horizons) > 0
    shifted = br.sensitivity(result, delta=[1, 3], delta_estimators="bayes").to_frame()
    by_delta = (
        shifted.query("estimand == 'rmst_difference' and delta in (1, 3)")
        .groupby("delta")["estimate"]
        .first()
    )
    assert by_delta[1] == pytest.approx(row.estimate) and by_delta[3] < by_delta[1] - 0.2

    tables, sample = br.with_checks(result).tables, result.source.sample
    assert len(tables["checks"]) == 4
    at_tau = [r for r in tables["predictive_curves"] if r["process"] == "event" and r["time"] == TAU]
    values = result.posterior.event.values
    for arm, members in enumerate(sample.members):
        x = result.source.table.loc[result.source.subject_ids[members], "x"].to_numpy()
        survival = (1 - exponential_by_hand(values, x, sample.grid.widths, arm)).prod(axis=-1).mean()
        assert at_tau[arm]["median"] == pytest.approx(survival, abs=0.012)  # three Monte Carlo errors
        staying = (1 - np.median(result.posterior.censoring.values["chance"][:, arm])) ** (
            sample.grid.size - 2
        )
        assert tables["positivity"][arm]["median"] == pytest.approx(staying, rel=1e-3)


def test_idata_has_the_parameters_but_nothing_of_the_rows(result):
    parameters = result.posterior.idata["event_parameters"]
    assert set(parameters.data_vars) == {"level", "slope", "hazard_ratio"}
    levels = parameters["level"]
    np.testing.assert_allclose(parameters["hazard_ratio"], np.exp(levels.sel(arm="1") - levels.sel(arm="0")))
    with pytest.raises(br.InputError, match="event_parameters"):
        result.posterior.hazard_ratios()


def test_the_comparison_finds_the_better_model(result):
    models = {"with x": result, "without": {"event_model": by_arm_alone}, "built-in": {"event_model": None}}
    verdicts = {record["model"]: record["verdict"] for record in br.compare_models(models).tables["loo"]}
    assert verdicts["without"] == "worse" and verdicts["with x"] != "worse"


def test_the_report_describes_the_users_models(result, tmp_path):
    br.write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "function exponential" in page and "function by_arm_alone" in page
    assert "event_model=exponential" in page
    assert "B-splines" not in page and "partially pooled" not in page


def test_a_saved_result_opens_without_its_functions_and_takes_them_again(result, tmp_path, monkeypatch):
    forbid_sampling(monkeypatch)
    br.save(result, tmp_path / "first.nc")
    br.save(br.load(tmp_path / "first.nc"), path := tmp_path / "again.nc")
    loaded = br.load(path)
    assert loaded.rows == result.rows == loaded.posterior.summary().rows
    weights = result.diagnostics["bayes_dr"]["weights"]
    assert loaded.posterior.summary().diagnostics["bayes_dr"]["weights"] == weights
    for group in ("posterior", "event_parameters", "censoring_parameters"):
        assert loaded.posterior.idata[group].equals(result.posterior.idata[group])
    br.write_report(loaded, tmp_path / "report.html")
    for analysis in (br.sensitivity, br.check_fit, br.check_prior, br.check_prior_sensitivity):
        with pytest.raises(br.InputError, match=r"needs the function exponential again.*event_model=\.\.\."):
            analysis(loaded)
    with pytest.raises(br.InputError, match="A plan holds no code"):
        br.write_plan(loaded, tmp_path / "plan.toml", data=path)

    whole = br.load(path, event_model=exponential, censoring_model=by_arm_alone)
    assert br.check_positivity(whole).tables == br.check_positivity(result).tables
    assert br.check_prior_sensitivity(whole).tables == br.check_prior_sensitivity(result).tables
    for other, what in (
        (by_arm_alone, "parameters"),
        (lambda rows: exponential(rows) / 2, "hazards or priors"),
    ):
        with pytest.raises(br.InputError, match=f"not the one that made these draws: its {what} differ"):
            br.load(path, event_model=other)


def test_an_external_population_is_predicted_with_the_studys_labels():
    table = trial(60).assign(site=lambda t: t["z"] + 1)
    population = pd.DataFrame({"site": ["2", "1", "2"], "x": [2.0, 0.0, 1.0]})
    study = study_of(table, covariates=["x", "site"], categorical=["site"], population=population)

    def by_site(rows):
        return exponential(rows.assign(x=rows["x"] * (rows["site"] == 2)))

    posterior = analysed(study, event_model=by_site, draws=50).posterior
    found = posterior.event.hazards(1, np.arange(60, 63))
    expected = exponential_by_hand(posterior.event.values, np.arange(3.0), study.sample.grid.widths, 1)
    np.testing.assert_allclose(np.sort(found, axis=1), np.sort(expected, axis=1))


def test_what_a_function_cannot_honour_is_warned_of():
    table = trial(60, dropout=0).assign(
        site=np.arange(60) // 4, start=0.0, id=np.arange(60), dose=np.arange(60) % 7
    )
    design = {"cluster": "site", "by": "z", "formula": "I(x**2)", "start": "start", "id": "id"}
    study = study_of(table, covariates=["x"], time_varying=["dose"], **design)

    def numbers_for_labels(rows):
        return pm.Beta("chance", 1.0, 1.0, shape=2)[(rows["arm"] == 1).to_numpy(int)]

    found = codes(analysed(study, ["bayes"], event_model=numbers_for_labels, link="logit", draws=20))
    assert {"unused_cluster", "unused_by", "unused_formula", "unused_time_varying"} < found
    assert {"same_in_all_arms", "censoring_model_only"} < found


def test_without_drop_outs_the_censoring_function_is_not_sampled(tmp_path):
    result = analysed(study_of(trial(60, dropout=0)), censoring_model=by_arm_alone, draws=20)
    assert "user_model_unused" in codes(result)
    br.save(result, tmp_path / "result.nc")
    assert br.load(tmp_path / "result.nc").posterior.summary().rows == result.rows


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"baseline": "constant"}, "baseline"),
        ({"proportional": True}, "proportional"),
        ({"shrinkage": True}, "shrinkage"),
        ({"time_varying_effects": True}, "time_varying_effects"),
        ({"priors": br.Priors.sceptical(2)}, "priors.difference_sd"),
        ({"priors": {"slopes": {"x": (0, 1)}}}, "priors.slopes"),
        ({"historical": trial(20).query("arm == 0")}, "historical"),
        ({"link": "logit", "censoring_model": by_arm_alone}, "link"),
    ],
)
def test_an_option_of_the_built_in_model_is_refused(options, name):
    with pytest.raises(br.InputError, match=rf"cannot honour .*\({name}=\)"):
        br.sample_posterior(study_of(trial(40)), event_model=exponential, **options, **QUICK)


def test_a_simulation_resumes_in_other_processes_and_notices_an_edited_function(tmp_path):
    keywords = {"time": "time", "event": "event", "arm": "arm", "tau": 6}
    scenario = br.Scenario(generate=lambda n, rng: trial(n, rng), study=keywords, truth=0.3, n=60)

    def with_prior(b):
        return lambda rows: pm.Beta("chance", 1.0, b, shape=2)[(rows["arm"] == "1").to_numpy(int)]

    def simulated(b, **options):
        return br.simulate(
            scenario, estimators=["bayes"], event_model=with_prior(b), seed=1, draws=50, **options
        )

    checkpoint = tmp_path / "trials.jsonl"
    simulated(1.0, replicates=1, jobs=1, checkpoint=checkpoint)
    resumed = simulated(1.0, replicates=2, jobs=2, checkpoint=checkpoint)
    pd.testing.assert_frame_equal(resumed.estimates(), simulated(1.0, replicates=2, jobs=1).estimates())
    assert resumed.estimates()["estimate"].notna().all()
    with pytest.raises(br.InputError, match="the function of a model has changed"):
        simulated(2.0, replicates=3, checkpoint=checkpoint)
