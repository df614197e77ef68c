"""The built-in scenarios: their truths against published values, and their draws against their truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from bayes_rmst.analyses.simulation.names import SCENARIOS, scenarios_text
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.scenarios import coverage, diaz
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import InputError

LARGE = 100_000


def truth(name, estimand=None, arm=1, tau=None):
    scenario = Scenario.named(name)
    return replace(scenario, study={**scenario.study, "tau": tau or scenario.study["tau"]}).true_value(
        estimand, arm=arm
    )


# The Díaz and the four-digit Voinot values come from a separate program; the papers' own are simulated.
@pytest.mark.parametrize(
    ("name", "estimand", "arm", "tau", "published", "within"),
    [
        ("diaz-a-informative", "rmst", 0, None, 141.171, 5e-4),
        ("diaz-b-independent", "rmst", 1, None, 157.228, 5e-4),
        ("diaz-c-informative", "survival", 0, None, 1 - 0.298, 5e-4),
        ("diaz-wrong-outcome", None, 1, None, 18.416, 5e-4),
        ("voinot-obs-informative", None, 1, None, 7.1, 0.05),
        ("voinot-interactions", None, 1, None, 0.2064, 5e-5),
        ("zhang2011-1-heavy", None, 1, None, 1.172, 2e-3),
        ("zhang2012", "rmst", 0, 10, 5.978, 5e-3),
        ("zhang2012", None, 1, 10, 0.871, 5e-3),
        ("zhang2012", "rmst", 1, 20, 11.488, 5e-3),
        ("zhang2012", None, 1, 20, 1.682, 5e-3),
        ("kawahara-1", "survival", 0, 3, 0.89, 5e-3),
        ("kawahara-2", "survival", 1, 3, 0.92, 5e-3),
        ("kawahara-3", "risk_ratio", 1, 3, 0.69, 5e-3),
        ("kawahara-1", "survival", 0, 5, 0.8090, 3e-4),
        ("kawahara-1", "survival", 1, 5, 0.8597, 3e-4),
    ],
)
def test_truths_match_published_values(name, estimand, arm, tau, published, within):
    assert truth(name, estimand, arm, tau) == pytest.approx(published, abs=within)


def test_voinot_truth_in_closed_form_given_the_rate():
    def gain(z):
        rate = 0.01 * np.exp(2 + z)  # beta'X is N(2, 1)
        return stats.norm.pdf(z) * (10 + (np.expm1(-25 * rate) - np.expm1(-15 * rate)) / rate)

    assert truth("voinot-rct-independent") == pytest.approx(integrate.quad(gain, -9, 9)[0], abs=1e-7)


@pytest.mark.parametrize("name", SCENARIOS)
def test_every_scenario_gives_a_study_and_has_a_null(name):
    scenario = Scenario.named(name)
    table = scenario.draw(min(scenario.n, 1000), seed=1)
    assert Study(table, **scenario.study).arms == ("0", "1")
    assert table.equals(scenario.draw(min(scenario.n, 1000), seed=1))
    assert not table.equals(scenario.draw(min(scenario.n, 1000), seed=1, replicate=1))
    assert abs(scenario.true_value()) > 0.05
    assert Scenario.named(f"{name}-null").true_value() == scenario.null.true_value() == 0


def weighted_rmst(rows, tau):
    """Kaplan-Meier's area, with weights."""
    by_time = rows.assign(died=rows.event * rows.weight).groupby("time")[["weight", "died"]].sum()
    at_risk = by_time.weight[::-1].cumsum()[::-1]
    survival = np.append(1.0, np.cumprod(1 - by_time.died / at_risk))
    return survival @ np.diff(np.clip([0, *by_time.index, tau], 0, tau))


def with_true_weights(name, table):
    """One row per subject, weighted by the inverse of the paper's probability of treatment."""
    if "id" in table:
        table = table.groupby("id").last().rename(columns={"stop": "time"})
    if name.startswith("zhang2011"):
        treated = 1 / (1 + np.exp(0.6 * table.z))
        return table.assign(weight=1 / np.where(table.arm == 1, treated, 1 - treated))
    return table.assign(weight=1.0)


@pytest.mark.parametrize("suffix", ["", "-null"])
@pytest.mark.parametrize(
    "name",
    [
        "diaz-a-independent",
        "diaz-c-informative",
        "voinot-rct-independent",
        "zhang2011-3-light",
        "crossing-hazards",
        "delayed-effect",
        "small-trial",
        "stratified-blocks",
        "cluster-randomised",
        "cluster-paired",
    ],
)
def test_a_large_draw_agrees_with_the_truth(name, suffix):
    scenario = Scenario.named(name + suffix)
    table, tau = with_true_weights(name, scenario.draw(LARGE, seed=2)), scenario.study["tau"]
    # Four standard errors, where min(T, tau) has an SD under 0.4 tau; clusters of ten double it.
    within = 4 * 0.4 * tau / np.sqrt(LARGE / 2) * (2 if "randomised" in name else 1)
    for arm, rows in table.groupby("arm"):
        assert weighted_rmst(rows, tau) == pytest.approx(scenario.true_value("rmst", arm=arm), abs=within)


@pytest.mark.parametrize("name", coverage.DESIGNS)
def test_a_large_draw_of_a_coverage_trial_agrees_with_the_truth(name):
    scenario = Scenario.named(name)
    table = scenario.draw(2 * LARGE, seed=2).assign(weight=1.0)
    tau = scenario.study["tau"]
    for arm, rows in table.groupby("arm"):
        # The error of a mean over independent groups of 200, which hold whole clusters and strata.
        means = rows.time.clip(upper=tau).groupby(rows.index // 200).mean()
        assert weighted_rmst(rows, tau) == pytest.approx(
            scenario.true_value("rmst", arm=arm), abs=4 * means.sem()
        )


def test_diaz_censoring_is_the_papers():
    table = Scenario.named("diaz-c-independent").draw(LARGE, seed=3)
    assert ((table.time == 0) & (table.event == 0)).mean() == pytest.approx(1 / (1 + np.exp(5.5)), abs=8e-4)
    # The paper reports 62% to 68% and 32% to 38% of drop-out.
    for name, low, high in (("diaz-a-independent", 0.62, 0.68), ("diaz-a-informative", 0.32, 0.38)):
        table = Scenario.named(name).draw(LARGE // 5, seed=3)
        assert low < ((table.event == 0) & (table.time < diaz.TAU)).mean() < high


def test_diaz_covariates_lose_their_hold_from_a_to_c():
    def strength(letter):
        table = Scenario.named(f"diaz-{letter}-independent").draw(LARGE // 2, seed=4)
        return table.w3[table.event == 1].mean()

    assert strength("a") > 0.3
    assert strength("b") == pytest.approx(strength("a") / 2, abs=0.05)
    assert strength("c") == pytest.approx(0, abs=0.05)


def test_zhang_2011_has_the_papers_censoring_and_kaplan_meier_bias():
    table = Scenario.named("zhang2011-1-heavy").draw(4 * LARGE, seed=5).groupby("id").last()
    assert table.dropout.mean() == pytest.approx(0.30, abs=0.01)
    assert (1 - table.dropout - table.event).mean() == pytest.approx(0.10, abs=0.01)
    arms = table.assign(time=table.stop, weight=1.0).groupby("arm")
    control, treated = (weighted_rmst(rows, 15) for _, rows in arms)
    assert treated - control - 1.172 == pytest.approx(-0.157, abs=0.07)


def test_zhang_2012_censors_as_a_separate_program_does():
    assert 1 - Scenario.named("zhang2012").draw(LARGE, seed=6).event.mean() == pytest.approx(0.281, abs=0.006)


@pytest.mark.parametrize(("number", "rates"), [(1, (0.30, 0.30)), (2, (0.20, 0.20)), (3, (0.09, 0.12))])
def test_kawahara_has_the_papers_drop_out_rates(number, rates):
    table = Scenario.named(f"kawahara-{number}").draw(LARGE, seed=7)
    assert tuple(table.groupby("arm").dropout.sum() / (LARGE / 2)) == pytest.approx(rates, abs=0.01)


@pytest.mark.parametrize(
    ("name", "roles"),
    [
        ("zhang2012", ["z1 z2 z3", "z1 z2", "z1 z2"]),
        ("zhang2012-wrong-outcome", ["z1 z3", "z1 z2", "z1 z2"]),
        ("zhang2012-wrong-weights-null", ["z1 z2 z3", "z2", "z1"]),
        ("zhang2012-wrong-all", ["z1 z3", "z2", "z1"]),
        ("diaz-wrong-outcome", ["w1 w2 w4 w5", "w1 w2 w3 w4 w5", "w1 w2 w3 w4 w5"]),
    ],
)
def test_wrong_models_are_the_papers(name, roles):
    study = Scenario.named(name).study
    assert [" ".join(study[f"{role}covariates"]) for role in ("", "censoring_", "treatment_")] == roles


def test_blocks_clusters_and_pairs_are_allocated_as_named():
    blocks = Scenario.named("stratified-blocks").draw(503, seed=8)
    imbalance = (2 * blocks.arm - 1).groupby(blocks.stratum).cumsum()
    assert imbalance.abs().max() == 2
    clusters, pairs = (Scenario.named(f"cluster-{kind}").draw(seed=8) for kind in ("randomised", "paired"))
    assert set(clusters.groupby("cluster").arm.nunique()) == {1}
    assert set(pairs.groupby("cluster").arm.nunique()) == {2}
    pd.testing.assert_frame_equal(pairs, Scenario.named("cluster-paired-ignored").draw(seed=8))


def test_crossing_hazards_cross_the_curves():
    control, treated = Scenario.named("crossing-hazards").truth(np.array([20.0, 100.0]))
    assert list(np.sign(treated - control)) == [-1, 1]


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'diaz-a-informative-null'"):
        Scenario.named("diaz-a-informativ-null")
    assert max(map(len, scenarios_text().splitlines())) <= 80
