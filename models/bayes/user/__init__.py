"""Hazard models that the user writes in PyMC."""
