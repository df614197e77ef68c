"""Performance measures by hand, and their Monte Carlo errors against the spread over many simulations."""

import numpy as np
import pytest

from bayes_rmst.analyses.simulation import measures


def test_measures_by_hand():
    values = np.array([1.0, 2.0, 6.0])  # mean 3; squared deviations 4, 1 and 9
    assert measures.mean(values) == pytest.approx((3, np.sqrt(7 / 3)))
    assert measures.sd(values).value == pytest.approx(np.sqrt(7))
    assert measures.root_mean_square(values).value == pytest.approx(np.sqrt(41 / 3))
    assert measures.share(values > 1) == pytest.approx((2 / 3, np.sqrt(2 / 27)))
    assert measures.ratio_of_means(2 * values, values) == pytest.approx((2, 0))
    assert measures.se_over_sd(np.full(3, 7.0), values).value == pytest.approx(np.sqrt(7))
    assert measures.median_se_over_sd(values, values).value == pytest.approx(2 / np.sqrt(7))
    assert measures.correlation(values, np.array([0.0, 1.0, 2.0])).value == pytest.approx(5 / np.sqrt(28))


def test_a_threshold_leaves_at_most_alpha_above_it():
    values = np.arange(100.0)
    assert measures.upper_quantile(values, 0.05).value == 94
    assert measures.upper_quantile(values, 0.025).value == 97
    assert measures.upper_quantile(values[:39], 0.025).value is None


@pytest.mark.parametrize("count", [0, 1])
def test_too_few_trials_give_none(count):
    values = np.ones(count)
    assert measures.mean(values) == (1.0 if count else None, None)
    for found in (
        measures.sd(values),
        measures.se_over_sd(values, values),
        measures.median_se_over_sd(values, values),
        measures.correlation(values, values),
    ):
        assert found == (None, None)


@pytest.mark.parametrize(
    "measure",
    [
        lambda x, y: measures.mean(x),
        lambda x, y: measures.share(x > 1),
        lambda x, y: measures.sd(x),
        lambda x, y: measures.root_mean_square(x + 1),
        lambda x, y: measures.ratio_of_means(x**2, y**2),
        lambda x, y: measures.se_over_sd(1 + np.abs(y), x),
        lambda x, y: measures.median_se_over_sd(1 + np.abs(y), x),
        lambda x, y: measures.correlation(x, y),
        lambda x, y: measures.upper_quantile(x, 0.05),
    ],
)
def test_monte_carlo_errors_match_the_spread_of_the_figures(measure):
    rng = np.random.default_rng(1)
    x = rng.laplace(size=(800, 1000))  # normal theory would be a third too small for the SD
    y = x + rng.standard_normal(x.shape)
    values, errors = np.array([measure(*pair) for pair in zip(x, y, strict=True)]).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)
