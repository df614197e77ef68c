"""The sampler against posteriors that quadrature gives, and the cache of its machine code."""

import subprocess
import sys
import textwrap

import numpy as np
import pytest

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.sampling.nuts import Nuts
from bayes_rmst.models.bayes.sampling.sampler import sample_hazard
from bayes_rmst.models.support.execution import Execution
from helpers.bayes import random_draws, study_of, trial


def sampled(model, draws=200, options=None, **execution):
    options = BayesOptions(draws=draws, tune=150, chains=2, **options or {})
    return sample_hazard(model, options, Execution(**{"seed": 1} | execution))


@pytest.mark.parametrize("link", [pytest.param("cloglog", marks=pytest.mark.quick), "logit"])
def test_constant_hazard_matches_quadrature(link):
    table = trial(40, rate=0.02)
    study = study_of(table, covariates=[], step=1)
    draws = sampled(random_draws(study, baseline="constant", link=link).model, 2000)
    days, died = table.time.clip(upper=20), (table.event == 1) & (table.time <= 20)
    level = np.linspace(-6, 4, 4001)
    x = (died.sum() + 0.5) / days.sum() * np.exp(level)
    hazard = 1 - np.exp(-x) if link == "cloglog" else x / (1 + x)
    for arm in (0, 1):
        events, exposure = died[table.arm == arm].sum(), days[table.arm == arm].sum()
        density = hazard**events * (1 - hazard) ** (exposure - events) * np.exp(-(level**2) / 8)
        mean = np.average(level, weights=density)
        sd = np.sqrt(np.average((level - mean) ** 2, weights=density))
        # Four Monte Carlo errors at 2,000 effective draws.
        assert draws.coefficient[:, arm].mean() == pytest.approx(mean, abs=0.09 * sd)
        assert draws.coefficient[:, arm].std() == pytest.approx(sd, rel=0.065)


@pytest.mark.quick
def test_the_seed_alone_decides_the_draws():
    model = random_draws(study_of(trial(80))).model
    first = sampled(model, jobs=1)
    np.testing.assert_array_equal(first.coefficient, sampled(model, jobs=2).coefficient)
    assert not np.allclose(first.coefficient, sampled(model, seed=2).coefficient)
    assert not np.allclose(first.coefficient[:200], first.coefficient[200:])


def test_progress_goes_to_standard_error(capfd):
    sampled(random_draws(study_of(trial(40))).model, 50, progress=True)
    out, err = capfd.readouterr()
    assert not out
    assert "400/400" in err


def test_without_drop_outs_the_censoring_hazard_is_zero():
    draws = sampled(random_draws(study_of(trial(60, dropout=0)), "censoring").model)
    assert not draws.hazards(0).any()


def run_elsewhere(program):
    """The exit status of a new process, which has imported nothing yet."""
    start = f"import sys; sys.path[:0] = {sys.path!r}\nfrom helpers.bayes import *\n"
    return subprocess.run([sys.executable, "-c", start + textwrap.dedent(program)], check=False).returncode


def test_a_second_process_does_not_compile():
    sampled(random_draws(study_of(trial(40))).model, 20)
    program = """
        from numba.core.event import install_recorder
        from bayes_rmst.models.bayes.sampling.sampler import BayesOptions, Execution, sample_hazard
        model = random_draws(study_of(trial(70), covariates=["x"], step=4)).model
        with install_recorder("numba:run_pass") as passes:
            sample_hazard(model, BayesOptions(draws=20, tune=20), Execution(seed=1))
        sys.exit("pymc" in sys.modules or bool(passes.buffer))
    """
    assert run_elsewhere(program) == 0


@pytest.mark.quick
def test_arviz_is_imported_only_once_nutpie_needs_it():
    program = """
        analysed(study_of(trial(70)), ["bayes"], draws=20, tune=20)
        assert "nutpie" in sys.modules and "arviz" not in sys.modules and "pymc" not in sys.modules
        of_nutpie = sys.modules["nutpie.sample"].arviz.from_dict
        import arviz
        assert of_nutpie is arviz.from_dict and arviz.__file__
    """
    assert run_elsewhere(program) == 0


def test_only_chains_that_diverged_are_run_again():
    # For each run, its chains that diverge. A draw's value is the acceptance rate of its run.
    diverging, calls = iter([[False, True, False, True], [False, True], [False]]), []

    def run(chains, seed, acceptance, advance):
        calls.append((chains, acceptance, seed))
        at_last_draw = np.outer(next(diverging), np.arange(10) == 9).ravel()
        return {"x": np.full((10 * chains, 2), acceptance)}, {"diverging": at_last_draw}

    chains = Nuts(BayesOptions(draws=10, chains=4), Execution(seed=1), "model").either(lambda: run, None)
    assert [call[:2] for call in calls] == [(4, 0.8), (2, 0.9), (1, 0.97)]
    assert len({call[2] for call in calls}) == 3
    np.testing.assert_array_equal(chains.values["x"][:, 1], np.repeat([0.8, 0.9, 0.8, 0.97], 10))
    assert not chains.statistics["diverging"].any()


def test_divergences_that_remain_are_kept():
    def run(chains, seed, acceptance, advance):
        return {"x": np.zeros(10 * chains)}, {"diverging": np.arange(10 * chains) == 0}

    chains = Nuts(BayesOptions(draws=10, chains=4), Execution(seed=1), "model").either(lambda: run, None)
    assert np.flatnonzero(chains.statistics["diverging"]).tolist() == [0]
