import json
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from bayes_rmst.cli import main

ROOT = Path(__file__).parents[3]


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command line in a scratch folder that has colon.csv. COLON stands for that file's flags."""
    shutil.copy(ROOT / "examples/data/colon.csv", tmp_path)
    monkeypatch.chdir(tmp_path)

    def run(line):
        colon = "colon.csv --time time --event status --arm rx --reference Obs --tau 1825"
        return Run(main(shlex.split(line.replace("COLON", colon))), *capsys.readouterr())

    return run
