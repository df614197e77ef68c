"""Cuts, boundaries and decisions."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import bayes_rmst as br
from helpers.sequential import TAU, as_it_stood, codes, monitored, running_trial
from helpers.trials import example, run, study_of

pytestmark = pytest.mark.quick
UDCA = example("udca_looks").rename(columns={"status": "event", "randomised": "entry"})
TRIAL = running_trial()


def udca(**options):
    return monitored(UDCA, study={"tau": 730}, **{"cuts": [1100, 1900], "final_cut": 1900} | options)


def crossing_second(first, second, correlation):
    """P(Z1 < first, Z2 >= second), by one integral."""
    spread = np.sqrt(1 - correlation**2)
    return quad(lambda z: norm.pdf(z) * norm.sf((second - correlation * z) / spread), -9, first)[0]


def obrien_fleming(information):
    return 2 * norm.sf(norm.isf(0.0125) / np.sqrt(information))


# The estimates are those of R's survfit, and the correlations the products of its influence values.
@pytest.mark.parametrize(
    ("options", "final", "correlation", "information"),
    [
        ({"planned_se": 19.6}, (54.640312, 19.57443), 0.94014489, (19.6 / 21.90298) ** 2),
        ({"tau": [730, 1460]}, (244.56112, 63.51252), 0.65140382, 1100 / 1900),
    ],
)
def test_the_udca_trial(options, final, correlation, information):
    result = udca(**options)
    first, second = result.looks
    assert (first["estimate"], first["se"]) == pytest.approx((53.594661, 21.90298), rel=1e-5)
    assert (second["estimate"], second["se"]) == pytest.approx(final, rel=1e-5)
    assert result.tables["correlations"][0]["correlation"] == pytest.approx(correlation, rel=1e-5)
    assert first["information"] == pytest.approx(information, rel=1e-5)
    spent = obrien_fleming(information)
    assert first["z_boundary"] == pytest.approx(norm.isf(spent), rel=1e-5)
    left = crossing_second(first["z_boundary"], second["z_boundary"], correlation)
    assert left == pytest.approx(0.025 - spent, rel=1e-4)


def test_a_growing_tau_has_no_use_for_a_planned_standard_error():
    result = udca(tau=[730, 1460], planned_se=60)
    assert result.looks == udca(tau=[730, 1460]).looks
    assert "unused_planned_se" in codes(result)


@pytest.mark.parametrize("options", [{}, {"planned_se": 0.5}])
@pytest.mark.parametrize("study", [{}, {"dropout": "left"}])
def test_nothing_after_a_cut_changes_its_look(study, options):
    arguments = {"estimators": ["km", "tmle"], "study": study | {"covariates": "x"}, "planned_n": 240}
    arguments |= options | {"predictive_draws": 100}
    altered, late = TRIAL.copy(), TRIAL["entry"] > 22
    goes_on = TRIAL["entry"] + TRIAL["time"] > 22
    altered.loc[goes_on, "time"] += 3
    altered.loc[goes_on, "event"], altered.loc[goes_on, "left"] = TRIAL["arm"], 1 - TRIAL["arm"]
    altered.loc[late, "x"], altered.loc[late, "arm"] = 50, 1
    whole = monitored(TRIAL, **arguments)
    for table in (as_it_stood(TRIAL, 22), altered[::-1]):
        other = monitored(table, **arguments)
        assert (other.tables, other.prediction) == (whole.tables, whole.prediction)
    assert monitored(as_it_stood(TRIAL, 18), **arguments, cuts=18).looks == whole.looks[:2]


def test_a_repeated_interval_is_the_analysis_at_the_nominal_level():
    (look,) = monitored(TRIAL, cuts=22).looks
    level = 1 - 2 * norm.sf(look["z_boundary"])
    row = run(study_of(as_it_stood(TRIAL, 22), tau=TAU), "km", level=level).row()
    assert (look["lower"], look["upper"]) == pytest.approx((row.lower, row.upper))


@pytest.mark.parametrize(
    ("options", "decisions"),
    [
        ({}, ["continue", "not_shown"]),
        ({"margin": -4}, ["efficacy", "efficacy"]),
        ({"margin": 4, "benefit": "shorter"}, ["continue", "not_shown"]),
    ],
)
def test_decisions_between_equal_arms(options, decisions):
    twins = pd.concat([TRIAL.assign(arm=0), TRIAL.assign(arm=1)], ignore_index=True)
    assert [look["decision"] for look in monitored(twins, cuts=[22, 42], **options).looks] == decisions


def test_the_direction_of_benefit():
    harmful = running_trial(effect=1.5)
    longer, shorter = (monitored(harmful, cuts=22, benefit=benefit) for benefit in ("longer", "shorter"))
    assert (longer.looks[0]["decision"], shorter.looks[0]["decision"]) == ("continue", "efficacy")
    assert longer.looks[0]["upper"] == pytest.approx(shorter.looks[0]["upper"])
    assert "harm" in codes(longer) - codes(shorter)


def test_projected_information_is_that_of_the_design():
    assumed = {"median": 15, "hazard_ratio": 0.7, "accrual": 24, "duration": 42, "tau": TAU, "looks": 16}
    design = br.design(**assumed, n=20_000)
    table = design.scenario.draw(design.n, seed=1).rename(columns={"randomised": "entry"})
    (look,) = monitored(table, cuts=16).looks
    assert look["information"] == pytest.approx(design.looks[0]["information"], abs=0.01)


def test_a_look_whose_information_fell_spends_nothing():
    # The later subjects die at once or never, which raises the variance.
    early = pd.DataFrame({"time": np.tile([11, 11, 11.5, 11.5, 13, 13], 10), "entry": 0.0})
    late = pd.DataFrame({"time": np.tile([0.5, 0.5, 13, 13], 5), "entry": 20.0})
    table = pd.concat([early, late], ignore_index=True).assign(event=1, arm=np.arange(80) % 2)
    result = monitored(table, cuts=[15, 35], planned_se=0.08)
    first, second = result.looks
    assert second["information"] < first["information"] < 1
    assert (second["z_boundary"], second["alpha_spent"]) == (None, first["alpha_spent"])
    assert second["decision"] == "continue" and "information_fell" in codes(result)


def test_dates_give_the_looks_of_their_days():
    day_0 = pd.Timestamp("1988-04-21")
    entry = day_0 + pd.to_timedelta(UDCA["entry"], "D")
    table = UDCA.assign(entry=entry, time=entry + pd.to_timedelta(UDCA["time"], "D"))
    cuts = [f"{day_0 + pd.Timedelta(days=day):%Y-%m-%d}" for day in (1100, 1900)]
    study = {"tau": 730, "origin": "entry"}
    dated = monitored(table, study=study, randomised="entry", cuts=cuts, final_cut=cuts[1])
    assert dated.looks == [look | {"cut": cut} for look, cut in zip(udca().looks, cuts, strict=True)]


def test_an_entry_after_the_cut_is_counted_and_named():
    (said,) = [note for note in udca(cuts=1100).notes if "entered after" in note]
    assert "1 subject entered after the latest cut, 1100" in said and "'entry', row 169" in said
    beyond = udca(cuts=1000, final_cut=1100).warnings
    assert any("even after the final cut" in warning for warning in beyond)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cuts": [700, 1100]}, "At the cut 700, follow-up .* short of tau = 730.*never shortened"),
        ({"cuts": [-5]}, "At the cut -5, nobody had entered"),
        ({"cuts": [1100, 900]}, "out of order: 900 is not after 1100"),
        ({"cuts": [1100, 1100]}, "out of order"),
        ({"cuts": [1100, 2000]}, "2000, after"),
        ({"cuts": ["1991-01-01"]}, "mix dates and numbers"),
        ({"cuts": ["soon"]}, "Give a number, or a date"),
        ({"cuts": ()}, "Required, but missing"),
        ({"final_cut": None}, "a share of the final one"),
        ({"tau": [730, 1460], "final_cut": None}, "spent by calendar time"),
        ({"tau": [730, 730, 1460]}, "3 values for 2 looks"),
        ({"randomised": UDCA["entry"].where(UDCA.index != 7)}, "'entry'.*7"),
        ({"randomised": UDCA["entry"][::-1]}, "another order"),
        ({"randomised": "entry"}, "Give the column itself"),
        ({"threshold": 0.99}, "is for a posterior"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(br.InputError, match=message):
        udca(**options)
