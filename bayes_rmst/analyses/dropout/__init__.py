"""Sensitivity to informative drop-out, and its tipping point."""
