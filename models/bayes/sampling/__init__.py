"""NUTS on the models: by nutpie on a compiled density, or by PyMC on the model itself."""
