"""A design's assumptions and power, and a trial's looks against their boundaries."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayes_rmst.analyses.design.assumptions import ARMS
from bayes_rmst.analyses.design.design_result import Design
from bayes_rmst.analyses.interim.interim_result import Interim, cut_label, places_of
from bayes_rmst.models.support.records import where
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import COLOURS, GREY, INK, LITERAL, PALE, SMALL
from bayes_rmst.plots.intervals import Interval, draw_intervals
from bayes_rmst.plots.plotted_records import chosen, column, returned_by
from bayes_rmst.results.display.numbers import estimate_text, in_unit


def design_curves(design: Design, *, ax: Axes | None = None) -> Axes:
    """The assumed survival of both arms. The shaded area between them is the RMST difference."""
    records, tau, own_figure = (
        returned_by("design", Design, design).tables["curves"],
        design.looks[-1]["tau"],
        ax is None,
    )
    (ax,) = canvas.panels(ax, 1, 3.4)
    times, curves = column(records, "time"), [column(records, arm) for arm in ARMS]
    entries: list[tuple[Any, str]] = [
        (ax.plot(times, curve, **canvas.arm_style(k))[0], ARMS[k]) for k, curve in enumerate(curves)
    ]
    area = ax.fill_between(
        times, curves[0], curves[1], where=(times <= tau).tolist(), color=COLOURS[0], alpha=0.15, lw=0
    )
    entries.append((area, f"RMST difference up to {tau:g}: {design.rmst_difference:.4g}"))
    ax.axvline(tau, color=GREY, linewidth=0.9, zorder=1)
    ax.set_xlim(0, times[-1])
    _chance_axis(ax, in_unit("Time since entry", design.settings), "Survival")
    canvas.legend([ax], entries, outside=own_figure)
    return ax


def design_power(design: Design, *, against: Literal["n", "tau"] = "n", ax: Axes | None = None) -> Axes:
    """The power by formula against the number of subjects, or against tau. A dot marks the design.

    Against tau it is the power of the final analysis alone, with the design's size and duration.
    """
    records = returned_by("design", Design, design).tables[
        f"power_by_{check_choice('against', against, ('n', 'tau'))}"
    ]
    own_figure, x = ax is None, column(records, against)
    (ax,) = canvas.panels(ax, 1, 3.4)
    lines = {"power": "adjusted" if design.variance_explained else "Kaplan-Meier"}
    if against == "n" and design.variance_explained:
        lines["unadjusted"] = "Kaplan-Meier"
    entries = [
        (ax.plot(x, column(records, key), **canvas.style(k))[0], label)
        for k, (key, label) in enumerate(lines.items())
    ]
    tau = design.looks[-1]["tau"]
    point = (design.n, design.power) if against == "n" else (tau, where(records, tau=tau)[0]["power"])
    entries.append((ax.plot(*point, "o", color=INK)[0], f"{design.n:,} subjects, tau = {tau:g}"))
    ax.set_xlim(left=0)
    if against == "n":
        _chance_axis(ax, "Subjects", "Power")
    else:
        _chance_axis(ax, in_unit("Tau", design.settings), "Power of a final analysis alone")
    canvas.legend([ax], entries, outside=own_figure)
    return ax


def boundaries(interim: Interim, *, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """One estimator's z at each look, against its boundary. By default it is the first estimator's."""
    name = chosen("estimator", estimator, returned_by("interim", Interim, interim).settings["estimators"])[0]
    looks, prediction, own_figure = where(interim.looks, estimator=name), interim.prediction or {}, ax is None
    (ax,) = canvas.panels(ax, 1, 3.2)
    information, z = column(looks, "information"), column(looks, "z")
    label = canvas.estimator_label(name, any(look["failed_check"] for look in looks))
    bound: dict[str, Any] = canvas.style(1) | {"marker": "v"}
    entries = [
        (ax.plot(information, z, marker="o", **canvas.style(0))[0], f"z of {label}"),
        (ax.plot(information, column(looks, "z_boundary"), **bound)[0], "efficacy boundary"),
    ]
    if prediction.get("estimator") == name and prediction.get("z_boundary") is not None:
        final = ax.plot(1.0, prediction["z_boundary"], "v", color=COLOURS[1], mfc="white")[0]
        entries.append((final, "final boundary, projected"))
    for k, look in enumerate(looks):
        is_above = look["z_boundary"] is not None and look["z"] > look["z_boundary"]
        place: dict[str, Any] = {"xytext": (0, 8 if is_above else -14), "textcoords": "offset points"}
        ax.annotate(
            cut_label(look["cut"]), (information[k], z[k]), ha="center", size=SMALL, **place, **LITERAL
        )
    ax.axhline(0, color=GREY, linewidth=0.9, zorder=1)
    ax.set_xlim(0, 1.06 * max(1.0, np.max(information)))
    ax.margins(y=0.15)
    ax.xaxis.set_major_formatter(PercentFormatter(1.0))
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    canvas.axis_labels([ax], "Information", "z; higher is more evidence of benefit")
    canvas.legend([ax], entries, outside=own_figure)
    return ax


def repeated_intervals(interim: Interim, *, ax: Axes | None = None) -> Axes:
    """Each estimator's RMST difference at each look, with its repeated interval. The line is the null."""
    settings, places = returned_by("interim", Interim, interim).settings, places_of(interim)
    sections = {
        f"Cut {cut_label(cut)}": [
            Interval(
                look["estimator"],
                look["estimate"],
                look["lower"],
                look["upper"],
                estimate_text(look, places),
                hollow=look["prob_benefit"] is None,
            )
            for look in where(interim.looks, cut=cut)
        ]
        for cut in settings["cuts"]
    }
    null = (settings["margin"] or 0.0) * (1 if settings["benefit"] == "longer" else -1)
    contrast = canvas.versus(interim.looks[0]["arm"], interim.looks[0])
    return draw_intervals(sections, ax, f"{in_unit('RMST difference', settings)}: {contrast}", line=null)


def _chance_axis(ax: Axes, x: str, y: str) -> None:
    ax.set_ylim(0, 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    canvas.axis_labels([ax], x, y)
