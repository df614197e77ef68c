"""What an estimator of either school hands over to be summarised."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rmst.models.arrays import Floats
from bayes_rmst.models.options import Reporting
from bayes_rmst.models.sample import Sample
from bayes_rmst.models.uncertain import Uncertain

CURVE_POINTS = 40
NO_ESTIMATE = "no estimate"  # the failed check of an estimator that could not be computed


@dataclass(frozen=True, eq=False)
class Fit:
    """One estimator's answer on one study.

    estimates: shape (arms, 2, horizons): RMST and survival at each of `horizons`, of which tau is last.
    curve: the grid times and each arm's survival at them, if the estimator has a whole curve.
    subgroups: shape (subgroups, arms, 2), at tau.
    diagnostics: plain values, fit for JSON.
    failed_check: a few words that stand beside every estimate; `warnings` holds the full text.
    notes: facts about what was done, such as what was adjusted for.
    tables: further tables of plain records, by name.
    """

    estimator: str
    estimates: Uncertain
    horizons: Floats
    curve: tuple[Floats, Floats] | None = None
    subgroups: Uncertain | None = None
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    failed_check: str | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    tables: Mapping[str, list[dict[str, Any]]] = field(default_factory=dict)


def reported_horizons(sample: Sample, reporting: Reporting) -> Floats:
    """Tau alone, or with `curves` the times at which the curves are given."""
    grid = sample.grid
    if not reporting.curves:
        return np.array([grid.tau])
    if grid.step is not None and grid.size <= CURVE_POINTS + 1:
        return grid.times[1:]
    return np.linspace(0.0, grid.tau, CURVE_POINTS + 1)[1:]
