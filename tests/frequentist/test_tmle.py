import numpy as np
import pytest
from scipy.optimize import brentq, fsolve
from scipy.special import expit, logit, softmax

from bayes_rmst.frequentist.estimators import tmle
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances
from helpers.trials import COLON, COLON_COVARIATES, column, example, run, study_of, trial


def tilted_arms(p, m, own):
    def moved(nu):
        return softmax(np.log(p) + m * np.append(-nu.sum(), nu), 1)

    return moved(
        fsolve(lambda nu: np.diff((m * (own - moved(nu))).sum(0)), 0 * m[0, 1:], full_output=True)[0]
    )


def literal_tmle(study, *, enhanced):
    """Section 6 of Díaz et al. as printed: double sums, and a full fit of each submodel in every pass."""
    sample, nuisances = study.sample, Nuisances(study.sample, Learners(), 1)
    everybody, size, width = (
        np.arange(sample.n),
        sample.grid.size,
        np.diff(sample.grid.times, append=study.tau),
    )
    arms, index = range(sample.n_arms), np.arange(size)
    h = [nuisances.hazards("event", "logistic").hazard(a, everybody) for a in arms]
    g = [nuisances.censoring("logistic").hazard(a, everybody) for a in arms]
    p, own = nuisances.treatment, np.eye(sample.n_arms)[sample.arm]
    ends, at_risk = index == sample.last[:, None], index <= sample.last[:, None]
    died, censored = ends & sample.died[:, None], ends & sample.censored[:, None]

    def tilted(start, covariate, outcome, rows):
        def score(size):
            return (covariate * (outcome - expit(logit(start) + size * covariate)))[rows].sum()

        return expit(logit(start) + brentq(score, -0.1, 0.1, xtol=1e-14) * covariate)

    for _ in range(25):
        m = np.zeros_like(p)
        for a in arms:
            s, staying, rows = np.cumprod(1 - h[a], 1), np.cumprod(1 - g[a], 1), own[:, [a]] == 1
            before = np.column_stack([np.ones(sample.n), staying[:, :-1]])
            z = -np.column_stack([s[:, k:] @ width[k:] for k in index]) / (s * before * p[:, [a]])
            clever_h = -np.column_stack([s[:, k + 1 :] @ width[k + 1 :] for k in index]) / (
                s * staying * p[:, [a]]
            )
            m[:, a] = s[:, 1:] @ width[1:] / p[:, a]
            h[a] = tilted(h[a], z, died, rows & at_risk)
            if enhanced:
                g[a] = tilted(g[a], clever_h, censored, rows & at_risk & ~died)
        if enhanced:
            p = tilted_arms(p, m, own)
    return np.array([(np.cumprod(1 - h[a], 1) @ width).mean() for a in arms])


@pytest.mark.parametrize("arms", [2, 3])
def test_the_fast_path_is_the_printed_algorithm(arms, monkeypatch):
    monkeypatch.setattr(tmle, "TOLERANCE", 1e-6)
    table = trial(300, arms).assign(square=lambda t: t["x"] ** 2)
    study = study_of(
        table, tau=25, covariates=["x", "z"], censoring_covariates="square", treatment_covariates="z"
    )
    estimates = column(run(study, ["tmle", "tmle_standard"]))
    enhanced, standard = literal_tmle(study, enhanced=True), literal_tmle(study, enhanced=False)
    # One Newton step per pass takes another path to the same equations, which shows in the fourth decimal.
    tolerance = 2e-4
    assert np.abs(enhanced - standard).max() > 10 * tolerance
    assert estimates["tmle", "rmst"].to_numpy() == pytest.approx(enhanced, abs=tolerance)
    assert estimates["tmle_standard", "rmst"].to_numpy() == pytest.approx(standard, abs=tolerance)


@pytest.mark.quick
def test_targeting_centres_the_influence_function():
    result = run(study_of(example("colon"), **COLON, covariates=COLON_COVARIATES), "tmle")
    assert result.diagnostics["tmle"]["converged"]
    assert result.diagnostics["tmle"]["mean_influence_in_se"] < 1e-3


def test_without_covariates_the_colon_trial_gives_kaplan_meier():
    estimates = column(run(study_of(example("colon"), **COLON), ["km", "tmle", "aipw", "ipw"]))
    for name in ("tmle", "aipw", "ipw"):
        assert estimates[name].to_numpy() == pytest.approx(estimates["km"].to_numpy(), rel=1e-9)


def test_a_failure_to_converge_stands_beside_the_estimate(monkeypatch):
    monkeypatch.setattr(tmle, "MAX_ITERATIONS", 0)
    result = run(study_of(trial(), tau=20, covariates="x"), "tmle")
    assert result.row().failed_check == "targeting did not converge"
    assert result.diagnostics["tmle"]["mean_influence_in_se"] > 1e-3
    assert "! tmle: targeting did not converge" in str(result)
    assert "targeting did not converge" in result.to_csv()


def test_single_precision_for_huge_studies_gives_the_same_answer(monkeypatch):
    study = study_of(trial(400), tau=20, covariates="x")
    double = run(study, "tmle").row()
    monkeypatch.setattr(tmle, "MOST_CELLS_IN_DOUBLE", 0)
    monkeypatch.setattr(tmle, "MOST_CELLS_KEPT", 0)
    assert run(study, "tmle").row().estimate == pytest.approx(double.estimate, abs=1e-4 * double.se)


def test_poor_overlap_does_not_drag_the_estimate_away():
    # Some subjects' chance of an arm is 5e-5. With unbounded clever covariates the estimate is 2.7.
    study = study_of(example("voinot"), tau=25, covariates=["x1", "x2", "x3", "x4"])
    for name in ("tmle", "tmle_standard"):
        row = run(study, name).row()
        assert row.failed_check is None
        assert row.lower < 7.126 < row.upper
        assert row.estimate == pytest.approx(7.126, abs=1.5)


def test_the_median_comes_from_a_whole_curve():
    # Survival passes one half at tau itself, the one grid time that the RMST gives no weight.
    table = {"time": [1, 2, 4, 4, 5, 5] * 2, "event": [1, 1, 1, 1, 0, 0] * 2, "arm": [0] * 6 + [1] * 6}
    medians = run(study_of(table, tau=4), "tmle", curves=True).tables["medians"]
    assert [record["estimate"] for record in medians] == [4, 4]
