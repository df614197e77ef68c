"""Values from R's survival package, written by tests/data/survival.R, and the columns that it adds."""

import pandas as pd

from helpers.trials import ROOT, example


def from_r(name):
    values = pd.read_csv(ROOT / "tests" / "data" / "survival.csv")
    return values.loc[values["name"] == name, "value"].to_numpy()


def with_design(name):
    table = example(name)
    return table.assign(weight=0.5 + (table["id"] % 7) / 3, centre=table["id"] % 41)
