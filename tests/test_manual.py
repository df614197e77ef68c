"""Every example runs: the scripts, and the `python` and `console` blocks of the README and the manual."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from sybil import Sybil
from sybil.parsers.markdown import CodeBlockParser

from helpers.trials import ROOT

pytestmark = pytest.mark.manual
BLOCKS = Sybil(
    [CodeBlockParser(language, evaluator=lambda example: None) for language in ("python", "console")]
)


def script_of(page):
    """The page's blocks in order, as one script. In a console block, the lines after `$ ` are commands."""
    lines = []
    for block in BLOCKS.parse(page):
        if block.region.lexemes["arguments"] == "python":
            lines.append(block.parsed)
            continue
        for command in re.findall(r"^\$ (.*)$", block.parsed.replace("\\\n", " "), re.MULTILINE):
            lines.append(
                f"__import__('subprocess').run(['bash', '-eo', 'pipefail', '-c', {command!r}], check=True)"
            )
    return "\n".join(lines)


PAGES = [page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))) if script_of(page)]
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))


def run_in(folder, *arguments):
    shutil.copytree(ROOT / "examples", folder / "examples")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    out = subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert out.returncode == 0, out.stderr[-4000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    run_in(tmp_path, "-c", script_of(page))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script(script, tmp_path):
    run_in(tmp_path, f"examples/{script.name}")
