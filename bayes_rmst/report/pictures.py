"""Plots as the images of a report."""

import io
import warnings
from collections.abc import Callable
from functools import cache, partial
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib.font_manager import fontManager

from bayes_rmst.models.support.messages import emit, warning
from bayes_rmst.plots.canvas import without_pyplot
from bayes_rmst.report.page import Picture

DOTS_PER_INCH = 220
# Text stays text, so the browser's fonts cover any script. The salt makes the file the same every time.
_SVG: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayes-rmst"}
_FONTS_OF_OTHER_SCRIPTS = (
    "Noto Sans CJK JP",
    "Arial Unicode MS",
    "Microsoft YaHei",
    "Yu Gothic",
    "Malgun Gothic",
    "Nirmala UI",
)
_MISSING_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"


def picture(caption: str, plot: Callable[..., Any], source: object, **options: Any) -> Picture:
    """A plot of the source, yet to be drawn."""
    return Picture(caption, partial(plot, source, **options))


def image_of(shown: Picture, form: Literal["svg", "png"]) -> bytes:
    """The plot in matplotlib's default style, whatever the caller's own is."""
    if form == "svg":
        return _drawn(
            shown, _SVG, "ignore", format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    style: Any = {"font.family": _installed_fonts()}
    saving: dict[str, Any] = {"format": "png", "dpi": DOTS_PER_INCH, "metadata": {"Software": None}}
    try:
        return _drawn(shown, style, "error", **saving)
    except UserWarning:
        text = (
            "A label has characters that no installed font can draw, so the Word file's figures show boxes "
            "for them. Install a font such as Noto Sans CJK, or write the report as HTML."
        )
        emit([warning("missing_glyphs", text)])
        return _drawn(shown, style, "ignore", **saving)


def _drawn(shown: Picture, style: Any, on_missing_glyph: Literal["ignore", "error"], **saving: Any) -> bytes:
    image = io.BytesIO()
    with matplotlib.style.context(["default", style]), without_pyplot(), warnings.catch_warnings():
        warnings.filterwarnings(on_missing_glyph, _MISSING_GLYPH)
        np.ravel(shown.draw())[0].figure.savefig(image, **saving)
    return image.getvalue()


@cache
def _installed_fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _FONTS_OF_OTHER_SCRIPTS if name in installed)]
