"""Estimates and standard errors against those of independent programs.

On colon2, a row with a Cox model has room only for our tie correction and for the prior on a censoring
coefficient that runs away. The rows of R's survtmlerct are run with its working models, and their standard
errors have room for our small-sample factor of 1%. On stroke500 that package's RMST differs from ours by
0.07, for a reason that is not known.
"""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bayes_rmst.models.learners import nuisances
from bayes_rmst.models.learners.logistic import LogisticArm, LogisticHazards, fit_logistic
from helpers.trials import ROOT, example, run, study_of

EXPECTED = pd.read_csv(ROOT / "tests" / "data" / "expected.csv", dtype={"arm": str})


def keywords_of(options):
    words = options.split()
    keywords = {
        flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)
    }
    lists = {key: value.split(",") for key, value in keywords.items() if "covariates" in key}
    return keywords | lists | {"tau": float(keywords["tau"])}


class LinearInTime:
    """survtmlerct's event model: arm x linear time + covariates."""

    name, flexible = "logistic", False

    def fit(self, spells):
        times = spells.grid.times
        spell, k = np.nonzero(spells.is_at_risk(np.arange(len(spells))) & (times > 0))
        arm = np.eye(2)[spells.arm[spell]]
        design = np.column_stack([arm, arm * times[k, None], spells.x[spell]])
        fitted = sm.Logit(spells.happened[spell] & (k == spells.exit[spell]), design).fit(disp=0).params
        baseline = np.where(times > 0, fitted[:2, None] + fitted[2:4, None] * times, -np.inf)
        return LogisticHazards(baseline, np.tile(fitted[4:], (2, 1)))


class SharedSlopes:
    """survtmlerct's censoring model: arm x time as a factor + covariates."""

    name, flexible = "logistic", False

    def fit(self, spells):
        arms = [LogisticArm(own) for own in spells.on_grid().by_arm()]
        # The ridge gives a finite maximum where, as in colon2, a coefficient runs away.
        return fit_logistic(arms, 1e8 * np.array([[1, -1], [-1, 1]]) + 1e-6 * np.eye(2))


def study_as_stated(expected, monkeypatch):
    keywords = keywords_of(expected.options)
    if expected.source == "R survtmlerct":
        monkeypatch.setitem(nuisances._LEARNERS, ("event", "logistic"), LinearInTime())
        monkeypatch.setitem(nuisances._LEARNERS, ("censoring", "logistic"), SharedSlopes())
        keywords["step"] = 1
    return study_of(example(expected.file.removesuffix(".csv")), **keywords)


def each(rows):
    return pytest.mark.parametrize(
        "expected", list(rows.itertuples()), ids=lambda row: f"{row.Index}-{row.estimator}"
    )


@each(EXPECTED)
def test_reference_value(expected, monkeypatch):
    study = study_as_stated(expected, monkeypatch)
    row = run(study, expected.estimator).row(expected.estimand, arm=expected.arm)
    if expected.se > 0 and row.se is None:
        row = run(study, expected.estimator, bootstrap=400).row(expected.estimand, arm=expected.arm)
    assert row.estimate == pytest.approx(expected.estimate, abs=expected.tolerance)
    if expected.se > 0:
        assert row.se == pytest.approx(expected.se, rel=expected.se_tolerance)


@each(EXPECTED.query("source == 'R survtmlerct' and se > 0"))
def test_the_default_models_stay_within_a_tenth_of_a_standard_error(expected):
    study = study_of(example(expected.file.removesuffix(".csv")), **keywords_of(expected.options))
    assert run(study, expected.estimator).row().estimate == pytest.approx(
        expected.estimate, abs=expected.se / 10
    )


@each(EXPECTED.query("source == 'R survtmlerct' and se > 0"))
def test_tmle_and_aipw_do_not_pass_for_each_other(expected, monkeypatch):
    other = {"tmle": "aipw", "aipw": "tmle"}[expected.estimator]
    estimate = run(study_as_stated(expected, monkeypatch), other).row().estimate
    assert abs(estimate - expected.estimate) > expected.tolerance


def test_no_cox_based_estimator_passes_for_another():
    rows = EXPECTED.query("file == 'colon2.csv' and source == 'R survival'")
    study = study_of(example("colon2"), **keywords_of(rows["options"].iloc[0]))
    names = ["km", *rows["estimator"]]
    result = run(study, names)
    confused = {
        (name, row.estimator)
        for row in rows.itertuples()
        for name in names
        if name != row.estimator and abs(result.row(estimator=name).estimate - row.estimate) <= row.tolerance
    }
    # These two differ by 0.02 here. The rows of voinot.csv tell them apart.
    assert confused == {("buckley_james", "ipcw_km")}
