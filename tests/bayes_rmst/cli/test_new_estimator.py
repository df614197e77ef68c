"""A new estimator takes one function and one entry of the catalogue."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.frequentist.entries import frequentist_entry

NAME, TITLE = "still_followed", "Share still followed, with censorings as events"


def still_followed(inputs):
    sample = inputs.sample
    followed = sample.time[:, None] > sample.grid.times
    return inputs.from_curves(
        np.array([inputs.arm_weights[rows] @ followed[rows] for rows in sample.members])
    )


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(CATALOGUE, NAME, frequentist_entry(NAME, TITLE, "no paper", still_followed))


def expected():
    table = pd.read_csv("colon.csv")
    means = table["time"].clip(upper=1825).groupby(table["rx"]).mean()
    return pytest.approx(means["Lev"] - means["Obs"])


def difference(output):
    (row,) = [
        r
        for r in output["results"]
        if (r["estimator"], r["estimand"], r["arm"]) == (NAME, "rmst_difference", "Lev")
    ]
    return row


def test_it_runs_in_compare_with_a_bootstrap_and_subgroups(run):
    study = br.Study(
        pd.read_csv("colon.csv"), time="time", event="status", arm="rx", reference="Obs", tau=1825, by="sex"
    )
    result = br.compare(study, [NAME, "km"], bootstrap=20, seed=1)
    assert result.row(estimator=NAME, arm="Lev").estimate == expected()
    assert result.row(estimator=NAME, arm="Lev").se > 0
    assert NAME in set(result.table("subgroups")["estimator"])


def test_it_runs_in_the_command_a_plan_and_the_report(run):
    assert TITLE in run("estimators").out
    flags = f"--estimators {NAME} --bootstrap 20 --format json --write-plan plan.toml --report report.html"
    first = run(f"analyze COLON {flags}").json
    assert difference(first)["estimate"] == expected()
    assert difference(br.run_plan("plan.toml").to_dict())["se"] == pytest.approx(difference(first)["se"])
    assert f"{NAME}: {TITLE} (no paper)" in Path("report.html").read_text("utf-8")


def test_it_runs_in_a_simulation(run):
    found = run(
        f"simulate small-trial --estimators {NAME} --replicates 6 --bootstrap 0 --seed 1 --format json"
    )
    (row,) = found.json["results"]
    assert (row["estimator"], row["failures"]) == (NAME, 0)
    assert row["sd"] > 0
