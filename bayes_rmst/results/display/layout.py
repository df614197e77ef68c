"""Paragraphs, lists and tables, laid out for 80 columns or as HTML. Text is never read as markup."""

import html
import io
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

WIDTH = 80
ROOM_FOR_LABELS, NARROWEST_LABEL, SHORT_HEADING = 26, 10, 12


@dataclass(frozen=True)
class Table:
    """Cells of text. The first `labels` columns are left-aligned; a row of one cell heads a section."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""
    labels: int = 1
    spaced: bool = True  # in a terminal, a blank line stands before each section


@dataclass(frozen=True)
class Items:
    """A list under a title. Without items it is not shown."""

    items: Sequence[str]
    title: str = ""

    def __bool__(self) -> bool:
        return bool(self.items)


Part = str | Table | Items


def printable(text: str) -> str:
    """The text with control characters spelled out, so that a label cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def text_of(parts: Iterable[Part]) -> str:
    """The parts, a blank line apart. The lines of a paragraph are wrapped one by one."""
    return "\n\n".join(_text_part(part) for part in parts if part)


def _text_part(part: Part) -> str:
    if isinstance(part, Table):
        return _text_table(part)
    if isinstance(part, Items):
        lines = [part.title, *(f"- {item}" for item in part.items)]
        return "\n".join(_wrapped(line, "  ") for line in lines if line)
    return _paragraph(part)


def _paragraph(text: str) -> str:
    lines = text.split("\n")
    indent = "  " if len(lines) > 1 else ""
    return "\n".join(_wrapped(line, indent) for line in lines)


def _wrapped(line: str, indent: str) -> str:
    return textwrap.fill(printable(line), WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _text_table(table: Table) -> str:
    # Rich is slow to import, and only a printed table needs it.
    from rich import box
    from rich.cells import cell_len
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    rules = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
    grid = RichTable(box=rules, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    widths = _widths_of_numbers(table, cell_len)
    for k, name in enumerate(table.header):
        grid.add_column(
            Text(printable(name)),
            justify="left" if k < table.labels else "right",
            overflow="fold",
            width=widths.get(k),
        )
    for k, row in enumerate(table.rows):
        if len(row) == 1 and k and table.spaced:
            grid.add_row()
        grid.add_row(*(Text(printable(cell)) for cell in row))
    out = io.StringIO()
    Console(file=out, width=WIDTH, color_system=None, force_jupyter=False, legacy_windows=False).print(grid)
    body = "\n".join(line.rstrip() for line in out.getvalue().splitlines())
    return f"{_paragraph(table.title)}\n{body}" if table.title else body


def _widths_of_numbers(table: Table, length: Callable[[str], int]) -> dict[int, int]:
    """The widths at which labels and long headings wrap, and no number does; none if all fits, or nothing."""
    columns, rows = range(table.labels, len(table.header)), [row for row in table.rows if len(row) > 1]
    headings = [length(printable(name)) for name in table.header]
    cells = [max((length(printable(row[k])) for row in rows), default=0) for k in range(len(headings))]
    gaps = 2 * (len(headings) - 1)
    if not columns or sum(map(max, headings, cells)) + gaps <= WIDTH:
        return {}
    longest_heading = max((WIDTH - ROOM_FOR_LABELS) // len(columns) - 2, SHORT_HEADING)
    widths = {k: max(cells[k], min(headings[k], longest_heading)) for k in columns}
    return widths if sum(widths.values()) + gaps + NARROWEST_LABEL * table.labels <= WIDTH else {}


def html_of(parts: Iterable[Part]) -> str:
    """The parts as an HTML fragment. The classes keep a notebook from reading dollars as mathematics."""
    body = "\n".join(_html_part(part) for part in parts if part)
    return f'<div class="bayes-rmst tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _html_part(part: Part) -> str:
    if isinstance(part, Table):
        return _html_table(part)
    if isinstance(part, Items):
        items = "".join(f"<li>{html.escape(item)}</li>" for item in part.items)
        return f"<p>{html.escape(part.title)}</p><ul>{items}</ul>"
    return f"<p>{'<br>'.join(map(html.escape, part.splitlines()))}</p>"


def _html_table(table: Table) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        if len(cells) == 1:
            heading = html.escape(cells[0])
            return f'<tr><th colspan="{len(table.header)}" style="text-align:left">{heading}</th></tr>'
        styles = ["left;white-space:pre-wrap" if k < table.labels else "right" for k in range(len(cells))]
        inner = "".join(
            f'<{tag} style="text-align:{style}">{html.escape(cell)}</{tag}>'
            for cell, style in zip(cells, styles, strict=True)
        )
        return f"<tr>{inner}</tr>"

    caption = f"<caption>{html.escape(table.title)}</caption>" if table.title else ""
    rows = "\n".join(line(row, "td") for row in table.rows)
    return f"<table>{caption}<thead>{line(table.header, 'th')}</thead><tbody>\n{rows}\n</tbody></table>"
