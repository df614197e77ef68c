"""The Bayesian hazard models: their terms and priors, the PyMC graph, the sampler and the draws."""
