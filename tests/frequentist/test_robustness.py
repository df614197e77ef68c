"""Known truths: each doubly robust estimator survives one wrong model, and not two."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from helpers.trials import confounded, confounded_truth, example, run, study_of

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


@pytest.mark.parametrize("estimator", ["aipcw", *LONGITUDINAL])
def test_with_dependent_censoring(estimator):
    generator, n = np.random.default_rng(0), 40_000
    u = generator.integers(2, size=n)
    death, censoring = generator.exponential(np.where(u, 8, 80)), generator.exponential(np.where(u, 8, 100))
    table = {"time": np.minimum(death, censoring), "event": death <= censoring, "arm": np.arange(n) % 2}
    table |= {"u": u, "noise": generator.normal(size=n)}

    def error(event, censoring):
        study = study_of(table, tau=10, step=0.25, covariates=event, censoring_covariates=censoring)
        return abs(run(study, estimator).row("rmst", arm=0).estimate - truth)

    truth, se = (8 * -np.expm1(-10 / 8) + 80 * -np.expm1(-10 / 80)) / 2, 0.03
    assert error("noise", "u") < 3 * se
    # Its risk sets keep drop-outs who would have died, which biases it even with right models.
    assert error("u", "noise") < (3 if estimator != "kawahara_dr" else 10) * se
    assert error("noise", "noise") > 5 * se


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
    assert (
        "tmle: It cannot use time-varying covariates, and used the baseline covariates alone." in result.notes
    )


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
    for marker, check in (("l", None), ("skewed", "a covariate is too skewed")):
        result = run(
            study_of(table, tau=5, id="id", start="start", time="stop", time_varying=marker),
            [*LONGITUDINAL, "gformula_longitudinal"],
        )
        assert [result.row(estimator=name).failed_check for name in result.study["estimators"]] == [
            None,
            check,
            check,
        ]


def test_a_weight_that_can_outweigh_an_arm_is_a_failed_check():
    # All but one of each arm leave at time 1, so the one who stays stands for 2,000.
    table = {"time": ([1] * 1999 + [5]) * 2, "event": 0, "arm": [0] * 2000 + [1] * 2000}
    assert run(study_of(table, tau=4), "aipw").row().failed_check == "a censoring weight is above 1,000"
    assert run(study_of(table, tau=4), "aipw", truncate=0.01).row().failed_check is None
