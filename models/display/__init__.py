"""Results as people read them, in a terminal or a notebook."""

from bayes_rmst.models.display.layout import Part, Table, html_of, text_of

__all__ = ["Part", "Table", "html_of", "text_of"]
