"""The PyMC graph and the NumPy draws describe one model: Bernoulli on the long form."""

import numpy as np
import pytest
from scipy import stats

from helpers.bayes import awkward_study, random_draws, study_of, trial

FORMS = [
    {},
    {"link": "logit"},
    {"baseline": "piecewise", "proportional": True},
    {"baseline": "constant", "shrinkage": True},
    {"time_varying_effects": True},
    {"time_varying_effects": True, "link": "logit"},
]


def long_form_likelihood(study, draws, process):
    """Each subject's Bernoulli log-likelihood in the first draw, row by row."""
    rows = study.long_form()
    outcome = "event"
    if process == "censoring":
        rows, outcome = rows[rows.at_risk_censoring == 1], "dropout" if "dropout" in rows else "censored"
    subject = np.argsort(study.subject_ids)[rows.subject]
    hazards = np.array([draws.hazards(arm)[0] for arm in range(2)])
    hazard = hazards[rows.arm.astype(int), subject, rows.interval]
    return np.bincount(subject, stats.bernoulli.logpmf(rows[outcome], hazard), study.sample.n)


def pymc_likelihood(draws):
    model = draws.model.pymc()
    return model["likelihood"].eval({model["coefficient"]: draws.coefficient[0]}, mode="FAST_COMPILE")


@pytest.mark.parametrize("form", [pytest.param(FORMS[0], marks=pytest.mark.quick), *FORMS[1:]], ids=str)
@pytest.mark.parametrize("process", ["event", "censoring"])
def test_pymc_likelihood_is_that_of_the_long_form(process, form):
    study = awkward_study()
    draws = random_draws(study, process, **form)
    expected = long_form_likelihood(study, draws, process)
    assert pymc_likelihood(draws) == pytest.approx(expected.sum(), rel=1e-10)
    np.testing.assert_allclose(draws.log_likelihood()[0], expected, atol=1e-10)


@pytest.mark.parametrize("keywords", [{"step": 3}, {"dropout": "left"}, {"covariates": []}], ids=str)
@pytest.mark.parametrize("process", ["event", "censoring"])
def test_likelihood_on_other_studies(process, keywords):
    study = awkward_study(**keywords)
    draws = random_draws(study, process)
    assert pymc_likelihood(draws) == pytest.approx(long_form_likelihood(study, draws, process).sum())


def test_constant_hazard_by_hand():
    table = trial(4).assign(time=[2, 4, 4, 1], event=[1, 0, 0, 1])
    draws = random_draws(study_of(table, tau=4, covariates=[]), baseline="constant", count=1)
    draws.coefficient[0] = [0.0, np.log(2)]
    # Two events in 11 days: the crude rate is 2.5 / 11. The grid is 0, 1, 2, 4.
    rate = 2.5 / 11 * np.array([0, 1, 1, 2])
    np.testing.assert_allclose(draws.hazards(0)[0, 0], 1 - np.exp(-rate), atol=1e-8)
    np.testing.assert_allclose(draws.hazards(1)[0, 0], 1 - np.exp(-2 * rate), atol=1e-8)


def test_cluster_intercepts_are_averaged_out():
    draws = random_draws(awkward_study(cluster="site"), count=1)
    scales = dict(zip(draws.model.terms.scale_names, np.exp(draws.log_scale[0]), strict=True))
    sd = np.hypot(scales["cluster"], scales["arm_cluster[1]"])
    cumulative = draws.risks(1)[0, 0, 0] * draws.rates(1).sum()
    expected = stats.norm(scale=sd).expect(lambda u: np.exp(-cumulative * np.exp(u)), lb=-12, ub=12)
    assert np.exp(draws.log_survival(1)[0, 0, -1]) == pytest.approx(expected, abs=1e-4)


def test_an_arm_s_term_in_a_cluster_acts_on_its_own_subjects():
    study = awkward_study(cluster="site")
    draws, sample = random_draws(study, count=1), study.sample
    before = draws.log_likelihood()[0]
    assert pymc_likelihood(draws) == pytest.approx(before.sum())
    draws.coefficient[0, draws.model.terms.names.index("arm_cluster[1, 2]")] += 1
    moved = draws.log_likelihood()[0] != before
    assert np.array_equal(moved, (sample.arm == 1) & (sample.cluster == 2))


def test_proportional_hazards_are_proportional():
    for proportional in (True, False):
        draws = random_draws(awkward_study(), proportional=proportional)
        ratio = draws.rates(1) / draws.rates(0)
        assert np.allclose(ratio, ratio[:, :1]) == proportional


def test_piecewise_baseline_has_few_values():
    study = study_of(trial(400))
    rates = random_draws(study, baseline="piecewise").rates(0)[0, 1:] / study.sample.grid.widths[1:]
    assert 4 <= (np.abs(np.diff(np.log(rates))) > 1e-7).sum() <= 7
