"""The cumulative incidence of each competing cause."""

from typing import Any, Literal

import numpy as np

from bayes_rmst.analyses.recomputed import curves_of, is_kaplan_meier
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.turns import incidences
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.records import where
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import PALE, Panels, arm_style, time_label
from bayes_rmst.plots.curves import BANDS
from bayes_rmst.plots.plotted_records import analysis_of, column, curve_estimator, result_of
from bayes_rmst.results.display.numbers import percent
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import cause_label


def cumulative_incidence(
    result: Result,
    *,
    estimator: str | None = None,
    cause: object = None,
    band: Literal["pointwise", "simultaneous", "none"] = "pointwise",
    ax: Panels = None,
) -> Panels:
    """Each arm's cumulative incidence up to tau, one panel per cause. The area under it is the time lost.

    Args:
        result: An analysis with competing causes.
        estimator: Whose curves to draw, with their bands. Those other than `bayes`, `bayes_dr` and `km` need
            `curves=True`. By default the data's own Aalen-Johansen curves, whichever estimators were run.
        cause: Draw only this cause.
        band: The kind of an estimator's band.
        ax: The axes to draw on.
    """
    study = result_of(result).study
    if not (causes := study.get("causes")):
        raise InputError(
            f"Nothing competes with this result's event. Use survival, or give {flag('competing')}."
        )
    check_choice("band", band, [*BANDS, "none"])
    name = None
    if estimator is not None or result.source is None:
        name = curve_estimator(analysis_of(result), estimator, "risk")
    records = [] if name is None else curves_of(result, name, "risk")
    observed = None
    if result.source is not None and (name is None or is_kaplan_meier(name)):
        sample = result.source.sample.unrounded
        curves = RiskSets.of(sample, "event").in_turns().product_limit()
        observed = sample.grid.times, incidences(curves, sample.n_causes)

    shown = causes if cause is None else [cause_label(cause, causes)]
    axes, entries = canvas.panels(ax, len(shown), 3.2), list[tuple[Any, str]]()
    for one, label in zip(axes, shown, strict=True):
        entries = []
        for k, arm in enumerate(arm["arm"] for arm in study["arms"]):
            own = where(records, cause=label, arm=arm)
            times, estimate, *limits = (
                np.append(0.0, column(own, key)) for key in ("time", "estimate", *BANDS.get(band, ()))
            )
            if own and limits:
                one.fill_between(
                    times, limits[0], limits[1], color=arm_style(k)["color"], alpha=0.14, linewidth=0
                )
            if observed is None:
                (line,) = one.plot(times, estimate, linewidth=1.6, **arm_style(k))
            else:
                steps = observed[1][causes.index(label), k]
                (line,) = one.step(
                    [0, *observed[0]], [0, *steps], where="post", linewidth=1.5, **arm_style(k)
                )
            entries.append((line, arm))
        one.set_xlim(0, study["tau"])
        one.grid(axis="y", color=PALE, linewidth=0.6)
        failed = name and result.row("risk", arm=study["reference"], estimator=name, cause=label).failed_check
        canvas.title(one, canvas.estimator_label(f"Cause {label}", failed), len(axes))
    for one in axes:
        one.set_ylim(bottom=0)
    source = "Aalen-Johansen" if name is None else name
    if name is not None and band in BANDS:
        source += f", {percent(study)} {band}"
    canvas.axis_labels(axes, time_label(study), f"Cumulative incidence ({source})")
    canvas.legend(axes, entries, outside=ax is None, loc="upper left")
    return canvas.returned(axes)
