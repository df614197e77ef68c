from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from scipy import stats

from bayes_rmst import InputError
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.posterior.gformula import standardised_curves
from helpers.bayes import TAU, random_draws, study_of, trial


def test_sceptical_and_enthusiastic_priors_have_the_stated_tails():
    sceptic, enthusiast = Priors.sceptical(30, slope=2), Priors.enthusiastic(-30, probability=0.1)
    assert stats.norm(sceptic.difference_mean, sceptic.difference_sd).sf(30) == pytest.approx(0.05)
    assert stats.norm(enthusiast.difference_mean, enthusiast.difference_sd).sf(0) == pytest.approx(0.1)
    assert sceptic.slope == 2
    with pytest.raises(FrozenInstanceError):
        sceptic.slope = 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Priors(slope=0), "slope"),
        (lambda: Priors(level=float("nan")), "level"),
        (lambda: Priors(difference_sd=-1), "difference_sd"),
        (lambda: Priors(difference_mean=3), "no difference_sd"),
        (lambda: Priors.sceptical(0), "hoped-for"),
        (lambda: Priors.enthusiastic(3, probability=0.5), "probability"),
    ],
)
def test_bad_priors_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_prior_draws_have_the_stated_scales():
    model = random_draws(study_of(trial()), priors=Priors(slope=0.7, roughness=0.2)).model
    draws = HazardDraws.from_prior(model, np.random.default_rng(0), draws=20_000)
    sd = dict(zip(model.terms.names, draws.coefficient.std(axis=0), strict=True))
    assert [sd["level[0]"], sd["slope[x]"], sd["arm_slope[1, z]"]] == pytest.approx([2, 0.7, 0.3], rel=0.03)
    assert np.median(np.exp(draws.log_scale)) == pytest.approx(0.2, rel=0.03)


@pytest.mark.parametrize(("mean", "sd", "keywords"), [(0, 1.0, {}), (3, 1.5, {"cluster": "site"})])
def test_a_prior_on_the_difference_is_what_the_g_formula_shows(mean, sd, keywords):
    study = study_of(trial(300).assign(site=np.arange(300) // 5), **keywords)
    model = random_draws(study, priors=Priors(difference_mean=mean, difference_sd=sd)).model
    draws = HazardDraws(model, *(0.5 * values for values in model.terms.draw(50, np.random.default_rng(1))))
    rmst = standardised_curves(draws, None) @ draws.grid.area_weights(TAU)
    # The sampler sees 200 representatives. What they miss on average is made up for after sampling.
    seen = TAU * model.difference.differences(draws.coefficient, draws.log_scale)[:, 0]
    assert seen == pytest.approx(rmst[:, 1] - rmst[:, 0], rel=0.1, abs=0.01 * TAU)
    stated = stats.norm(mean, sd).logpdf(seen)
    assert np.ptp(draws.log_prior()["difference"] - stated) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": Priors(difference_sd=30)}, "well below tau"),
        ({"priors": Priors(difference_mean=25, difference_sd=1)}, "well below tau"),
        ({"priors": Priors(difference_sd=1), "link": "logit"}, "cloglog"),
    ],
)
def test_an_impossible_prior_on_the_difference_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        random_draws(study_of(trial()), **options)


@pytest.mark.parametrize(
    ("site", "learnt"),
    [
        (np.arange(200) // 10, {"levels", "arm_levels"}),
        (np.arange(200) // 20 + 5 * (np.arange(200) % 2), {"arm_levels"}),
        (np.arange(200) // 50, set()),
    ],
    ids=["small and balanced", "small and confounded", "large"],
)
def test_many_small_levels_are_pooled_only_as_far_as_they_cannot_confound(site, learnt):
    study = study_of(trial(200).assign(site=site), covariates=["x", "site"], categorical=["site"])
    terms = random_draws(study).model.terms
    assert {name for name in terms.scale_names if not name.startswith("roughness")} == learnt
    assert not terms.loading[terms.names.index("slope[x]")].any()
