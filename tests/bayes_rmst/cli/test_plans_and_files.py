"""A run writes its plan and its result, and either gives the same answer again."""

import io
import shlex
from pathlib import Path

import pandas as pd
import pytest

from bayes_rmst import engine
from helpers.sampling import forbid_sampling

RANDOM = "analyze COLON --estimators km,naive --bootstrap 20 --step 365 --format json"
SHIFTED = "COLON --step 365 --delta 1,2 --delta-arm Lev+5FU --delta-estimators delta_adjusted --bootstrap 5"
SAVED = shlex.quote(str(Path(__file__).parents[2] / "data/formats/result-1.nc"))
SIMULATE = "simulate small-trial --replicates 4 --estimators km --format json"


def test_a_written_plan_repeats_the_run_from_another_folder(run, tmp_path, monkeypatch):
    Path("plans").mkdir()
    first = run(f"{RANDOM} --write-plan plans/plan.toml")
    assert 'file = "../colon.csv"' in Path("plans/plan.toml").read_text()
    monkeypatch.chdir(tmp_path.parent)
    again = run(f"analyze --plan {tmp_path.name}/plans/plan.toml --format json")
    assert again.json == first.json


def test_a_flag_that_departs_from_the_plan_is_recorded(run):
    run(f"{RANDOM} --seed 1 --dry-run --write-plan plan.toml")
    kept = run("analyze colon.csv --plan plan.toml --seed 1 --jobs 1 --format json").json
    changed = run("analyze --plan plan.toml --tau 730 --level 0.9 --format json").json
    assert not any("departs" in warning for warning in kept["warnings"])
    assert changed["warnings"][0] == "This run departs from the plan plan.toml in --tau, --level."
    assert changed["study"]["tau"] == 730
    assert "overwrite an input" in run("analyze --plan plan.toml --write-plan plan.toml").err
    assert "overwrite an input" in run("analyze --plan plan.toml --save colon.csv").err


def test_a_dry_run_checks_and_counts_but_estimates_nothing(run):
    checked = run("analyze COLON --dry-run --format json").json
    assert (checked["results"], checked["study"]["subjects"]) == ([], 929)
    assert "It would run bayes, bayes_dr, tmle, km." in run("analyze COLON --dry-run").out
    assert run("analyze COLON --dry-run --draws 1").status == 2


def test_saving_changes_no_output_and_keeps_the_curves(run):
    plain = run(f"{RANDOM} --seed 1").json
    assert run(f"{RANDOM} --seed 1 --save result.nc").json == plain
    Path("colon.csv").unlink()
    shown = run("show result.nc --format json").json
    assert shown["results"] == plain["results"]
    assert shown["curves"]
    assert "bayes-rmst show" in run("analyze result.nc").err
    assert "overwrite an input" in run("show result.nc --report result.nc").err


@pytest.mark.parametrize("line", [SIMULATE, SIMULATE.replace("simulate", "power") + " --n 60,80"])
def test_a_simulation_has_a_plan_and_a_checkpoint(run, line):
    first = run(f"{line} --write-plan plan.toml --checkpoint done.jsonl").json
    assert (first["scenario"], first["replicates"]) == ("small-trial", 4)
    assert run(f"{line.split()[0]} --plan plan.toml --format json").json["results"] == first["results"]
    assert run(f"{line} --seed {first['seed'] + 1} --checkpoint done.jsonl").status == 2
    assert line.split()[0] in run("analyze --plan plan.toml").err


@pytest.mark.parametrize("command", ["simulate", "power"])
def test_a_planned_analysis_is_simulated_on_its_own_trial(run, command):
    run("analyze COLON --estimators km --step 365 --dry-run --write-plan plan.toml")
    flags = "--effect 60 --n 100 --replicates 3 --format json"
    planned = run(f"{command} --plan plan.toml {flags}").json
    assert planned["truth"] == pytest.approx(60)
    assert not any("departs" in warning for warning in planned["warnings"])
    by_flags = run(f"{command} COLON --estimators km --step 365 --seed {planned['seed']} {flags}").json
    assert by_flags["results"] == planned["results"]


def test_a_scenario_refuses_the_flags_of_a_data_file(run):
    assert "covariates cannot apply" in run(f"{SIMULATE} --covariates age").err


def test_a_plan_runs_its_sensitivity_analyses(run):
    first = run(f"sensitivity {SHIFTED} --estimators km --format json --write-plan plan.toml").json
    with open("plan.toml", "a") as plan:
        plan.write('[[sensitivity]]\ndelta = 4\ndelta_estimators = "delta_adjusted"\n')
    whole = run("analyze --plan plan.toml --format json --save all.nc").json
    assert {row["estimator"] for row in whole["results"]} == {"km"}
    assert whole["sensitivity"][0]["tipping_points"] == first["tipping_points"]
    assert whole["sensitivity"][0]["results"] == [row for row in first["results"] if row["estimator"] != "km"]
    assert whole["sensitivity"][1]["study"]["options"]["delta"] == [4]
    assert run("show all.nc --format json").json["sensitivity"] == whole["sensitivity"]
    assert "Sensitivity analysis 2 of 2" in run("show all.nc").out
    rows = pd.read_csv(io.StringIO(run("show all.nc --format csv").out))
    assert set(rows.sensitivity[rows.delta == 4]) == {2}
    assert "Lev+5FU" in pd.read_csv(io.StringIO(run("show all.nc --table tipping_points").out)).delta_arm[0]
    assert "analyze --plan" in run("sensitivity --plan plan.toml").err


def test_a_bad_sensitivity_analysis_stops_the_plan_before_any_work(run, monkeypatch):
    run(f"sensitivity {SHIFTED} --dry-run --write-plan plan.toml")
    Path("plan.toml").write_text(Path("plan.toml").read_text().replace("Lev+5FU", "Surgery"))
    monkeypatch.setattr(engine, "run", None)
    assert "'Surgery'" in run("analyze --plan plan.toml").err


def test_a_saved_posterior_serves_without_sampling(run, monkeypatch):
    forbid_sampling(monkeypatch)
    saved = run(f"show {SAVED} --format json").json
    line = f"sensitivity {SAVED} --delta 1,3 --delta-estimators bayes --assumptions ''"
    shifted = run(f"{line} --format json").json

    def gain(document, **wanted):
        wanted |= {"estimator": "bayes", "estimand": "rmst_difference", "arm": "Lev+5FU"}
        return next(row["estimate"] for row in document["results"] if wanted.items() <= row.items())

    assert gain(shifted, delta=1) == pytest.approx(gain(saved))
    assert gain(shifted, delta=3) < gain(saved)
    assert shifted["study"]["files"] == saved["study"]["files"]
    assert "tau cannot apply" in run(f"{line} --tau 100").err


def test_priors_and_historical_controls_reach_the_posterior(run):
    colon = pd.read_csv("colon.csv")
    colon[:150].query("rx != 'Lev'").to_csv("colon.csv")
    colon[150:].query("rx == 'Obs'").to_csv("old.csv")
    flags = "--estimators bayes --step 365 --chains 1 --tune 100 --draws 200 --seed 1 --format json"
    borrowing = "--historical old.csv --historical-weight 0.5 --priors.sceptical 164.5 --priors.slope 2"
    document = run(f"analyze COLON {flags} {borrowing} --checks --alternatives constant").json
    assert {record["model"] for record in document["loo"]} == {"chosen", "constant"}
    assert document["checks"]
    study = document["study"]
    assert study["options"]["historical"] == len(pd.read_csv("old.csv"))
    assert study["options"]["priors"]["difference_sd"] == pytest.approx(100, abs=0.01)  # 164.5 / z(0.95)
    assert study["options"]["priors"]["slope"] == 2
    assert study["files"]["historical"]["name"] == "old.csv"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("analyze COLON --estimators km --step 365", "colon.csv"),
        (f"sensitivity {SHIFTED}", "ipping point"),
        (SIMULATE, "small-trial"),
    ],
    ids=["analyze", "sensitivity", "simulate"],
)
def test_a_report_is_written_beside_the_usual_output(run, line, expected):
    line += " --seed 1 --format csv"
    reported = run(f"{line} --report report.html")
    assert (reported.status, reported.out) == (0, run(line).out)
    assert expected in Path("report.html").read_text(encoding="utf-8")
