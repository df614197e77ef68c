"""The studies behind the recordings. To change one is to make its recordings wrong: add another instead."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_rmst as br

EXAMPLES = Path(__file__).parents[2] / "examples" / "data"


def example(name):
    return pd.read_csv(EXAMPLES / f"{name}.csv")


def colon():
    """Two arms of the colon trial, with made-up columns for the design keywords.

    Hardly anybody left that trial, so some of the older subjects are made to.
    """
    table = example("colon2")
    day = 30 + table["id"] * 37 % 1700
    leaves = (table["id"] % 3 == 0) & (table["age"] > 45 + table["id"] % 25) & (day < table["time"])
    table = table.assign(time=table["time"].mask(leaves, day), status=table["status"].mask(leaves, 0))
    return table.assign(
        centre=table["id"] % 40,
        ward=table["id"] % 20 + 20 * table["arm"],
        weight=0.5 + table["id"] % 7 / 4 + table["node4"] / 3,
        count=1 + table["id"] % 4,
        quarter=np.ceil(table["time"] / 91.25),
    )


def elderly():
    return colon().query("age >= 68")[["age", "sex", "node4"]]


def historical_controls():
    """The colon trial's levamisole arm, which did no better than observation."""
    table = example("colon").query("rx == 'Lev'")
    return table.assign(arm=0, quarter=np.ceil(table["time"] / 91.25))


def stroke():
    """The first stroke trial, in which many drop out. Every third of them counts as the end of the study."""
    table = example("stroke500")
    early = (table["event"] == 0) & (table["time"] < 180)
    return table.assign(left=(early & (table.index % 3 > 0)).astype(int), week=np.ceil(table["time"] / 7))


def stroke_by_the_hour():
    """The larger stroke trial with a made-up time of day, which gives over 1,000 distinct times."""
    table = example("stroke2000")
    part_of_day = (table.index * 37 % 101 + 1) / 103
    return table.assign(time=table["time"] + part_of_day)


def visits():
    """Yearly start/stop rows. Nobody can drop out in some of the rows in which `l` is high."""
    table = example("kawahara2020").query("id <= 500")
    sheltered = (table["l"] > 1) & (table["dropout"] == 0) & (table["id"] % 3 > 0)
    return table.assign(
        active=(~sheltered).astype(int),
        centre=table["id"] % 40,
        weight=0.5 + table["id"] % 7 / 4,
        half=table["id"] // 2 % 2,
    )


def dated():
    table = colon()
    randomised = pd.Timestamp("1985-01-01") + pd.to_timedelta(table["id"], unit="D")
    return table.assign(randomised=randomised, seen=randomised + pd.to_timedelta(table["time"], unit="D"))


def adam():
    table = colon()
    deaths = table.assign(PARAMCD="OS", AVAL=table["quarter"], CNSR=1 - table["status"])
    deaths["ITTFL"] = np.where(table["id"] % 10 == 0, "N", "Y")
    return pd.concat([deaths, deaths.assign(PARAMCD="OTHER", AVAL=1)], ignore_index=True)


def few_days():
    return colon().query("id <= 300")


TABLES = {
    "colon": colon,
    "three_arms": lambda: example("colon"),
    "few_days": few_days,
    "stroke": stroke,
    "stroke_by_the_hour": stroke_by_the_hour,
    "visits": visits,
    "dated": dated,
    "adam": adam,
    "pbc": lambda: example("pbc"),
    "pbcseq": lambda: example("pbcseq"),
    "voinot": lambda: example("voinot"),
    "zhang2011": lambda: example("zhang2011").query("id <= 300"),
    "zhang2012": lambda: example("zhang2012"),
}

COLON = {"time": "quarter", "event": "status", "arm": "arm", "tau": 20, "covariates": ["age", "sex", "node4"]}
IN_DAYS = COLON | {"time": "time", "tau": 1825}
THREE_ARMS = IN_DAYS | {"arm": "rx", "reference": "Obs", "step": 91.25}
USUAL = {"time": "time", "event": "event", "arm": "arm"}
STROKE = USUAL | {"time": "week", "tau": 24, "covariates": ["w1", "w2", "w3"]}
ROWS = {"id": "id", "start": "start", "time": "stop", "event": "event", "arm": "arm", "dropout": "dropout"}
BASELINE_VISITS = ROWS | {"tau": 5, "covariates": ["v"]}
VISITS = BASELINE_VISITS | {"time_varying": ["l"]}

# Each study's table, and its keywords. A function stands for the table that it returns.
STUDIES = {
    "plain": ("colon", COLON),
    "unadjusted": ("colon", COLON | {"covariates": []}),
    "exact": ("few_days", IN_DAYS),
    "step": ("colon", IN_DAYS | {"step": 150}),
    "coarsened": ("stroke_by_the_hour", USUAL | {"tau": 170, "covariates": ["w1"]}),
    "three_arms": ("three_arms", THREE_ARMS),
    "demo": (
        "three_arms",
        THREE_ARMS | {"step": None, "covariates": ["age", "sex", "obstruct", "adhere", "extent", "node4"]},
    ),
    "reference": ("colon", COLON | {"reference": 1}),
    "strata": ("colon", COLON | {"strata": ["node4", "obstruct"]}),
    "cluster": ("colon", COLON | {"cluster": "ward"}),
    "cluster_across_arms": ("colon", COLON | {"cluster": "centre"}),
    "weights": ("colon", COLON | {"weights": "weight"}),
    "whole_weights": ("colon", COLON | {"weights": "count"}),
    "strata_cluster_weights": ("colon", COLON | {"strata": "sex", "cluster": "centre", "weights": "weight"}),
    "subgroups": ("colon", COLON | {"by": "sex"}),
    "arm_population": ("colon", COLON | {"population": 1}),
    "external_population": ("colon", COLON | {"population": elderly}),
    "formula": ("colon", COLON | {"formula": "bs(age, df=4) + sex:node4"}),
    "own_covariates": (
        "stroke",
        STROKE | {"censoring_covariates": ["w1", "w4"], "treatment_covariates": ["w5"]},
    ),
    "own_formulas": ("stroke", STROKE | {"censoring_formula": "I(w1**2)", "treatment_formula": "w1:w2"}),
    "categorical": ("colon", COLON | {"covariates": ["age", "extent"], "categorical": ["extent"]}),
    "missing_indicator": ("three_arms", THREE_ARMS | {"covariates": ["nodes"], "missing": "indicator"}),
    "missing_drop": ("three_arms", THREE_ARMS | {"covariates": ["nodes"], "missing": "drop"}),
    "missing_refuse": ("three_arms", THREE_ARMS | {"covariates": ["nodes"]}),
    "tau_too_late": ("colon", COLON | {"tau": 60}),
    "dates": (
        "dated",
        IN_DAYS | {"origin": "randomised", "time": "seen", "count_first_day": True, "step": 150},
    ),
    "adam": ("adam", COLON | {"time": "AVAL", "event": "CNSR", "param": "OS", "analysis_set": "ITTFL"}),
    "stroke": ("stroke", STROKE),
    "dropout": ("stroke", STROKE | {"dropout": "left"}),
    "start_stop": ("visits", BASELINE_VISITS),
    "time_varying": ("visits", VISITS),
    "censorable": ("visits", BASELINE_VISITS | {"censorable": "active"}),
    "time_varying_censorable": ("visits", VISITS | {"censorable": "active"}),
    "time_varying_cluster": ("visits", VISITS | {"cluster": "centre"}),
    "time_varying_weights": ("visits", VISITS | {"weights": "weight"}),
    "time_varying_subgroups": ("visits", VISITS | {"by": "half"}),
    "pbc": (
        "pbc",
        {"time": "years", "event": "status", "event_value": 2, "arm": "arm", "tau": 8}
        | {"covariates": ["age", "sex", "bili"]},
    ),
    "pbcseq": (
        "pbcseq",
        ROWS
        | {"event": "death", "dropout": "transplant", "tau": 3650, "step": 365}
        | {"covariates": ["age"], "time_varying": ["bili", "albumin"]},
    ),
    "voinot": ("voinot", USUAL | {"tau": 25, "step": 1, "covariates": ["x1", "x2", "x3", "x4"]}),
    "zhang2011": ("zhang2011", ROWS | {"tau": 10, "covariates": ["z"], "time_varying": ["x"]}),
    "zhang2012": ("zhang2012", USUAL | {"tau": 10, "step": 0.5, "covariates": ["z1", "z2", "z3"]}),
}


def with_tables(keywords):
    """The keywords, with each function replaced by its table."""
    return {name: value() if callable(value) else value for name, value in keywords.items()}


@cache
def study(name):
    table, keywords = STUDIES[name]
    return br.Study(TABLES[table](), **with_tables(keywords))
