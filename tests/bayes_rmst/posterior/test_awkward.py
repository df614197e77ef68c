"""Awkward trials and other forms of the model give sound answers, judged by the TMLE and known truths."""

import numpy as np
import pytest

from helpers.bayes import TAU, analysed, study_of, trial

BOTH = ("bayes", "bayes_dr")
# In standard errors. The Monte Carlo error of these draws is about 0.05, and `bayes` also feels its prior.
# Kaplan-Meier, which ignores the covariates, lies over 0.5 away in most of these trials.
DISTANCES = {"bayes": 0.2, "bayes_dr": 0.15}


def at_zero(table):
    return table.assign(time=np.where(table.index < 30, 0, table.time))


def rare_level(table):
    return table.assign(z=np.where((table.event == 0).cumsum().le(3) & (table.event == 0), "rare", "usual"))


AWKWARD = {
    "no censoring": (trial(dropout=0), {}),
    "censoring at tau": (trial(dropout=0).assign(time=lambda t: t.time.clip(upper=TAU)), {}),
    "one censoring": (trial(dropout=0).assign(event=lambda t: t.event * (t.index != t.time.idxmin())), {}),
    "26 patients": (trial(26), {}),
    "times of 0": (at_zero(trial()), {}),
    "no covariates": (trial(), {"covariates": []}),
    "separating level": (rare_level(trial()), {}),
    "two intervals": (trial(), {"step": 10}),
    "one interval": (trial(), {"step": TAU}),
    "curves reach zero": (trial(rate=0.6, dropout=0), {}),
    "outlying covariate": (trial().assign(x=lambda t: t.x.where(t.index != 5, 500)), {}),
}
# Here the hazard model smooths over a curve's end, or is wrong, and only the correction must follow the TMLE.
MODEL_DEPENDENT = {"curves reach zero", "outlying covariate"}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_trials(name):
    table, keywords = AWKWARD[name]
    result = analysed(study_of(table, **keywords), (*BOTH, "tmle"))
    tmle = result.row(estimator="tmle")
    for estimator in BOTH:
        row = result.row(estimator=estimator)
        distance = 0.5 if estimator == "bayes" and name in MODEL_DEPENDENT else DISTANCES[estimator]
        assert row.estimate == pytest.approx(tmle.estimate, abs=distance * tmle.se)
        assert row.se == pytest.approx(tmle.se, rel=0.25)
        assert result.diagnostics[estimator]["divergences"] == 0


def test_no_events_in_one_arm():
    table = trial(100)
    table.loc[table.arm == 1, ["time", "event"]] = [TAU + 1, 0]
    result = analysed(study_of(table))
    for estimator in BOTH:
        row = result.row("survival", arm=1, estimator=estimator)
        assert 0.85 < row.lower <= row.estimate <= row.upper <= 1
        assert result.row(estimator=estimator).prob_benefit == 1
    assert any("was held there" in warning for warning in result.warnings)


def test_no_events_at_all():
    result = analysed(study_of(trial(60).assign(time=TAU, event=0)))
    row = result.row("rmst", arm=0, estimator="bayes")
    # By the rule of three the risk among 30 subjects may be 0.1, and the time lost half that share of tau.
    assert TAU * (1 - 0.1 / 2) < row.lower < row.estimate < TAU
    assert any("cannot fall" in warning for warning in result.warnings)


@pytest.mark.parametrize("times", [[3, 8, 12], [350, 355, 360]])
def test_a_long_stretch_without_observed_times_is_warned_of_where_curves_are_steps(times):
    table = trial(60).assign(time=[*times, *[365] * 57], event=[1] * 3 + [0] * 57)
    for step, warned in ((None, True), (5, False)):
        result = analysed(study_of(table, tau=365, covariates=[], step=step), draws=100)
        concerned = [message.estimators for message in result.messages if message.code == "wide_interval"]
        assert concerned == ([("bayes_dr",)] if warned else [])


@pytest.mark.parametrize("between_visits", [0.0, 0.3])
def test_events_heaped_at_visits(between_visits):
    rng = np.random.default_rng(2)
    table = trial(300)
    onset, leaving = rng.exponential(6 + 4 * table.arm), rng.uniform(0, 80, 300)
    seen = np.where(rng.random(300) < between_visits, onset, 3.5 * np.ceil(onset / 3.5))
    table = table.assign(time=np.minimum(seen, leaving), event=1 * (seen <= leaving))
    result = analysed(study_of(table, covariates=[]), (*BOTH, "km"))
    assert result.posterior.event.statistics["n_steps"].mean() < 20
    for estimator in BOTH:
        for arm in (0, 1):
            row, km = (result.row("rmst", arm=arm, estimator=name) for name in (estimator, "km"))
            assert row.estimate == pytest.approx(km.estimate, abs=0.3 * km.se)
            assert row.se == pytest.approx(km.se, rel=0.15)


def test_an_early_peak_is_caught():
    table = trial(600, rate=0.01, dropout=0)
    early = (table.arm == 1) & (table.index % 3 == 0)
    table.loc[early, "event"], table.loc[early, "time"] = 1, np.linspace(0.01, 0.1, early.sum())
    result = analysed(study_of(table, covariates=[]), ("bayes", "km"))
    km = result.row(estimator="km")
    assert result.row(estimator="bayes").estimate == pytest.approx(km.estimate, abs=0.25 * km.se)


def form_of(event):
    """What the hazards of some draws show of the model's form, for two subjects and after time 0."""
    hazards = np.array([event.take(slice(5)).hazards(arm, np.array([0, 1]))[..., 1:] for arm in (0, 1)])
    cloglog, logit = np.log(-np.log1p(-hazards)), np.log(hazards / (1 - hazards))

    def is_constant(values):
        return np.ptp(values, axis=-1).max() < 1e-8

    shown = {
        "constant hazard": is_constant(hazards),
        "constant arm ratio": is_constant(cloglog[1] - cloglog[0]),
        "constant covariate ratio": is_constant(cloglog[:, :, 1] - cloglog[:, :, 0]),
        "constant covariate odds ratio": is_constant(logit[:, :, 1] - logit[:, :, 0]),
        "global scale": "global" in event.parameters().labels["component"],
    }
    return {name for name, holds in shown.items() if holds}


@pytest.mark.parametrize(
    ("form", "shown"),
    [
        ({}, {"constant covariate ratio"}),
        ({"link": "logit"}, {"constant covariate odds ratio"}),
        (
            {"baseline": "constant"},
            {
                "constant hazard",
                "constant arm ratio",
                "constant covariate ratio",
                "constant covariate odds ratio",
            },
        ),
        ({"baseline": "piecewise", "proportional": True}, {"constant arm ratio", "constant covariate ratio"}),
        ({"time_varying_effects": True}, set()),
        ({"shrinkage": True}, {"constant covariate ratio", "global scale"}),
    ],
    ids=range(6),
)
def test_each_form_of_a_true_model_is_fitted_and_removes_confounding(form, shown):
    pool = trial(1200)
    # The propensity score is logistic in x. With all models right, the two robust estimators must agree.
    propensity = 1 / (1 + np.exp(-pool.x))
    table = pool[np.random.default_rng(1).random(1200) < np.where(pool.arm == 1, propensity, 1 - propensity)]
    result = analysed(study_of(table, step=1), (*BOTH, "tmle", "km"), **form)
    assert form_of(result.posterior.event) == shown
    rates = [0.05 * np.exp(0.6 * table.x + 0.4 * table.z - 0.4 * arm) for arm in (0, 1)]
    control, treated = (np.exp(-np.outer(rate, np.arange(TAU))).sum(axis=1).mean() for rate in rates)
    row, tmle, km = (result.row(estimator=name) for name in ("bayes", "tmle", "km"))
    assert abs(row.estimate - (treated - control)) < 2.5 * row.se < abs(km.estimate - (treated - control))
    assert result.row(estimator="bayes_dr").estimate == pytest.approx(tmle.estimate, abs=0.25 * tmle.se)


def test_shrinkage_quiets_noise_and_keeps_the_signal():
    noise = {f"n{j}": column for j, column in enumerate(np.random.default_rng(5).standard_normal((15, 200)))}
    study = study_of(trial().assign(**noise), covariates=["x", *noise])
    plain, shrunk = (
        analysed(study, ["bayes"], shrinkage=shrinkage).posterior.event.slopes(0)[0].mean(axis=1)
        for shrinkage in (False, True)
    )
    assert np.linalg.norm(shrunk[:-1]) < 0.5 * np.linalg.norm(plain[:-1])
    assert shrunk[-1] == pytest.approx(0.6, abs=0.25)


def test_time_varying_effects_find_a_slope_that_fades():
    rng = np.random.default_rng(0)
    table = trial(1000)
    early = rng.exponential(1 / (0.06 * np.exp(table.x)))
    table = table.assign(
        event=1, time=np.ceil(np.where(early < 4, early, 4 + rng.exponential(1 / 0.06, 1000)))
    )
    posterior = analysed(study_of(table, covariates=["x"]), ["bayes"], time_varying_effects=True).posterior
    assert posterior.event.slopes(0)[[0, -1], 0].mean(axis=1) == pytest.approx([1, 0], abs=0.25)


def test_the_correction_repairs_an_outcome_model_that_misses_a_confounder():
    rng = np.random.default_rng(0)
    table = trial(4000, effect=0.0)
    table["arm"] = 1 * (rng.random(4000) < 1 / (1 + np.exp(-table.x)))
    result = analysed(study_of(table, covariates=["z"], treatment_covariates=["x"]), draws=150)
    plain, robust = (result.row(estimator=name) for name in BOTH)
    assert plain.estimate < -8 * plain.se
    assert abs(robust.estimate) < 2.5 * robust.se
