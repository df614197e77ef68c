"""Results as people read them, in a terminal or a notebook."""

from bayes_rmst.models.display.layout import Table, html_of, text_of
from bayes_rmst.models.display.result import as_html, as_text, parts_of

__all__ = ["Table", "as_html", "as_text", "html_of", "parts_of", "text_of"]
