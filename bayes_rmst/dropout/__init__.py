"""Sensitivity to informative drop-out."""
