"""Plots as images inside the page."""

import base64
import io
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
import numpy as np

from bayes_rmst.plots.canvas import without_pyplot
from bayes_rmst.report.page import Picture

# Text stays text, so the browser's fonts cover any script. The salt makes the file the same every time.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayes-rmst"}


def picture(caption: str, plot: Callable[..., Any], source: object, **options: Any) -> Picture:
    """The plot in matplotlib's default style, whatever the caller's own is."""
    drawing = io.BytesIO()
    with matplotlib.style.context(["default", _SVG]), without_pyplot(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = np.ravel(plot(source, **options))[0].figure
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return Picture(f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}", caption)
