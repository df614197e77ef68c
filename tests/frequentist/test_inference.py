from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.frequentist.evaluation import Job, evaluate
from bayes_rmst.models.learners import cox
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances
from helpers.trials import FREQUENTIST, column, confounded, run, study_of, trial

STUDY = study_of(trial(), tau=20, covariates=["x", "z"])


@pytest.mark.parametrize("estimator", ["km", "naive", "gformula", "gformula_s"])
def test_an_influence_value_is_the_derivative_by_the_subject_s_weight(estimator):
    sample = study_of(confounded(90, seed=1), tau=5, covariates=["u", "noise"]).sample
    job = Job((FREQUENTIST[estimator],), np.array([2.0, 5.0]), Learners(), ())

    def answer(weight):
        return evaluate(job, Nuisances(replace(sample, weight=weight, target=weight), Learners(), 1))[
            estimator
        ]

    plain = answer(sample.weight)
    for subject in range(0, 90, 7):
        lighter = answer(sample.weight - 1e-5 * (np.arange(90) == subject))
        slope = (plain.flat_estimates() - lighter.flat_estimates()) / 1e-5
        assert plain.flat_influence()[subject] == pytest.approx(slope, abs=2e-6)


@pytest.mark.parametrize("estimator", ["gformula", "gformula_s"])
def test_it_is_that_derivative_under_heavy_ties_too(estimator):
    table = confounded(1500, seed=1)
    table["time"] = np.ceil(table["time"])
    sample = study_of(table, tau=5, covariates=["u", "noise"]).sample
    job = Job((FREQUENTIST[estimator],), np.array([5.0]), Learners(), ())

    def answer(weight):
        nuisances = Nuisances(replace(sample, weight=weight, target=weight), Learners(), 1)
        return evaluate(job, nuisances)[estimator]

    plain, subjects = answer(sample.weight), np.arange(0, 1500, 60)
    slopes = [
        (answer(sample.weight + 1e-5 * (np.arange(1500) == i)).flat_estimates() - plain.flat_estimates())
        / 1e-5
        for i in subjects
    ]
    # The influence values take the number of tied events as fixed, which leaves an error of order 1 / n.
    error = np.linalg.norm(plain.flat_influence()[subjects] - slopes) / np.linalg.norm(slopes)
    assert error < 0.005


def test_the_bootstrap_agrees_with_the_influence_functions():
    study = study_of(trial(400), tau=20, covariates=["x", "z"])
    names = ["km", "tmle", "aipcw", "aiptw_aipcw", "gformula", "gformula_s", "ipcw_cox", "sequential_aipw"]
    analytic, resampled = (
        column(run(study, names, bootstrap=b), "se").xs("rmst_difference", level=1) for b in (0, 400)
    )
    assert resampled.to_numpy() == pytest.approx(analytic.to_numpy(), rel=0.12)


def test_the_bootstrap_is_the_default_only_without_an_influence_function():
    diagnostics = run(STUDY, ["km", "iptw_km"], bootstrap=None).diagnostics
    assert diagnostics["km"]["standard_error"] == "influence function"
    assert (diagnostics["iptw_km"]["standard_error"], diagnostics["iptw_km"]["replicates"]) == (
        "bootstrap",
        1000,
    )


def test_without_the_bootstrap_a_missing_error_is_explained():
    result = run(STUDY, "adjusted_ipw")
    assert result.row().estimate is not None
    assert (result.row().se, result.row().lower, result.row().p_value) == (None, None, None)
    assert "it needs the bootstrap" in " ".join(result.warnings)


def test_the_seed_alone_decides_the_bootstrap():
    one, two, other = (
        run(STUDY, ["ipcw", "tmle"], bootstrap=8, seed=seed, jobs=jobs).to_frame()
        for seed, jobs in ((1, 1), (1, 2), (2, 1))
    )
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert (one["se"] != other["se"]).all()


def test_failed_replicates_are_counted():
    # One subject of arm 0 reaches tau; a resample lacks that subject with probability about 1/e.
    table = {
        "time": [*range(1, 20), 30, *range(11, 31)],
        "event": [0] * 20 + [1] * 20,
        "arm": [0] * 20 + [1] * 20,
    }
    result = run(study_of(table, tau=25), "km", bootstrap=400)
    failed = result.diagnostics["km"]["failed_replicates"]
    assert failed == pytest.approx(400 * (39 / 40) ** 40, abs=30)
    assert f"{failed} of 400 bootstrap replicates failed" in " ".join(result.warnings)


def test_estimators_share_their_fits_in_the_bootstrap_too(monkeypatch):
    fits, original = [], cox.Cox.fit
    monkeypatch.setattr(
        cox.Cox, "fit", lambda self, spells: fits.append(spells.process) or original(self, spells)
    )
    run(STUDY, ["ipcw", "ipcw_km", "aipcw", "buckley_james", "aiptw_aipcw", "gformula"], bootstrap=3)
    assert sorted(fits) == ["censoring"] * 4 + ["event"] * 4
