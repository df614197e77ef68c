"""The one judge of whether a fit of either school can be trusted. `judge.py` applies the checks."""
