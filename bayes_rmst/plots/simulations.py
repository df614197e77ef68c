"""How the estimators did in simulated trials."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from bayes_rmst.analyses.simulation.results import Power, Simulation
from bayes_rmst.catalogue import find_entry
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import GREY, MARKERS, PALE
from bayes_rmst.plots.intervals import Interval, draw_intervals
from bayes_rmst.plots.plotted_records import column, returned_by
from bayes_rmst.results.display.numbers import decimals_for, marked, number

Measure = Literal["coverage", "bias", "rmse", "se_ratio", "relative_efficiency", "rejection_rate"]
_MEASURES = {
    "coverage": "Coverage, %",
    "bias": "Bias",
    "rmse": "Root mean squared error",
    "se_ratio": "Mean SE over the true SD",
    "relative_efficiency": "Efficiency relative to Kaplan-Meier",
    "rejection_rate": "Rejection rate, %",
}
_SHARES = ("coverage", "rejection_rate")
_CHANCES = {"power": "Power", "assurance": "Assurance", "type_1_error": "Type I error"}


def calibration(simulation: Simulation, *, measure: Measure = "coverage", ax: Axes | None = None) -> Axes:
    """Each estimator's measure, with two Monte Carlo errors either side and a line at the ideal value.

    For coverage, a grey band shows how far chance alone would take that of a correct interval.
    """
    label = _MEASURES[check_choice("measure", measure, _MEASURES)]
    records, scale = _rows(simulation, measure, Simulation, "simulate"), 100 if measure in _SHARES else 1
    ideal = {
        "coverage": 100 * simulation.settings["level"],
        "bias": 0.0,
        "se_ratio": 1.0,
        "relative_efficiency": 1.0,
    }
    places = 1 if scale == 100 else decimals_for(r[f"{measure}_mcse"] for r in records)
    intervals = []
    for record in records:
        value = None if record[measure] is None else scale * record[measure]
        reach = 2 * scale * (record[f"{measure}_mcse"] or 0.0)
        lower, upper = (None, None) if value is None else (value - reach, value + reach)
        entry = find_entry(record["estimator"])
        text = marked(number(value, places), record["failed_check"])
        hollow = entry is None or not entry.has_draws
        intervals.append(Interval(record["estimator"], value, lower, upper, text, hollow))
    ax = draw_intervals({"": intervals}, ax, f"{label} (± 2 Monte Carlo errors)", line=ideal.get(measure))
    if measure == "coverage":
        level, trials = simulation.settings["level"], simulation.settings["replicates"]
        chance = 2 * np.sqrt(level * (1 - level) / trials)
        ax.axvspan(100 * (level - chance), 100 * min(level + chance, 1), color=PALE, alpha=0.6, linewidth=0)
    return ax


def power(
    study: Power,
    *,
    measure: Literal["power", "assurance", "type_1_error"] = "power",
    ax: Axes | None = None,
) -> Axes:
    """Each estimator's power, assurance or type I error over sample sizes, with two Monte Carlo errors."""
    label = _CHANCES[check_choice("measure", measure, _CHANCES)]
    records, own_figure = _rows(study, measure, Power, "power"), ax is None
    (ax,) = canvas.panels(ax, 1, 3.6)
    entries = []
    for k, name in enumerate(distinct(records, "estimator")):
        own = where(records, estimator=name)
        look: dict[str, Any] = canvas.style(k) | {"marker": MARKERS[k % len(MARKERS)], "markersize": 5}
        sizes, values, reach = column(own, "n"), column(own, measure), 2 * column(own, f"{measure}_mcse")
        ax.vlines(
            sizes, np.maximum(values - reach, 0), np.minimum(values + reach, 1), look["color"], linewidth=0.9
        )
        failed = any(record["failed_check"] for record in own)
        entries.append((ax.plot(sizes, values, **look)[0], canvas.estimator_label(name, failed)))
    is_error = measure == "type_1_error"
    if measure != "assurance":
        ax.axhline(
            study.settings["alpha" if is_error else "target_power"], color=GREY, linewidth=0.9, zorder=1
        )
    ax.set_ylim(0, None if is_error else 1.02)
    ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.grid(axis="y", color=PALE, linewidth=0.6)
    canvas.axis_labels([ax], "Subjects", label)
    canvas.legend([ax], entries, outside=own_figure)
    return ax


def _rows(source: object, measure: str, kind: type[Simulation | Power], maker: str) -> list[Record]:
    records = [asdict(row) for row in returned_by(maker, kind, source).rows]
    if all(record[measure] is None for record in records):
        raise InputError(
            f"No estimator has a value of {measure!r} to plot. The printed table shows what there is."
        )
    return records
