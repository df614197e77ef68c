"""Checks of the Bayesian models: their priors, their fit, positivity and the sampler itself."""

from bayes_rmst.checking.calls import (
    check_fit,
    check_positivity,
    check_prior,
    check_prior_sensitivity,
    with_checks,
)
from bayes_rmst.checking.check import Check
from bayes_rmst.checking.loo import compare_models
from bayes_rmst.checking.ranks import check_sampler

__all__ = [
    "Check",
    "check_fit",
    "check_positivity",
    "check_prior",
    "check_prior_sensitivity",
    "check_sampler",
    "compare_models",
    "with_checks",
]
