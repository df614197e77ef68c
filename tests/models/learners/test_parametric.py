from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.learners.cox import ChangingWeights, Cox, CoxFit, fit_cox
from bayes_rmst.models.learners.hazards import Hazards
from bayes_rmst.models.learners.logistic import LogisticArm, fit_logistic
from bayes_rmst.models.learners.weibull import Weibull
from bayes_rmst.models.regression.multinomial import fit_multinomial
from helpers.reference import from_r, with_design
from helpers.trials import example, study_of, trial

VISITS = {"id": "id", "start": "start", "time": "stop", "event": "death"}


def fitted(study, process, learner, time_varying=False):
    spells = RiskSets.of(study.sample, process, time_varying=time_varying)
    return Hazards.fit(study.sample, spells, learner, None, time_varying)


class Unpenalised:
    flexible = False

    def __init__(self, smooth):
        self.smooth = smooth

    def fit(self, spells):
        arms = [LogisticArm(own, smooth=self.smooth) for own in spells.on_grid().by_arm()]
        for cells in arms:
            if self.smooth:
                cells.penalty = 0 * cells.penalty
        self.bases = [cells.basis for cells in arms]
        return fit_logistic(arms, np.zeros((len(arms), len(arms))))


def on_long_form(study, hazards, rows):
    position = pd.Index(study.subject_ids).get_indexer(rows["subject"])
    return hazards.hazard(0, np.arange(study.sample.n))[position, rows["interval"]]


@pytest.mark.parametrize(("process", "outcome"), [("event", "event"), ("censoring", "censored")])
def test_the_saturated_logistic_fit_is_statsmodels_on_the_long_form(process, outcome):
    table = example("kawahara2020").assign(weight=lambda t: 1 + t["id"] % 3)
    keywords = {**VISITS, "event": "event", "covariates": "v", "time_varying": "l", "weights": "weight"}
    study = study_of(table, tau=5, **keywords)
    rows = study.long_form().query("arm == '0'")
    rows = rows[rows["at_risk_censoring"] == 1] if process == "censoring" else rows
    rows = rows[rows.groupby("interval")[outcome].transform("sum") > 0]
    design = pd.get_dummies(rows["interval"], dtype=float).join(rows[["v", "l"]])
    expected = sm.GLM(rows[outcome], design, sm.families.Binomial(), freq_weights=rows["weight"]).fit(
        tol=1e-12
    )
    hazards = fitted(study, process, Unpenalised(smooth=False), time_varying=True)
    assert on_long_form(study, hazards, rows) == pytest.approx(expected.predict(), rel=1e-7)


def test_the_smooth_logistic_fit_is_statsmodels_on_the_long_form():
    study, learner = study_of(trial(300), tau=40, covariates=["x", "z"]), Unpenalised(smooth=True)
    hazards = fitted(study, "event", learner)
    rows = study.long_form().query("arm == '0' and interval > 0")
    design = np.column_stack([learner.bases[0][rows["interval"] - 1], rows[["x", "z"]]])
    expected = sm.GLM(rows["event"], design, sm.families.Binomial(), offset=np.log(rows["width"])).fit(
        tol=1e-12
    )
    assert design.shape[1] > 5
    assert on_long_form(study, hazards, rows) == pytest.approx(expected.predict(), rel=1e-7)


def test_the_treatment_model_is_statsmodels():
    table = example("colon")
    x, arm = table[["age", "sex", "node4"]].to_numpy(float), pd.factorize(table["rx"])[0]
    model = fit_multinomial(x, np.eye(3)[arm], np.ones(len(x)))
    assert model.probabilities(x) == pytest.approx(
        sm.MNLogit(arm, sm.add_constant(x)).fit(disp=0).predict(), rel=1e-6
    )
    assert not model.rescued


def test_separation_is_rescued_by_a_prior():
    x = np.linspace(-1.5, 1.5, 20)[:, None]
    model = fit_multinomial(x, np.eye(2)[1 * (x[:, 0] > 0)], np.ones(20))
    assert model.rescued
    assert 1 < model.coefficients[1, 1] < 10


def test_cox_with_weights_and_start_stop_rows_is_r_s():
    table = with_design("pbcseq")
    study = study_of(table, tau=3000, covariates="age", time_varying="bili", weights="weight", **VISITS)
    spells = RiskSets.of(study.sample, "event", time_varying=True)
    slopes = fit_cox(spells.by_arm()[0])[0].slopes
    spread = np.ptp(spells.x, axis=0) / np.ptp(table[["age", "bili"]].to_numpy(), axis=0)
    assert slopes * spread == pytest.approx(from_r("cox slopes"), rel=1e-7)


def test_cox_with_ties_is_statsmodels_whichever_way_the_weights_are_held():
    spells = RiskSets.of(study_of(trial(), tau=20, covariates=["x", "z"]).sample, "event").by_arm()[0]
    fit, times = fit_cox(spells)
    expected = sm.PHReg(spells.stop, spells.x, spells.ended, ties="breslow").fit().params
    at_risk = ChangingWeights(1.0 * (spells.stop[:, None] >= times))
    dense = CoxFit(
        spells.x, 1.0 * spells.ended, np.searchsorted(times, spells.stop), at_risk, np.ones(len(times))
    )
    assert fit.slopes == pytest.approx(expected, rel=1e-6)
    assert dense.slopes == pytest.approx(expected, rel=1e-6)


def test_the_cox_baseline_corrects_for_ties_as_r_does():
    study = study_of(example("colon2"), time="month", event="status", tau=60)
    survival = fitted(study, "event", Cox()).survival(1, np.array([0]))[0, -1]
    assert survival == pytest.approx(from_r("efron survival")[0], rel=1e-9)


def test_an_event_is_not_at_risk_of_the_censoring_that_ties_with_it():
    table = {"time": [1, 2, 2, 3, 5] * 2, "event": [0, 1, 0, 0, 0] * 2, "arm": [0] * 5 + [1] * 5}
    jumps = fitted(study_of(table, tau=4), "censoring", Cox(cut_at_tau=True)).models[0].jumps[0]
    assert jumps == pytest.approx([0, 1 / 5, 1 / 3, 1 / 2, 0])


def test_weibull_is_r_s_however_follow_up_is_split():
    table = with_design("colon2")
    keywords = {
        "event": "status",
        "tau": 1800,
        "covariates": ["age", "node4"],
        "weights": "weight",
        "id": "id",
    }
    study = study_of(table, **keywords)
    rows = pd.Index(study.subject_ids).get_indexer(table.query("arm == 1")["id"][:3])
    assert fitted(study, "event", Weibull()).survival(1, rows)[:, -1] == pytest.approx(
        from_r("weibull survival")
    )

    whole = RiskSets.of(study.sample, "event")
    halves = {"start": np.r_[whole.start, whole.stop / 2], "stop": np.r_[whole.stop / 2, whole.stop]}
    split = replace(
        whole.take(np.tile(np.arange(len(whole.x)), 2)),
        **halves,
        ended=np.r_[0 * whole.ended, whole.ended] > 0,
    )
    assert Weibull().fit(split).jumps == pytest.approx(Weibull().fit(whole).jumps, rel=1e-6)
