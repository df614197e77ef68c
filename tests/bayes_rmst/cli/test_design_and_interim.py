"""The commands `design` and `interim`, with their plans, plots and reports."""

import doctest
import shutil
import zipfile
from pathlib import Path

import pytest

import bayes_rmst as br
from helpers.sequential import DESIGN, monitored, running_trial
from helpers.trials import ROOT

SIZE = (
    "design --median 15 --hazard-ratio 1,0.6 --changes 4 --accrual 24 --duration 42 --dropout-hazard 0.004 "
    "--tau 24 --target-power 0.9 --looks 26,32 --spending obrien_fleming"
)
UDCA = "udca_looks.csv --time time --event status --arm arm --reference placebo --estimators km --seed 1"
LOOK = (
    f"interim {UDCA} --tau 730 --randomised randomised --cuts 900,1100 --final-cut 1900 --planned-n 170 "
    "--planned-se 19.6 --predictive-draws 100"
)


@pytest.fixture(autouse=True)
def udca(tmp_path):
    shutil.copy(ROOT / "examples/data/udca_looks.csv", tmp_path)


def test_a_design_as_json_and_from_its_plan(run):
    found = run(f"{SIZE} --format json --write-plan plan.toml").json
    assert (found["n"], found["n_exact"]) == (932, pytest.approx(930.1197, rel=1e-5))
    assert found.keys() >= {"power", "events", "rmst_difference"}
    assert all(look.keys() >= {"time", "events", "information", "z_boundary"} for look in found["looks"])
    assert run("design --plan plan.toml --format json").json["looks"] == found["looks"]
    assert "departs from the plan" in run("design --plan plan.toml --median 12").err


def test_a_pilot_file_takes_the_flags_of_its_columns(run):
    table = running_trial()
    table.to_csv("pilot.csv")
    columns = {"time": "time", "event": "event", "arm": "arm", "covariates": "x"}
    flags = " ".join(f"--{name} {value}" for name, value in columns.items())
    found = run(f"{SIZE} --pilot pilot.csv {flags} --format json").json
    assert found["n"] == br.design(**DESIGN, pilot=br.Study(table, tau=24, **columns)).n < 932
    assert "Without --pilot" in run(f"{SIZE} {flags}").err


def test_looks_as_json_and_from_their_plan(run):
    found = run(f"{LOOK} --format json --write-plan plan.toml").json
    keys = {"cut", "estimator", "arm", "estimate", "se", "information", "z_boundary", "decision"}
    assert all(look.keys() >= keys for look in found["looks"])
    assert found["looks"][1]["estimate"] == pytest.approx(53.594661)  # R's survfit
    again = run("interim --plan plan.toml --format json").json
    assert (again["looks"], again["predictive_probability"]) == (
        found["looks"],
        found["predictive_probability"],
    )
    later = run("interim --plan plan.toml --cuts 900,1100,1900 --format json")
    assert later.json["looks"][:2] == found["looks"] and "departs" not in later.err


def test_one_plan_serves_the_design_the_looks_and_the_analysis(run):
    run(f"analyze {UDCA} --tau 730 --dry-run --write-plan plan.toml")
    with Path("plan.toml").open("a") as plan:
        plan.write(
            "\n[design]\nmedian = 1400\nhazard_ratio = 0.4\naccrual = 1100\nduration = 1900\ntau = 730\n"
            'spending = "pocock"\n[interim]\nrandomised = "randomised"\nfinal_cut = 1900\nplanned_n = 170\n'
        )
    assert run("design --plan plan.toml --format json").json["settings"]["spending"] == "pocock"
    assert "Pocock spending" in run("interim --plan plan.toml --cuts 1100 --predictive-draws 0").out
    assert run("analyze --plan plan.toml").status == 0


def test_the_flags_of_a_final_analysis_are_set_aside_with_a_note(run):
    notes = run(f"{LOOK} --cox --bootstrap 0 --format json").json["notes"]
    assert any("`analyze` adds --cox" in note for note in notes)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (SIZE.replace("26,32", "32,26"), "--looks are out of order"),
        (LOOK.replace("900,1100", "700"), "give --tau a value for each look"),
        (LOOK.replace("--randomised randomised", "--randomised entered"), "'entered'"),
        (f"{LOOK} --bootstrap 100", "cannot use --bootstrap"),
        (f"{LOOK} --save looks.nc", "--save"),
    ],
)
def test_bad_input_ends_with_status_2(run, line, message):
    done = run(line)
    assert (done.status, done.out) == (2, "") and message in done.err


def test_the_committees_report_for_word(run):
    assert run(f"{LOOK} --report committee.docx").status == 0
    with zipfile.ZipFile("committee.docx") as document:
        text = document.read("word/document.xml").decode()
    assert all(words in text for words in ("crosses the efficacy boundary", "53.6", "closed session"))


def test_the_plots_draw_the_tables():
    design, looks = br.design(**DESIGN), monitored(running_trial())
    control = br.plots.design_curves(design).lines[0]
    assert control.get_ydata() == pytest.approx(0.5 ** (control.get_xdata() / 15))
    assert br.plots.design_power(design).lines[-1].get_xydata().tolist() == [[932, design.power]]
    drawn = br.plots.boundaries(looks).lines[1].get_xydata().tolist()
    assert drawn == [[look["information"], look["z_boundary"]] for look in looks.looks]


@pytest.mark.parametrize("name", ["design", "interim"])
def test_the_example_in_the_docstring(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    example = doctest.DocTestParser().get_doctest(getattr(br, name).__doc__, {}, name, None, None)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
