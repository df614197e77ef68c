"""Known truths: each doubly robust estimator survives one wrong model, and not two."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import cumulative_trapezoid, trapezoid
from sklearn.tree import DecisionTreeClassifier

from helpers.trials import (
    CENSORING_RATES,
    EVENT_RATES,
    confounded,
    confounded_truth,
    dependently_censored,
    dependently_censored_truth,
    example,
    run,
    study_of,
)

OBSERVATIONAL = ["tmle", "tmle_standard", "aipw", "aiptw_aipcw", "zhang_schaubel_dr", "hubbard"]
LONGITUDINAL = ["sequential_aipw", "kawahara_dr"]
ONE_WRONG = [("u", "noise"), ("noise", "u")]


@cache
def observational(event, weights):
    keywords = {"covariates": event, "censoring_covariates": weights, "treatment_covariates": weights}
    return run(study_of(confounded(30_000), tau=10, step=0.2, **keywords), OBSERVATIONAL)


@pytest.mark.parametrize("estimator", OBSERVATIONAL)
def test_with_confounding(estimator):
    def error(*models):
        return abs(observational(*models).row(estimator=estimator).estimate - confounded_truth(10))

    se = observational("noise", "u").row(estimator="aipw").se
    assert all(error(*models) < 3 * se for models in ONE_WRONG)
    assert error("noise", "noise") > 10 * se


@cache
def randomised(event, censoring):
    keywords = {"covariates": event, "censoring_covariates": censoring}
    # The limits are those of continuous time. A step of 0.25 moves kawahara_dr's by 0.6 standard errors.
    return run(study_of(dependently_censored(40_000), tau=10, step=0.1, **keywords), ["aipcw", *LONGITUDINAL])


def error_in_se(estimator, models, expected):
    se = randomised("noise", "u").row("rmst", arm=0, estimator="aipcw").se
    return abs(randomised(*models).row("rmst", arm=0, estimator=estimator).estimate - expected) / se


@pytest.mark.parametrize("estimator", ["aipcw", "sequential_aipw"])
def test_with_dependent_censoring(estimator):
    truth = dependently_censored_truth(10)
    assert all(error_in_se(estimator, models, truth) < 3 for models in ONE_WRONG)
    assert error_in_se(estimator, ("noise", "noise"), truth) > 10


@pytest.mark.parametrize("models", [*ONE_WRONG, ("noise", "noise")])
def test_kawahara_s_estimator_has_the_limit_of_its_equation(models):
    # Its risk sets keep drop-outs who would have died, so its limit is not the truth even with right models.
    t, rate, leaving = (
        np.linspace(0, 10, 2001),
        EVENT_RATES[:, None],
        (EVENT_RATES + CENSORING_RATES)[:, None],
    )
    followed, alive = np.exp(-leaving * t), np.exp(-rate * t)
    kept = 1 - rate / leaving * (1 - followed)
    predicted = rate if models[0] == "u" else (rate * followed).sum(axis=0) / followed.sum(axis=0)
    # With the wrong censoring model the residuals have mean zero, whichever the event model.
    residual = (alive * (rate - predicted)).sum(axis=0) if models[1] == "u" else 0
    hazard = ((kept * predicted).sum(axis=0) + residual) / kept.sum(axis=0)
    limit = trapezoid(np.exp(-cumulative_trapezoid(hazard, t, initial=0)), t)
    assert error_in_se("kawahara_dr", models, limit) < 3


def markov_trial(n):
    """State l flips with probability 0.3 after each of four periods, and raises both hazards when it is 1."""
    generator, rows = np.random.default_rng(0), []
    ids, state = np.arange(n), generator.integers(2, size=n)
    for k in range(4):
        died = generator.random(len(ids)) < np.where(state, 0.3, 0.03)
        left = ~died & (generator.random(len(ids)) < np.where(state, 0.6, 0.05))
        rows.append(pd.DataFrame({"id": ids, "start": k, "time": k + 1, "event": died, "l": state}))
        ids, state = ids[~died & ~left], state[~died & ~left]
        state = np.where(generator.random(len(ids)) < 0.3, 1 - state, state)
    return pd.concat(rows, ignore_index=True).assign(arm=lambda t: t["id"] % 2)


def test_time_varying_covariates_remove_the_bias_that_baseline_ones_leave():
    alive, flip = np.diag([0.97, 0.7]), np.array([[0.7, 0.3], [0.3, 0.7]])
    truth = (np.array([0.5, 0.5]) @ np.linalg.matrix_power(alive @ flip, 4)).sum()
    study = study_of(markov_trial(60_000), tau=4, id="id", start="start", time_varying="l")
    following = ["sequential_aipw", "gformula_longitudinal", "ipcw_km", "adjusted_ipw", "aipw"]
    result = run(study, [*following, "tmle"])
    se = result.row("survival", arm=0, estimator="sequential_aipw").se
    for name in following:
        assert abs(result.row("survival", arm=0, estimator=name).estimate - truth) < 3 * se, name
    assert abs(result.row("survival", arm=0, estimator="tmle").estimate - truth) > 5 * se
    assert any(line.startswith("tmle: --time-varying") for line in result.warnings)


def test_the_causal_forest_finds_the_average_and_who_gains():
    table = confounded(1500)
    result = run(
        study_of(table, tau=10, step=1, covariates=["u", "noise"]), "causal_survival_forest", folds=2
    )
    assert abs(result.row().estimate - confounded_truth(10)) < 3 * result.row().se
    effects = (
        result.table("subject_effects").set_index("subject")["rmst_difference"].groupby(table["u"]).mean()
    )
    assert effects.to_numpy() == pytest.approx([confounded_truth(10, 0), confounded_truth(10, 1)], abs=0.75)


def test_an_honest_forest_does_not_repeat_a_subject_s_own_noise():
    from bayes_rmst.frequentist.estimators.causal_forest import honest_predictions

    generator = np.random.default_rng(0)
    x, noise = generator.normal(size=(600, 3)), generator.normal(size=600)
    assert abs(np.corrcoef(honest_predictions(x, noise, np.ones(600), 1), noise)[0, 1]) < 0.15


def test_drawing_a_skewed_covariate_from_a_normal_model_is_a_failed_check():
    table = example("kawahara2020").assign(skewed=lambda t: np.exp(t["l"]))
    for marker, skewed in (("l", False), ("skewed", True)):
        result = run(
            study_of(table, tau=5, id="id", start="start", time="stop", time_varying=marker),
            [*LONGITUDINAL, "gformula_longitudinal"],
        )
        checks = [result.row(estimator=name).failed_check or "" for name in result.study["estimators"]]
        assert ["a covariate is too skewed" in check for check in checks] == [False, skewed, skewed]
        assert skewed or not any(checks)


HEAVY = "a censoring weight is above 1,000"


def test_a_weight_that_can_outweigh_an_arm_is_a_failed_check():
    # All but one of each arm leave at time 1, so the one who stays stands for 2,000.
    table = {"time": ([1] * 1999 + [5]) * 2, "event": 0, "arm": [0] * 2000 + [1] * 2000}
    assert HEAVY in run(study_of(table, tau=4), "aipw").row().failed_check
    assert HEAVY not in run(study_of(table, tau=4), "aipw", truncate=0.01).row().failed_check


def test_a_subgroup_s_failed_check_reaches_its_rows():
    # As above in group "few", but the others' follow-up keeps everybody's weight at about 2.
    time, group = [1] * 1999 + [5] * 2001, ["few"] * 2000 + ["many"] * 2000
    table = {"time": time * 2, "event": 0, "arm": [0] * 4000 + [1] * 4000, "group": group * 2}
    result = run(study_of(table, tau=4, by="group"), "aipw")
    assert HEAVY not in result.row().failed_check
    subgroups = result.table("subgroups")
    assert list(subgroups.failed_check.str.contains(HEAVY)) == list(subgroups.subgroup == "few")
    assert any("In subgroup 'few'" in line and "2,000" in line for line in result.warnings)


@pytest.mark.parametrize(
    ("learner", "unused"),
    [("forest", ["--censorable", "--time-varying"]), (DecisionTreeClassifier(max_depth=1), [])],
)
def test_a_learner_that_cannot_follow_the_rows_says_so(learner, unused):
    table = markov_trial(200).assign(can=1)
    study = study_of(table, tau=4, id="id", start="start", time_varying="l", censorable="can")
    said = " ".join(run(study, "ipcw_km", censoring_learner=learner).warnings)
    assert [flag for flag in ("--censorable", "--time-varying") if flag in said] == unused
