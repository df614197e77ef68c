"""The layers import downward only, and light commands import nothing heavy."""

import ast
import subprocess
import sys

import pytest

import bayes_rmst as br
from helpers.trials import ROOT

ALLOWED = {"models": {"models"}, "frequentist": {"models", "frequentist"}}


def layers_imported(source):
    """What a source imports from the package: a lower layer's name, or else "product"."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += ["bayes_rmst" if node.level else f"{node.module}.{alias.name}" for alias in node.names]
    parts = [[*name.split("."), ""] for name in names]
    return {part[1] if part[1] in ALLOWED else "product" for part in parts if part[0] == "bayes_rmst"}


def test_the_check_sees_an_upward_import():
    assert layers_imported("def f():\n    from bayes_rmst import compare") == {"product"}
    assert layers_imported("import numpy, bayes_rmst.frequentist.inputs") == {"frequentist"}


@pytest.mark.parametrize("layer", ALLOWED)
def test_a_layer_imports_downward_only(layer):
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    assert [file for file in files if layers_imported(file.read_text("utf-8")) - ALLOWED[layer]] == []


def test_kaplan_meier_waits_for_no_heavy_library():
    script = (
        "import sys, pandas, bayes_rmst as br\n"
        "table = pandas.read_csv('examples/data/colon.csv')\n"
        "print(br.estimate(br.Study(table, time='time', event='status', arm='rx', tau=1825), 'km'))\n"
        "print('heavy:', *{'pymc', 'numba', 'scipy', 'matplotlib', 'sklearn', 'xarray'} & set(sys.modules))"
    )
    out = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True, check=True)
    assert out.stdout.splitlines()[-1] == "heavy:"


@pytest.mark.quick
def test_every_public_name_can_be_imported():
    assert [name for name in br.__all__ if not getattr(br, name).__doc__] == []
