import numpy as np
import pytest
from scipy import stats

from bayes_rmst.models.fit import Fit
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.uncertainty import Draws, Wald
from bayes_rmst.results.summary.fit_tables import multiple_comparisons
from bayes_rmst.results.summary.summarise import summarise
from helpers.reference import from_r
from helpers.trials import column, example, run, study_of, trial

TAU = np.array([20.0])


def independent(rmst):
    deviations = np.zeros((len(rmst), len(rmst), 2, 1))
    deviations[:, :, 0, 0] = np.eye(len(rmst))
    return Wald(np.array([[[value], [0.5]] for value in rmst]), deviations)


def test_pairs_of_equal_arms_get_tukey_s_intervals():
    tables = multiple_comparisons(Fit("e", independent([5.0, 6, 9]), TAU), "abc", Reporting())
    last = tables["pairwise"][2]
    assert (last["arm"], last["reference"], last["estimate"]) == ("c", "b", 3)
    assert last["adjusted_upper"] - 3 == pytest.approx(stats.studentized_range.ppf(0.95, 3, np.inf), rel=0.01)
    assert last["adjusted_p_value"] == pytest.approx(stats.studentized_range.sf(3, 3, np.inf), abs=0.005)
    squares = 3 * np.var([5, 6, 9])
    assert tables["global_tests"][0] == pytest.approx(
        {"estimator": "e", "statistic": squares, "df": 2, "p_value": np.exp(-squares / 2)}
    )


def test_the_best_arm_is_counted_over_draws():
    rmst = np.array([[1, 2, 3], [1, 3, 2], [2, 1, 3], [1, 2, 4]], float)
    fit = Fit("e", Draws(np.stack([rmst, rmst / 10], axis=2)[..., None]), TAU)
    for benefit, expected in (("longer", [0, 0.25, 0.75]), ("shorter", [0.75, 0.25, 0])):
        best = multiple_comparisons(fit, "abc", Reporting(benefit=benefit))["best_arm"]
        assert [record["prob_best"] for record in best] == expected


def test_agreement_gives_distance_and_width_against_the_tmle():
    noise = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)
    draws = np.full((4000, 2, 2, 1), 0.5)
    draws[:, 0, 0, 0], draws[:, 1, 0, 0] = 5, 7 + np.sqrt(2) * (0.5 + 1.2 * noise)
    fits = [Fit("bayes", Draws(draws), TAU), Fit("tmle", independent([5.0, 7]), TAU)]
    record = summarise(study_of(trial(), tau=20), fits, Reporting(), {}).tables["agreement"][0]
    assert (record["distance_in_se"], record["width_ratio"]) == pytest.approx((0.5, 1.2), abs=0.002)


def test_kaplan_meier_s_limits_and_median_are_r_s():
    table = example("colon2")
    result = run(study_of(table, event="status", tau=1800), "km")
    limits = [column(result, name)["km", "survival"] for name in ("lower", "upper")]
    assert np.concatenate(limits) == pytest.approx(from_r("log-log limits"), rel=1e-8)
    medians = run(study_of(table, event="status", tau=2500), "km", curves=True).tables["medians"]
    assert [record["estimate"] for record in medians] == [from_r("median")[0], None]


@pytest.mark.parametrize("estimator", ["km", "tmle", "aipw", "sequential_aipw"])
def test_a_curve_s_point_is_the_analysis_with_that_tau(estimator):
    # A saturated hazard, and slopes of none, keep the working models free of tau.
    table = trial().assign(time=lambda t: np.ceil(t["time"] / 5))
    curves = run(study_of(table, tau=6), estimator, curves=True).table("curves")
    point = curves[np.isclose(curves["time"], 3) & (curves["estimand"] == "rmst_difference")].iloc[0]
    row = run(study_of(table, tau=3), estimator).row()
    assert (point["estimate"], point["se"]) == pytest.approx((row.estimate, row.se))
    assert point["band_lower"] < point["lower"] < point["upper"] < point["band_upper"]
