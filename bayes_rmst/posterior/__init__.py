"""The Bayesian estimators: from draws of the hazard models to draws of each arm's survival curve."""
