"""Curves over time: survival with the RMST's area, and the RMST difference as the horizon grows."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from bayes_rmst.analyses.recomputed import curves_of, estimators_with_curves, is_kaplan_meier
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import (
    COLOURS,
    GREY,
    INK,
    LITERAL,
    PALE,
    SMALL,
    Panels,
    arm_style,
    time_label,
    versus,
    wrapped,
)
from bayes_rmst.plots.plotted_records import analysis_of, chosen, column, curve_estimator
from bayes_rmst.results.display.numbers import decimals_of, estimate_text, in_unit, percent
from bayes_rmst.results.result import Result

BANDS = {"pointwise": ("lower", "upper"), "simultaneous": ("band_lower", "band_upper")}
LONGEST_SIDE_LABEL = 14
MOST_LINES = 4
ROW_POINTS = 12.5
AREA = "#f3f3f3"
BETWEEN: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": COLOURS[0],
    "hatch": "|||",
    "alpha": 0.55,
    "linewidth": 0,
    "zorder": 2,
}


def survival(
    result: Result,
    *,
    estimator: str | None = None,
    arm: object = None,
    band: Literal["pointwise", "simultaneous", "none"] = "pointwise",
    at_risk: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Each arm's survival up to tau, with its band, its RMST and the numbers at risk.

    The area under the reference's curve is shaded. With two arms, the area between the curves, which is
    the RMST difference, is hatched.

    Args:
        result: An analysis. Estimators other than `bayes`, `bayes_dr` and `km` need `curves=True`.
        estimator: Whose curves to draw; by default the first estimator's.
        arm: Draw only this arm and the reference.
        band: The kind of band.
        at_risk: Print the numbers at risk below the axes.
        ax: The axes to draw on.
    """
    name, study = curve_estimator(analysis_of(result), estimator, "survival"), result.study
    check_choice("band", band, [*BANDS, "none"])
    records = curves_of(result, name, "survival")
    every = distinct(records, "arm")
    arms = [every[0], *chosen("arm", arm, every[1:])]
    sample = None if result.source is None else result.source.sample
    long = max(map(len, arms)) > LONGEST_SIDE_LABEL
    outside = ax is None and (long or len(arms) > 4)
    counted = at_risk and sample is not None
    inches_per_arm = 0.25 if outside else 0.0
    if counted:
        inches_per_arm += 0.35 if long else 0.175
    (ax,) = canvas.panels(ax, 1, 3.9 + inches_per_arm * (len(arms) + 1))
    by_arm = [where(records, arm=label) for label in arms]
    steps_of = sample if is_kaplan_meier(name) else None
    curves = [_curve(own, steps_of, every.index(label)) for own, label in zip(by_arm, arms, strict=True)]
    entries: list[tuple[Any, str]] = []
    for k, label in enumerate(arms):
        (line,) = ax.plot(*curves[k], linewidth=1.8, zorder=3, **arm_style(k))
        entries.append((line, f"{label}: RMST {_estimate(result, name, 'rmst', label)}"))
        if band in BANDS:
            _band(ax, by_arm[k], band, 1.0, color=arm_style(k)["color"], alpha=0.14, zorder=2)
    ax.fill_between(*curves[0], color=AREA, linewidth=0, zorder=0)
    if len(arms) == 2:
        hatched = ax.fill_between(*curves[0], curves[1][1], **BETWEEN)
        entries.append((hatched, f"Area between: {_estimate(result, name, 'rmst_difference', arms[1])}"))
    else:
        entries.append((Patch(facecolor=AREA, edgecolor="#bbbbbb"), "Area: the reference's RMST"))
    ax.set(xlim=(0, study["tau"]), ylim=(0, 1.01))
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    canvas.axis_labels([ax], time_label(study), canvas.survival_label(study))
    title = f"Survival by {canvas.estimator_label(name, result.failed_checks.get(name))}"
    canvas.title(ax, f"{title}, with {percent(study)} {band} bands" if band in BANDS else title)
    falls = min(np.interp(0.55 * study["tau"], *curve) for curve in curves) < 0.35
    canvas.legend([ax], entries, outside=outside, loc="best" if falls else "lower left")
    if counted and sample is not None:
        numbers_at_risk(ax, sample, arms, long, tau=study["tau"], end=study["tau"])
    return ax


def horizon(result: Result, *, estimator: str | None = None, arm: object = None, ax: Panels = None) -> Panels:
    """The RMST difference as a function of tau, one panel per arm.

    The bands are those of `estimator`. By default that is the first, and up to three others are drawn too.
    """
    name, study = curve_estimator(analysis_of(result), estimator, "rmst_difference"), result.study
    names = [name] if estimator else estimators_with_curves(result, "rmst_difference")[:MOST_LINES]
    records = {one: curves_of(result, one, "rmst_difference") for one in names}
    arms = chosen("arm", arm, distinct(records[name], "arm"))
    axes = canvas.panels(ax, len(arms), 3.5 if len(arms) < 4 else 2.8)
    shades = {"simultaneous": 0.12, "pointwise": 0.2}
    for one, label in zip(axes, arms, strict=True):
        own = where(records[name], arm=label)
        for band, alpha in shades.items():
            _band(one, own, band, 0.0, color=COLOURS[0], alpha=alpha)
        for k, other in enumerate(names):
            own = where(records[other], arm=label)
            one.plot(_from_zero(own, "time"), _from_zero(own, "estimate"), linewidth=1.5, **canvas.style(k))
        one.axhline(0, color=GREY, linewidth=0.8, zorder=1)
        one.set_xlim(0, study["tau"])
        canvas.title(one, versus(label, study), len(axes))
    canvas.axis_labels(axes, in_unit("Horizon tau", study), in_unit("RMST difference", study))
    entries: list[tuple[Any, str]] = [
        (Line2D([], [], **canvas.style(k)), canvas.estimator_label(one, result.failed_checks.get(one)))
        for k, one in enumerate(names)
    ]
    entries += [
        (Patch(color=COLOURS[0], alpha=alpha, linewidth=0), f"{name}, {percent(study)} {band}")
        for band, alpha in (("pointwise", 0.3), ("simultaneous", 0.12))
    ]
    canvas.legend(axes, entries, outside=ax is None)
    return canvas.returned(axes)


def _from_zero(records: list[Record], key: str) -> Floats:
    return np.append(0.0, column(records, key))


def _curve(records: list[Record], steps_of: Sample | None, arm: int) -> tuple[Floats, Floats]:
    """The reported points from (0, 1) on; or, given the sample, Kaplan-Meier's every step."""
    if steps_of is None:
        return _from_zero(records, "time"), np.append(1.0, column(records, "estimate"))
    sample = steps_of.unrounded
    times, values = sample.grid.times, RiskSets.of(sample, "event").product_limit()[arm]
    return np.repeat(times, 2), np.repeat(np.append(1.0, values), 2)[1:-1]


def _estimate(result: Result, estimator: str, estimand: str, arm: str) -> str:
    if not any((row.estimator, row.estimand) == (estimator, estimand) for row in result.rows):
        return "not estimated"
    row = result.row(estimand, arm=arm, estimator=estimator)
    errors = [other.se for other in result.rows if other.estimand == "rmst_difference"]
    return estimate_text(asdict(row), decimals_of(estimand, errors, result.study["tau"]))


def _band(ax: Axes, records: list[Record], band: str, at_zero: float, **look: Any) -> None:
    lower, upper = (np.append(at_zero, column(records, key)) for key in BANDS[band])
    ax.fill_between(_from_zero(records, "time"), lower, upper, linewidth=0, **look)


def numbers_at_risk(ax: Axes, sample: Sample, arms: list[str], long: bool, *, tau: float, end: float) -> None:
    """A row for each arm below an axis from 0 to `end`. Its label is on the left or, if long, above it."""
    ticks = MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end)
    times = [time for time in ticks if 0 <= time <= end]
    if end == tau:
        times = [*(time for time in times if time < 0.92 * tau), tau]
    ax.set_xticks(times, [f"{time:.6g}" for time in times])

    def write(text: str, x: float, row: float, shift: float = 0.0, **look: Any) -> None:
        place: dict[str, Any] = {
            "xycoords": "axes fraction",
            "textcoords": "offset points",
            "va": "top",
            "fontsize": SMALL,
        }
        ax.annotate(text, (x, 0), (shift, -36 - ROW_POINTS * row), **place, **look, **LITERAL)

    side: dict[str, Any] = {"ha": "left", "shift": -10} if long else {"ha": "right", "shift": -20}
    write("At risk", 0, 0, fontweight="bold", **side)
    at_risk = RiskSets.of(sample, "event").number_at_risk(np.array(times))
    row = 1.0
    for k, label in enumerate(arms):
        text = wrapped(label, 90)
        write(text, 0, row, color=arm_style(k)["color"], **side)
        if long:
            row += text.count("\n") + 1
        for time, count in zip(times, at_risk[sample.arms.index(label)], strict=True):
            write(f"{count:,}", time / end, row, ha="center", color=INK)
        row += 1
