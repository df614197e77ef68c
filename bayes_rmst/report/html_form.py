"""A report as one HTML page that loads nothing."""

import base64
from importlib.resources import files

import jinja2
from markupsafe import Markup

from bayes_rmst.report.page import UNBROKEN_ROWS, Page, Picture
from bayes_rmst.report.pictures import image_of
from bayes_rmst.results.display.layout import Table, html_of, printable


def html_of_page(page: Page) -> str:
    """The page as HTML."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "text": printable,
        "kind": lambda block: type(block).__name__,
        "table": _table,
        "url": _url,
    }
    template, style = ((files(__package__) / name).read_text("utf-8") for name in ("page.html", "page.css"))
    return environment.from_string(template).render(
        title=page.title, blocks=page.blocks(), style=Markup(style), unbroken_rows=UNBROKEN_ROWS
    )


def _url(shown: Picture) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(image_of(shown, 'svg')).decode()}"


def _table(table: Table) -> Markup:
    header, *rows = ([printable(cell) for cell in row] for row in (table.header, *table.rows))
    escaped = html_of([Table(header, rows, printable(table.title), table.labels)])
    return Markup(escaped)
