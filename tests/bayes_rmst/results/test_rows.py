import numpy as np
import pytest
from scipy import stats

from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.uncertainty import Draws, Wald
from bayes_rmst.results.summary.rows import estimand_rows, undefined_warnings

ARMS = ("control", "test")


def rows_of(values, **reporting):
    return {(r.estimand, r.arm): r for r in estimand_rows("e", values, ARMS, 10.0, Reporting(**reporting))}


@pytest.fixture
def normal():
    # RMSTs 6 and 8, with variances 0.25 and 1 and covariance 0.3.
    # Survivals 0.4 and 0.7, with SEs 0.03 and 0.04.
    deviations = np.zeros((4, 2, 2))
    deviations[0, :, 0], deviations[1, 1, 0] = (0.5, 0.6), 0.8
    deviations[2, 0, 1], deviations[3, 1, 1] = 0.03, 0.04
    return Wald(np.array([[6, 0.4], [8, 0.7]]), deviations)


def test_differences_use_the_covariance_between_arms(normal):
    rows = rows_of(normal, level=0.9)
    difference, se = rows["rmst_difference", "test"], np.sqrt(0.25 + 1 - 0.6)
    assert (difference.estimate, difference.se) == pytest.approx((2, se))
    assert (difference.lower, difference.upper) == pytest.approx(stats.norm.interval(0.9, 2, se))
    assert difference.p_value == pytest.approx(2 * stats.norm.sf(2 / se))
    assert (rows["risk_difference", "test"].estimate, rows["risk_difference", "test"].se) == pytest.approx(
        (-0.3, 0.05)
    )


@pytest.mark.parametrize(
    ("estimand", "ratio", "variance"),
    [
        ("rmst_ratio", 8 / 6, 0.25 / 36 + 1 / 64 - 0.6 / 48),
        ("rmtl_ratio", 2 / 4, 0.25 / 16 + 1 / 4 - 0.6 / 8),
        ("risk_ratio", 0.3 / 0.6, (0.03 / 0.6) ** 2 + (0.04 / 0.3) ** 2),
    ],
)
def test_ratios_get_intervals_on_the_log_scale(normal, estimand, ratio, variance):
    row = rows_of(normal)[estimand, "test"]
    assert (row.estimate, row.se) == pytest.approx((ratio, ratio * np.sqrt(variance)))
    assert np.log([row.lower, row.upper]) == pytest.approx(
        stats.norm.interval(0.95, np.log(ratio), np.sqrt(variance))
    )


@pytest.mark.parametrize(("benefit", "gain"), [("longer", 2), ("shorter", -2)])
def test_a_margin_gets_a_one_sided_p_value(normal, benefit, gain):
    row = rows_of(normal, margin=-1, benefit=benefit)["rmst_difference", "test"]
    assert row.p_margin == pytest.approx(stats.norm.sf((gain + 1) / np.sqrt(0.65)))


def test_probabilities_count_draws_in_the_direction_of_benefit():
    values = np.array([[[5, 0.5], [5 + gain, 0.5 - gain / 20]] for gain in (-1, 1, 2, 4)], float)
    longer, shorter = rows_of(Draws(values), margin=1.5), rows_of(Draws(values), benefit="shorter")
    assert longer["rmst_difference", "test"].prob_benefit == longer["rmtl_ratio", "test"].prob_benefit == 0.75
    assert longer["rmst_difference", "test"].prob_margin == 0.5
    assert longer["risk_difference", "test"].prob_benefit == 0.25
    assert shorter["rmst_ratio", "test"].prob_benefit == 0.25


def test_a_ratio_of_no_risk_is_null_and_explained():
    rows = rows_of(Wald(np.array([[10, 1 - 1e-16], [8, 0.7]]), np.full((1, 2, 2), 0.01) * [[0], [1]]))
    assert rows["risk_ratio", "test"].estimate is None
    assert rows["rmst_ratio", "test"].estimate == pytest.approx(0.8)
    said = " ".join(map(str, undefined_warnings(list(rows.values()), 10.0)))
    assert "risk_ratio of 'test' is undefined" in said
    assert "rmtl_ratio of 'test' is undefined" in said


def test_bands_over_independent_entries_are_sidak_s():
    critical = stats.norm.ppf((1 + 0.95 ** (1 / 5)) / 2)
    assert Wald(np.zeros(5), np.eye(5)).band(0.95)[1] == pytest.approx(critical, abs=0.02)
    draws = Draws(np.random.default_rng(0).normal(size=(40_000, 5)))
    assert draws.band(0.95)[1] == pytest.approx(critical, abs=0.06)


def test_rounding_noise_is_no_benefit():
    values = np.array([[[10, 0.5], [10 + noise, 0.5]] for noise in (2e-15, -2e-15, 2e-15, 0)])
    assert rows_of(Draws(values))["rmst_difference", "test"].prob_benefit == 0
