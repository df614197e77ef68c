"""Interim looks at a running trial: cuts, boundaries and the predictive probability of success."""
