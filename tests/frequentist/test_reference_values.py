"""Estimates and standard errors against those of independent programs."""

import pandas as pd
import pytest

from helpers.trials import ROOT, example, run, study_of

EXPECTED = pd.read_csv(ROOT / "tests" / "data" / "expected.csv", dtype={"arm": str})


def keywords_of(options):
    words = options.split()
    keywords = {
        flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)
    }
    lists = {key: value.split(",") for key, value in keywords.items() if "covariates" in key}
    return keywords | lists | {"tau": float(keywords["tau"])}


@pytest.mark.parametrize(
    "expected", list(EXPECTED.itertuples()), ids=lambda row: f"{row.Index}-{row.estimator}"
)
def test_reference_value(expected):
    study = study_of(example(expected.file.removesuffix(".csv")), **keywords_of(expected.options))
    row = run(study, expected.estimator).row(expected.estimand, arm=expected.arm)
    if expected.se > 0 and row.se is None:
        row = run(study, expected.estimator, bootstrap=400).row(expected.estimand, arm=expected.arm)
    assert row.estimate == pytest.approx(expected.estimate, abs=expected.tolerance)
    if expected.se > 0:
        assert row.se == pytest.approx(expected.se, rel=expected.se_tolerance)
