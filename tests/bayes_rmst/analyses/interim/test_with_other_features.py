"""With each other feature, a look is the analysis of the file as it stood, or is refused by name."""

import numpy as np
import pandas as pd
import pytest

import bayes_rmst as br
from helpers.sequential import TAU, as_it_stood, codes, monitored, running_trial
from helpers.trials import run, study_of

PLAIN = running_trial()
TRIAL = PLAIN.assign(
    rescue=(np.ceil(PLAIN["time"]) / 2).where(PLAIN.index % 5 == 0),
    region=PLAIN["site"] % 3,
    weight=1 + PLAIN["site"] % 3,
)
CAUSES = TRIAL.assign(event=TRIAL["event"] * np.where(TRIAL.index % 3, 1, 2))
COMPETING = {"event_value": 1, "competing": 2}
QUICK = {"draws": 200, "tune": 150, "chains": 1}


def assert_is_the_analysis(result, table, study, **options):
    for look in result.looks:
        stood = study_of(as_it_stood(table, look["cut"]), tau=TAU, **study)
        row = run(stood, look["estimator"], **options).row()
        assert (look["estimate"], look["se"]) == pytest.approx((row.estimate, row.se), rel=1e-7)


def correlation(result):
    return result.tables["correlations"][0]["correlation"]


@pytest.mark.parametrize(
    ("table", "study"),
    [
        (TRIAL, {"strata": "region"}),
        (TRIAL, {"cluster": "site"}),
        (TRIAL, {"weights": "weight"}),
        (TRIAL, {"weights": "weight", "weights_are": "counts"}),
        (TRIAL, {"dropout": "left"}),
        (TRIAL, {"where": {"region": [0, 1]}}),
        (TRIAL, {"intercurrent": "rescue", "strategy": "treatment_policy"}),
        (TRIAL, {"intercurrent": "rescue", "strategy": "composite"}),
        (TRIAL, {"intercurrent": "rescue", "strategy": "hypothetical"}),
        (CAUSES, COMPETING),
        (CAUSES, COMPETING | {"intercurrent": "rescue", "strategy": "composite"}),
    ],
    ids=lambda each: " ".join(map(str, each.values())) if isinstance(each, dict) else "",
)
def test_a_look_is_the_analysis_of_the_file_as_it_stood(table, study):
    study = study | {"covariates": "x"}
    result = monitored(table, ["km", "tmle"], study, planned_se=0.3)
    assert_is_the_analysis(result, table, study)
    assert 0.7 < correlation(result) < 1


@pytest.mark.parametrize(
    "population", ["overlap", 1, PLAIN[["x"]].head(100)], ids=["overlap", "arm", "table"]
)
def test_a_target_population(population):
    study = {"covariates": "x", "population": population}
    assert_is_the_analysis(monitored(TRIAL, "aipw", study), TRIAL, study)


def test_competing_causes_are_monitored_as_one_and_it_is_said():
    result, composite = monitored(CAUSES, study=COMPETING), monitored(TRIAL)
    for key in ("estimate", "se", "information", "z_boundary"):
        assert [look[key] for look in result.looks] == pytest.approx([look[key] for look in composite.looks])
    assert "causes_not_monitored" in codes(result)
    assert "RMST free of any cause" in " ".join(str(result).split())


def test_a_cause_that_first_occurs_after_the_cut():
    late = TRIAL.assign(event=TRIAL["event"] * np.where(TRIAL["entry"] + TRIAL["time"] > 22, 2, 1))
    assert monitored(late, study=COMPETING).looks == monitored(TRIAL).looks


@pytest.mark.parametrize("strategy", ["composite", "hypothetical"])
def test_a_prediction_treats_an_intercurrent_event_as_its_strategy_does(strategy):
    first = (TRIAL["rescue"] < TRIAL["time"]) | ((TRIAL["rescue"] == TRIAL["time"]) & (TRIAL["event"] == 0))
    recoded, is_event = TRIAL.copy(), int(strategy == "composite")
    recoded.loc[first, "time"], recoded.loc[first, ["event", "left"]] = (
        TRIAL["rescue"],
        (is_event, 1 - is_event),
    )
    study = {"dropout": "left", "intercurrent": "rescue", "strategy": strategy}
    result = monitored(TRIAL, study=study, predictive_draws=500)
    by_hand = monitored(recoded, study={"dropout": "left"}, predictive_draws=500)
    error = np.hypot(result.predictive_probability_mcse, by_hand.predictive_probability_mcse)
    assert result.predictive_probability == pytest.approx(by_hand.predictive_probability, abs=3 * error)


def test_twins_in_a_cluster_add_nothing_to_the_correlation():
    twins = pd.concat([TRIAL, TRIAL]).reset_index(names="pair")
    paired = monitored(twins, study={"cluster": "pair"}, planned_se=0.3)
    assert correlation(paired) == pytest.approx(correlation(monitored(TRIAL)), abs=1e-3)


@pytest.mark.parametrize("study", [{}, {"intercurrent": "rescue", "strategy": "hypothetical"}])
def test_start_stop_rows(study):
    whole = TRIAL.reset_index(names="id").assign(start=0.0, marker=TRIAL["x"])
    split = whole[whole["time"] > 4]
    first_rows = split.assign(time=4.0, event=0)
    rows = pd.concat([whole.drop(split.index), first_rows, split.assign(start=4.0)], ignore_index=True)
    spells = study | {"id": "id", "start": "start", "time_varying": "marker"}
    # Nobody enters on these cuts, where a row would have no length.
    options = {"cuts": [18.25, 22.25], "planned_n": 240}
    result, plain = monitored(rows, study=spells, **options), monitored(TRIAL, study=study, **options)
    for key in ("estimate", "se", "z_boundary"):
        assert [look[key] for look in result.looks] == pytest.approx([look[key] for look in plain.looks])


def test_subgroups_are_left_aside_with_a_warning():
    result = monitored(TRIAL, study={"by": "region"})
    assert result.looks == monitored(TRIAL).looks
    assert "subgroups_not_monitored" in codes(result)


def test_borrowing_reaches_the_posterior_and_a_threshold_decides():
    borrowing = QUICK | {"historical": running_trial(seed=1).query("arm == 0"), "historical_weight": 1.0}
    result = monitored(TRIAL, "bayes", cuts=22, threshold=0.6, margin=-3, **borrowing)
    assert_is_the_analysis(result, TRIAL, {}, **borrowing)
    (look,) = result.looks
    assert look["prob_benefit"] > 0.99 and look["decision"] == "efficacy"
    assert any("does not control the type I error" in note for note in result.notes)


@pytest.mark.parametrize(
    ("table", "study"),
    [(TRIAL, {"cluster": "site"}), (TRIAL, {"weights": "weight"}), (CAUSES, {"competing": 2})],
    ids=["cluster", "weights", "competing"],
)
def test_a_trial_whose_rest_cannot_be_simulated_has_looks_but_no_prediction(table, study):
    result = monitored(table, study=study, planned_se=0.3, predictive_draws=100)
    assert result.predictive_probability is None and len(result.looks) == 2
    assert any(f"the rest of a trial with --{next(iter(study))}" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("study", "estimators", "message"),
    [
        (
            {"intercurrent": "rescue", "strategy": "while_on_treatment"},
            "km",
            "cannot monitor .*while_on_treatment",
        ),
        ({"arm": "region"}, "km", "compare two arms"),
        ({"cluster": "site"}, "km", "With --cluster.*Give --planned-se"),
        ({}, "all", "planned estimators"),
        ({"covariates": "x"}, "ipcw_km", "'ipcw_km' has no influence values"),
    ],
)
def test_refusals(study, estimators, message):
    with pytest.raises(br.InputError, match=message):
        monitored(TRIAL, estimators, study)


def test_looks_are_not_saved(tmp_path):
    with pytest.raises(br.InputError, match="Interim cannot be saved"):
        br.save(monitored(TRIAL), tmp_path / "looks.nc")


def test_a_loaded_study_can_be_monitored(tmp_path):
    br.save(run(study_of(TRIAL, tau=TAU), "km"), tmp_path / "result.nc")
    plan = {"cuts": [18, 22], "final_cut": 42, "planned_n": 240, "predictive_draws": 0}
    loaded = br.interim(br.load(tmp_path / "result.nc").source, "km", randomised=TRIAL["entry"], **plan)
    assert loaded.looks == monitored(TRIAL).looks
