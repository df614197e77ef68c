"""Every public name can be imported, and a light analysis imports nothing heavy."""

import subprocess
import sys

import pytest

import bayes_rmst as br
from helpers.trials import ROOT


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
