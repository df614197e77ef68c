"""The frequentist estimators and their standard errors."""
