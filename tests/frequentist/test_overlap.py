"""The overlap population."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.frequentist.evaluation import Job, evaluate
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from helpers.trials import FREQUENTIST, column, confounded, run, study_of


def two_kinds(labels=("a", "b")):
    """40 subjects with P(b) = 1/2 who gain 1, and 100 with P(b) = 1/10 who gain 4. Nobody is censored."""
    cells = [(0, 0, 20, 2), (0, 1, 20, 3), (1, 0, 90, 3), (1, 1, 10, 7)]
    rows = [(u, labels[arm], mean + (-1) ** k) for u, arm, count, mean in cells for k in range(count)]
    return pd.DataFrame(rows, columns=["u", "arm", "time"]).assign(event=1)


@pytest.mark.parametrize("estimator", ["tmle", "aipw", "aiptw_aipcw", "iptw_km", "iptw_ipcw"])
def test_the_kinds_count_by_the_product_of_their_probabilities(estimator):
    # The weights are 40 x 1/4 = 10 and 100 x 9/100 = 9.
    result = run(study_of(two_kinds(), tau=8, covariates="u", population="overlap"), estimator)
    assert result.row().estimate == pytest.approx((10 * 1 + 9 * 4) / 19, abs=1e-4)
    assert result.study["population"] == "overlap"


def test_an_arm_of_that_name_comes_first():
    study = study_of(two_kinds(("a", "overlap")), tau=8, covariates="u", population="overlap")
    assert run(study, "aipw").row().estimate == pytest.approx((20 * 1 + 10 * 4) / 30, abs=1e-4)


@pytest.mark.parametrize("arms", [2, 3])
def test_the_influence_values_allow_for_the_fitted_weights(arms):
    table = confounded(120, seed=1)
    table["arm"] = np.where(table.index % 4 == 0, arms - 1, table["arm"])
    sample = study_of(table, tau=3, covariates=["u", "noise"], population="overlap").sample
    job = Job((FREQUENTIST["gformula"],), np.array([3.0]), Learners(), ())

    def answer(weight):
        refitted = replace(sample, weight=weight).with_own_overlap()
        return evaluate(job, Nuisances(refitted, Learners(), 1))["gformula"]

    plain = answer(sample.weight)
    for subject in range(0, 120, 17):
        lighter = answer(sample.weight - 1e-5 * (np.arange(120) == subject))
        slope = (plain.flat_estimates() - lighter.flat_estimates()) / 1e-5
        assert plain.flat_influence()[subject] == pytest.approx(slope, abs=2e-6)


def test_the_bootstrap_fits_the_weights_again():
    study = study_of(confounded(600), tau=10, step=1, covariates="u", population="overlap")
    analytic, resampled = (column(run(study, ["aipw", "tmle"], bootstrap=b), "se") for b in (0, 300))
    assert analytic.to_numpy() == pytest.approx(resampled.to_numpy(), rel=0.15)


def test_the_posterior_s_shares_vary_as_refitted_weights_do():
    sample = study_of(pd.concat([two_kinds()] * 10), tau=8, covariates="u", population="overlap").sample
    second = sample.designs["treatment"].matrix[:, 0] > 0
    bootstrap = BayesianBootstrap(sample, Execution(seed=1), 128)
    block = bootstrap.blocks()[0]
    weights = bootstrap.weights(block)
    # With a level for each kind, a kind's total is n0 n1 / (n0 + n1).
    totals = [
        1 / sum(1 / weights[(second == kind) & (sample.arm == arm)].sum(axis=0) for arm in (0, 1))
        for kind in (False, True)
    ]
    exact = totals[1] / sum(totals)
    assert np.std(bootstrap.shares(block)[second].sum(axis=0) - exact) < 0.15 * exact.std()
