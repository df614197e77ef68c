"""Every public function has an example in its docstring, which prints what it shows.

A comment such as `# sampled: 0.3` gives sampled numbers a tolerance, as in the manual.
"""

import doctest
import inspect
import shutil

import pytest

import bayes_rmst as br
from helpers.pages import ROOT
from helpers.shown_output import paired

FUNCTIONS = [name for name in br.__all__ if name.islower() and name != "plots"]
NAMES = [*FUNCTIONS, "Priors", "Scenario", "Study"]


def examples_in(name):
    return doctest.DocTestParser().get_examples(inspect.getdoc(getattr(br, name)))


def test_each_has_an_example_that_uses_it_and_shows_an_output():
    for name in NAMES:
        examples = examples_in(name)
        assert any(f"br.{name}" in example.source for example in examples), name
        assert any(example.want for example in examples), name


@pytest.mark.manual
@pytest.mark.parametrize("name", NAMES)
def test_example(name, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    variables = {}
    for example in examples_in(name):
        exec(compile(example.source, f"<example of {name}>", "single"), variables)
        paired(example.want, capsys.readouterr().out, example.source)
