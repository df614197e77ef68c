"""The plots draw the result's own numbers, keep labels as text, and say what they lack."""

import io
from dataclasses import replace

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import bayes_rmst as br
from bayes_rmst import plots
from bayes_rmst.analyses.checks.check import Check
from bayes_rmst.analyses.checks.loo import compare_models
from bayes_rmst.plots.canvas import arm_style, without_pyplot
from helpers import shown
from helpers.bayes import analysed, study_of
from helpers.shown import MATH, REFERENCE, SCRIPT

OF_ANALYSIS = (
    "survival posterior forest subgroups horizon prior_check prior_rmst fit_check positivity weights overlap"
)


@pytest.fixture(autouse=True)
def no_windows():
    with without_pyplot():
        yield


def texts(axes):
    return [text.get_text() for text in np.ravel(axes)[0].figure.findobj(Text)]


def intervals(ax):
    """The horizontal lines, from the top down."""
    level = [line for line in ax.lines if len(line.get_ydata()) == 2 and np.ptp(line.get_ydata()) == 0]
    return np.array([line.get_xdata() for line in level])


@pytest.mark.parametrize("name", [*OF_ANALYSIS.split(), "tipping_curve", "tipping_map"])
def test_labels_stay_text(name):
    axes = getattr(plots, name)(shown.dropout() if name.startswith("tipping") else shown.analysis())
    drawing = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        np.ravel(axes)[0].figure.savefig(drawing, format="svg")  # as mathematics, the label would not parse
    assert MATH in drawing.getvalue()


def test_survival_of_five_subjects_by_hand():
    table = pd.DataFrame({"time": [1, 2, 2, 4, 6, 3, 6, 6, 6, 6], "event": [1, 1, 0, 1, 0, 1, 0, 0, 0, 0]})
    study = study_of(table.assign(arm=["_a"] * 5 + ["b"] * 5), tau=5, covariates=[])
    ax = plots.survival(analysed(study, ["km"]))
    areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in ax.lines]
    assert areas == pytest.approx([1 + 4 / 5 + 2 * 3 / 5 + 3 / 10, 3 + 2 * 4 / 5])
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    # So few events fail a check.
    assert legend[0].startswith("_a: RMST ! 3.3") and legend[2].startswith("Area between: ! 1.3")
    assert [text.get_text() for text in ax.texts][:8] == ["At risk", "_a", "5", "5", "4", "2", "2", "1"]


def test_curves_are_the_same_whether_the_result_holds_them_or_not():
    held = shown.analysis()
    bare = replace(held, tables={})
    for estimator in ("bayes_dr", "km"):
        lines = [plots.horizon(one, estimator=estimator, arm=MATH).lines[0] for one in (held, bare)]
        assert lines[0].get_xydata() == pytest.approx(lines[1].get_xydata())
        assert lines[0].get_ydata()[-1] == pytest.approx(held.row(arm=MATH, estimator=estimator).estimate)


def test_the_forest_draws_each_interval_and_marks_a_failed_check():
    result = shown.analysis()
    rows = [replace(row, failed_check="R-hat" if row.estimator == "km" else None) for row in result.rows]
    ax = plots.forest(replace(result, rows=tuple(rows)), estimand="risk_ratio", arm=SCRIPT)
    wanted = [result.row("risk_ratio", arm=SCRIPT, estimator=name) for name in result.study["estimators"]]
    assert intervals(ax) == pytest.approx(np.array([(row.lower, row.upper) for row in wanted]))
    assert [text.get_text().startswith("!") for text in ax.texts[1:]] == [False, False, False, True]
    assert ax.get_xscale() == "log"


@pytest.mark.quick
def test_the_posterior_is_a_density_under_the_tmles_interval():
    result = shown.analysis()
    ax = plots.posterior(result, estimand="risk_difference", arm=SCRIPT)
    x, density = ax.lines[0].get_data()
    bayes, tmle = (result.row("risk_difference", arm=SCRIPT, estimator=name) for name in ("bayes", "tmle"))
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)
    assert np.trapezoid(x * density, x) == pytest.approx(bayes.estimate, abs=0.05 * bayes.se)
    assert ax.lines[4].get_xdata() == pytest.approx([tmle.lower, tmle.estimate, tmle.upper])


def test_tipping_points_and_lost_cells_are_marked():
    result = shown.dropout()
    points = [p for p in result.tables["tipping_points"] if p["delta"] is not None]
    assert points and {f"tips at {p['delta']:.3g}" for p in points} <= set(texts(plots.tipping_curve(result)))
    cells = result.table("tipping_map").query("estimator == 'bayes' and arm == @MATH")
    hatched = [bool(patch.get_hatch()) for patch in plots.tipping_map(result, arm=MATH).patches]
    assert hatched == (cells["probability"] < 0.975).tolist() and 0 < sum(hatched) < len(hatched)


def test_simulations_are_drawn_with_their_monte_carlo_errors():
    row = shown.simulation().row("km")
    drawn = intervals(plots.calibration(shown.simulation(), measure="bias"))[0]
    assert drawn == pytest.approx([row.bias - 2 * row.bias_mcse, row.bias + 2 * row.bias_mcse])
    assert plots.power(shown.power()).lines[0].get_xydata().tolist() == [
        [r.n, r.power] for r in shown.power().rows
    ]


def test_balance_comparisons_and_ranks_draw_their_tables():
    result = shown.analysis()
    crosses = [line.get_xdata()[0] for line in plots.balance(result).lines if line.get_marker() == "x"]
    assert sorted(crosses) == sorted(gap["before"] for gap in result.diagnostics["tmle"]["balance"].values())
    assert "best" in texts(plots.model_comparison(compare_models({"_one": result, "$two": result})))
    record = {"process": "event", "p_value": 0.5, "counts": [3, 7]}
    ranks = Check("ranks", {}, {"ranks": [record | {"quantity": name} for name in ("log-likelihood", "x")]})
    assert plots.ranks(ranks)[1].patches[-1].get_data().values.tolist() == [3, 7]


def test_given_axes_are_drawn_on_and_returned_and_no_setting_changes():
    before, figure = dict(matplotlib.rcParams), Figure()
    axes = figure.subplots(1, 4)
    assert plots.survival(shown.analysis(), ax=axes[0]) is axes[0]
    assert plots.fit_check(shown.analysis(), arm=REFERENCE, process="censoring", ax=axes[1]) is axes[1]
    assert plots.posterior(shown.analysis(), ax=axes[2:]).tolist() == axes[2:].tolist()
    assert all(ax.lines for ax in axes) and not figure.legends
    assert dict(matplotlib.rcParams) == before


def test_arms_differ_in_grey():
    assert len({arm_style(k)["linestyle"] for k in range(6)}) == 6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: plots.survival(replace(r, tables={}), estimator="tmle"), "no curves of tmle.*--curves"),
        (lambda r: plots.survival(r, estimator="tlme"), "Did you mean 'tmle'"),
        (lambda r: plots.subgroups(replace(r, tables={})), "--by"),
        (lambda r: plots.fit_check(replace(r, tables={})), "check_fit.*with_checks"),
        (lambda r: plots.posterior(replace(r, posterior=None)), "Add bayes"),
        (lambda r: plots.posterior(r, ax=Figure().subplots()), "2 panels"),
        (lambda r: plots.forest(r.posterior), "summary"),
        (lambda r: plots.forest(r, arm="nobody"), "no arm 'nobody'"),
        (lambda r: plots.tipping_map(r), "--reference-delta"),
        (lambda r: plots.horizon(shown.dropout()), "tipping_curve"),
        (lambda r: plots.weights(replace(r, diagnostics={})), "such as tmle"),
        (lambda r: plots.calibration(r), "what simulate returns"),
        (lambda r: plots.power(shown.simulation()), "what power returns"),
    ],
)
def test_a_plot_says_what_it_lacks(call, message):
    with pytest.raises(br.InputError, match=message):
        call(shown.analysis())
