"""A design by formula, against values that were worked out apart from this package.

The boundaries and inflation factors are those of R's rpact 3.3.4. The sizes come from a separate integration
of Kaplan-Meier's variance, and the first of them is the example of R's RMSTdesign.
"""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

import bayes_rmst as br
from bayes_rmst.analyses.design.assumptions import Assumptions
from bayes_rmst.analyses.design.design_options import DesignOptions
from bayes_rmst.analyses.design.sizing import Sequential
from bayes_rmst.analyses.interim.boundaries import alpha_spent, spending_boundaries, stopping_chances
from bayes_rmst.analyses.interim.interim_options import StoppingRule
from bayes_rmst.models.reporting import Reporting
from helpers.sequential import DESIGN, running_trial
from helpers.trials import study_of

pytestmark = pytest.mark.quick
THIRDS, FIFTHS = (1 / 3, 2 / 3, 1), (0.2, 0.4, 0.6, 0.8, 1)
# The spending function, the information, the boundaries, the alpha spent and the inflation at a power of 0.9.
RPACT = [
    ("obrien_fleming", (0.5, 1), (2.962588, 1.968596), (0.001525323,), 1.003418),
    ("pocock", (0.5, 1), (2.156999, 2.200977), (0.01550286,), 1.111047),
    ("obrien_fleming", THIRDS, (3.710303, 2.511427, 1.993047), (0.0001035057, 0.006048389), 1.011853),
    ("pocock", THIRDS, (2.279428, 2.294911, 2.29594), (0.01132081, 0.01908456), 1.15422),
    ("obrien_fleming", (0.5, 0.75, 1), (2.962588, 2.359018, 2.014084), (0.001525323, 0.009649325), 1.018276),
    ("pocock", (0.5, 0.75, 1), (2.156999, 2.312423, 2.326932), (0.01550286, 0.02069972), 1.155315),
    (
        "obrien_fleming",
        FIFTHS,
        (4.876885, 3.357012, 2.68028, 2.289817, 2.031032),
        (5.388713e-07, 0.0003941518, 0.003808063, 0.01221179),
        1.023078,
    ),
    (
        "pocock",
        FIFTHS,
        (2.437977, 2.426814, 2.410194, 2.396649, 2.386),
        (0.007384863, 0.01307843, 0.01771283, 0.02162099),
        1.192332,
    ),
]
GROWING = DESIGN | {"looks": [20, 30], "tau": [12, 24, 36]}
ONE_LOOK = DESIGN | {"looks": ()}


def close(expected):
    return pytest.approx(expected, rel=1e-5)


def of_looks(design, key):
    return [look[key] for look in design.looks]


def canonical(information):
    return np.sqrt(np.minimum.outer(information, information) / np.maximum.outer(information, information))


@pytest.mark.parametrize(("spending", "information", "boundaries", "spent", "inflation"), RPACT)
def test_boundaries_agree_with_rpact(spending, information, boundaries, spent, inflation):
    rule, correlation = StoppingRule(spending=spending), canonical(information)
    found = spending_boundaries(rule, information, correlation)
    assert found == close(boundaries)
    assert [alpha_spent(rule, share) for share in information] == close([*spent, 0.025])
    drift = brentq(lambda x: stopping_chances(found, correlation, x * np.sqrt(information)).sum() - 0.9, 3, 4)
    assert (drift / (norm.ppf(0.975) + norm.ppf(0.9))) ** 2 == close(inflation)


@pytest.mark.parametrize(
    ("assumed", "control", "treated", "n_times_variance", "n_one_look"),
    [
        (
            {"median": 3, "hazard_ratio": 0.75, "accrual": 1, "duration": 4, "tau": 3, "target_power": 0.8},
            *(2.164043, 2.339454, 4.009859, 1022.874),
        ),
        (
            ONE_LOOK | {"accrual": 12, "duration": 36, "tau": 30, "dropout_hazard": 0.001},
            *(16.23032, 19.05228, 486.8806, 642.4172),
        ),
        (DESIGN, 14.50175, 16.41334, 313.7698, 902.2307),
        (GROWING, 17.54033, 21.28679, 726.074, 543.5449),
        (
            {"hazards": [0.08, 0.04], "changes": 1, "hazard_ratio": 1, "accrual": 2, "duration": 4, "tau": 3}
            | {"dropout_hazard": 0.03, "margin": -0.1, "target_power": 0.9},
            *(2.73536, 2.73536, 2.110934, 2218.047),
        ),
    ],
)
def test_sizes(assumed, control, treated, n_times_variance, n_one_look):
    design = br.design(**assumed)
    assert (design.rmst_control, design.rmst_treated) == close((control, treated))
    assert design.n * design.se**2 == close(n_times_variance)
    assert design.n_without_looks == close(n_one_look)
    assert design.n == 2 * math.ceil(design.n_exact / 2)


def test_the_power_of_a_given_size_is_that_of_rmstdesign():
    design = br.design(median=3, hazard_ratio=0.75, accrual=1, duration=4, tau=3, n=1024)
    assert design.power == close(0.8004313)


def test_looks_with_one_tau():
    design = br.design(**DESIGN)
    assert design.n_exact == close(930.1197)
    assert of_looks(design, "time") == [26, 32, 42]
    assert of_looks(design, "information") == close([0.7802984, 0.9417704, 1])
    assert of_looks(design, "correlation_with_final") == close([0.883345, 0.9704486, 1])
    assert of_looks(design, "z_boundary") == close([2.284611, 2.104335, 2.089419])


def test_a_growing_tau_spends_by_the_calendar_and_uses_its_own_correlations():
    design = br.design(**GROWING)
    assert design.n_exact == close(553.1531)
    assert of_looks(design, "information") == close([0.4761905, 0.7142857, 1])
    assert of_looks(design, "correlation_with_final") == close([0.6533262, 0.8979148, 1])
    assert of_looks(design, "z_boundary") == close([3.04542, 2.437368, 1.988984])


def test_the_level_of_the_usual_tables_under_a_growing_tau():
    options = DesignOptions(**GROWING)
    looks = Sequential.of(Assumptions.of(options), options, Reporting())
    usual = spending_boundaries(options, looks.information, canonical(looks.information))
    assert stopping_chances(usual, looks.correlation, np.zeros(3)).sum() == close(0.02428592)


def test_a_chance_of_crossing_agrees_with_scipy_for_a_negative_correlation():
    correlation, boundaries = np.array([[1, -0.4], [-0.4, 1]]), np.array([1.0, 0.5])
    stays = multivariate_normal(cov=correlation).cdf(boundaries)
    assert stopping_chances(boundaries, correlation, np.zeros(2)).sum() == pytest.approx(1 - stays, abs=1e-5)


def test_events_with_unequal_arms_and_a_share_of_drop_out():
    assumed = {"hazards": 0.05, "hazard_ratio": 0.6, "accrual": 12, "duration": 30, "tau": 18, "n": 600}
    design = br.design(**assumed, allocation=2, dropout_share=0.05, dropout_by=12)

    def chance(rate):  # Lachin and Foulkes' closed form
        either = rate - math.log(0.95) / 12
        return rate / either * (1 - (math.exp(-18 * either) - math.exp(-30 * either)) / (12 * either))

    assert (design.n_control, design.n_treated) == (200, 400)
    assert design.events == close(200 * chance(0.05) + 400 * chance(0.03))


def test_where_a_shorter_time_is_better_the_arms_change_places():
    design = br.design(median=4, hazard_ratio=4 / 3, accrual=1, duration=4, tau=3, benefit="shorter")
    assert design.n_exact == close(1022.874)
    assert design.rmst_difference == close(2.164043 - 2.339454)


def test_adjustment_scales_the_size():
    design = br.design(**DESIGN, variance_explained=0.2)
    assert design.n_exact == close(0.8 * 930.1197)
    assert (design.n, design.n_unadjusted, design.subjects_saved) == (746, 932, 186)


def test_a_pilot_shows_the_share_that_its_covariate_explains():
    # Without censoring, min(T, tau) has the variance 9 from x, and (14^2 - 1) / 12 from the noise.
    rng = np.random.default_rng(0)
    x, noise = rng.integers(2, size=2000), rng.integers(14, size=2000)
    table = {"time": 5 + 6 * x + noise, "event": 1, "arm": np.arange(2000) % 2, "x": x}
    design = br.design(**DESIGN, pilot=study_of(table, tau=24, covariates="x"), seed=1)
    assert design.variance_explained == pytest.approx(9 / 25.25, abs=3 * 0.5 * math.sqrt(2 / 2000))
    assert design.n_exact == close((1 - design.variance_explained) * 930.1197)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({}, "nothing to adjust for"), ({"covariates": "x", "cluster": "site"}, "A pilot with --cluster")],
)
def test_a_pilot_that_cannot_show_a_gain_is_refused(keywords, message):
    with pytest.raises(br.InputError, match=message):
        br.design(**DESIGN, pilot=study_of(running_trial(), tau=24, **keywords))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"looks": [20, 32]}, "At the look at 20, nobody has been followed up to tau = 24.*never shortened"),
        ({"looks": [32, 26]}, "out of order: 26 is not after 32"),
        ({"looks": [26, 50]}, "50, after the final analysis"),
        ({"looks": (), "duration": 24}, "is 24, so nobody is followed up to tau = 24"),
        ({"looks": (), "accrual": 12, "duration": 20}, "Give a duration longer than tau"),
        ({"accrual": 50}, "longer than"),
        ({"hazard_ratio": [1, 1]}, "The effect is zero"),
        ({"changes": 24}, "The effect is zero"),
        ({"hazard_ratio": [1, 1.3]}, "No size reaches any power.*no benefit"),
        ({"margin": 2}, "No size reaches any power.*no gain above the margin of 2"),
        ({"hazard_ratio": [1, 0.9999]}, "No size up to 5,000,000 subjects reaches that power"),
        ({"target_power": 1}, "target_power"),
        ({"tau": [12, 24]}, "2 values for 3 looks"),
        ({"tau": [24, 12, 24]}, "falls from one look to the next"),
        ({"tau": [12, 24, 24], "margin": -1}, "Give one tau, or no margin"),
        ({"hazard_ratio": [1, 0.6, 0.5]}, "3 values.*2 pieces"),
        ({"hazards": 0.1}, "say the same thing"),
        ({"dropout_hazard": None, "dropout_share": 0.1}, "go together"),
        ({"variance_explained": 20}, "a share below 1"),
        ({"median": None}, "Required, but missing"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(br.InputError, match=message):
        br.design(**DESIGN | change)


def test_a_look_that_few_reach_is_warned_of():
    with pytest.warns(br.AnalysisWarning, match="At time 24.1, the control arm is expected to have only"):
        br.design(**DESIGN | {"looks": [24.1]})
