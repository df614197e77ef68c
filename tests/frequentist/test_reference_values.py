"""Estimates and standard errors against those of independent programs."""

import pandas as pd
import pytest

from bayes_rmst.comparison import analyse
from helpers.trials import ROOT, example, study_of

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
    bootstrap = None if expected.se > 0 else 0
    result = analyse(study, [expected.estimator], seed=1, bootstrap=bootstrap, jobs=1)
    row = result.row(expected.estimand, arm=expected.arm)
    assert row.estimate == pytest.approx(expected.estimate, abs=expected.tolerance)
    if expected.se > 0:
        assert row.se == pytest.approx(expected.se, rel=expected.se_tolerance)
