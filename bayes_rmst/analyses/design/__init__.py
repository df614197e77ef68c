"""The size and power of a trial by formula, and its check by simulation."""
