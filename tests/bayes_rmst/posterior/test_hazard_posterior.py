"""A model that supplies only the abstract members of `HazardPosterior` gets the built-in model's answers."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

import bayes_rmst as br
from bayes_rmst.analyses.dropout.api import sensitivity_silently
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.posterior.mcmc import Mcmc
from helpers.bayes import analysed, study_of, trial
from helpers.sampling import forbid_sampling

pytestmark = pytest.mark.filterwarnings("ignore::bayes_rmst.AnalysisWarning")


@dataclass(frozen=True, eq=False)
class Tabulated(HazardPosterior):
    """Hazards that are looked up in a table of shape (draws, arms, subjects, times)."""

    sample: object = None
    process: str = "event"
    table: np.ndarray = None
    log_prior: np.ndarray = None
    draw_prior: object = None
    chains: int = 1
    statistics: dict = field(default_factory=dict)

    def __len__(self):
        return len(self.table)

    def take(self, which):
        return replace(
            self, table=self.table[which], log_prior=self.log_prior[which], chains=1, statistics={}
        )

    def hazards(self, arm, subjects):
        return self.table[:, arm, subjects]

    def prior_draws(self, count, rng):
        return tabulated(self.draw_prior(count, rng))

    def stated_log_prior(self):
        return self.log_prior


def tabulated(draws):
    table = np.stack([draws.hazards(arm) for arm in range(draws.sample.n_arms)], axis=1)
    prior = draws.stated_log_prior(), draws.prior_draws
    return Tabulated(draws.sample, draws.process, table, *prior, draws.chains, draws.statistics)


@pytest.fixture(scope="module")
def pair():
    """A built-in posterior with subgroups, weights and two kinds of censoring, and its tabulated twin."""
    table = trial(80, dropout=0.05).assign(w=1 + np.arange(80) % 3, left=np.arange(80) % 5 > 0)
    table["left"] &= table["event"] == 0
    study = study_of(table, tau=12, covariates=["x"], by="z", weights="w", dropout="left")
    built_in = analysed(study, draws=70).posterior
    drawn = {process: tabulated(draws) for process, draws in built_in.mcmc.drawn.items()}
    mcmc = Mcmc(study, built_in.options, built_in.mcmc.execution, **drawn)
    return built_in, br.Posterior(mcmc, built_in.treatment)


def assert_same_records(found, expected, tolerance):
    assert len(expected) > 0
    for ours, theirs in zip(found, expected, strict=True):
        assert ours == pytest.approx(theirs, abs=tolerance)


@pytest.mark.parametrize("name", ["bayes", "bayes_dr"])
def test_the_curves_are_the_same(pair, name, monkeypatch):
    forbid_sampling(monkeypatch)
    built_in, twin = pair
    np.testing.assert_allclose(twin.curves(name), built_in.curves(name), atol=1e-7)
    np.testing.assert_allclose(twin.subgroup_curves(name, 1), built_in.subgroup_curves(name, 1), atol=1e-7)
    assert [m.code for m in twin.summary().messages] == [m.code for m in built_in.summary().messages]
    assert twin.idata["posterior"]["rmst"].shape == (2, 70, 2, 2)


def test_the_shifts_after_drop_out_are_the_same(pair):
    expected, found = (sensitivity_silently(one, delta=[0.5, 3], delta_estimators="bayes") for one in pair)
    assert {"jump_to_reference", "worst_case"} < {row.assumption for row in found.rows}
    for column in ("estimate", "lower", "upper"):
        # The built-in model interpolates over the subjects' risks.
        np.testing.assert_allclose(found.to_frame()[column], expected.to_frame()[column], atol=1e-4)


@pytest.mark.parametrize(
    "check", [br.check_prior, br.check_prior_sensitivity, br.check_fit, br.check_positivity]
)
def test_the_checks_are_the_same(pair, check):
    expected, found = (check(one) for one in pair)
    assert found.messages == expected.messages
    for name, records in expected.tables.items():
        assert_same_records(found.tables[name], records, 1e-5)


@pytest.mark.parametrize("process", ["event", "censoring"])
def test_leaving_one_out_cannot_tell_the_two_apart(pair, process):
    first, second = br.compare_models({"built-in": pair[0], "twin": pair[1]}, process=process).tables["loo"]
    assert first["elpd"] < -10
    assert (second["difference"], second["difference_se"]) == pytest.approx((0, 0), abs=1e-8)
