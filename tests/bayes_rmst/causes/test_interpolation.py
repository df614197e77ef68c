"""The G-formula of two causes by interpolation in both risks, against each subject's own curve."""

import numpy as np
import pytest

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.competing import CompetingDraws
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.factored import FactoredHazards, summed_survival_of_two
from bayes_rmst.posterior.mcmc import build_cause_models
from helpers.causes import TAU, causes_study, two_causes

SUBJECTS, TIMES, DRAWS = 400, 50, 3


def cause(rng, spread, cumulative, logit):
    """Log risks with that SD, and a baseline that takes half of its cumulative intensity in one step."""
    rates = rng.random((TIMES, DRAWS))
    rates[7] = TIMES / 2
    risks = np.exp(spread * rng.standard_normal((1, SUBJECTS, DRAWS)))
    rates *= cumulative / rates.sum(axis=0)
    return FactoredHazards(risks, rates, np.zeros(TIMES, int), logit, np.ones((1, DRAWS)), np.ones(1))


@pytest.mark.parametrize("logit", [False, True])
@pytest.mark.parametrize("spreads", [(0, 0), (0.05, 2), (2, 0.5)], ids=str)
@pytest.mark.parametrize("cumulatives", [(0, 0.5), (0.5, 0.002), (5, 2)], ids=str)
def test_any_spread_of_risks_and_a_rare_cause(logit, spreads, cumulatives):
    rng = np.random.default_rng(0)
    causes = [cause(rng, *own, logit) for own in zip(spreads, cumulatives, strict=True)]
    weights = rng.dirichlet(np.ones(SUBJECTS), DRAWS).T
    weights[:, 0] = np.eye(SUBJECTS)[causes[0].risks[0, :, 0].argmax()]  # the frailest subject alone

    intensity = np.stack([own.risks[0, :, None] * own.rates for own in causes], axis=2)
    staying = 1 / (1 + intensity) if logit else np.exp(-intensity)
    expected = np.einsum("id,itd->dt", weights, staying.reshape(SUBJECTS, -1, DRAWS).cumprod(axis=1))
    np.testing.assert_allclose(summed_survival_of_two(*causes, weights), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("keywords", "form", "interpolated"),
    [
        ({}, {}, True),
        ({"cluster": "site"}, {}, True),
        ({"cluster": "site"}, {"link": "logit"}, True),
        ({}, {"time_varying_effects": True}, False),
    ],
    ids=str,
)
def test_the_models_of_a_study(keywords, form, interpolated):
    rng, table = np.random.default_rng(0), two_causes(SUBJECTS)
    table = table.assign(time=table["time"] - rng.random(SUBJECTS), site=table.index // 10)
    study = causes_study(table, covariates=["u", "noise"], step=TAU / TIMES, **keywords)
    by_cause = []
    for model in build_cause_models(study, BayesOptions(**form)):
        shapes = ((DRAWS, len(names)) for names in (model.terms.names, model.terms.scale_names))
        by_cause.append(HazardDraws(model, *(0.3 * rng.standard_normal(shape) for shape in shapes)))
    draws, subjects = CompetingDraws(tuple(by_cause)), np.arange(SUBJECTS)
    weights = rng.dirichlet(np.ones(SUBJECTS), DRAWS).T

    expected = np.einsum("id,dit->dt", weights, np.exp(draws.log_survival(1, subjects)))
    np.testing.assert_allclose(draws.summed_survival(1, subjects, weights), expected, rtol=0, atol=1e-7)
    by_nodes = summed_survival_of_two(*(own.factored(1) for own in by_cause), weights)
    assert (by_nodes is not None) == interpolated
