"""The simulated trials follow the hazards that they are drawn from."""

import numpy as np
import pandas as pd
import pytest

from bayes_rmst.analyses.checks.replicates import kaplan_meier, replicate_trials
from helpers.bayes import random_draws, study_of, trial


@pytest.mark.parametrize("link", ["cloglog", "logit"])
@pytest.mark.parametrize("periods", [False, True])
def test_failure_times_follow_the_models_survival(link, periods):
    # Hazards this large set the two links far apart.
    draw = random_draws(study_of(trial(rate=0.25)), count=1, link=link, time_varying_effects=periods)
    subjects = np.full(40_000, 150)
    failures = draw.simulate_failures(0, 1, subjects, np.random.default_rng(0))
    survival = np.exp(draw.log_survival(1, subjects[:1]))[0, 0]
    seen = (failures[:, None] > np.arange(len(survival))).mean(axis=0)
    assert np.abs(seen - survival).max() < 1.95 / np.sqrt(len(subjects))  # Kolmogorov's 0.1% point


def test_trials_keep_both_hazards_and_the_end_of_the_study():
    table = trial(400, dropout=0.06)
    table["left"] = ((table["event"] == 0) & (table.index % 4 < 2)).astype(int)
    study = study_of(table, covariates=[], dropout="left")
    draws = {process: random_draws(study, process, count=1) for process in ("event", "censoring")}
    copies = [one.take(np.zeros(300, int)) for one in draws.values()]
    trials = list(replicate_trials(*copies, np.random.default_rng(0)))
    for process, one in draws.items():
        mean = np.mean([kaplan_meier(sample, process) for sample in trials], axis=0)
        assert mean[1] == pytest.approx(np.exp(one.log_survival(1))[0, 0], abs=0.01)
    assert all((sample.censored & ~sample.dropped).any() for sample in trials)


def test_kaplan_meier_by_hand_with_an_event_tied_to_a_drop_out():
    table = pd.DataFrame(
        {"time": [1, 2, 2, 4, 6] * 2, "event": [1, 1, 0, 1, 0] * 2, "arm": [0] * 5 + [1] * 5}
    )
    sample = study_of(table, tau=5, covariates=[]).sample
    assert kaplan_meier(sample, "event")[0] == pytest.approx([1, 4 / 5, 3 / 5, 3 / 10, 3 / 10])
    # The subject who dies at 2 can no longer drop out then: one of three does.
    assert kaplan_meier(sample, "censoring")[0] == pytest.approx([1, 1, 2 / 3, 2 / 3, 2 / 3])
