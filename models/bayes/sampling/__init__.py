"""NUTS on the compiled PyMC graph."""
