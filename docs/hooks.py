"""Copies the repository's files that a page links to into the built site, so that the links work in both."""

import re
from pathlib import Path

from mkdocs.structure.files import File

DOCS = Path(__file__).parent
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)[^)]*\)")


def on_files(files, config):
    linked = {path for page in DOCS.glob("*.md") for path in _OUTSIDE.findall(page.read_text("utf-8"))}
    for path in sorted(linked):
        files.append(
            File.generated(config, f"repository/{path}.txt", content=(DOCS.parent / path).read_bytes())
        )
    return files


def on_page_markdown(markdown, **_):
    return _OUTSIDE.sub(r"](repository/\1.txt)", markdown)
