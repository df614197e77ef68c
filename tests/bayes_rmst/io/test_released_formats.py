"""Files that a release wrote must open for ever. Add a fixture for a new format; never replace one."""

from pathlib import Path

import pytest
import xarray as xr

from bayes_rmst import AnalysisWarning
from bayes_rmst.analyses.compare import compare_silently
from bayes_rmst.io.saved.format_1 import mended_faults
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


def rmst_draws(result):
    return result.posterior.idata.posterior["rmst"].values


def test_a_result_with_the_faults_of_format_1_comes_back_as_saved_and_warns(monkeypatch, tmp_path):
    """Release 0.1.0 made it from faults/tau_past_follow_up.csv, with a near tie, tau 60 and a step of 20."""
    forbid_sampling(monkeypatch)
    with xr.open_datatree(FORMATS / "faults-1.nc", engine="h5netcdf") as file:
        stored = file["posterior"]["rmst"].values
    path = FORMATS / "faults-1.nc"
    for _ in range(2):  # as that release saved it, and saved again in format 2
        with pytest.warns(AnalysisWarning) as caught:
            result = load(path)
        said = " ".join(str(warning.message) for warning in caught)
        for fault in ("differ only by rounding", "Its grid moves the RMST", "curves go on"):
            assert fault in said
        assert result.row("rmst", estimator="km", arm="A").estimate == pytest.approx(15.773196)
        assert rmst_draws(result) == pytest.approx(stored, rel=1e-9)
        path = tmp_path / "again.nc"
        save(result, path)
    anew = compare_silently(result.source, ["km", "gformula"])
    assert anew.row("rmst", estimator="km", arm="B").estimate == pytest.approx(13.85, abs=0.005)  # from R
    assert anew.row("survival", estimator="gformula", arm="B").estimate == 0


def test_a_result_of_format_2_needs_no_rule_of_time(monkeypatch):
    """It is of a simulated trial with over 1,000 distinct times, on the package's own grid."""
    forbid_sampling(monkeypatch)
    for rule in (
        "study.time_rules.merge_near_ties",
        "study.time_rules.on_chosen_grid",
        "follow_up.sample.last_at_risk",
    ):
        monkeypatch.setattr(f"bayes_rmst.models.{rule}", None)
    with xr.open_datatree(FORMATS / "result-2.nc", engine="h5netcdf") as file:
        stored = file["posterior"]["rmst"].values
    result = load(FORMATS / "result-2.nc")
    assert result.source.describe()["grid"] == result.study["grid"]
    assert not result.study["grid"]["exact"]
    assert rmst_draws(result) == pytest.approx(stored, rel=1e-9)


def test_a_median_s_limit_that_has_since_moved_is_warned_of():
    result = load(FORMATS / "result-1.nc")
    medians = [dict(row) for row in result.tables["medians"] if row["estimator"] == "km"]
    record = {"study": result.study, "tables": {"medians": medians}}
    assert not mended_faults(result.source, record, None)
    medians[0]["lower"] *= 46 / 48
    (message,) = mended_faults(result.source, record, None)
    assert "limits of its medians" in message.text
