"""The density that nutpie samples is the PyMC model's, with its gradient, under every option."""

from dataclasses import replace

import numpy as np
import pytest

from bayes_rmst import Priors
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.families import families_of
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.bayes.sampling.approximation import NormalApproximation, point_density
from bayes_rmst.models.bayes.sampling.densities import hazard_kernel, hazard_variables, transition_kernel
from bayes_rmst.models.bayes.spells import model_along_paths
from bayes_rmst.models.bayes.transitions import transition_models
from bayes_rmst.posterior.mcmc import build_model
from helpers.bayes import awkward_study, spell_study, trial

PAST = trial(30, seed=5).drop(columns="arm")
# The keywords of the study, and the options of the model.
CASES = {
    "default": ({}, {}),
    "logit": ({}, {"link": "logit"}),
    "piecewise, proportional": ({}, {"baseline": "piecewise", "proportional": True}),
    "constant, shrinkage": ({}, {"baseline": "constant", "shrinkage": True}),
    "periods": ({"step": 3}, {"time_varying_effects": True}),
    "no covariates": ({"covariates": []}, {}),
    "subgroups, clusters, weights": ({"by": "z", "cluster": "site", "weights": "weight"}, {}),
    "all under the logit": (
        {"by": "z", "cluster": "site", "weights": "weight"},
        {"link": "logit", "time_varying_effects": True, "shrinkage": True},
    ),
    "commensurate prior": ({}, {"historical": PAST}),
    "power prior": ({}, {"historical": PAST, "historical_weight": 0.4}),
    "difference, three arms": ({"arm": "dose", "cluster": "site"}, {"priors": Priors.enthusiastic(2)}),
    "difference, no covariates": ({"covariates": []}, {"priors": Priors.sceptical(2)}),
}
QUICK = ("default", "all under the logit", "difference, three arms")


def value_places(model, names, scale_names, arms):
    """For each of the PyMC model's value variables, where its entries stand in the kernel's point."""
    places = {"log_scale": np.array([len(names)])}
    for family in families_of(names, arms, model):
        places |= {family.name: family.places, f"{family.name}_z": family.places}
    for family in families_of(scale_names, arms, model, scales=True):
        places[f"{family.name}_log__"] = len(names) + family.places
    return [places[variable.name] for variable in model.value_vars]


def compared(kernel, model, places):
    """Checks the kernel at some points, and returns them with the PyMC model's coefficients there."""
    pytensor = quiet_import("pytensor")
    logp, (coefficient,) = model.logp(), model.replace_rvs_by_values([model["coefficient"]])
    outputs = [logp, coefficient, *pytensor.grad(logp, model.value_vars)]
    function = pytensor.function(model.value_vars, outputs, mode=pytensor.Mode("py", None))
    size = sum(place.size for place in places)
    # The wider point has hazards near 1, which the kernel computes in another way.
    points, coefficients = np.random.default_rng(0).normal(0, [[0.2], [0.8]], (2, size)), []
    for point in points:
        with np.errstate(all="ignore"):
            expected, values, *slopes = function(*(point[place] for place in places))
        density, gradient = point_density(kernel, size)(point)
        assert density == pytest.approx(expected, rel=1e-10)
        for place, slope in zip(places, slopes, strict=True):
            np.testing.assert_allclose(gradient[place], slope, rtol=1e-8, atol=1e-8)
        coefficients.append(values)
    return points, np.array(coefficients)


def check_hazard_model(model):
    graph, terms = model.pymc(), model.terms
    places = value_places(graph, terms.names, terms.scale_names, model.sample.arms)
    points, coefficients = compared(hazard_kernel(model), graph, places)
    np.testing.assert_allclose(hazard_variables(model, points)["coefficient"], coefficients, rtol=1e-10)


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=pytest.mark.quick) if case in QUICK else case for case in CASES]
)
def test_the_event_model(case):
    keywords, options = CASES[case]
    check_hazard_model(build_model(awkward_study(**keywords), BayesOptions(**options)))


@pytest.mark.parametrize("link", ["cloglog", "logit"])
def test_the_censoring_model(link):
    check_hazard_model(build_model(awkward_study(dropout="left"), BayesOptions(link=link), "censoring"))


@pytest.mark.parametrize("options", [{}, {"link": "logit", "time_varying_effects": True}], ids=str)
def test_start_stop_spells(options):
    check_hazard_model(model_along_paths(spell_study().sample, BayesOptions(**options), ()))


def test_prior_means_and_several_random_terms():
    class Wider(BayesHazardModel):
        prior_mean = property(lambda self: np.linspace(-0.3, 0.3, len(self.terms.names)))
        random_terms = property(lambda self: np.hstack([plain.random_terms, plain.random_terms[::-1]]))

    plain = build_model(awkward_study(cluster="site"), BayesOptions(shrinkage=True))
    check_hazard_model(Wider(plain.sample, "event", plain.terms, plain.outcomes))


@pytest.mark.quick
def test_the_transition_models():
    sample = spell_study().sample
    models = transition_models(sample, 1, np.array([0, 5, 10]), sample.designs["event"].matrix, ("x",))
    assert [model.binary for model in models] == [True, False]
    for model in models:
        model = replace(model, weight=np.linspace(0.5, 1.5, len(model.weight)))
        graph = model.pymc()
        compared(transition_kernel(model), graph, value_places(graph, model.names, (), ()))


def test_the_approximation_makes_the_posterior_nearly_standard_normal():
    model = build_model(awkward_study(600), BayesOptions())
    kernel, count = hazard_kernel(model), len(model.terms.names)
    guess = np.append(np.zeros(count), np.log(model.terms.scale_median))
    normal = NormalApproximation.of(kernel, guess, count, np.ones(len(guess)))
    positions = 0.5 * np.eye(count, len(guess))
    for position, point in zip(positions, normal.points(positions), strict=True):
        density, gradient = kernel(normal.centre, normal.root)(position)
        plain, by_point = point_density(kernel, len(guess))(point)
        assert density == pytest.approx(plain)
        np.testing.assert_allclose(
            gradient, np.append(normal.root @ by_point[:count], by_point[count:]), atol=1e-9
        )
        # Newton's method stops within the square root of 0.1 of the mode.
        np.testing.assert_allclose(gradient[:count], -position[:count], atol=0.32)
