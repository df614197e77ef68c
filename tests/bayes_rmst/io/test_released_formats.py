"""Files that a release wrote must open for ever. Add a fixture for a new format; never replace one."""

from pathlib import Path

import pytest

from bayes_rmst.io.saved.result import load, save
from bayes_rmst.plans.plan import read_plan
from bayes_rmst.plans.provenance import Provenance
from bayes_rmst.plans.running import prepare_plan
from helpers.sampling import forbid_sampling

FORMATS = Path(__file__).parents[2] / "data/formats"
pytestmark = pytest.mark.quick


def test_a_plan_of_format_1_describes_the_analysis_that_it_made():
    checked = prepare_plan(read_plan(FORMATS / "plan-1.toml"), "analyze", Provenance(), {}).dry_result().study
    made = load(FORMATS / "result-1.nc").study
    for key in ("arms", "covariates", "estimators", "seed", "grid", "checksum"):
        assert checked[key] == made[key]


def test_a_result_of_format_1_gives_its_estimates_again_from_its_draws(monkeypatch, tmp_path):
    forbid_sampling(monkeypatch)
    result = load(FORMATS / "result-1.nc")
    assert result.row(estimator="km", arm="Lev+5FU").estimate == pytest.approx(111.3316, abs=1e-4)  # from R
    assert result.sensitivity[0].row(arm="Lev+5FU", estimator="bayes", delta=2).assumption == "delta"

    save(result.posterior, tmp_path / "posterior.nc")
    draws = load(tmp_path / "posterior.nc").idata.posterior["rmst_difference"]
    mean = draws.sel(estimator="bayes", contrast="Lev+5FU").mean().item()
    assert mean == pytest.approx(result.row(estimator="bayes", arm="Lev+5FU").estimate, rel=1e-6)
