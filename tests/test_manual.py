"""The manual's examples run and print what it shows, and its lists are complete."""

import re

import pytest

from bayes_rmst.catalogue import CATALOGUE
from helpers.catalogue_table import with_catalogue
from helpers.cluster import scheduler_process, worker_process
from helpers.pages import PAGES, ROOT, TUTORIAL, blocks_of, check_page, examples_of, run_python
from helpers.shown_output import paired, refreshed

# test_wheel.py runs the tutorial, from an installed wheel.
WITH_EXAMPLES = [page for page in PAGES if page != TUTORIAL and examples_of(page.read_text("utf-8"))]
SCRIPTS = sorted((ROOT / "examples").glob("*.py"))


@pytest.mark.manual
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_page(page, tmp_path):
    check_page(page, tmp_path)


@pytest.mark.manual
@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.name)
def test_script(script, tmp_path):
    run_python(tmp_path, f"examples/{script.name}")


@pytest.mark.manual
def test_the_commands_for_a_cluster(tmp_path):
    (block,) = blocks_of((ROOT / "docs/simulation.md").read_text("utf-8"), "sh")
    commands = re.findall(r"^bayes-rmst .*", block.replace("\\\n", ""), re.MULTILINE)
    assert commands
    with scheduler_process(tmp_path) as scheduler, worker_process(scheduler.address, tmp_path):
        for command in commands:
            # Fewer repetitions than a real run would want.
            short = re.sub(r"(--replicates|--bootstrap) \d+", r"\1 20", command)
            arguments = short.replace("tcp://HOST:8786", scheduler.address).split()[1:]
            assert "95% " in run_python(tmp_path, "-m", "bayes_rmst", *arguments)


def test_every_script_is_linked_from_a_page():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    assert [script.name for script in SCRIPTS if f"examples/{script.name})" not in manual] == []


def test_the_readme_shows_the_command_of_make_demo():
    recipe = re.search(r"/(bayes-rmst (?:.*\\\n)*.*)", (ROOT / "Makefile").read_text("utf-8"))[1]
    assert examples_of((ROOT / "README.md").read_text("utf-8"))[0].code.split() == recipe.split()


def test_the_catalogue_is_current():
    text = (ROOT / "docs/estimators.md").read_text("utf-8")
    assert all(f"\n| `{name}` | " in text for name in CATALOGUE)
    assert text == with_catalogue(text), "Run: python tests/update_manual.py docs/estimators.md"


SHOWN = "Up to 1,825 days\n------\nbayes  111 (-20, 198)  0.992\n...\nkm  106  <0.001\n"
PRINTED = "Up to 1,825\ndays\n---\nbayes 99 (-9, 210) >0.999\nleft out\nkm 106 <0.001\n"
SAMPLED = "<!-- sampled: 12 0.010 in lines with ^bayes -->\n"


def test_sampled_numbers_may_move_within_their_tolerance():
    assert len(paired(SHOWN, PRINTED, SAMPLED)) == 16
    with pytest.raises(AssertionError, match="Shown, with '111'"):
        paired(SHOWN, PRINTED)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("99 ", "98 "),
        ("-9,", "9,"),
        (">0.999", "0.981"),
        (">0.999", "nan"),
        ("106", "107"),
        ("<0.001", "0.001"),
        ("1,825", "1,826"),
        ("days", "months"),
        ("Up", "Warning\nUp"),
        ("<0.001\n", "<0.001 !\n"),
        ("km 106 <0.001\n", ""),
        (PRINTED, ""),
    ],
)
def test_any_other_change_is_noticed(old, new):
    with pytest.raises(AssertionError, match="Shown, with"):
        paired(SHOWN, PRINTED.replace(old, new), SAMPLED)


def test_a_page_fails_if_either_kind_of_example_prints_otherwise(tmp_path):
    page = tmp_path / "page.md"
    text = (
        "```python\nprint(6 * 7)\n```\n\n```text\n42\n```\n\n```console\n$ true\n$ echo a \\\n  b\na b\n```\n"
    )
    page.write_text(text)
    check_page(page, tmp_path)
    for old, new in (("42", "43"), ("\na b", "\na"), ("true", "false")):
        page.write_text(text.replace(old, new))
        with pytest.raises(AssertionError):
            check_page(page, tmp_path)


def test_refreshing_keeps_the_elisions():
    assert refreshed("?", "a\nb 1\n") == "a\nb 1"
    assert refreshed("...\nb 7\nd\n...\n", "a\nb 1\nc\nd 2\ne\n") == "...\nb 1\nc\nd 2\n..."
