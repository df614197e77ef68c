"""The model checks. Each plot takes the check itself, or a result that went through `with_checks`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bayes_rmst.analyses.checks.check import Check
from bayes_rmst.models.estimands import ESTIMANDS
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import COLOURS, INK, LITERAL, PALE, SMALL, Panels, time_label
from bayes_rmst.plots.intervals import Interval, draw_intervals
from bayes_rmst.plots.plotted_records import chosen, column, table_of
from bayes_rmst.results.display.check_tables import headline_ranks
from bayes_rmst.results.display.numbers import decimals_for, estimate_text, percent, probability
from bayes_rmst.results.result import Result

Checked = Check | Result


def prior_check(source: Checked, *, arm: object = None, ax: Panels = None) -> Panels:
    """The survival curves that the prior implies, with Kaplan-Meier's; one panel per arm."""
    return _ribbons(table_of(source, "prior_curves"), source.study, "prior", arm, ax)


def prior_rmst(source: Checked, *, ax: Axes | None = None) -> Axes:
    """The RMSTs and their differences that the prior implies, with a cross at Kaplan-Meier's."""
    records = table_of(source, "prior_rmst")
    places = decimals_for((record["se"] for record in records), source.study["tau"])
    sections = {
        ESTIMANDS[name].title: [
            Interval(
                r["arm"], r["estimate"], r["lower"], r["upper"], estimate_text(r, places), cross=r["observed"]
            )
            for r in where(records, estimand=name)
        ]
        for name in distinct(records, "estimand")
    }
    label = f"Prior mean and {percent(source.study)} interval; the cross is Kaplan-Meier"
    return draw_intervals(sections, ax, label, line=0.0)


def fit_check(
    source: Checked,
    *,
    process: str = "event",
    arm: object = None,
    ax: Panels = None,
) -> Panels:
    """Kaplan-Meier's curve of the event or of drop-out among the posterior's trials; a panel per arm.

    `process` is "event" or "censoring"; where the study has them, also "intercurrent" or one like "cause 2".
    """
    records = table_of(source, "predictive_curves")
    (name,) = chosen("process", process, distinct(records, "process"))
    return _ribbons(where(records, process=name), source.study, "simulated trials", arm, ax)


def positivity(source: Checked, *, ax: Axes | None = None) -> Axes:
    """The range and the median of each arm's chances of staying uncensored up to tau."""
    records = table_of(source, "positivity")
    intervals = [
        Interval(
            r["arm"], r["median"], r["smallest"], r["largest"], f"{r['share_below']:.1%} below {r['limit']:g}"
        )
        for r in records
    ]
    label = "Chance of staying uncensored to tau: median and range"
    ax = draw_intervals({"": intervals}, ax, label, line=records[0]["limit"])
    ax.set_xlim(0, 1.02)
    return ax


def model_comparison(source: Check, *, ax: Axes | None = None) -> Axes:
    """Each model's leave-one-subject-out score against the best one's, with two standard errors."""
    intervals = [
        Interval(
            r["model"],
            r["difference"],
            r["difference"] - 2 * r["difference_se"],
            r["difference"] + 2 * r["difference_se"],
            r["verdict"],
        )
        for r in table_of(source, "loo")
    ]
    return draw_intervals({"": intervals}, ax, "Log predictive density against the best, ± 2 SE", line=0.0)


def ranks(source: Check, *, ax: Panels = None) -> Panels:
    """Histograms of the truth's rank for the printed quantities, over the 99% range of a bin."""
    from scipy.stats import binom  # slow to import, and no other plot of a check needs it

    records = headline_ranks(table_of(source, "ranks"))
    axes = canvas.panels(ax, len(records), 2.3)
    for one, record in zip(axes, records, strict=True):
        counts = np.array(record["counts"])
        one.axhspan(*binom.interval(0.99, counts.sum(), 1 / len(counts)), color=PALE, linewidth=0, zorder=0)
        one.stairs(counts, np.linspace(0, 1, len(counts) + 1), color=COLOURS[0], linewidth=1.5)
        one.set_xlim(0, 1)
        name = f"{record['process']} model, p {probability(record['p_value'])}"
        one.set_title(
            f"{canvas.wrapped(record['quantity'], 26)}\n{name}", loc="left", fontsize=SMALL, **LITERAL
        )
    canvas.axis_labels(axes, "Rank of the truth", "Trials")
    return canvas.returned(axes)


def _ribbons(records: list[Record], study: Mapping[str, Any], kind: str, arm: object, ax: Panels) -> Panels:
    arms = chosen("arm", arm, distinct(records, "arm"))
    axes = canvas.panels(ax, len(arms), 3.0 if len(arms) < 4 else 2.6)
    for one, label in zip(axes, arms, strict=True):
        own = where(records, arm=label)
        times = column(own, "time")
        for limits in (("lower", "upper"), ("lower_quartile", "upper_quartile")):
            low, high = (column(own, key) for key in limits)
            one.fill_between(times, low, high, step="post", color=COLOURS[0], alpha=0.2, linewidth=0)
        one.step(times, column(own, "observed"), where="post", color=INK, linewidth=1.3)
        one.set_xlim(0, study["tau"])
        canvas.title(one, label, len(axes))
    labels = {
        "event": canvas.survival_label(study),
        "censoring": "Share without drop-out",
        "intercurrent": "Share without the intercurrent event",
    }
    process = records[0]["process"]
    canvas.axis_labels(
        axes, time_label(study), labels.get(process, f"Share without {process}, were it alone")
    )
    entries: list[tuple[Any, str]] = [
        (Line2D([], [], color=INK), "Kaplan-Meier"),
        (Patch(facecolor=COLOURS[0], alpha=0.36), f"{kind}, 50%"),
        (Patch(facecolor=COLOURS[0], alpha=0.2), f"{kind}, {percent(study)}"),
    ]
    canvas.legend(axes, entries, outside=ax is None)
    return canvas.returned(axes)
