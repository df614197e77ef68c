"""A report as a Word document, with Word's own headings, tables and numbered captions."""

import io
import zipfile
from collections import Counter
from collections.abc import Sequence
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

from bayes_rmst.models.support.writing import WORD_AUTHOR
from bayes_rmst.report.page import (
    UNBROKEN_ROWS,
    Block,
    Box,
    Code,
    Definitions,
    Heading,
    Page,
    Picture,
    SmallPrint,
)
from bayes_rmst.report.pictures import image_of
from bayes_rmst.results.display.layout import Items, Table, printable

# Lengths are in millimetres, on A4 paper.
TEXT_WIDTH, TERM_WIDTH, FIGURE_WIDTH, FIGURE_HEIGHT = 174, 34, 155, 215
CHARACTER_WIDTH, CELL_PADDING = 1.6, 4.0
LONGEST_WORD = 14  # a longer one may be broken in a cell
LONGEST_TITLE = 255  # that Word allows among a file's properties
# Each style's size, and the space before and after it, in points.
_STYLES = {
    "Normal": (9.5, 0, 5),
    "Title": (15, 0, 0),
    "Heading 1": (11.5, 10, 3),
    "Heading 2": (10.5, 10, 3),
    "Heading 3": (9.5, 8, 3),
    "Caption": (8.5, 6, 3),
    "List Bullet": (9, 0, 2),
    "Footer": (8, 0, 0),
    "Table Text": (8.5, 0.7, 0.7),
    "Small Print": (7.5, 3, 3),
    "Definition": (8.5, 0, 1.5),
    "Box": (9.5, 3, 3),
    "Code": (8, 0, 6),
}
_BOXES = {"answer": ("0072B2", "EEF6FB"), "failed": ("B34700", "FDF1E8"), "warnings": ("999999", "F5F5F5")}
# Word's schema fixes the order of a paragraph's properties. These follow its borders and shading.
_AFTER_SHADING = ("w:tabs", "w:spacing", "w:ind", "w:contextualSpacing", "w:jc", "w:outlineLvl", "w:rPr")


def word_of_page(page: Page) -> bytes:
    """The page as a .docx file. The same page gives the same bytes."""
    writer = WordWriter(page.title)
    for block in page.blocks():
        writer.add(block)
    return writer.to_bytes()


class WordWriter:
    """A document to which blocks are added in turn. Text enters only as the plain text of a run."""

    def __init__(self, title: str) -> None:
        self.document: Any = docx.Document()
        self.captions: Counter[str] = Counter()
        _set_up_styles(self.document)
        section = self.document.sections[0]
        section.page_width, section.page_height = Mm(210), Mm(297)
        section.left_margin = section.right_margin = Mm((210 - TEXT_WIDTH) / 2)
        section.top_margin, section.bottom_margin, section.footer_distance = Mm(16), Mm(16), Mm(8)
        footer = section.footer.paragraphs[0]
        footer.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        _field(footer, "PAGE", "1")
        properties = self.document.core_properties
        properties.title, properties.comments = printable(title)[:LONGEST_TITLE], ""
        properties.author = properties.last_modified_by = WORD_AUTHOR
        for date in properties._element.xpath("dcterms:created | dcterms:modified"):
            date.getparent().remove(date)  # they are those of python-docx's template
        self._paragraph(title, "Title")

    def add(self, block: Block | Heading) -> None:
        match block:
            case Heading():
                heading = self._paragraph(block.title, f"Heading {block.level}")
                heading.paragraph_format.page_break_before = block.starts_page
            case Table():
                self._table(block)
            case Picture():
                self._picture(block)
            case Box():
                self._box(block)
            case Definitions():
                for term, definition in block.entries:
                    paragraph = self._paragraph(term, "Definition")
                    paragraph.runs[0].bold = True
                    paragraph.add_run(f"\t{printable(definition)}")
            case Items():
                for item in block.items:
                    self._paragraph(item, "List Bullet")
            case SmallPrint():
                self._paragraph(block.text, "Small Print")
            case Code():
                self.document.add_paragraph(_lines(block.text), "Code")
            case str():
                self.document.add_paragraph(_lines(block)).paragraph_format.space_before = Pt(3)

    def to_bytes(self) -> bytes:
        """The file, without the time of writing that a zip archive would give each of its members."""
        saved, timeless = io.BytesIO(), io.BytesIO()
        self.document.save(saved)
        with zipfile.ZipFile(saved) as source, zipfile.ZipFile(timeless, "w") as target:
            for name in source.namelist():
                target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
        return timeless.getvalue()

    def _paragraph(self, text: str, style: str) -> Any:
        return self.document.add_paragraph(printable(text), style)

    def _caption(self, kind: str, text: str) -> Any:
        """A caption whose number is a field, so that Word renumbers it wherever it is pasted."""
        self.captions[kind] += 1
        paragraph = self._paragraph(f"{kind} ", "Caption")
        _field(paragraph, f"SEQ {kind} \\* ARABIC", str(self.captions[kind]))
        paragraph.add_run(". ")
        for run in paragraph.runs:
            run.bold = True
        paragraph.add_run(printable(text))
        return paragraph

    def _picture(self, shown: Picture) -> None:
        paragraph = self.document.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        look = paragraph.paragraph_format
        look.keep_with_next, look.space_before, look.space_after = True, Pt(6), Pt(0)
        shape = paragraph.add_run().add_picture(io.BytesIO(image_of(shown, "png")), width=Mm(FIGURE_WIDTH))
        if shape.height > Mm(FIGURE_HEIGHT):
            shape.width, shape.height = shape.width * Mm(FIGURE_HEIGHT) // shape.height, Mm(FIGURE_HEIGHT)
        shape._inline.docPr.set("descr", printable(shown.caption))
        self._caption("Figure", shown.caption)

    def _box(self, box: Box) -> None:
        rule, fill = _BOXES[box.kind]
        paragraphs = [self._paragraph(text, "Box") for text in (box.title, *box.paragraphs) if text]
        if box.title:
            paragraphs[0].runs[0].bold = paragraphs[0].paragraph_format.keep_with_next = True
        paragraphs[0].paragraph_format.space_before = Pt(8)
        for paragraph in paragraphs:
            borders = _element("pBdr")
            sides = ("top", "left", "bottom", "right") if box.kind == "failed" else ("left",)
            for side in sides:
                borders.append(
                    _element(side, val="single", sz=24 if side == "left" else 8, space=3, color=rule)
                )
            properties = paragraph._p.get_or_add_pPr()
            properties.insert_element_before(borders, *_AFTER_SHADING)
            properties.insert_element_before(
                _element("shd", val="clear", color="auto", fill=fill), *_AFTER_SHADING
            )

    def _table(self, table: Table) -> None:
        if table.title:
            self._caption("Table", table.title).paragraph_format.keep_with_next = True
        else:
            self._paragraph("", "Table Text")  # Word would join two tables that touch
        lines, widths = [table.header, *table.rows], _column_widths(table)
        grid, style = self.document.add_table(0, len(widths)), self.document.styles["Table Text"].style_id
        grid.autofit = False
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = Mm(width)
        for k, line in enumerate(lines):
            row, is_section, is_last = grid.add_row(), len(line) == 1, k == len(lines) - 1
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
            if k == 0:
                row._tr.get_or_add_trPr().append(_element("tblHeader"))
            cells = [row.cells[0].merge(row.cells[-1])] if is_section else row.cells
            for j, (cell, text) in enumerate(zip(cells, line, strict=True)):
                paragraph = cell.paragraphs[0]
                paragraph._p.style = style  # by its name, python-docx searches all styles for each cell
                paragraph.add_run(printable(text.lstrip(" "))).bold = (k == 0 or is_section) or None
                look = paragraph.paragraph_format
                look.alignment = WD_ALIGN_PARAGRAPH.LEFT if j < table.labels else WD_ALIGN_PARAGRAPH.RIGHT
                look.left_indent = Mm(2 * min(_indent(text), 3))
                look.keep_with_next = _stays_with_next(lines, k)
                _rule_and_shade(cell, above=k == 0, below=k == 0 or is_last, shaded=is_section)
                if k == 0:
                    cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM


def _stays_with_next(lines: Sequence[Sequence[str]], k: int) -> bool:
    """No page ends within a short table, below a heading, or between an estimate and its indented details."""
    if k == len(lines) - 1:
        return False
    return k == 0 or len(lines[k]) == 1 or len(lines) - 1 <= UNBROKEN_ROWS or _indent(lines[k + 1][0]) > 1


def _indent(text: str) -> int:
    return len(text) - len(text.lstrip(" "))


def _set_up_styles(document: Any) -> None:
    present = {style.name for style in document.styles}
    for name, (size, before, after) in _STYLES.items():
        if name not in present:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles["Normal"]
        style = document.styles[name]
        # The template's theme fonts would override the named one, and its title has a coloured rule.
        for unwanted in style.element.xpath("w:rPr/w:rFonts | w:rPr/w:spacing | w:pPr/w:pBdr"):
            unwanted.getparent().remove(unwanted)
        style.font.name = "Courier New" if name == "Code" else "Arial"
        style.font.size, style.font.color.rgb = Pt(size), RGBColor(0, 0, 0)
        style.font.bold = name.startswith(("Title", "Heading"))
        look = style.paragraph_format
        look.space_before, look.space_after, look.line_spacing = Pt(before), Pt(after), 1.0
    definition = document.styles["Definition"].paragraph_format
    definition.left_indent, definition.first_line_indent = Mm(TERM_WIDTH), Mm(-TERM_WIDTH)
    definition.tab_stops.add_tab_stop(Mm(TERM_WIDTH))
    box = document.styles["Box"].paragraph_format
    box.left_indent, box.right_indent = Mm(2), Mm(1.5)


def _column_widths(table: Table) -> list[float]:
    """Numbers get the room that they need. Labels and headings share the rest, and wrap."""
    rows = [row for row in table.rows if len(row) > 1]
    needed, wanted = [], []
    for j, heading in enumerate(table.header):
        texts = [printable(row[j]) for row in rows]
        word = max((len(word) for text in (heading, *texts) for word in text.split()), default=1)
        least = min(word + 1, LONGEST_WORD)
        if j >= table.labels:
            least = max(least, *map(len, texts), 0)
        needed.append(_width(least))
        wanted.append(
            _width(max(least, min(len(heading) + 2, 24), *(min(len(text) + 2, 70) for text in texts)))
        )
    if sum(wanted) <= TEXT_WIDTH:
        return _scaled(wanted)
    if sum(needed) >= TEXT_WIDTH:
        return _scaled(needed)
    share = (TEXT_WIDTH - sum(needed)) / (sum(wanted) - sum(needed))
    return [least + share * (most - least) for least, most in zip(needed, wanted, strict=True)]


def _width(characters: int) -> float:
    return CELL_PADDING + CHARACTER_WIDTH * characters


def _scaled(widths: Sequence[float]) -> list[float]:
    return [TEXT_WIDTH * width / sum(widths) for width in widths]


def _rule_and_shade(cell: Any, *, above: bool, below: bool, shaded: bool) -> None:
    properties = cell._tc.get_or_add_tcPr()
    if above or below:
        borders = _element("tcBorders")
        for side in [side for side, is_ruled in (("top", above), ("bottom", below)) if is_ruled]:
            borders.append(_element(side, val="single", sz=6, space=0, color="333333"))
        properties.append(borders)
    if shaded:
        properties.append(_element("shd", val="clear", color="auto", fill="F1F1F1"))


def _field(paragraph: Any, instruction: str, shown: str) -> None:
    """A value that Word keeps up to date, with the text to show until it does."""
    paragraph.add_run()._r.append(_element("fldChar", fldCharType="begin"))
    code = _element("instrText")
    code.text = instruction
    paragraph.add_run()._r.append(code)
    paragraph.add_run()._r.append(_element("fldChar", fldCharType="separate"))
    paragraph.add_run(shown)
    paragraph.add_run()._r.append(_element("fldChar", fldCharType="end"))


def _element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): str(value) for name, value in attributes.items()})


def _lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
