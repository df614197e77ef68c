"""Saved results: versioned netCDF, without pickle."""
