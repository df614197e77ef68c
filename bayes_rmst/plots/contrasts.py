"""The contrasts at tau: forest plots, and the posterior with the TMLE's interval."""

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from bayes_rmst.analyses.recomputed import estimators_with_draws
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.estimands import CAUSE_ESTIMANDS, ESTIMANDS, Estimand
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.records import Record, distinct, where
from bayes_rmst.models.support.validation import check_choice
from bayes_rmst.plots import canvas
from bayes_rmst.plots.canvas import COLOURS, GREY, INK, MARKERS, Panels, versus
from bayes_rmst.plots.intervals import Interval, draw_intervals
from bayes_rmst.plots.plotted_records import analysis_of, chosen, result_of, table_of
from bayes_rmst.results.display.numbers import decimals_to_tell, estimate_text, percent, with_unit
from bayes_rmst.results.result import Result
from bayes_rmst.results.row import cause_label, causes_of, posterior_estimators
from bayes_rmst.results.summary.summarise import BENCHMARK


def forest(
    result: Result,
    *,
    estimand: str = "rmst_difference",
    arm: object = None,
    cause: object = None,
    ax: Axes | None = None,
) -> Axes:
    """Every estimator's estimate and interval, arm by arm; of a sensitivity analysis, every assumption's.

    Credible intervals have a filled circle and confidence intervals an open square. "!" marks a failed check.
    With a competing `cause`, the RMST difference gives way to the difference in the time lost to it.
    """
    records = [asdict(row) for row in result_of(result).rows]
    return _forest(records, _with_delta, result.study, estimand, arm, cause, ax)


def subgroups(
    result: Result,
    *,
    estimand: str = "rmst_difference",
    estimator: str | None = None,
    arm: object = None,
    cause: object = None,
    ax: Axes | None = None,
) -> Axes:
    """One estimator's estimate in each subgroup and in all subjects; by default the first estimator's."""
    records = table_of(analysis_of(result), "subgroups")
    name, by = chosen("estimator", estimator, distinct(records, "estimator"))[0], result.study["by"]
    records = [*records, *(asdict(row) for row in result.rows)]

    def label(record: Record) -> str:
        return f"{by} = {record['subgroup']}" if "subgroup" in record else "all subjects"

    return _forest(
        where(records, estimator=name), label, result.study, estimand, arm, cause, ax, f" ({name})"
    )


def posterior(
    result: Result, *, estimand: str = "rmst_difference", arm: object = None, ax: Panels = None
) -> Panels:
    """The posterior densities of a contrast, one panel per arm, under their intervals and the TMLE's.

    Without `tmle` in the result, the first frequentist estimator takes its place.
    """
    if analysis_of(result).posterior is None:
        raise InputError(f"This result has no posterior to plot. Add bayes to {flag('estimators')}.")
    contrasts = [name for name, entry in ESTIMANDS.items() if entry.contrast]
    wanted = ESTIMANDS[check_choice("estimand", estimand, contrasts)]
    study, rows = result.study, [row for row in result.rows if row.estimand == estimand]
    posteriors = [name for name in posterior_estimators(rows) if name in estimators_with_draws(result)]
    others = [row.estimator for row in rows if row.interval == "confidence"]
    shown = [*posteriors, BENCHMARK] if BENCHMARK in others else [*posteriors, *others[:1]]
    if not posteriors:
        raise InputError(f"No posterior of this result gives {estimand}. Choose another estimand.")
    arms = chosen("arm", arm, result.posterior.study.arms[1:])
    axes = canvas.panels(ax, len(arms), 3.4 if len(arms) < 4 else 2.8, sharey=False)
    for one, label in zip(axes, arms, strict=True):
        _posterior_panel(one, result, wanted, label, shown, posteriors)
        canvas.title(one, versus(label, study), len(axes))
    for one in axes[1:] if ax is None else ():
        one.sharex(axes[0])
        axes[0].autoscale(axis="x")
    x_label = f"{wanted.title}, {_tau(study)}" if len(axes) < 3 else wanted.title
    canvas.axis_labels(axes, x_label, "Posterior density")
    entries = []
    for k, name in enumerate(shown):
        row = result.row(estimand, arm=arms[0], estimator=name)
        text = f"{name}, {percent(study)} {row.interval} interval"
        entries.append(
            (Line2D([], [], **_look(k, name in posteriors)), canvas.estimator_label(text, row.failed_check))
        )
    canvas.legend(axes, entries, outside=ax is None, loc="upper left", bbox_to_anchor=(0, -0.2))
    return canvas.returned(axes)


def _tau(study: Mapping[str, Any]) -> str:
    return with_unit(f"tau = {study['tau']:g}", study)


def _with_delta(record: Record) -> str:
    delta = record.get("delta")
    return record["estimator"] if delta is None else f"{record['estimator']}, delta {delta:.4g}"


def _forest(
    records: list[Record],
    label: Callable[[Record], str],
    study: Mapping[str, Any],
    estimand: str,
    arm: object,
    cause: object,
    ax: Axes | None,
    suffix: str = "",
) -> Axes:
    known = ESTIMANDS
    if cause is not None:
        cause, known = cause_label(cause, causes_of(study)), CAUSE_ESTIMANDS
        estimand = "rmtl_difference" if estimand == "rmst_difference" else estimand
        suffix = f" of cause {cause}{suffix}"
    wanted = known[check_choice("estimand", estimand, known)]
    records = [record for record in where(records, estimand=estimand) if record.get("cause") == cause]
    if not records:
        raise InputError(f"There is no {estimand} to plot, as no estimator here gives it.")
    places = decimals_to_tell(estimand, records, study["tau"])
    sections = {
        versus(name, study) if wanted.contrast else name: [
            Interval(
                label(r),
                r["estimate"],
                r["lower"],
                r["upper"],
                estimate_text(r, places),
                r["interval"] != "credible",
            )
            for r in where(records, arm=name)
        ]
        for name in chosen("arm", arm, distinct(records, "arm"))
    }
    text = f"{wanted.title}{suffix}, {_tau(study)}, with {percent(study)} interval"
    return draw_intervals(sections, ax, text, line=wanted.no_effect, log=wanted.contrast == "ratio")


def _look(index: int, is_posterior: bool) -> dict[str, Any]:
    if is_posterior:
        markers = ("o", "^", "D", "v")  # the square is the confidence interval's
        return canvas.style(index) | {"marker": markers[index % len(markers)]}
    return {"color": INK, "marker": MARKERS[1], "markerfacecolor": "white"}


def _posterior_panel(
    ax: Axes, result: Result, estimand: Estimand, arm: str, shown: list[str], posteriors: list[str]
) -> None:
    top = 0.0
    for k, name in enumerate(shown):
        if name in posteriors and (density := _density(_draws(result, estimand, arm, name))):
            ax.plot(*density, linewidth=1.6, **canvas.style(k))
            if k == 0:
                ax.fill_between(*density, color=COLOURS[0], alpha=0.13, linewidth=0)
            top = max(top, density[1].max())
    top = top or 1.0
    for k, name in enumerate(shown):
        row, place = result.row(estimand.name, arm=arm, estimator=name), top * (1.12 + 0.1 * k)
        points = np.array([row.lower, row.estimate, row.upper], dtype=float)
        ax.plot(
            points, [place] * 3, markevery=[1], linewidth=1.6, markersize=5.5, **_look(k, name in posteriors)
        )
    ax.axvline(estimand.no_effect or 0.0, color=GREY, linewidth=0.8, zorder=1)
    ax.set(ylim=(0, top * (1.12 + 0.1 * len(shown))), yticks=[])
    ax.spines["left"].set_visible(False)


def _draws(result: Result, estimand: Estimand, arm: str, name: str) -> Floats:
    study = result.posterior.study
    drawn = result.posterior.once(CATALOGUE[name].function)
    values = drawn.survival @ drawn.grid.functionals(np.array([study.tau]))[estimand.measure, 0]
    return estimand.evaluate(values[:, study.arms.index(arm)], values[:, 0], study.tau)


def _density(draws: Floats) -> tuple[Floats, Floats] | None:
    """Points and their density, or None where the draws are undefined or all the same."""
    from scipy.stats import gaussian_kde  # slow to import, and no other plot of an analysis needs it

    if not np.isfinite(draws).all() or np.ptp(draws) <= 1e-9 * np.abs(draws).max():
        return None
    low, high = np.quantile(draws, [0.0005, 0.9995])
    points = np.linspace(low, high, 200)
    return points, gaussian_kde(draws)(points)
