"""Checks of the Bayesian models: their priors, their fit, positivity and the sampler itself."""
