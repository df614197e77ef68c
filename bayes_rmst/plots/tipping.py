"""Where the conclusion tips, along one delta and over a grid of two."""

from collections.abc import Collection
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from bayes_rmst.analyses.dropout.tipping_points import PROBABILITY_OF, conclusion_of, main_point
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import listing
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import COLOURS, GREY, INK, MARKERS, SMALL, Panels, versus
from bayes_rmst.plots.plotted_records import chosen, column, table_of
from bayes_rmst.results.display.answer import named
from bayes_rmst.results.display.numbers import in_unit, marked, percent, probability
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import posterior_estimators

MOST_NUMBERED_COLUMNS = 12
MOST_TICKS = 10
_HOLDS: dict[str, Any] = {"facecolor": "#8fc1e3", "edgecolor": "white"}
_LOST: dict[str, Any] = {"facecolor": "#fdf3ea", "edgecolor": "#f0cdb0", "hatch": "///"}


def tipping_curve(
    result: Result,
    *,
    show: Literal["estimate", "probability"] = "estimate",
    arm: object = None,
    ax: Panels = None,
) -> Panels:
    """The RMST difference with its interval, or the conclusion's probability, against delta; a panel per arm.

    The conclusion is harm where that is established, and else benefit.
    A marker and a vertical line give each estimator's tipping point, if it has one.
    """
    records, study = table_of(result, "tipping_curve"), result.study
    check_choice("show", show, ("estimate", "probability"))
    names, arms = distinct(records, "estimator"), chosen("arm", arm, distinct(records, "arm"))
    options = study["options"]
    axes = canvas.panels(ax, len(arms), 3.7 if len(arms) < 4 else 3.0)
    direction = 1 if options["benefit"] == "longer" else -1
    points, conclusions = result.marked_tables["tipping_points"], {}
    for one, label in zip(axes, arms, strict=True):
        # A panel shows one probability, so one estimator's harm decides for all.
        own = [main_point(points, name, label) for name in names]
        conclusion = conclusions[label] = "harm" if "harm" in map(conclusion_of, own) else "benefit"
        margin = options["margin"] if conclusion == "benefit" else None
        line = options["threshold"] if show == "probability" else direction * (margin or 0.0)
        for k, point in enumerate(own):
            curve = where(records, estimator=point["estimator"], arm=label)
            _one_curve(one, curve, PROBABILITY_OF[conclusion] if show == "probability" else show, k)
            if point["delta"] is not None and conclusion_of(point) == conclusion:
                _mark_point(one, point, column(curve, "delta"), k, line)
        one.axhline(line, color=GREY, linewidth=0.9, zorder=1)
        one.margins(x=0.02)
        canvas.log_x(one)
        canvas.title(one, versus(label, study) + (": harm" if conclusion == "harm" else ""), len(axes))
    y = in_unit("RMST difference", study)
    if show == "probability":
        y = _probability(options, conclusions.values())
    canvas.axis_labels(axes, _delta_label(options["delta_arm"]) if len(axes) < 3 else "Delta", y)
    entries = []
    for k, name in enumerate(names):
        text = canvas.estimator_label(name, result.failed_checks.get(name))
        if show == "estimate":
            text += f", with {percent(study)} interval"
        elif name not in posterior_estimators(result.rows):
            text += " (1 - one-sided p)"
        entries.append((Line2D([], [], **canvas.style(k)), text))
    canvas.legend(axes, entries, outside=ax is None)
    return canvas.returned(axes)


def tipping_map(
    result: Result, *, estimator: str | None = None, arm: object = None, ax: Axes | None = None
) -> Axes:
    """The conclusion's probability over both arms' deltas, hatched where it is below the threshold.

    By default it is that of the first estimator and the first arm compared.
    """
    cells, study = table_of(result, "tipping_map"), result.study
    name = chosen("estimator", estimator, distinct(cells, "estimator"))[0]
    label = chosen("arm", arm, distinct(cells, "arm"))[0]
    cells, options = where(cells, estimator=name, arm=label), study["options"]
    conclusion = conclusion_of(main_point(result.tables["tipping_points"], name, label))
    chance = PROBABILITY_OF[conclusion]
    across, up = (sorted(distinct(cells, key)) for key in ("delta", "reference_delta"))
    own_figure = ax is None
    (ax,) = canvas.panels(ax, 1, 1.9 + 0.42 * min(len(up), 9))
    for cell in (cell for cell in cells if cell[chance] is not None):
        x, y = across.index(cell["delta"]), up.index(cell["reference_delta"])
        look = _HOLDS if cell[chance] >= options["threshold"] else _LOST
        ax.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, linewidth=0.8, **look))
        if max(len(across), len(up)) <= MOST_NUMBERED_COLUMNS:
            ax.text(
                x,
                y,
                probability(cell[chance]),
                ha="center",
                va="center",
                fontsize=SMALL - 1,
                color=INK,
            )
    for axis, values in ((ax.xaxis, across), (ax.yaxis, up)):
        every = -(-len(values) // MOST_TICKS)
        axis.set_ticks(range(0, len(values), every), [f"{value:.3g}" for value in values[::every]])
    ax.set(xlim=(-0.5, len(across) - 0.5), ylim=(-0.5, len(up) - 0.5))
    what = _probability(options, [conclusion])
    if name not in posterior_estimators(result.rows):
        what = "1 - one-sided p for harm" if conclusion == "harm" else "1 - one-sided p"
    estimator_label = canvas.estimator_label(name, result.failed_checks.get(name))
    canvas.title(ax, f"{what} by {estimator_label}: {versus(label, study)}")
    canvas.axis_labels([ax], _delta_label(options["delta_arm"]), f"Delta in {named(study['reference'])}")
    limit = f"{options['threshold']:g}"
    entries = [
        (Patch(**_HOLDS), f"at least {limit}: holds"),
        (Patch(**_LOST), f"below {limit}: does not hold"),
    ]
    canvas.legend([ax], entries, outside=own_figure, loc="upper left", bbox_to_anchor=(0, -0.2), ncols=2)
    return ax


def _one_curve(ax: Axes, records: list[Record], show: str, index: int) -> None:
    look, deltas = canvas.style(index), column(records, "delta")
    ax.plot(deltas, column(records, show), linewidth=1.7, **look)
    if show == "estimate" and index == 0:
        limits = column(records, "lower"), column(records, "upper")
        ax.fill_between(deltas, *limits, color=COLOURS[0], alpha=0.16, linewidth=0)
    elif show == "estimate":
        ax.plot(
            deltas,
            np.column_stack([column(records, "lower"), column(records, "upper")]),
            linewidth=0.8,
            **look,
        )


def _mark_point(ax: Axes, point: Record, deltas: Floats, index: int, line: float) -> None:
    look = canvas.style(index)
    ax.axvline(point["delta"], linewidth=0.8, zorder=1, **look)
    ax.plot(point["delta"], line, MARKERS[index], color=look["color"], markersize=5.5)
    ax.annotate(
        marked(f"tips at {point['delta']:.3g}", point["failed_check"]),
        (point["delta"], 1),
        (0, -3 - 13 * index),
        xycoords=ax.get_xaxis_transform(),
        textcoords="offset points",
        ha="right" if point["delta"] ** 2 > deltas.min() * deltas.max() else "left",
        va="top",
        fontsize=SMALL,
        color=look["color"],
        bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85},
    )


def _probability(options: Record, conclusions: Collection[str]) -> str:
    margin = options["margin"]
    claims = {"benefit": "benefit" if margin is None else f"a gain above {margin:g}", "harm": "harm"}
    return "Probability of " + " or of ".join(claim for name, claim in claims.items() if name in conclusions)


def _delta_label(arms: list[str]) -> str:
    names = listing([named(arm) for arm in arms])
    return f"Delta: hazard ratio after drop-out in {names if len(names) <= 40 else 'the shifted arms'}"
