"""`bayes-rmst analyze`: what it prints, and how it refuses."""

import csv
import hashlib
import io
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest

import bayes_rmst as br

KM = "analyze COLON --estimators km"


def difference(document, arm):
    (row,) = [r for r in document["results"] if (r["estimand"], r["arm"]) == ("rmst_difference", arm)]
    return row


def test_the_three_formats_agree_with_r(run):
    # R's survival package gives 111.3316 with a standard error of 46.98104.
    row = difference(run(f"{KM} --format json").json, "Lev+5FU")
    assert (row["estimate"], row["se"]) == pytest.approx((111.3316, 46.98104), abs=1e-4)
    frame = pd.read_csv(io.StringIO(run(f"{KM} --format csv").out)).set_index(["estimand", "arm"])
    assert frame.estimate["rmst_difference", "Lev+5FU"] == pytest.approx(111.3316, abs=1e-4)
    table = run(KM)
    assert "by an estimated 111 " in " ".join(table.out.split())
    assert "Risk ratio" not in table.out
    assert "Risk ratio" in run("analyze COLON --estimators km --details").out
    assert max(map(len, table.out.splitlines())) <= 80
    assert table.err == ""


def test_flags_are_the_keywords(run):
    flags = (
        "--estimators aipw --estimators km --covariates 'age, sex' --censoring-covariates '' --missing drop "
        "--formula 'log1p(nodes)' --strata node4 --step 73 --margin -30 --level=0.9 --pairwise --seed 4 "
        "--treatment-probability Obs=0.34,Lev=0.33,Lev+5FU=0.33 --event-value 1 --truncate 1e-2"
    )
    document = run(f"analyze COLON {flags} --format json").json
    roles = {
        "time": "time",
        "event": "status",
        "arm": "rx",
        "reference": "Obs",
        "tau": 1825,
        "event_value": 1,
    }
    models = {"covariates": ["age", "sex"], "censoring_covariates": [], "formula": "log1p(nodes)"}
    study = br.Study(pd.read_csv("colon.csv"), **roles, **models, missing="drop", strata="node4", step=73)
    known = {"Obs": 0.34, "Lev": 0.33, "Lev+5FU": 0.33}
    options = {"margin": -30, "level": 0.9, "pairwise": True, "seed": 4, "truncate": 0.01}
    with pytest.warns(br.AnalysisWarning):
        expected = br.compare(study, ["aipw", "km"], treatment_probability=known, **options)
    checksum = hashlib.sha256(Path("colon.csv").read_bytes()).hexdigest()
    assert document["study"].pop("files") == {"data": {"name": "colon.csv", "sha256": checksum}}
    assert document == expected.to_dict()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("analyse COLON", 'Did you mean "analyze"'),
        ("analyze", "a data file, --time, --event, --arm, --tau"),
        ("analyze colon.csv --time time --event status --arm rx", "missing: --tau."),
        ("analyze colom.csv --time t --event e --arm a --tau 1", "Did you mean 'colon.csv'"),
        ("analyze COLON --estimators tmel", "Did you mean 'tmle'"),
        ("analyze COLON --estimators ''", "no estimator"),
        ("analyze COLON --covariate age", "Did you mean --covariates"),
        ("analyze COLON --covariates age sex", "Unexpected 'sex'"),
        ("analyze COLON --covariates nodes", "'nodes', lines 95, "),
        ("analyze COLON --by --curves", "--by needs a value"),
        ("analyze COLON --seed", "--seed requires"),
        ("analyze COLON --seed 1.5", "whole number"),
        ("analyze COLON --level 95", "--level is 95.0"),
        ("analyze COLON --margin nan", "--margin is nan"),
        ("analyze COLON --format xml", "'table', 'json', 'csv'"),
        ("analyze COLON --formula \"open('x')\"", "may not hold"),
        ("analyze COLON --priors.slope -1", "--priors.slope is -1.0"),
        ("analyze COLON --priors.sceptical 90 --priors.difference-sd 9", "in one way"),
        ("analyze COLON --save colon.csv", "overwrite an input"),
        ("analyze COLON --historical old.csv --report old.csv", "overwrite an input"),
        ("analyze COLON --save a --report a", "the same file"),
        ("analyze COLON --report absent/r.html", "does not exist"),
        (f"{KM} --pairwise --table pairwse", "Did you mean 'pairwise'"),
        ("analyze COLON --estimators km --checks", "Add bayes"),
        ("sensitivity COLON --delta 1,-2", "--delta is -2.0"),
        ("sensitivity COLON --delta-arm Lev5FU", "Did you mean 'Lev+5FU'"),
        ("sensitivity COLON --fixed-delta 2", "A=1,B=2"),
        ("analyze COLON --horizons 365,2000", "beyond tau"),
        ("show colon.csv", "not a saved result"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, line, expected):
    failed = run(line)
    assert (failed.status, failed.out, failed.err.count("\n")) == (2, "", 1)
    assert expected in failed.err


def test_the_last_of_a_repeated_flag_stands_and_is_told(run):
    repeated = run(f"{KM} --tau 1000 --format json")
    assert repeated.json["study"]["tau"] == 1000
    assert "--tau is given 2 times" in repeated.err


def two_arms(first, second):
    rows = [(arm, time, time % 2) for arm in (first, second) for time in range(1, 25)]
    with open("t.csv", "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("arm", "t", "d"), *rows])
    return "analyze t.csv --time T --event d --arm ARM --tau 9 --estimators km"


@pytest.mark.parametrize(
    "arms", [("01", "02"), ("1.0", "2.50"), ("None", "True"), ("-1", "1e3"), ("0,5", "1,5")]
)
def test_arms_are_spelled_as_in_the_file(run, arms):
    row = difference(run(f"{two_arms(*arms)} --reference {arms[0]} --format json").json, arms[1])
    assert row["reference"] == arms[0]


def test_labels_stay_text(run):
    line = two_arms("=1+1", "[red]\x1b[2Jb")
    assert "[red]\\x1b[2Jb" in run(line).out
    assert "'=1+1" in run(f"{line} --format csv").out
    assert "\x1b" not in run(f"{line} --tau 23").err


def test_further_tables_come_as_csv_or_json(run):
    curves = pd.read_csv(io.StringIO(run(f"{KM} --table curves").out))
    at_tau = curves.query("time == 1825 and estimand == 'rmst_difference' and arm == 'Lev+5FU'")
    assert at_tau.estimate.item() == pytest.approx(111.3316, abs=1e-4)
    subgroups = run(f"{KM} --by sex --table subgroups --format json").json["subgroups"]
    assert {record["subgroup"] for record in subgroups} == {"0", "1"}


def test_a_window_is_the_difference_of_two_horizons(run):
    def obs(records):
        return [r["estimate"] for r in records if (r["estimand"], r["arm"]) == ("rmst", "Obs")]

    first, whole = obs(run(f"{KM} --horizons 365,1825 --format json").json["horizons"])
    assert whole == pytest.approx(1338.549, abs=1e-3)  # from R
    assert obs(run(f"{KM} --window-start 365 --format json").json["horizons"]) == pytest.approx(
        [whole - first]
    )


def test_adam_files(run):
    colon = pd.read_csv("colon.csv")
    subjects = pd.DataFrame({"USUBJID": colon.id.astype(str)})
    deaths = subjects.assign(PARAMCD="OS", AVAL=colon.time, CNSR=(1 - colon.status) * (1 + colon.sex))
    extra = deaths[:9].assign(USUBJID=list("abcdefghi"))
    pyreadstat.write_xport(pd.concat([deaths, extra, deaths.assign(PARAMCD="PFS", AVAL=1)]), "adtte.xpt")
    adsl = pd.concat(
        [subjects.assign(TRT01P=colon.rx, ITTFL="Y"), extra[["USUBJID"]].assign(TRT01P="Obs", ITTFL="N")]
    )
    pyreadstat.write_xport(adsl[::-1], "adsl.xpt")
    line = (
        "analyze adtte.xpt --adsl adsl.xpt --time AVAL --event CNSR --arm TRT01P --reference Obs --tau 1825"
    )
    assert "--param" in run(line).err
    done = run(f"{line} --param OS --analysis-set ITTFL --estimators km --format json")
    assert difference(done.json, "Lev+5FU")["estimate"] == pytest.approx(111.3316, abs=1e-4)
    assert set(done.json["study"]["files"]) == {"data", "adsl"}
    assert "0 is the event" in done.err


@pytest.mark.parametrize("event_value", ["", "--event-value 1", "--event-value dead"])
def test_an_event_with_value_labels(run, event_value):
    labels = {"status": {0: "alive", 1: "dead"}}
    pyreadstat.write_dta(pd.read_csv("colon.csv"), "colon.dta", variable_value_labels=labels)
    line = "analyze colon.dta --time time --event status --arm rx --reference Obs --tau 1825 --estimators km"
    row = difference(run(f"{line} {event_value} --format json").json, "Lev+5FU")
    assert row["estimate"] == pytest.approx(111.3316, abs=1e-4)


def test_the_readers_warnings_reach_the_result(run):
    with open("colon.csv", "a") as file:
        file.write("Total" + "," * 13 + "\n")
    done = run(f"{KM} --format json")
    assert "line 931" in done.json["warnings"][0]
    assert done.err == f"Warning: {done.json['warnings'][0]}\n"


def test_a_population_from_a_file_is_the_same_as_the_arm_it_copies(run):
    pd.read_csv("colon.csv").query("rx == 'Lev'").to_parquet("lev.parquet")
    line = (
        "analyze COLON --covariates age,node4 --estimators gformula --bootstrap 0 --format json --population"
    )
    by_file, by_label = (difference(run(f"{line} {who}").json, "Lev") for who in ("lev.parquet", "Lev"))
    assert by_file["estimate"] == pytest.approx(by_label["estimate"])
