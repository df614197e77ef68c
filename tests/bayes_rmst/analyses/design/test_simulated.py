"""A design's simulated trials. `benchmarks/sequential_trials.py` runs them at full size."""

import numpy as np
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.design.simulated import MonitoredTrial
from helpers.cluster import local_cluster
from helpers.sequential import DESIGN

SMALL = {"median": 10, "hazard_ratio": 0.55, "accrual": 24, "duration": 36, "tau": 12, "looks": 18, "n": 240}
RUN = {"seed": 1, "jobs": 1}


def within_chance(share, expected, trials):
    return abs(share - expected) <= 3 * np.sqrt(expected * (1 - expected) / trials)


def test_trials_have_the_assumed_curves_and_their_covariate_explains_its_share():
    design = br.design(**DESIGN | {"accrual": 12, "dropout_hazard": 0, "looks": ()}, variance_explained=0.2)
    table = design.scenario.draw(100_000, seed=1)
    time, arm = np.minimum(table["time"], 24), table["arm"]
    error = time.std() / np.sqrt(50_000)
    assert time.groupby(arm).mean().to_list() == pytest.approx([14.50175, 16.41334], abs=3 * error)
    # Nobody is censored before tau, so the gain is the R squared of min(T, tau) on x within the arms.
    fitted = time.groupby([arm, (table["x"].rank() - 1) // 2500]).transform("mean")
    explained = 1 - (time - fitted).var() / (time - time.groupby(arm).transform("mean")).var()
    assert explained == pytest.approx(0.2, abs=0.007)  # three standard errors


def test_the_null_of_a_margin_lies_on_it():
    scenario = br.design(**SMALL | {"hazard_ratio": 1, "n": 400}, margin=-1.5).scenario
    times = np.arange(0.0005, 12, 0.001)
    control, treated = 12 * scenario.null.truth(times).mean(axis=1)
    assert treated - control == pytest.approx(-1.5, abs=1e-6)


def test_simulated_trials_behave_as_the_formula_says():
    design = br.design(**SMALL, alpha=0.1, spending="pocock", replicates=100, **RUN)
    (whole,), (early, late) = design.tables["simulation"], design.tables["simulated_looks"]
    assert within_chance(whole["power"], design.power, 100)
    assert within_chance(whole["type_1_error"], 0.1, 100)
    assert within_chance(early["stopping"], design.looks[0]["stopping"], 100)
    assert early["stopping"] + late["stopping"] == pytest.approx(whole["power"])
    assert whole["expected_duration"] == pytest.approx(36 - 18 * early["stopping"])
    assert whole["expected_n"] == pytest.approx(240 - 60 * early["stopping"], abs=2)
    assert "In 100 simulated trials with the effect and as many without" in str(design)


def test_a_design_says_nothing_of_estimators_that_it_does_not_show():
    design = br.design(**SMALL, variance_explained=0.2, estimators="tmle", replicates=2, **RUN)
    assert {name for message in design.messages for name in message.estimators} == {"tmle"}


def test_a_checkpoint_adds_only_the_new_trials_and_refuses_other_looks(tmp_path, monkeypatch):
    run, analysed, analyse = RUN | {"checkpoint": tmp_path / "run.jsonl"}, [], MonitoredTrial.analyse
    at_once = br.design(**SMALL, replicates=4, **RUN)
    br.design(**SMALL, replicates=3, **run)

    def counted(self, cell, replicate, *others):
        analysed.append(replicate)
        return analyse(self, cell, replicate, *others)

    monkeypatch.setattr(MonitoredTrial, "analyse", counted)
    assert br.design(**SMALL, replicates=4, **run).tables == at_once.tables
    assert set(analysed) <= {0, 3} and analysed.count(3) == 2  # the first is tried before any run
    with pytest.raises(br.InputError, match="looks"):
        br.design(**SMALL | {"looks": 20}, replicates=4, **run)


@pytest.mark.slow
def test_a_cluster_gives_the_same_trials():
    with local_cluster(1) as cluster:
        there = br.design(**SMALL, replicates=4, seed=1, scheduler=cluster.scheduler_address)
    assert there.tables == br.design(**SMALL, replicates=4, **RUN).tables


@pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
def test_a_posterior_is_simulated_with_boundaries_and_with_its_threshold():
    quick = {"baseline": "constant", "draws": 100, "tune": 100, "chains": 1}
    sure = SMALL | {"hazard_ratio": 0.1}
    design = br.design(**sure, threshold=0.99, estimators="bayes", replicates=2, **quick, **RUN)
    rules = [(row["rule"], row["threshold"], row["power"]) for row in design.tables["simulation"]]
    assert rules == [("boundaries", None, 1), ("threshold", 0.99, 1)]


def test_a_threshold_needs_a_posterior():
    with pytest.raises(br.InputError, match="is for a posterior"):
        br.design(**SMALL, threshold=0.99, estimators="km", replicates=2, **RUN)
