"""Neither a damaged cache of machine code nor a home folder that cannot be written stops a run."""

import os
import subprocess
import sys

import pytest

from helpers.trials import ROOT

KERNEL = """
from bayes_rmst.models.support.compiling import cached_kernel

@cached_kernel
def twice(x):
    return 2 * x

print(twice(21), len(twice.stats.cache_hits))
"""


def output(*arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_a_file_that_was_cut_short_is_compiled_again(tmp_path):
    script, cache = tmp_path / "kernel.py", tmp_path / "cache"
    script.write_text(KERNEL)
    assert output(script, NUMBA_CACHE_DIR=str(cache)) == ["42", "0"]
    for pattern in ("*.nbc", "*.nbi"):
        (path,) = cache.rglob(pattern)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        assert output(script, NUMBA_CACHE_DIR=str(cache)) == ["42", "0"]
    assert output(script, NUMBA_CACHE_DIR=str(cache)) == ["42", "1"]


@pytest.mark.quick
def test_the_libraries_load_without_a_home(tmp_path):
    # Nobody can write below a file, not even root.
    (tmp_path / "file").touch()
    home = str(tmp_path / "file" / "home")
    program = (
        "import os; from bayes_rmst.models.bayes.libraries import quiet_import\n"
        "quiet_import('nutpie'), quiet_import('pymc'); print(os.environ['HOME'])"
    )
    assert output("-c", program, HOME=home, XDG_CACHE_HOME="", XDG_CONFIG_HOME="") == [home]
