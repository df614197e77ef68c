"""Operating characteristics by simulation: bias, coverage, type I error and power."""
