import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.tree import DecisionTreeClassifier

import bayes_rmst as br
from bayes_rmst.models.learners.learner_options import Learners
from bayes_rmst.models.learners.nuisances import Nuisances, assign_folds
from helpers.trials import (
    FREQUENTIST,
    WITHOUT_FORESTS,
    confounded,
    confounded_truth,
    dependently_censored,
    dependently_censored_truth,
    example,
    run,
    study_of,
    trial,
)

HAZARD_LEARNERS = ["logistic", "cox", "weibull", "forest", LogisticRegression()]


@pytest.mark.parametrize("learner", HAZARD_LEARNERS, ids=str)
def test_each_learner_removes_confounding_on_its_own(learner):
    study = study_of(confounded(4000), tau=10, step=0.5, covariates="u")
    result = run(
        study,
        ["gformula", "iptw_ipcw", "km", "aipw"],
        event_learner=learner,
        censoring_learner=learner,
        folds=1,
    )
    se, truth = result.row(estimator="aipw").se, confounded_truth(10)
    assert abs(result.row(estimator="gformula").estimate - truth) < 3 * se
    # Weighting alone is about twice as variable here.
    assert abs(result.row(estimator="iptw_ipcw").estimate - truth) < 5 * se
    assert abs(result.row(estimator="km").estimate - truth) > 10 * se


@pytest.mark.parametrize("learner", HAZARD_LEARNERS, ids=str)
def test_any_learner_lets_any_estimator_remove_dependent_censoring(learner):
    study = study_of(dependently_censored(4000), tau=10, step=0.5, covariates="u")
    result = run(study, WITHOUT_FORESTS, event_learner=learner, censoring_learner=learner, folds=2)
    # The arms are alike, so their mean is judged.
    se = result.row("rmst", arm=0, estimator="aipcw").se / np.sqrt(2)
    for name in set(WITHOUT_FORESTS) - {"naive", "kawahara_dr"}:  # both are biased by design
        estimate = np.mean([result.row("rmst", arm=arm, estimator=name).estimate for arm in (0, 1)])
        error = abs(estimate - dependently_censored_truth(10)) / se
        adjusts = FREQUENTIST[name].event or FREQUENTIST[name].censoring
        assert error < 3 if adjusts else error > 6, (name, error)


class Memoriser(ClassifierMixin, BaseEstimator):
    """Says 0.9 for covariates that it has seen, and 0.1 for others."""

    def fit(self, x, y):
        self.seen_ = set(x[:, 0])
        return self

    def predict_proba(self, x):
        risk = np.array([0.9 if value in self.seen_ else 0.1 for value in x[:, 0]])
        return np.column_stack([1 - risk, risk])


@pytest.mark.parametrize(("folds", "expected"), [(None, 0.1), (1, 0.9)])
def test_flexible_learners_predict_only_for_subjects_that_they_have_not_seen(folds, expected):
    sample = study_of(trial().assign(time=lambda t: np.ceil(t["time"] / 10)), tau=3, covariates="x").sample
    nuisances = Nuisances(
        sample, Learners(event_learner=Memoriser(), treatment_learner=Memoriser(), folds=folds), 1
    )
    assert nuisances.treatment[:, 1] == pytest.approx(expected)
    assert nuisances.hazards("event", "cox").hazard(0, sample.members[0])[:, 1] == pytest.approx(expected)


def test_folds_keep_clusters_together_and_are_even():
    sample = study_of(trial().assign(pair=np.arange(120) // 2), tau=20, cluster="pair").sample
    fold = assign_folds(sample, 5, seed=1)
    assert sample.clusters_share(fold)
    assert np.bincount(fold).tolist() == [24] * 5


def test_a_known_probability_replaces_the_treatment_model():
    table = {"time": [1, 3, 5, 2, 4, 6], "event": 1, "arm": [0, 0, 0, 1, 1, 1]}
    for known in (0.75, {"0": 0.25, 1: 0.75}):
        result = run(study_of(table, tau=5), "iptw_buckley_james", treatment_probability=known)
        assert result.row().estimate == pytest.approx((11 / 0.75 - 9 / 0.25) / 6)
    with pytest.raises(br.InputError, match="sum of 1"):
        run(study_of(table, tau=5), "km", treatment_probability={0: 0.5, 1: 0.3})


def test_weights_are_truncated_only_on_request_and_then_counted():
    study = study_of(example("voinot"), tau=25, covariates=["x1", "x2", "x3", "x4"])
    plain, truncated = run(study, "iptw_ipcw"), run(study, "iptw_ipcw", truncate=0.1)
    before, after = (result.diagnostics["iptw_ipcw"] for result in (plain, truncated))
    assert "truncated" not in before
    assert "Overlap is poor" in " ".join(plain.warnings)
    assert min(after["truncated"].values()) > 0
    assert "Truncation at 0.1 raised" in " ".join(truncated.warnings)
    assert after["weights"]["1"]["max"] < before["weights"]["1"]["max"]
    assert after["weights"]["1"]["effective_size"] > before["weights"]["1"]["effective_size"]


def test_a_saturated_treatment_model_balances_exactly():
    table = confounded(500)
    diagnostics = run(study_of(table, tau=10, covariates="u"), "iptw_km").diagnostics["iptw_km"]
    gap = np.diff(table.groupby("arm")["u"].mean())[0] / table["u"].std(ddof=0)
    assert diagnostics["balance"]["u"] == pytest.approx({"before": gap, "after": 0}, abs=1e-7)
    shares = table.groupby("u")["arm"].mean()
    assert diagnostics["min_treatment_probability"] == pytest.approx(min(shares.min(), 1 - shares.max()))


def test_a_probability_of_zero_is_an_error_with_a_remedy():
    study = study_of(trial(), tau=20, covariates="x")
    with pytest.raises(br.InputError, match=r"no chance of the arm.*--truncate"):
        run(study, "aipw", treatment_learner=DecisionTreeClassifier())


def test_a_classifier_without_weights_refuses_them_by_name():
    study = study_of(trial().assign(w=np.linspace(1, 2, 120)), tau=20, covariates="x", weights="w")
    with pytest.raises(br.InputError, match="KNeighborsClassifier takes no sample_weight"):
        run(study, "gformula", event_learner=KNeighborsClassifier())
