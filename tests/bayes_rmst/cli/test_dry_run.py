"""A dry run refuses what the real run refuses, in the same words."""

import pandas as pd
import pytest

from helpers.trials import ROOT

SAVED = ROOT / "tests/data/formats/result-1.nc"


@pytest.mark.parametrize("command", ["analyze", "sensitivity"])
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--treatment-probability Typo=0.5,Lev=0.5", "one probability for each of"),
        ("--historical other.csv", "In the historical controls"),
        ("--historical colon.csv", "not the reference arm"),
        ("--historical controls.csv --cluster id", "cannot be combined with --cluster"),
        ("--priors.sceptical 100 --link logit", "needs the cloglog"),
        ("--priors.sceptical 100 --alternatives logit", "needs the cloglog"),
        ("--priors.difference-sd 5000", "No prior of the RMST difference"),
        ("--alternatives constant --draws 20", "at least 100 draws"),
        ("--covariates age --population Lev --estimators km", "cannot honour --population"),
    ],
)
def test_both_give_the_same_error(run, command, flags, cause):
    colon = pd.read_csv("colon.csv")
    colon[colon["rx"] == "Obs"].to_csv("controls.csv", index=False)
    colon[["age", "sex"]].to_csv("other.csv", index=False)
    dry, real = run(f"{command} COLON {flags} --dry-run"), run(f"{command} COLON {flags}")
    assert (dry.status, real.status) == (2, 2)
    assert cause in dry.err
    assert dry.err == real.err


def test_a_saved_posterior_s_options_cannot_change(run):
    dry, real = (run(f"sensitivity '{SAVED}' --link logit {flag}") for flag in ("--dry-run", ""))
    assert "cannot change a posterior" in dry.err
    assert (dry.status, dry.err) == (real.status, real.err)


def test_a_dry_run_tells_of_an_option_that_goes_unused(run):
    assert (
        "None of these estimators uses --draws."
        in run("analyze COLON --estimators km --draws 50 --dry-run").out
    )
