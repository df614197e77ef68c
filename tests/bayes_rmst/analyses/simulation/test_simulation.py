"""`simulate`: its figures, its failures, its outputs, and the same answer wherever it runs."""

import csv
import io
import json
import pickle
from dataclasses import FrozenInstanceError

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayes_rmst import AnalysisWarning, InputError, Study
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.analyses.simulation import replicate
from bayes_rmst.analyses.simulation.cell_results import CellResults
from bayes_rmst.analyses.simulation.performance import performance
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.simulate import simulate
from helpers.cluster import local_cluster
from helpers.scenarios import STUDY, effect_and_se, exponential, mean_and_variance

HERE = {"seed": 1, "jobs": 1}


@pytest.fixture(scope="module")
def found():
    return simulate(exponential(), replicates=300, **HERE)


def test_figures_agree_with_theory_within_their_monte_carlo_errors(found):
    effect, se = effect_and_se(200)
    expected = {"bias": 0, "sd": se, "rmse": se, "se_ratio": 1, "coverage": 0.95}
    expected["rejection_rate"] = stats.norm.cdf(effect / se - 1.96)
    row = found.row("km")
    assert found.settings["truth"] == pytest.approx(effect)
    for name, value in expected.items():
        assert getattr(row, name) == pytest.approx(value, abs=3.5 * getattr(row, f"{name}_mcse")), name
    assert row.mean_se == pytest.approx(se, rel=0.015)
    assert (row.relative_efficiency, row.failures, row.intervals) == (1, 0, 300)
    assert found.table("arms").truth[0] == pytest.approx(mean_and_variance(1.0)[0])


def test_figures_follow_from_the_single_trials(found):
    trials, row, truth = found.estimates(), found.row("km"), found.settings["truth"]
    means = exponential().draw(seed=1, replicate=7).groupby("arm").time.mean()
    assert trials.estimate[7] == pytest.approx(means[1] - means[0])  # no censoring before tau
    assert row.bias == pytest.approx(trials.estimate.mean() - truth)
    assert (row.above, row.below) == ((trials.lower > truth).mean(), (trials.upper < truth).mean())
    assert row.coverage == pytest.approx(1 - row.above - row.below)


def test_a_miss_is_quiet_only_without_a_failed_check():
    def interval(lower, upper, **more):
        return {"rows": [["rmst_difference", "1", (lower + upper) / 2, 1, lower, upper, None, None]], **more}

    fits = [interval(1, 2)] * 2 + [interval(-2, -1)] + [interval(-1, 1)] * 4
    fits += [interval(1, 2, failed_check="few events"), interval(-1, 1, failed_check="few events")]
    fits += [{"error": "No estimate."}]
    results = CellResults(replicate.Cell(exponential(), 200, {}), ["km"], 10, ("rmst_difference", "1"))
    for k, fit in enumerate(fits):
        results.add({"replicate": k, "fits": {"km": fit}, "messages": []})
    row = performance(results, "km", truth=0.0)
    assert (row.failed_check_rate, row.quiet_misses, row.quiet_above, row.quiet_below) == (0.3, 0.3, 0.2, 0.1)
    assert row.quiet_above_mcse == pytest.approx(np.sqrt(0.2 * 0.8 / 10))
    assert row.above == pytest.approx(3 / 9)


def test_outputs(found):
    data = json.loads(found.to_json())
    assert data == found.to_dict()
    header = {"format_version": 1, "scenario": "custom", "n": 200, "replicates": 300, "seed": 1}
    assert data.items() >= (header | {"estimand": "rmst_difference"}).items()
    promised = "estimator bias sd mean_se rmse coverage rejection_rate relative_efficiency failures"
    assert set(promised.split()) <= set(data["results"][0]) == set(found.to_frame())
    (line,) = csv.DictReader(io.StringIO(found.to_csv()))
    assert (float(line["bias"]), float(line["truth"])) == (found.row("km").bias, data["truth"])
    assert f"{100 * found.row('km').coverage:.1f} (" in str(found)
    assert f"{100 * found.row('km').quiet_misses:.1f} (" in str(found).partition("quiet %")[2]
    assert max(map(len, str(found).splitlines())) <= 80
    assert pickle.loads(pickle.dumps(found)).to_dict() == data


def test_a_result_cannot_be_changed(found):
    with pytest.raises(FrozenInstanceError):
        found.rows = ()
    with pytest.raises(TypeError):
        found.settings["truth"] = 0
    found.estimates().pop("estimate")
    assert "estimate" in found.estimates()


def test_a_name_stays_text():
    result = simulate(exponential(name="=<script>"), replicates=1, **HERE)
    assert "<script>" not in result._repr_html_()
    assert "'=<script>" in result.to_csv()
    assert result.row("km").sd is None


def test_another_estimand_arm_and_horizon():
    scenario = exponential((1.0, 1.0, 0.25))
    result = simulate(scenario, n=3000, replicates=3, estimand="risk_ratio", arm=2, tau=0.5, **HERE)
    assert result.settings["truth"] == pytest.approx(np.expm1(-0.125) / np.expm1(-0.5))
    assert abs(result.row("km").bias) < 0.06
    assert result.row("km").rejection_rate == 1
    own = simulate(scenario, replicates=2, estimand="survival", arm="0", **HERE)
    assert (own.settings["truth"], own.row("km").rejection_rate) == (pytest.approx(np.exp(-1)), None)


def test_efficiency_is_against_kaplan_meier_even_if_it_is_not_asked_for():
    both, alone = (
        simulate("delayed-effect", n=150, replicates=5, estimators=names, **HERE)
        for names in ("aipw,km", "aipw")
    )
    errors = (
        both.estimates().pivot(index="replicate", columns="estimator").estimate - both.settings["truth"]
    ) ** 2
    assert alone.rows == both.rows[:1]
    assert alone.row("aipw").relative_efficiency == pytest.approx(errors.km.mean() / errors.aipw.mean())


def test_a_trial_that_cannot_be_read_is_counted():
    def sometimes_short(table, rng):
        return table.assign(time=table.time / 2) if table.time[0] < 0.5 else table

    short = [exponential().draw(seed=1, replicate=k).time[0] < 0.5 for k in range(12)]
    with pytest.warns(AnalysisWarning, match=f"km gave no estimate in {sum(short)} of 12 trials.*follow-up"):
        result = simulate(exponential(alter=sometimes_short), replicates=12, **HERE)
    assert 0 < sum(short) == result.row("km").failures
    assert result.estimates().error.notna().tolist() == short


def test_a_trial_that_lacks_an_arm_is_a_failure_and_not_another_contrast():
    def sometimes_two_arms(table, rng):
        return table[table.arm > 0] if table.time[0] < 0.3 else table

    with pytest.warns(AnalysisWarning, match="This trial has the arms"):
        simulate(exponential((1.0, 1.0, 1.0), alter=sometimes_two_arms), replicates=12, **HERE)


def test_one_estimators_crash_costs_the_others_nothing(monkeypatch):
    whole = simulate(exponential(), replicates=3, estimators=["km", "ipw"], **HERE)

    def crashing(study, entries, **options):
        if any(entry.name == "ipw" for entry in entries):
            raise ZeroDivisionError("no weights")
        return compare_silently(study, entries, **options)

    monkeypatch.setattr(replicate, "compare_silently", crashing)
    with pytest.warns(AnalysisWarning, match="ipw gave no estimate in 3 of 3.*ZeroDivisionError: no weights"):
        result = simulate(exponential(), replicates=3, estimators=["km", "ipw"], **HERE)
    assert result.row("km") == whole.row("km")
    assert (result.row("ipw").failures, result.row("ipw").bias) == (3, None)
    assert "NaN" not in result.to_json()


def test_without_a_bootstrap_there_is_bias_but_no_coverage():
    result = simulate("zhang2012", n=150, replicates=2, estimators="hubbard", bootstrap=0, **HERE)
    row = result.row("hubbard")
    assert (row.sd > 0, row.coverage, row.intervals, row.failures) == (True, None, 0, 0)
    assert result.table("trial_warnings").warning.str.contains("No standard error").any()


def test_bands_are_judged_against_the_whole_true_curve():
    def held(truth):
        scenario = exponential(truth=lambda t: np.exp(-np.outer(truth, t)))
        table = simulate(scenario, n=1000, replicates=3, curves=True, level=0.999, **HERE).table("bands")
        return {(row.estimand, row.arm): row.coverage for row in table.itertuples()}

    assert held((1.0, 0.5)) == {("rmst_difference", "1"): 1, ("survival", "0"): 1, ("survival", "1"): 1}
    assert held((1.0, 1.5)) == {("rmst_difference", "1"): 0, ("survival", "0"): 1, ("survival", "1"): 0}


@pytest.mark.filterwarnings("ignore:bayes.* failed a check")
def test_posteriors_are_set_against_the_tmle():
    result = simulate("small-trial", replicates=4, estimators="bayes,tmle", draws=300, **HERE)
    wide = result.estimates().pivot(index="replicate", columns="estimator")
    distance = (wide.estimate.bayes - wide.estimate.tmle) / wide.se.tmle
    (tracking,) = result.tables["tracking"]
    assert tracking["mean_distance"] == pytest.approx(distance.mean())
    assert tracking["rmse_ratio"] == pytest.approx(result.row("bayes").rmse / result.row("tmle").rmse)
    assert (result.settings["options"]["chains"], result.settings["options"]["draws"]) == (1, 300)


def test_time_varying_covariates_remove_the_bias_of_informative_drop_out():
    result = simulate("zhang2011-1-heavy", n=4000, replicates=3, estimators="ipcw_cox,gformula", **HERE)
    # The paper's biases are 0.04 and 0.59; the mean of three such trials has an SD of 0.1.
    assert abs(result.row("ipcw_cox").bias) < 0.3 < result.row("gformula").bias


def test_the_result_does_not_depend_on_where_it_ran():
    scenario, options = exponential(), {"replicates": 9, "seed": 5, "bootstrap": 4}
    here = simulate(scenario, jobs=1, **options)
    assert simulate(scenario, jobs=2, **options).to_json() == here.to_json()
    with local_cluster() as cluster:
        there = simulate(scenario, scheduler=cluster.scheduler_address, **options)
    assert there.to_json() == here.to_json()
    pd.testing.assert_frame_equal(there.estimates(), here.estimates())
    assert simulate(scenario, jobs=1, **options | {"seed": 6}).rows != here.rows


def test_kaplan_meier_finds_the_effect_put_into_a_resampled_trial():
    def half_censored(table, rng):
        leaves = rng.exponential(size=len(table))
        return table.assign(time=np.minimum(table.time, leaves), event=table.event & (table.time <= leaves))

    study = Study(exponential(alter=half_censored).draw(seed=3), **STUDY)
    result = simulate(Scenario.from_study(study, effect=0.1), n=20_000, replicates=2, estimators="km", **HERE)
    assert result.row("km").bias == pytest.approx(0, abs=0.012)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ("diaz", {}, "no scenario 'diaz'"),
        (len, {}, "Give a built-in scenario's name"),
        (exponential(), {"estimators": "kn"}, "'kn', which is no estimator"),
        (exponential(), {"replicate": 3}, "Did you mean 'replicates'"),
        (exponential(), {"replicates": 0}, "--replicates"),
        (exponential(), {"n": 2.5}, "--n"),
        (exponential(), {"level": 95}, "--level"),
        (exponential(), {"arm": "0"}, "--arm"),
        (exponential(), {"tau": 2}, "None of 20 trials.*beyond the follow-up"),
        (exponential(truth=0.1), {"tau": 0.5}, "is one number"),
        (exponential((1, 1, 1), truth=0.1), {"arm": 2}, "is one number"),
        (exponential(truth=lambda t: np.ones((3, len(t)))), {}, "has 3 curves"),
        (exponential(options={"seed": 1}), {}, "no option of an analysis"),
        (exponential(study=STUDY | {"time": "tme"}), {}, "Did you mean 'time'"),
        (exponential(alter=lambda table, rng: None), {}, "NoneType"),
        (exponential(alter=lambda table, rng: table.sample(frac=1)), {}, "all its randomness"),
        (exponential(alter=lambda table, rng: exponential().draw(seed=1)), {}, "all its randomness"),
    ],
)
def test_bad_requests_are_refused_before_any_trial_is_analysed(scenario, options, message, monkeypatch):
    monkeypatch.setattr(replicate.Replicator, "__call__", lambda *_: pytest.fail("a trial was analysed"))
    with pytest.raises(InputError, match=message):
        simulate(scenario, **options)
