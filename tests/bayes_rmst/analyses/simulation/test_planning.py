"""`power` against normal theory, and its arithmetic on exact normal quantiles."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate, stats

from bayes_rmst import AnalysisWarning, InputError
from bayes_rmst.analyses.simulation.power import Question, assurance, power, sample_size
from bayes_rmst.analyses.simulation.simulation_options import PowerOptions
from helpers.scenarios import effect_and_se, exponential

HERE = {"seed": 1, "jobs": 1}
NORMAL = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
QUESTION = Question(1, 0.0, 3.0, 0.0, (2.0, 1.5), "prob_benefit", 0.025)


def test_power_and_assurance_agree_with_theory():
    scenario = exponential(null=exponential((1.0, 1.0)))
    with pytest.warns(AnalysisWarning, match="of 40;.*fewer than 5 events"):
        result = power(scenario, n=[160, 40], replicates=100, alpha=0.1, target_power=0.85, **HERE)
    z = stats.norm.ppf(0.9)
    for n in (40, 160):
        (effect, se), row = effect_and_se(n), result.row("km", n)
        assured = stats.norm.cdf((effect - z * se) / np.hypot(se, effect / 2))
        for name, value in {
            "power": stats.norm.cdf(effect / se - z),
            "assurance": assured,
        }.items():
            assert getattr(row, name) == pytest.approx(value, abs=3.5 * np.sqrt(value * (1 - value) / 100)), (
                name
            )
        trials = result.estimates().query("null and n == @n")
        assert row.type_1_error == (trials["lower"] > 0).mean() > 0
        assert (row.patients_saved, row.threshold, row.failures) == (0, None, 0)
    (needed,) = result.tables["sample_sizes"]
    assert needed["n"] == pytest.approx(
        160 * ((z + stats.norm.ppf(0.85)) * se / effect) ** 2, abs=3 * needed["n_mcse"]
    )
    assert result.to_dict()["n"] == [40, 160]
    assert max(map(len, str(result).splitlines())) <= 80


def test_the_type_1_error_is_that_of_the_one_sided_test():
    # At this level, a test that never rejects (0) or that rejects on both sides (0.6) is 11 errors away.
    alpha, trials = 0.3, 300
    row = power(exponential((1.0, 1.0)), n=60, replicates=trials, alpha=alpha, **HERE).row("km", 60)
    assert row.type_1_error == pytest.approx(alpha, abs=3 * np.sqrt(alpha * (1 - alpha) / trials))


def test_assurance_with_a_constant_standard_error_has_a_closed_form():
    expected = stats.norm.cdf((2 - 1.96) / np.hypot(1, 1.5))
    bounds = 3 + NORMAL - 1.96
    for question in (QUESTION, replace(QUESTION, null_gain=None)):
        assert assurance(question, bounds, NORMAL - 1.96).value == pytest.approx(expected, abs=1e-4)
    half_failed = np.append(bounds, np.full(len(bounds), np.nan))
    assert assurance(QUESTION, half_failed, NORMAL - 1.96).value == pytest.approx(expected / 2, abs=1e-4)


def test_assurance_follows_a_standard_error_that_changes_with_the_effect():
    def weighted_power(effect):
        return stats.norm.pdf(effect, 2, 1.5) * stats.norm.cdf(
            effect / np.interp(effect, [0, 3], [1.4, 1]) - 1.96
        )

    found = assurance(QUESTION, 3 + NORMAL - 1.96, 1.4 * (NORMAL - 1.96))
    assert found.value == pytest.approx(integrate.quad(weighted_power, -9, 13, points=[0, 3])[0], abs=2e-4)


@pytest.mark.parametrize(
    ("sizes", "needed", "outside"),
    [([100, 400, 1600], 785, None), ([100, 400], None, "above"), ([900], None, "below")],
)
def test_the_sample_size_is_interpolated_but_never_extrapolated(sizes, needed, outside):
    # An effect of 0.1 SD needs (1.96 + 0.8416)^2 / 0.1^2 = 784.9 subjects for 80% power.
    rows = [SimpleNamespace(n=n, power=stats.norm.cdf(0.1 * np.sqrt(n) - 1.96)) for n in sizes]
    found = sample_size(rows, PowerOptions())
    assert (found["n"], found["outside"]) == (needed, outside)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 1),
        ({"estimand": "risk_difference"}, 1),
        ({"benefit": "shorter"}, 0),
        ({"margin": 0.3}, 0),
        ({"benefit": "shorter", "margin": -0.3}, 1),
    ],
)
def test_the_direction_of_benefit_and_the_margin(options, expected):
    result = power(exponential(), n=2000, replicates=2, **options, **HERE)  # the effect is 0.155
    assert (result.rows[0].power, result.rows[0].type_1_error) == (expected, None)


def test_a_failed_trial_shows_no_benefit():
    scenario = exponential(alter=lambda table, rng: table if table.time[0] > 0.5 else table[table.arm == 0])
    with pytest.warns(AnalysisWarning, match="gave no estimate"):
        row = power(scenario, n=2000, replicates=8, **HERE).rows[0]
    assert 0 < row.failures < 8
    assert row.power == 1 - row.failures / 8


@pytest.mark.filterwarnings("ignore:bayes.* failed a check")
def test_the_threshold_holds_the_type_1_error_and_adjustment_saves_patients():
    result = power("small-trial", n=100, replicates=5, alpha=0.2, estimators="bayes,km", draws=200, **HERE)
    trials, row = result.estimates(), result.row("bayes", 100)
    null, effect = (
        trials[(trials.estimator == "bayes") & (trials.null == is_null)] for is_null in (True, False)
    )
    assert row.threshold == sorted(null.prob_benefit)[-2]
    assert row.power_at_threshold == (effect.prob_benefit > row.threshold).mean()
    unadjusted = trials[(trials.estimator == "km") & ~trials.null]
    assert row.patients_saved == pytest.approx(100 * (1 - effect.estimate.var() / unadjusted.estimate.var()))


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        (exponential(), {"level": 0.9}, "--alpha"),
        (exponential(), {"alpha": 0.5}, "--alpha"),
        (exponential(), {"n": []}, "0 sample sizes"),
        (exponential(), {"n": "100"}, "whole number"),
        (exponential(), {"effect_sd": 0}, "--effect-sd"),
        (exponential(), {"estimand": "rmst_ratio"}, "rmst_difference or"),
        (exponential(), {"estimand": "risk_difference", "margin": 0.1}, "a gain in RMST"),
        (exponential(null=exponential()), {}, "whose truth is 0"),
    ],
)
def test_bad_requests_are_refused(scenario, options, message):
    with pytest.raises(InputError, match=message):
        power(scenario, **options)
