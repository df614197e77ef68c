"""A report as plain text, tables and figures, and its way into HTML."""

from collections.abc import Sequence
from dataclasses import dataclass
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
class Items:
    items: Sequence[str]
    title: str = ""


@dataclass(frozen=True)
class Code:
    text: str


Block = Part | Picture | Items | Code


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """answer: the opening sentences. context: the small print below them. failed: the failed checks."""

    title: str
    answer: Sequence[str]
    context: str
    failed: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[Section]


def render(page: Page) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"text": printable, "kind": lambda block: type(block).__name__, "table": _table}
    template, style = ((files(__package__) / name).read_text("utf-8") for name in ("page.html", "page.css"))
    return environment.from_string(template).render(page=page, style=Markup(style))


def blocks_of(parts: Sequence[Part]) -> list[Block]:
    """The parts of a printed result, with its lists as lists."""
    blocks: list[Block] = []
    for part in filter(None, parts):
        head, *rest = part.split("\n") if isinstance(part, str) else [""]
        is_list = bool(rest) and all(line.startswith("- ") for line in rest)
        blocks.append(Items([line.removeprefix("- ") for line in rest], head) if is_list else part)
    return blocks


def _table(table: Table) -> Markup:
    header, *rows = ([printable(cell) for cell in row] for row in (table.header, *table.rows))
    return Markup(
        html_of([Table(header, rows, printable(table.title), table.labels)])
    )  # it escapes each cell
