import numpy as np
import pytest

import bayes_rmst as br
from bayes_rmst import catalogue, engine
from bayes_rmst.options import DEFAULT_ESTIMATORS
from helpers.trials import example, run, study_of, trial

STUDY = study_of(trial(), tau=20, covariates="x")


def test_warnings_are_issued_at_the_caller_s_line_and_kept():
    with pytest.warns(br.AnalysisWarning, match="Biased on purpose") as caught:
        result = br.estimate(STUDY, "naive")
    assert caught[0].filename == __file__
    assert list(result.warnings) == [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    ("estimators", "options", "message"),
    [
        ("tlme", {}, "Did you mean 'tmle'"),
        ([], {}, "no estimator"),
        ("km", {"sede": 1}, "Did you mean 'seed'"),
        ("km", {"level": 95}, "below 1"),
        ("km", {"bootstrap": 1}, "at least 2"),
        ("km", {"seed": -1}, "at least 0"),
        ("km", {"margin": np.nan}, "finite"),
        ("tmle", {"event_learner": "coxx"}, "Did you mean 'cox'"),
    ],
)
def test_bad_options_are_refused_with_a_remedy(estimators, options, message):
    with pytest.raises(br.InputError, match=message):
        br.compare(STUDY, estimators, **options)


def test_a_drawn_seed_is_recorded_and_repeats_the_result():
    first = br.estimate(STUDY, "ipcw", bootstrap=5)
    assert br.estimate(STUDY, "ipcw", bootstrap=5, seed=first.study["seed"]).rows == first.rows


def test_an_option_without_effect_is_pointed_out():
    assert (
        "None of these estimators uses --event-learner (event_learner=)."
        in run(STUDY, "km", event_learner="cox").notes
    )


def chosen_names(study, estimators):
    entries, notes = engine.choose_estimators(study, estimators)
    return tuple(entry.name for entry in entries), [str(note) for note in notes]


def test_all_says_what_it_left_out_and_why(monkeypatch):
    monkeypatch.setattr(engine, "has_forests", lambda: False)
    names, notes = chosen_names(STUDY, "all")
    left_out = {"causal_survival_forest", "gformula_longitudinal", "kawahara_dr", "sequential_aipw"}
    assert set(catalogue.CATALOGUE) - set(names) == left_out
    assert all(name in " ".join(notes) for name in [*left_out, "`forest` extra", "time-varying"])
    visits = study_of(example("kawahara2020"), id="id", start="start", time="stop", tau=5, time_varying="u")
    assert "sequential_aipw" in chosen_names(visits, "all")[0]


@pytest.mark.quick
def test_the_default_estimators_stand_side_by_side():
    result = run(STUDY, DEFAULT_ESTIMATORS, draws=300, tune=200, chains=2)
    assert ["bayes", "bayes_dr", "tmle", "km"] in [
        line.split() for line in result.to_text(details=True).splitlines()
    ]
    agreement = result.table("agreement").query("estimand == 'rmst_difference'")
    assert agreement["estimator"].tolist() == ["bayes", "bayes_dr"]
    assert agreement["distance_in_se"].abs().max() < 0.5
    assert result.posterior is not None


@pytest.mark.parametrize("default", [DEFAULT_ESTIMATORS, list(DEFAULT_ESTIMATORS), "bayes,bayes_dr,tmle,km"])
def test_the_default_leaves_out_what_cannot_honour_the_population(default):
    study = study_of(trial(), tau=20, covariates="x", population=1)
    names, notes = chosen_names(study, default)
    assert names == ("bayes", "bayes_dr", "tmle")
    assert notes[0].startswith("Left out: km. It cannot honour --population")
