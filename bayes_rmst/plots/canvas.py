"""Axes, styles and text, as all plots share them. No global setting of matplotlib is touched."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from bayes_rmst.models.support.errors import InputError, counted
from bayes_rmst.results.display.answer import named
from bayes_rmst.results.display.layout import printable
from bayes_rmst.results.display.numbers import MARK, in_unit

Panels = Any  # one Axes, or an array of them
WIDTH = 7.2
INK, GREY, PALE = "#222222", "#6b6b6b", "#e6e6e6"
SMALL = 9
LONGEST_LABEL = 160
LONGEST_REFERENCE = 16
# Okabe and Ito's colours. Their number and that of the dashes are coprime, so 35 styles differ.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", (0, (7, 2)), (0, (5, 1.5, 1, 1.5)), (0, (1, 2.2)), (0, (5, 1.2, 1, 1.2, 1, 1.2)))
MARKERS = ("o", "s", "^", "D", "v")
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

_detached = ContextVar("detached", default=False)


@contextmanager
def without_pyplot() -> Iterator[None]:
    """Within it, new figures open no window and stay out of a notebook."""
    token = _detached.set(True)
    try:
        yield
    finally:
        _detached.reset(token)


def panels(ax: Panels, count: int, height: float, *, sharey: bool = True) -> list[Axes]:
    """The axes given, or new ones in rows of that height."""
    if ax is None:
        columns = columns_for(count)
        rows = -(-count // columns)
        figure = _figure((WIDTH, height * rows))
        axes = list(
            figure.subplots(rows, columns, sharey=sharey, squeeze=False, gridspec_kw={"wspace": 0.05}).ravel()
        )
        for spare in axes[count:]:
            spare.remove()
        axes = axes[:count]
    else:
        axes = list(np.ravel(ax))
        if len(axes) != count or not all(isinstance(one, Axes) for one in axes):
            raise InputError(
                f"This plot has {counted(count, 'panel')}, so ax= takes that many matplotlib axes. "
                "Where there is one per arm, arm= chooses a single one."
            )
    for one in axes:
        one.spines[["top", "right"]].set_visible(False)
        one.spines[["left", "bottom"]].set_color(GREY)
        one.tick_params(labelsize=SMALL, color=GREY)
        one.set_axisbelow(True)
    return axes


def columns_for(count: int) -> int:
    return 2 if count == 4 else min(count, 3)


def returned(axes: Sequence[Axes]) -> Panels:
    """What a plot returns: plain axes for one panel, or else an array."""
    return axes[0] if len(axes) == 1 else np.array(axes, dtype=object)


def style(index: int) -> dict[str, Any]:
    """The line of the index-th arm or estimator."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def arm_style(index: int) -> dict[str, Any]:
    """The reference is dashed and dark, so that the first arm to be compared with it is solid."""
    return style(index - 1) if index else {"color": "#444444", "linestyle": (0, (2, 1.2))}


def wrapped(text: object, width: int) -> str:
    """A label in lines. Of a very long one both ends are kept, since either may tell it from the others."""
    label, half = printable(str(text)), LONGEST_LABEL // 2
    if len(label) > LONGEST_LABEL:
        label = f"{label[:half]}…{label[-half:]}"
    return textwrap.fill(label, width, break_on_hyphens=False)


def versus(arm: str, study: Mapping[str, Any]) -> str:
    """A contrast's name. A long reference is not spelled out over every panel."""
    reference = study["reference"]
    return f"{named(arm)} vs {named(reference) if len(reference) <= LONGEST_REFERENCE else 'the reference'}"


def time_label(study: Mapping[str, Any]) -> str:
    """The label of an axis of time."""
    if study.get("unit"):
        return in_unit("Time", study)
    return "Time" if study["time"].casefold() == "time" else f"Time ({study['time']})"


def survival_label(study: Mapping[str, Any]) -> str:
    """The label of an axis of survival."""
    return "Share free of any cause" if study.get("causes") else "Share without the event"


def title(ax: Axes, text: str, count: int = 1) -> None:
    """The title of one of `count` panels."""
    ax.set_title(wrapped(text, 72 // columns_for(count)), loc="left", fontsize=10, **LITERAL)


def estimator_label(name: str, failed_check: object) -> str:
    """An estimator's name in a title or a legend, which says so if it failed a check."""
    return f"{name} ({MARK} failed check)" if failed_check else name


def axis_labels(axes: Sequence[Axes], x: str, y: str = "") -> None:
    for k, ax in enumerate(axes):
        columns = columns_for(len(axes))
        ax.set_xlabel(wrapped(x, 78 // columns), fontsize=SMALL, **LITERAL)
        ax.set_ylabel(wrapped(y, 34) if k % columns == 0 else "", fontsize=SMALL, **LITERAL)
        if (
            columns > 1
            and ax.get_xscale() == "linear"
            and isinstance(ax.xaxis.get_major_locator(), MaxNLocator)
        ):
            ax.locator_params(axis="x", nbins=4)


def legend(axes: Sequence[Axes], entries: Sequence[tuple[Any, str]], *, outside: bool, **where: Any) -> None:
    """One legend for the panels: below them if the figure is the plot's own, else in the first."""
    handles, labels = [handle for handle, _ in entries], [wrapped(label, 80) for _, label in entries]
    options: dict[str, Any] = {"frameon": False, "fontsize": SMALL, "handlelength": 3.2}
    # Placeholders first, as matplotlib takes a leading underscore to mean "leave out".
    blanks = ["x"] * len(entries)
    if outside:
        columns = max(1, min(len(entries), 96 // (max(map(len, labels)) + 9)))
        box = axes[0].figure.legend(handles, blanks, loc="outside lower center", ncols=columns, **options)
    else:
        box = axes[0].legend(handles, blanks, **(options | where))
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)


def log_x(ax: Axes) -> None:
    """A logarithmic axis with plain numbers. Call it once the data are drawn."""
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    if high / low < 4:
        ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,), numticks=8))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.xaxis.set_minor_locator(NullLocator())


def _figure(size: tuple[float, float]) -> Figure:
    if _detached.get():
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot  # it is slow to import, and a report has no use for it

    return pyplot.figure(figsize=size, layout="constrained")
