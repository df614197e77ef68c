"""A failed check, and an estimator's choice of estimands, reach every table, plot and report."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from matplotlib.text import Text

import bayes_rmst as br
from bayes_rmst import engine, plots
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.analyses.simulation.cell_results import Tally
from bayes_rmst.catalogue import CATALOGUE, DELTA_CATALOGUE
from bayes_rmst.models.fit import Fit
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.messages import failed_check, warning
from bayes_rmst.models.uncertainty import Draws, Wald
from bayes_rmst.plots.canvas import without_pyplot
from bayes_rmst.results.display.layout import Table
from bayes_rmst.results.summary.summarise import summarise
from helpers.scenarios import exponential
from helpers.trials import study_of, trial

FAILURE = failed_check("made_up", "too few", "There are too few.")
TIMES = np.array([5.0, 10.0, 20.0])
RMST_ONLY = ("rmst", "rmst_difference", "rmst_ratio", "rmtl_ratio")
TABLES = {
    "curves",
    "medians",
    "pairwise",
    "global_tests",
    "best_arm",
    "subgroups",
    "interactions",
    "agreement",
}


@cache
def study():
    return study_of(trial().assign(site=lambda t: t.index // 2 % 2), tau=20, by="site")


def fit_of(name, *, posterior=False, **fields):
    """Exponential curves with a little noise."""
    rng, rates = np.random.default_rng(0), np.array([[0.08], [0.05]])
    values = np.stack([(1 - np.exp(-rates * TIMES)) / rates, np.exp(-rates * TIMES)], axis=1)

    def uncertain(value):
        noise = 0.01 * rng.standard_normal((50, *value.shape))
        return Draws(value + noise) if posterior else Wald(value, noise / 7)

    return Fit(name, uncertain(values), TIMES, subgroups=uncertain(np.stack([values[..., -1]] * 2)), **fields)


def result_of(*fits):
    return summarise(study(), fits, Reporting(curves=True, pairwise=True), {})


def as_the_release_saved_it(result):
    tables = {
        name: [{key: value for key, value in record.items() if key != "failed_check"} for record in records]
        for name, records in result.tables.items()
    }
    return replace(result, tables=tables)


def texts_in(plot, *arguments, **keywords):
    with without_pyplot():
        figure = np.ravel(plot(*arguments, **keywords))[0].figure
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_a_failed_check_stands_in_every_table_and_beside_every_printed_number():
    failing = [fit_of("bad", messages=(FAILURE,)), fit_of("bad_draws", posterior=True, messages=(FAILURE,))]
    result = result_of(*failing, fit_of("tmle"), fit_of("sound_draws", posterior=True))
    assert set(result.tables) == TABLES
    for records in result.tables.values():
        expected = ["too few" if record["estimator"].startswith("bad") else None for record in records]
        assert [record["failed_check"] for record in records] == expected and set(expected) == {
            "too few",
            None,
        }
    printed = [part for part in result._findings()[1:] if isinstance(part, Table)]
    assert len(printed) == len(TABLES)
    for row in (row for table in printed for row in table.rows):
        assert any(cell.startswith("! ") for cell in row) == any(cell.startswith("bad") for cell in row)
    assert str(as_the_release_saved_it(result)) == str(result)
    for plot in (plots.survival, plots.horizon):
        assert "bad (! failed check)" in texts_in(plot, result, estimator="bad")
        assert "!" not in texts_in(plot, result, estimator="tmle")


def test_agreement_fails_with_the_benchmark():
    result = result_of(fit_of("draws", posterior=True), fit_of("tmle", messages=(FAILURE,)))
    assert {record["failed_check"] for record in result.tables["agreement"]} == {"tmle: too few"}


def test_a_failed_check_stands_in_every_tipping_table(monkeypatch):
    entry = DELTA_CATALOGUE["delta_adjusted"]
    failing = replace(
        entry,
        function=lambda *given: replace(entry.function(*given), messages=(FAILURE,)),
    )
    monkeypatch.setitem(DELTA_CATALOGUE, entry.name, failing)
    deltas = {"delta": [1, 3], "reference_delta": [1, 2], "delta_estimators": entry.name}
    result = sensitivity_silently(study(), **deltas, bootstrap=5, seed=1, jobs=1)
    assert set(result.tables) == {
        "tipping_points",
        "tipping_curve",
        "tipping_map",
        "tipping_boundary",
        "subgroups",
    }
    assert {record["failed_check"] for records in result.tables.values() for record in records} == {"too few"}
    for shown in (result, as_the_release_saved_it(result)):
        assert "- ! delta_adjusted: " in str(shown) and "! tips" in str(shown)
        for plot in (plots.tipping_curve, plots.tipping_map):
            assert "delta_adjusted (! failed check)" in " ".join(texts_in(plot, shown).split())


@pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")
def test_a_failed_check_stands_beside_the_figures_of_simulated_trials(monkeypatch):
    run = engine.run
    monkeypatch.setattr(
        engine, "run", lambda *given: [replace(fit, messages=(FAILURE,)) for fit in run(*given)]
    )
    scenario, options = (
        exponential(null=exponential((1.0, 1.0))),
        {"n": 40, "replicates": 3, "seed": 1, "jobs": 1},
    )
    for result, trials, plot in (
        (br.simulate(scenario, **options), 3, plots.calibration),
        (br.power(scenario, **options), 6, plots.power),
    ):
        (row,) = result.rows
        assert row.failed_checks == trials
        assert row.failed_check == f"failed a check in {trials} of {trials} trials (first: too few)"
        records = [r for name, table in result.tables.items() if name != "trial_warnings" for r in table]
        assert {record["failed_check"] for record in records} == {row.failed_check}
        text = result.to_text(warnings=False)
        assert row.failed_check in text and "\nkm " not in text and "\n! km " in text
        assert "!" in texts_in(plot, result)


def test_trial_warnings_are_counted_by_code_and_estimator():
    tally = Tally()
    tally.add(1, [warning("weights", "Reworded.").about("a"), warning("weights", "Twice.").about("a")])
    tally.add(0, [warning("weights", "Large.").about("a"), warning("weights", "Large.").about("b")])
    assert tally.commonest() == [(2, 0, "a: Large."), (1, 0, "b: Large.")]


def test_no_table_has_an_estimand_that_the_estimator_does_not_give(tmp_path):
    risks = ("survival", "risk_difference")
    result = result_of(fit_of("areas", estimands=RMST_ONLY), fit_of("risks", estimands=risks))

    def tables_with(name):
        return {
            table for table, records in result.tables.items() if any(r["estimator"] == name for r in records)
        }

    assert tables_with("areas") == {"curves", "pairwise", "global_tests", "subgroups", "interactions"}
    assert tables_with("risks") == {"curves", "medians", "subgroups"}
    for record in (*result.to_dict()["results"], *result.tables["curves"], *result.tables["subgroups"]):
        assert record["estimand"] in {"areas": RMST_ONLY, "risks": risks}[record["estimator"]]
    side_by_side = result._findings()[0]
    first_survival = side_by_side.rows[side_by_side.rows.index(["Survival at tau"]) + 1]
    assert first_survival[1:] == ["", f"{np.exp(-0.08 * 20):.3f}"]
    with pytest.raises(br.InputError, match="gives no survival"):
        plots.survival(result, estimator="areas")
    br.write_report(result, tmp_path / "report.html")
    assert "Survival in each arm by risks" in (tmp_path / "report.html").read_text("utf-8")


def test_a_simulation_refuses_an_estimand_that_an_estimator_does_not_give(monkeypatch):
    monkeypatch.setitem(CATALOGUE, "areas", replace(CATALOGUE["km"], name="areas", estimands=RMST_ONLY))
    with pytest.raises(br.InputError, match="'areas' gives no risk_ratio"):
        br.simulate(exponential(), estimators="areas", estimand="risk_ratio", replicates=2, jobs=1)
