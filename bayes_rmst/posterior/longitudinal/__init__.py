"""`bayes` with time-varying covariates: a longitudinal G-formula over simulated covariate paths."""
