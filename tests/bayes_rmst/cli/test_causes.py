"""Competing causes and intercurrent events through the command, plans, reports and simulations."""

import html
import re
from pathlib import Path

import pytest

import bayes_rmst as br
from helpers.causes import causes_study, rescued, two_causes
from helpers.trials import example
from helpers.trials import run as analysed

PBC = "pbc.csv --time time --event status --arm arm --reference placebo --tau 3650 --event-value 2"
RESCUED = "rescued.csv --time time --event event --arm arm --tau 10 --intercurrent rescue --estimators km"


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", Path(page).read_text("utf-8"))).split())


def test_the_command_its_plan_and_its_saved_result_agree(run):
    example("pbc_causes").to_csv("pbc.csv", index=False)
    found = run(
        f"analyze {PBC} --competing 1 --estimators km --format json --save r.nc --write-plan p.toml"
    ).json
    differences = {
        row["cause"]: row["estimate"] for row in found["results"] if "rmtl_diff" in row["estimand"]
    }
    assert differences == pytest.approx({"2": 33.061673, "1": 22.839518})
    assert br.load("r.nc").to_dict()["results"] == found["results"]
    assert br.run_plan("p.toml").to_dict()["results"] == found["results"]


def test_a_cause_is_spelt_as_in_the_file_and_stays_text_in_the_report(run):
    names = {0: "censored", 1: "<b>transplant</b>", 2: "death"}
    example("pbc_causes").replace({"status": names}).to_csv("pbc.csv", index=False)
    line = f"analyze {PBC[:-2]} death --competing '{names[1]}' --estimators km --format json --report r.html"
    assert {row["cause"] for row in run(line).json["results"]} == {None, "death", names[1]}
    assert names[1] not in Path("r.html").read_text("utf-8")
    assert names[1] in text_of("r.html")
    assert "cumulative incidence of each cause" in text_of("r.html")


@pytest.mark.parametrize(
    ("strategy", "assumption"),
    [("hypothetical", "every common cause"), ("while_on_treatment", "it is a competing cause")],
)
def test_the_report_names_the_strategy_and_counts_the_events(run, strategy, assumption):
    table = rescued()
    table.to_csv("rescued.csv", index=False)
    assert run(f"analyze {RESCUED} --strategy {strategy} --report r.html").status == 0
    first = (table["rescue"] <= 10) & ((table["rescue"] < table["time"]) | (table["event"] == 0))
    counts = first.groupby(table["arm"]).sum()
    assert re.search(f"{counts[0]} of 100 in .*?, {counts[1]} of 100 in", text_of("r.html"))
    assert assumption in text_of("r.html")


def test_all_says_which_estimators_it_leaves_out(run):
    example("pbc_causes").to_csv("pbc.csv", index=False)
    printed = run(f"analyze {PBC} --competing 1 --estimators all --dry-run")
    assert re.search(
        "cannot honour --competing.*ipcw_km|ipcw_km.*cannot honour --competing",
        " ".join((printed.out + printed.err).split()),
    )


def test_the_plot_draws_each_causes_incidence():
    result = analysed(causes_study(two_causes()), "km")
    for cause, axes in enumerate(br.plots.cumulative_incidence(result), start=1):
        ends = sorted(line.get_ydata()[-1] for line in axes.get_lines()[:2])
        assert ends == pytest.approx(sorted(result.row("risk", arm=a, cause=cause).estimate for a in (0, 1)))
        assert axes.get_ylabel().split() in ([], ["Cumulative", "incidence", "(Aalen-Johansen)"])


@pytest.mark.parametrize("name", ["competing-wrong-outcome", "competing-rare-cause"])
def test_a_scenarios_truth_is_that_of_a_large_trial(name):
    scenario = br.Scenario.named(name)
    study = br.Study(scenario.draw(60_000, seed=1), **dict(scenario.study) | {"covariates": ["x1", "x2"]})
    result = analysed(study, "gformula")
    for cause in ("1", "2"):
        row = result.row("rmtl_difference", cause=cause)
        assert row.estimate == pytest.approx(scenario.true_value(cause=cause), abs=3.5 * row.se)


def test_a_simulation_judges_the_scenarios_cause(run):
    found = run(
        "simulate competing-wrong-outcome --estimators km --replicates 20 --seed 1 --jobs 1 --format json"
    ).json
    assert (found["estimand"], found["cause"]) == ("rmtl_difference", "1")
    assert found["results"][0]["failures"] == 0
