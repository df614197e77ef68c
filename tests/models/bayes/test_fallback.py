"""Either sampler draws from the same posterior, and PyMC's takes over when the fast one fails."""

import sys

import numpy as np
import pytest

import bayes_rmst as br
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.sampling import handover
from bayes_rmst.models.bayes.sampling.nuts import Nuts
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.report.bayesian_methods import Bibliography, bayesian_methods
from helpers.bayes import QUICK, analysed, study_of, trial

SMALL = QUICK | {"baseline": "constant", "draws": 600}


def broken(*arguments, **keywords):
    raise AttributeError("no such thing")


def standard_normal(position):
    return -position @ position / 2, -position


@pytest.fixture(scope="module")
def study():
    return study_of(trial(120, dropout=0))


@pytest.fixture(scope="module")
def by_pymc(study):
    return analysed(study, ["bayes"], sampler="pymc", **SMALL)


@pytest.mark.quick
def test_the_two_samplers_agree(study, by_pymc):
    results = by_pymc, analysed(study, ["bayes"], **SMALL)
    slow, fast = (result.row("rmst_difference") for result in results)
    error = np.hypot(*(result.diagnostics["bayes"]["mcse"] for result in results))
    assert slow.estimate == pytest.approx(fast.estimate, abs=4 * error)
    # An SD from 1,000 effective draws has a relative error of 2.2%, and the ratio of two one of 3.2%.
    assert slow.se == pytest.approx(fast.se, rel=0.13)
    assert not by_pymc.warnings
    assert set(by_pymc.posterior.idata["sample_stats"]) == set(results[1].posterior.idata["sample_stats"])


@pytest.mark.quick
def test_pymc_takes_over_with_a_warning(study, by_pymc, monkeypatch):
    monkeypatch.setattr(quiet_import("nutpie"), "sample", broken)
    with pytest.warns(br.AnalysisWarning, match=r"fast sampler failed \(AttributeError: no such thing\)"):
        result = br.estimate(study, "bayes", **SMALL)
    assert "sampled by PyMC's NUTS" in " ".join(bayesian_methods(result, Bibliography()))
    assert [message.code for message in result.messages].count("sampler_fallback") == 1
    assert result.row("rmst_difference").estimate == by_pymc.row("rmst_difference").estimate


@pytest.mark.parametrize("fault", ["import", "kernel", "density"])
def test_every_part_of_the_fast_path_may_fail(study, monkeypatch, fault):
    class TakenOver(BaseException):
        pass

    def take_over(*arguments, **keywords):
        raise TakenOver

    monkeypatch.setattr(quiet_import("pymc"), "sample", take_over)
    if fault == "import":
        monkeypatch.setitem(sys.modules, "nutpie.compile_pymc", None)
    elif fault == "kernel":
        monkeypatch.setattr("bayes_rmst.models.bayes.sampling.kernels.hazard_density", broken)
    else:
        # As if nutpie called the C function in another way, and so sampled something else.
        handed = handover.hand_over
        monkeypatch.setattr(handover, "hand_over", lambda _, *rest: handed(standard_normal, *rest))
    with pytest.raises(TakenOver):
        analysed(study, ["bayes"])


@pytest.mark.quick
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_any_model_can_be_sampled(sampler):
    pm = quiet_import("pymc")
    with pm.Model() as model:
        pm.Poisson("count", pm.Gamma("rate", 2.0, 1.0, shape=2), observed=[8, 30])
    options = BayesOptions(sampler=sampler, tune=200, chains=2)
    chains = Nuts(options, Execution(seed=1), "model").sample(model)
    # The posteriors are Gamma(10, 2) and Gamma(32, 2). Allow four errors at 1,000 effective draws.
    mean, sd = np.array([5, 16]), np.sqrt([10, 32]) / 2
    assert (np.abs(chains.values["rate"].mean(axis=0) - mean) < 4 * sd / np.sqrt(1000)).all()
    assert chains.values["rate"].shape == (2000, 2)
    assert not chains.messages


def test_a_higher_target_accept_shortens_the_steps(study):
    usual, careful = (
        analysed(study, ["bayes"], target_accept=rate).posterior.idata["sample_stats"]
        for rate in (None, 0.98)
    )
    assert careful["step_size"].mean() < 0.7 * usual["step_size"].mean()
    assert float(careful["acceptance_rate"].mean()) == pytest.approx(0.98, abs=0.015)


@pytest.mark.parametrize(
    "options", [{"sampler": "stan"}, {"target_accept": 1}, {"target_accept": 0}], ids=str
)
def test_bad_options_are_refused(options):
    with pytest.raises(br.InputError, match=next(iter(options))):
        BayesOptions(**options)
