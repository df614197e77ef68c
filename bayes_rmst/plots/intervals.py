"""Intervals one below the other, with a label on the left and the numbers on the right."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import COLOURS, GREY, INK, LITERAL, PALE, SMALL, wrapped

LINE_HEIGHT = 0.165  # inches
GAP = 0.55  # between entries, in lines
LABEL_WIDTH, HEADING_WIDTH = 30, 48


@dataclass(frozen=True)
class Interval:
    """`hollow` sets one kind of entry apart from another. `cross` is a second value to mark."""

    label: str
    centre: float | None
    lower: float | None
    upper: float | None
    text: str = ""
    hollow: bool = False
    cross: float | None = None


def draw_intervals(
    sections: Mapping[str, Sequence[Interval]],
    ax: Axes | None,
    label: str,
    *,
    line: float | None = None,
    log: bool = False,
) -> Axes:
    """The sections under their headings, if they have any. `line` is a value to compare with."""
    entries: list[tuple[str, Interval | None]] = []
    for heading, intervals in sections.items():
        if heading:
            entries.append((wrapped(heading, HEADING_WIDTH), None))
        entries += [(wrapped(interval.label, LABEL_WIDTH), interval) for interval in intervals]
    heights = np.array([text.count("\n") + 1 + GAP for text, _ in entries])
    places = np.cumsum(heights) - heights / 2
    (ax,) = canvas.panels(ax, 1, 0.75 + LINE_HEIGHT * heights.sum())
    for place, height, (text, interval) in zip(places, heights, entries, strict=True):
        if interval is None:
            ax.axhspan(place - height / 2, place + height / 2, color="#f1f1f1", linewidth=0, zorder=2.2)
            _beside(ax, 0, place, text, fontweight="bold")
        else:
            _draw(ax, place, interval)
    if line is not None:
        ax.axvline(line, color=GREY, linewidth=1, linestyle=(0, (4, 2)), zorder=1)
    ticks = [(place, text) for place, (text, interval) in zip(places, entries, strict=True) if interval]
    ax.set_yticks([place for place, _ in ticks], [text for _, text in ticks], **LITERAL)
    ax.set_ylim(heights.sum() + GAP / 2, 0)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    ax.grid(axis="x", color=PALE, linewidth=0.6)
    if log:
        canvas.log_x(ax)
    else:
        ax.locator_params(axis="x", nbins=6)
    ax.set_xlabel(wrapped(label, 60), fontsize=SMALL, **LITERAL)
    return ax


def _draw(ax: Axes, place: float, interval: Interval) -> None:
    colour = INK if interval.hollow else COLOURS[0]
    if interval.lower is not None and interval.upper is not None:
        ax.plot([interval.lower, interval.upper], [place, place], color=colour, linewidth=1.6)
    if interval.centre is not None:
        face = "white" if interval.hollow else colour
        ax.plot(interval.centre, place, "s" if interval.hollow else "o", color=colour, mfc=face, ms=5.5)
    if interval.cross is not None:
        ax.plot(interval.cross, place, "x", color=COLOURS[1], ms=7, mew=1.8)
    _beside(ax, 1, place, interval.text)


def _beside(ax: Axes, edge: int, place: float, text: str, fontweight: str = "normal") -> None:
    ax.annotate(
        text,
        (edge, place),
        (6, 0),
        xycoords=ax.get_yaxis_transform(),
        textcoords="offset points",
        va="center_baseline",
        fontsize=SMALL,
        fontweight=fontweight,
        **LITERAL,
    )
