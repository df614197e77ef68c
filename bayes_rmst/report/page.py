"""The description of a report, from which both its HTML and its Word form are written."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from bayes_rmst.results.display.layout import Items, Part

UNBROKEN_ROWS = 28  # a table of no more rows is kept on one page


@dataclass(frozen=True)
class Picture:
    """A figure. `draw` is a plot with its arguments, which each form renders in its own format."""

    caption: str
    draw: Callable[[], Any]


@dataclass(frozen=True)
class Code:
    """Python code, shown as it is."""

    text: str


@dataclass(frozen=True)
class SmallPrint:
    """A table's footnote, or the like. Without text it is not shown."""

    text: str

    def __bool__(self) -> bool:
        return bool(self.text)


@dataclass(frozen=True)
class Definitions:
    """Terms, each with its text."""

    entries: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Box:
    """Paragraphs that stand out. Without any it is not shown."""

    kind: Literal["answer", "failed", "warnings"]
    paragraphs: Sequence[str]
    title: str = ""

    def __bool__(self) -> bool:
        return bool(self.paragraphs)


@dataclass(frozen=True)
class Heading:
    """The title of a section (level 1), or of a section of the appendix (level 2)."""

    title: str
    level: int = 1
    starts_page: bool = False


Block = Part | Picture | Code | SmallPrint | Definitions | Box


@dataclass(frozen=True)
class Section:
    """Blocks under a heading. Empty blocks are left out, and so is a section without any other."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    """A whole report.

    Attributes:
        title: Its heading.
        answer: The sentences that give the result.
        context: The small print below them.
        failed: The failed checks.
        warnings: What else needs a look.
        sections: The body.
        question: What stands before the answer.
        overview: The table and the figure that follow the answer and the failed checks.
        appendix: The sections after the body, which begin on a new page.
    """

    title: str
    answer: Sequence[str]
    context: str
    failed: Sequence[str]
    warnings: Sequence[str]
    sections: Sequence[Section]
    question: Sequence[Block | Heading] = ()
    overview: Sequence[Block] = ()
    appendix: Sequence[Section] = ()

    def blocks(self) -> list[Block | Heading]:
        """Everything below the title, in the order of reading."""
        blocks: list[Block | Heading] = [
            *self.question,
            Box("answer", self.answer),
            SmallPrint(self.context),
            Box("failed", self.failed, "Failed checks"),
            *self.overview,
            Box("warnings", self.warnings, "Warnings"),
            *_under_headings(self.sections, 1),
        ]
        if appendix := list(_under_headings(self.appendix, 2)):
            blocks += [Heading("Appendix", starts_page=True), *appendix]
        return [block for block in blocks if block]


def _under_headings(sections: Sequence[Section], level: int) -> Iterator[Block | Heading]:
    for section in (section for section in sections if any(section.blocks)):
        yield Heading(section.title, level)
        for block in section.blocks:
            if isinstance(block, Items) and block.title and block:
                yield Heading(block.title, level + 1)
            yield block
