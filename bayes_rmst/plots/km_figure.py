"""The Kaplan-Meier figure of a study report."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_rmst.frequentist.companions.medians import whole_follow_up
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import GREY, INK, LITERAL, PALE, SMALL, arm_style, time_label
from bayes_rmst.plots.curves import BETWEEN, LONGEST_SIDE_LABEL, numbers_at_risk
from bayes_rmst.plots.plotted_records import result_of
from bayes_rmst.results.display.answer import horizon_of
from bayes_rmst.results.result import Result

MOST_TAUS = 3  # the axis ends here at the latest, so that the area stays readable
MOST_STEPS = 2000  # no eye tells more apart
MOST_MARKS = 60  # of censorings in an arm; more would hide the line's dashes
AREA = "#ececec"


def kaplan_meier(result: Result, *, ax: Axes | None = None) -> Axes:
    """The arms' Kaplan-Meier curves past tau too, with the area up to tau and the numbers at risk.

    It draws the result's data, whichever estimators were run. The area under the reference's curve is shaded.
    With two arms, the area between the curves is hatched. Censorings are marked if no arm has more than 60.
    """
    study, source = result_of(result).study, result.source
    if source is None:
        raise InputError("This result keeps no data, so it has no Kaplan-Meier curves. Use survival.")
    sample, tau, arms = whole_follow_up(source.sample), source.tau, list(source.arms)
    end = float(np.clip(sample.grid.tau, tau, MOST_TAUS * tau))
    times, values = sample.grid.times, RiskSets.of(sample, "event").product_limit()

    def curve(arm: int, at: Floats) -> Floats:
        return values[arm, np.searchsorted(times, at, side="right") - 1]

    steps = times[times < end] if len(times) <= MOST_STEPS else np.linspace(0, end, MOST_STEPS)
    long = max(map(len, arms)) > 2 * LONGEST_SIDE_LABEL
    outside = ax is None
    (ax,) = canvas.panels(ax, 1, 3.2 + (0.6 if long else 0.175) * (len(arms) + 1))
    censorings = [np.unique(sample.time[rows][~sample.event[rows]]) for rows in sample.members]
    has_marks = 0 < max(map(len, censorings)) <= MOST_MARKS
    entries: list[tuple[Any, str]] = []
    for arm, rows in enumerate(sample.members):
        last = min(sample.time[rows].max(), end)
        own = np.append(steps[steps < last], last)
        (line,) = ax.step([0, *own], [1, *curve(arm, own)], where="post", linewidth=1.5, **arm_style(arm))
        entries.append((line, arms[arm]))
        if has_marks:
            ax.plot(censorings[arm], curve(arm, censorings[arm]), "|", color=line.get_color(), ms=5, mew=0.7)
    if has_marks:
        entries.append((Line2D([], [], color=INK, marker="|", linestyle="none", ms=5, mew=0.7), "Censored"))

    early = np.append(steps[steps < tau], tau)
    ax.fill_between(early, curve(0, early), step="post", color=AREA, linewidth=0, zorder=0)
    entries.append((Patch(facecolor=AREA, edgecolor="#bbbbbb"), "RMST of the reference"))
    if len(arms) == 2:
        entries.append(
            (
                ax.fill_between(early, curve(0, early), curve(1, early), step="post", **BETWEEN),
                "RMST difference",
            )
        )
    ax.axvline(tau, color=GREY, linewidth=0.8, clip_on=False)
    side = "right" if tau > 0.8 * end else "center"
    label = f"tau: {horizon_of(study)}"
    ax.text(
        tau, 1.01, label, transform=ax.get_xaxis_transform(), ha=side, va="bottom", fontsize=SMALL, **LITERAL
    )
    ax.set(xlim=(0, end), ylim=(0, 1.01))
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    canvas.axis_labels([ax], time_label(study), canvas.survival_label(study))
    canvas.legend([ax], entries, outside=outside, loc="best")
    numbers_at_risk(ax, sample, arms, long, tau=tau, end=end)
    return ax
