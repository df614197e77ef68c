"""The examples of a page of the manual, and what they print.

A `python` block is an example, and a `text` block right after it is its output. In a `console` block, each
command follows `$ `, and the lines below it are its output. Only standard output is shown. An `sh` block is
for commands that install the package, take minutes or need other machines, and is not run with its page.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from helpers.shown_output import paired

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs/tutorial.md"
_BLOCK = re.compile(
    r"(?P<comments>(?:^<!--[^\n]*-->\n+)*)^```(?P<language>\w*)\n(?P<body>.*?)^```$", re.MULTILINE | re.DOTALL
)
_COMMAND = re.compile(r"^\$ (?P<code>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.MULTILINE)
# One process for a page, so that its examples share their variables and its imports are paid once.
_RUNNER = """
import contextlib, io, json, pathlib, subprocess, sys
file, printed, names = pathlib.Path(sys.argv[1]), [], {"__name__": "__main__"}
for language, code in json.loads(file.read_text()):
    if language == "console":
        bash = ["bash", "-eo", "pipefail", "-c", code]
        printed.append(subprocess.run(bash, check=True, stdout=subprocess.PIPE, text=True).stdout)
    else:
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(code, names)
        printed.append(output.getvalue())
file.write_text(json.dumps(printed))
"""


@dataclass
class Example:
    """Code, and the output that the page shows for it, which stands at `span`."""

    language: str
    code: str
    shown: str = ""
    span: tuple[int, int] = (0, 0)
    comments: str = ""


def blocks_of(text, language):
    return [block["body"] for block in _BLOCK.finditer(text) if block["language"] == language]


def examples_of(text):
    examples, end_of_python = [], None
    for block in _BLOCK.finditer(text):
        if block["language"] == "python":
            examples.append(Example("python", block["body"]))
            end_of_python = block.end()
        elif block["language"] == "console":
            commands = list(_COMMAND.finditer(text, *block.span("body")))
            assert commands, f"A console block has no line that begins with `$ `:\n{block['body']}"
            examples += [
                Example("console", each["code"], each["shown"], each.span("shown"), block["comments"])
                for each in commands
            ]
        elif (
            block["language"] == "text" and end_of_python and not text[end_of_python : block.start()].strip()
        ):
            code = examples.pop().code
            examples.append(Example("python", code, block["body"], block.span("body"), block["comments"]))
    return examples


def run_python(folder, *arguments, site=None):
    """Run Python in a folder that has the example files, with the package from `site` if that is given."""
    if not (folder / "examples").exists():
        shutil.copytree(ROOT / "examples", folder / "examples")
    commands = Path(sys.executable).parent if site is None else site / "bin"
    environment = os.environ | {"PATH": f"{commands}{os.pathsep}{os.environ['PATH']}", "COLUMNS": "100"}
    if site is not None:
        environment["PYTHONPATH"] = str(site)
    out = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert out.returncode == 0, out.stderr[-4000:]
    return out.stdout


def printed_by(examples, folder, site=None):
    """What each example prints, when they are run in order."""
    file = folder / "examples.json"
    file.write_text(json.dumps([[example.language, example.code] for example in examples]))
    run_python(folder, "-c", _RUNNER, file, site=site)
    return json.loads(file.read_text())


def check_page(page, folder, site=None):
    """Run the page's examples, and compare the output that it shows."""
    examples = examples_of(page.read_text("utf-8"))
    for example, printed in zip(examples, printed_by(examples, folder, site), strict=True):
        if example.shown.strip():
            paired(example.shown, printed, example.comments)
