"""Weights, overlap and balance: whether a few subjects carry a weighted estimate."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from bayes_rmst.analyses.recomputed import propensity_scores
from bayes_rmst.models.support.errors import InputError, listing
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import COLOURS, INK, Panels
from bayes_rmst.plots.intervals import Interval, draw_intervals
from bayes_rmst.plots.plotted_records import chosen, result_of
from bayes_rmst.results.result import Result

MOST_COVARIATES = 25
BINS = 30
_OWN: dict[str, Any] = {"facecolor": COLOURS[0], "alpha": 0.4}


def weights(result: Result, *, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """The range of each arm's weights about their mean, and the effective number of subjects.

    By default for every frequentist estimator that has weights, those with the same ones together.
    """
    found = _diagnostic(result, "weights", estimator)
    sections = {}
    for name, arms in found.items():
        sharing = [other for other in found if found[other] == arms]
        if name == sharing[0]:
            sections[listing(sharing, 3)] = [
                Interval(arm, None, w["min"], w["max"], f"effective n {w['effective_size']:,.0f}")
                for arm, w in arms.items()
            ]
    return draw_intervals(sections, ax, "Smallest to largest weight, over the arm's mean", line=1.0, log=True)


def balance(result: Result, *, estimator: str | None = None, ax: Axes | None = None) -> Axes:
    """Each covariate's largest standardised difference between arms, before and after treatment weighting.

    Of many covariates, the 25 that are worst balanced at either stage are drawn.
    """
    name, gaps = next(iter(_diagnostic(result, "balance", estimator).items()))
    worst = sorted(gaps, key=lambda covariate: -max(gaps[covariate].values()))[:MOST_COVARIATES]
    intervals = [
        Interval(
            c,
            gaps[c]["after"],
            None,
            None,
            "{before:.2f} to {after:.2f}".format(**gaps[c]),
            cross=gaps[c]["before"],
        )
        for c in worst
    ]
    heading = f"{name}: the worst {len(worst)} of {len(gaps)} covariates" if len(worst) < len(gaps) else name
    label = "Imbalance in SDs, before (cross) and after (dot) weighting"
    return draw_intervals({heading: intervals}, ax, label, line=0.1)


def overlap(result: Result, *, arm: object = None, ax: Panels = None) -> Panels:
    """The fitted probability of an arm, among its own subjects and among the others; one panel per arm.

    With two arms one panel says it all. The treatment model is fitted again, with the result's options.
    """
    probabilities = propensity_scores(result_of(result))
    assert result.source is not None
    sample = result.source.sample
    arms = chosen("arm", arm, sample.arms[1:] if sample.n_arms == 2 and arm is None else sample.arms)
    axes = canvas.panels(ax, len(arms), 2.9 if len(arms) < 4 else 2.4)
    for one, label in zip(axes, arms, strict=True):
        a = sample.arms.index(label)
        chance = probabilities[:, a]
        low, high = chance[sample.observed].min(), chance[sample.observed].max()
        edges = np.linspace(max(low - 0.02, 0.0), min(high + 0.02, 1.0), BINS + 1)
        own, others = (
            np.histogram(chance[rows], edges)[0] / rows.sum()
            for rows in (sample.arm == a, sample.observed & (sample.arm != a))
        )
        one.stairs(own, edges, fill=True, **_OWN)
        one.stairs(others, edges, color=INK, linewidth=1.2)
        canvas.title(one, label, len(axes))
    canvas.axis_labels(axes, "Probability of this arm", "Share of subjects")
    entries = [(Patch(**_OWN), "in this arm"), (Patch(facecolor="none", edgecolor=INK), "in another arm")]
    canvas.legend(axes, entries, outside=ax is None)
    return canvas.returned(axes)


def _diagnostic(result: Result, key: str, estimator: str | None) -> dict[str, Any]:
    found = {name: values[key] for name, values in result_of(result).diagnostics.items() if values.get(key)}
    if not found:
        raise InputError(
            f"No estimator of this result has {key} to plot. Run one that weights by covariates, such as "
            "tmle."
        )
    return {name: found[name] for name in chosen("estimator", estimator, list(found))}
