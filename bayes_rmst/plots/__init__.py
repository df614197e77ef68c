"""Plots of results, sensitivity analyses, checks, simulations, designs and interim looks.

Each takes `ax`, the matplotlib axes to draw on, and returns them. A plot with a panel per arm takes and
returns an array of axes, or plain axes if there is one panel. Colour never carries a meaning on its own.
"""

from bayes_rmst.plots.checks import fit_check, model_comparison, positivity, prior_check, prior_rmst, ranks
from bayes_rmst.plots.contrasts import forest, posterior, subgroups
from bayes_rmst.plots.curves import horizon, survival
from bayes_rmst.plots.incidence import cumulative_incidence
from bayes_rmst.plots.km_figure import kaplan_meier
from bayes_rmst.plots.sequential import boundaries, design_curves, design_power, repeated_intervals
from bayes_rmst.plots.simulations import calibration, power
from bayes_rmst.plots.tipping import tipping_curve, tipping_map
from bayes_rmst.plots.weight_diagnostics import balance, overlap, weights

__all__ = [
    "balance",
    "boundaries",
    "calibration",
    "cumulative_incidence",
    "design_curves",
    "design_power",
    "fit_check",
    "forest",
    "horizon",
    "kaplan_meier",
    "model_comparison",
    "overlap",
    "positivity",
    "posterior",
    "power",
    "prior_check",
    "prior_rmst",
    "ranks",
    "repeated_intervals",
    "subgroups",
    "survival",
    "tipping_curve",
    "tipping_map",
    "weights",
]
