import json

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst import plots
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.analyses.dropout.sensitivity_display import sensitivity_answer
from bayes_rmst.analyses.starting_point import StartingPoint
from bayes_rmst.delta.bayesian import bayes_surface
from bayes_rmst.delta.dropout_options import DropoutOptions
from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.models.reporting import Reporting
from helpers.bayes import QUICK, TAU, analysed, study_of, trial

DELTAS = [0.5, 1, 1.5, 3, 10, 1e7]
BAYES = {"delta_estimators": "bayes", "assumptions": (), "jobs": 1}


@pytest.fixture(scope="module")
def fitted():
    return analysed(study_of(trial(400, effect=-0.6, dropout=0.04)), ["bayes", "gformula"], bootstrap=30)


@pytest.fixture(scope="module")
def result(fitted):
    grids = {"delta": DELTAS, "reference_delta": [0.5, 1, 2], "delta_prior": (1, 4)}
    return sensitivity_silently(fitted, estimators="bayes,km", bootstrap=30, jobs=1, **grids)


def point(result, estimator="bayes"):
    (found,) = (record for record in result.tables["tipping_points"] if record["estimator"] == estimator)
    return found


def test_draw_for_draw_delta_starts_from_bayes_and_falls_to_the_worst_case(fitted):
    posterior, study = fitted.posterior, fitted.source
    design = Shifts.of(study, DropoutOptions(delta=DELTAS), Reporting())
    surface = bayes_surface(StartingPoint.of(fitted).workspace({"jobs": 1}), design)
    draws = np.array([surface.at(design.at(delta)).values for delta in [0, *DELTAS, np.inf]])
    at_tau = posterior.event.grid.functionals(np.array([TAU]))[:, 0].T
    assert np.array_equal(draws[2], posterior.curves() @ at_tau)
    assert (np.diff(draws[:-1, :, 1], axis=0) < 0).all()
    assert (draws[:, :, 0] == draws[0, :, 0]).all()
    assert draws[-2] == pytest.approx(draws[-1], abs=1e-6)


def test_delta_1_has_the_rows_of_bayes_and_gformula(fitted, result):
    for row in fitted.rows:
        name = {"gformula": "delta_adjusted"}.get(row.estimator, "bayes")
        same = result.row(row.estimand, arm=row.arm, estimator=name, delta=1)
        assert (same.estimate, same.se, same.lower) == pytest.approx((row.estimate, row.se, row.lower))


def test_the_worst_case_is_kaplan_meier_with_drop_outs_as_events(fitted, result):
    table = fitted.source.table
    lost = (table.event == 0) & (table.time < TAU)
    worst = table.assign(event=table.event | lost, time=table.time + lost)
    expected = analysed(study_of(worst), ["km"]).row("rmst", arm=1)
    for name in ("bayes_worst_case", "delta_adjusted_worst_case"):
        assert result.row("rmst", arm=1, estimator=name).estimate == pytest.approx(
            expected.estimate, abs=expected.se
        )
    assert (
        result.row("rmst", arm=1, estimator="bayes", delta=1).estimate > expected.estimate + 5 * expected.se
    )


def test_the_assumptions_lie_in_order(result):
    names = ["least_favourable", "worst_case", "jump_to_reference", "best_case", "most_favourable"]
    for estimator in ("bayes", "delta_adjusted"):
        values = [result.row(estimator=f"{estimator}_{name}").estimate for name in names]
        values.insert(3, result.row(estimator=estimator, delta=1).estimate)
        assert (np.diff(values) > 0).all()


def test_the_json_names_each_row_once(result):
    record = json.loads(result.to_json())
    keys = [(row["estimator"], row["estimand"], row["arm"], row["delta"]) for row in record["results"]]
    assert len(set(keys)) == len(keys)
    assert {key[3] for key in keys if key[0] == "bayes"} == set(DELTAS)
    assert {key[3] for key in keys if key[0] == "km"} == {None}
    assert [point["estimator"] for point in record["tipping_points"]] == ["bayes", "delta_adjusted"]
    assert max(map(len, str(result).splitlines())) <= 80
    assert "all censoring before tau counts as drop-out" in result.notes[0]


def test_at_the_tipping_point_the_probability_is_the_threshold(fitted, result):
    deltas = [point(result, name)["delta"] for name in ("bayes", "delta_adjusted")]
    there = sensitivity_silently(fitted, delta=deltas, assumptions=(), bootstrap=30, jobs=1)
    assert there.row(estimator="bayes", delta=deltas[0]).prob_benefit == pytest.approx(0.975, abs=1.01 / 800)
    assert there.row(estimator="delta_adjusted", delta=deltas[1]).p_value == pytest.approx(0.05, abs=2e-4)
    assert point(there)["delta"] == pytest.approx(deltas[0], rel=1e-6)


def test_a_margin_and_a_threshold_move_the_tipping_point(fitted, result):
    against = sensitivity_silently(fitted, margin=-0.1, threshold=0.95, **BAYES)
    delta = point(against)["delta"]
    assert delta > point(result)["delta"]
    there = sensitivity_silently(fitted, margin=-0.1, delta=delta, **BAYES)
    assert there.row(delta=delta).prob_margin == pytest.approx(0.95, abs=1.01 / 800)


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"margin": -15}, "never"),
        ({"margin": 15}, "not_established"),
        ({"delta_estimators": "delta_adjusted", "bootstrap": 0}, "no_interval"),
    ],
)
def test_it_says_when_there_is_no_tipping_point(fitted, options, status):
    (found,) = sensitivity_silently(fitted, **BAYES | options).tables["tipping_points"]
    assert (found["delta"], found["status"]) == (None, status)
    assert found["statement"].startswith("No tipping point")


def test_harm_tips_where_the_same_difference_would_as_a_benefit(fitted, result):
    grids = {"delta": DELTAS, "reference_delta": [0.5, 1, 2]}
    harmful = sensitivity_silently(fitted, benefit="shorter", bootstrap=30, jobs=1, **grids)
    points = harmful.table("tipping_points")
    assert points.conclusion.tolist() == ["benefit", "benefit", "harm", "harm"]
    assert points.status.tolist() == ["not_established"] * 2 + ["found"] * 2
    assert points.delta[2:].tolist() == pytest.approx(result.table("tipping_points").delta.tolist())
    boundary = harmful.table("tipping_boundary").query("conclusion == 'harm'")
    assert boundary.delta.tolist() == pytest.approx(result.table("tipping_boundary").delta.tolist())
    assert harmful.table("tipping_map").probability_of_harm.tolist() == pytest.approx(
        result.table("tipping_map").probability.tolist()
    )
    shown = " ".join(str(harmful).split())
    assert "the probability of harm from '1' falls below 0.975" in shown
    assert "P(harm) of 1" in shown
    assert "No tipping point" not in shown
    assert "at 1 at 1" not in shown


def test_the_plots_and_the_report_speak_of_harm(fitted):
    harmful = sensitivity_silently(fitted, benefit="shorter", reference_delta=[1, 2], **BAYES)
    tips = f"{harmful.tables['tipping_points'][-1]['delta']:.3g}"
    curve, cells = plots.tipping_curve(harmful, show="probability"), plots.tipping_map(harmful)
    assert curve.get_ylabel() == "Probability of harm"
    assert curve.get_xlabel().endswith("drop-out in arm 1") and cells.get_ylabel() == "Delta in arm 0"
    assert curve.texts[0].get_text().endswith(f"tips at {tips}")
    assert not cells.patches[0].get_hatch()  # at delta = 1 the conclusion holds
    (sentence,) = sensitivity_answer(harmful.rows, harmful.marked_tables, harmful.study)
    assert f"At delta = {tips} in '1', the probability of harm" in sentence


def test_the_map_is_the_grid_of_two_arms(fitted, result):
    cells = result.table("tipping_map").set_index(["estimator", "delta", "reference_delta"])
    held = sensitivity_silently(fitted, delta=3, fixed_delta={0: 2}, **BAYES)
    swapped = sensitivity_silently(fitted, delta=2, delta_arm=0, fixed_delta={"1": 3}, **BAYES)
    for row in (held.row(delta=3), swapped.row(delta=2)):
        assert cells.loc["bayes", 3, 2][["estimate", "lower"]].tolist() == pytest.approx(
            [row.estimate, row.lower]
        )
    boundary = result.table("tipping_boundary").query("estimator == 'bayes'").delta.tolist()
    assert boundary[0] < boundary[1] < boundary[2]
    assert boundary[1:] == pytest.approx([point(result)["delta"], point(held)["delta"]])


def test_a_prior_on_delta_mixes_the_posteriors(fitted, result):
    from scipy.stats import lognorm

    nodes = lognorm(np.log(2) / 1.96, scale=2).ppf((np.arange(40) + 0.5) / 40)
    rows = (
        sensitivity_silently(fitted, delta=nodes, **BAYES).to_frame().query("estimand == 'rmst_difference'")
    )
    mixed = result.row(estimator="bayes_delta_prior")
    assert mixed.estimate == pytest.approx(rows.estimate.mean(), abs=4 * rows.estimate.std() / np.sqrt(800))
    assert mixed.se == pytest.approx(np.sqrt((rows.se**2).mean() + rows.estimate.var()), rel=0.05)


def test_the_right_delta_recovers_the_truth_and_1_misses_it():
    # Drop-outs of arm 1 have three times the hazard; the end of the study censors without any such effect.
    rng, n, leave = np.random.default_rng(0), 6000, 0.06
    arm, x = np.arange(n) % 2, rng.integers(2, size=n)

    def rate(arm, x):
        return 0.04 * np.exp(0.7 * x - 0.5 * arm)

    death, left = rng.exponential(1 / rate(arm, x)), rng.exponential(1 / (leave * (1 + x)))
    end = rng.uniform(8, 40, n)
    time = np.minimum.reduce([death, left, end])
    table = pd.DataFrame({"time": time, "event": time == death, "left": time == left, "arm": arm, "x": x})

    def true_rmst(h, g, delta):
        # The time on study, plus for those who leave at u the area of exp(-delta h s) up to tau - u.
        def area(r):
            return -np.expm1(-r * TAU) / r

        return area(h + g) + g / (h + g - delta * h) * (area(delta * h) - area(h + g))

    truth = np.mean(
        [true_rmst(rate(1, v), leave * (1 + v), 3) - true_rmst(rate(0, v), leave, 1) for v in (0, 1)]
    )
    study = study_of(table, covariates=["x"], dropout="left", step=0.5)
    result = sensitivity_silently(study, delta=[1, 3], assumptions=(), bootstrap=20, **QUICK)
    for name in ("bayes", "delta_adjusted"):
        right, wrong = (result.row(estimator=name, delta=delta) for delta in (3, 1))
        assert abs(right.estimate - truth) < 2.5 * right.se
        assert wrong.estimate - truth > 5 * wrong.se


def test_without_drop_outs_nothing_moves_and_it_says_so():
    study = study_of(trial(100).assign(left=0), dropout="left")
    with pytest.warns(br.AnalysisWarning) as caught:
        result = br.sensitivity(study, delta=[1, 5], bootstrap=0, **QUICK)
    assert any("Nobody in '1' dropped out" in str(warning.message) for warning in caught)
    rows = result.to_frame().query("estimand == 'rmst_difference'")
    assert (rows.groupby("interval").estimate.nunique() == 1).all()


def test_subgroups_and_a_target_population_are_honoured():
    table = trial(300, dropout=0.04).assign(site=np.arange(300) % 30)
    table["high"] = 1 * (table.x > 0)
    options = {"delta": [1, 4], "assumptions": (), "bootstrap": 0}
    for keywords in ({"by": "high", "cluster": "site"}, {"population": table[table.high == 1]}):
        fitted = analysed(study_of(table, **keywords), ["bayes", "gformula"], bootstrap=0)
        result = sensitivity_silently(fitted, **options)
        before, after = (r.table("subgroups") if "by" in keywords else r.to_frame() for r in (fitted, result))
        after = after.sort_values("estimator", kind="stable")
        assert after.query("delta == 1").estimate.tolist() == pytest.approx(before.estimate.tolist())
        rmst = after.query("estimand == 'rmst_difference'")
        moved = rmst.query("delta == 1").estimate.to_numpy() - rmst.query("delta == 4").estimate.to_numpy()
        bayes, frequentist = moved.reshape(2, -1)
        assert bayes == pytest.approx(frequentist, rel=0.25)


def test_of_three_arms_only_the_named_one_moves():
    study = study_of(trial(240, dropout=0.04).assign(arm=np.resize(list("abc"), 240)))
    result = sensitivity_silently(
        study, delta=[1, 3], delta_arm="c", delta_estimators="delta_adjusted", bootstrap=5
    )
    b, c = ([result.row(arm=arm, delta=delta).estimate for delta in (1, 3)] for arm in "bc")
    assert b[0] == b[1]
    assert c[0] > c[1]
    assert {record["arm"] for record in result.tables["tipping_points"]} == {"c"}
    assert (str(result).count(" any delta "), str(result).count(" delta 3 ")) == (1, 1)


def test_a_weight_of_two_is_a_second_copy():
    table = trial(120, dropout=0.04).assign(w=np.arange(120) % 2 + 1)
    options = {"delta_estimators": "delta_adjusted", "bootstrap": 0}
    weighted = sensitivity_silently(study_of(table, weights="w"), **options)
    copied = sensitivity_silently(study_of(table.loc[table.index.repeat(table.w)].reset_index()), **options)
    assert weighted.to_frame().estimate.tolist() == pytest.approx(copied.to_frame().estimate.tolist())


def test_it_saves_and_a_loaded_result_gives_it_again(fitted, result, tmp_path):
    br.save(result, tmp_path / "shifted.nc")
    loaded = br.load(tmp_path / "shifted.nc")
    assert (str(loaded), loaded.to_dict()) == (str(result), result.to_dict())
    again = sensitivity_silently(loaded, delta=3, **BAYES)
    assert again.row(delta=3).lower == pytest.approx(result.row(estimator="bayes", delta=3).lower)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delta": [1, 0]}, "--delta .* is 0. Give a finite number above 0"),
        ({"delta": -2}, "is -2"),
        ({"delta": float("nan")}, "is nan"),
        ({"delta": "2"}, "is '2'"),
        ({"delta": []}, "is empty"),
        ({"delta": {"1": 2}}, "--fixed-delta"),
        ({"delta_arm": "treated"}, "--delta-arm .* 'treated', which is no arm"),
        ({"fixed_delta": {"1": 2}}, "shifted by both"),
        ({"delta_arm": 0, "reference_delta": 2}, "shifted by both"),
        ({"delta_prior": (4, 1)}, "lower and then the upper"),
        ({"delta_prior": (1, 4), "delta_estimators": "delta_adjusted"}, "needs a posterior"),
        ({"threshold": 97.5}, "--threshold"),
        ({"assumptions": "worst"}, "Did you mean 'worst_case'"),
        ({"estimators": "kaplan"}, "no estimator"),
        ({"deltas": 2}, "Did you mean 'delta'"),
    ],
)
def test_bad_options_are_refused_before_any_sampling(options, message, monkeypatch):
    monkeypatch.setattr("nutpie.sample", lambda *_, **__: pytest.fail("sampled"))
    with pytest.raises(br.InputError, match=message):
        br.sensitivity(study_of(trial(40)), **options)


def test_a_posterior_cannot_be_given_other_options(fitted):
    with pytest.raises(br.InputError, match=r"--link .* cannot change a posterior"):
        br.sensitivity(fitted.posterior, link="logit")
    with pytest.raises(br.InputError, match="A DataFrame cannot be analysed"):
        br.sensitivity(trial(40))
