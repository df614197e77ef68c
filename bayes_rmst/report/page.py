"""A report as plain text, tables and figures, and its way into HTML."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.resources import files

import jinja2
from markupsafe import Markup

from bayes_rmst.results.display.layout import Part, Table, html_of, printable


@dataclass(frozen=True)
class Picture:
    """A figure as a data URL."""

    url: str
    caption: str


@dataclass(frozen=True)
class Code:
    """Python code, shown as it is."""

    text: str


Block = Part | Picture | Code


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. Empty blocks are left out, and so is a section without any other."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report: the `answer`, the small print of its `context`, what `failed`, and more."""

    title: str
    answer: Sequence[str]
    context: str
    failed: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[Section]


def render(page: Page) -> str:
    """The page as HTML."""
    sections = [Section(each.title, [block for block in each.blocks if block]) for each in page.sections]
    page = replace(page, sections=sections)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"text": printable, "kind": lambda block: type(block).__name__, "table": _table}
    template, style = ((files(__package__) / name).read_text("utf-8") for name in ("page.html", "page.css"))
    return environment.from_string(template).render(page=page, style=Markup(style))


def _table(table: Table) -> Markup:
    header, *rows = ([printable(cell) for cell in row] for row in (table.header, *table.rows))
    return Markup(
        html_of([Table(header, rows, printable(table.title), table.labels)])
    )  # it escapes each cell
