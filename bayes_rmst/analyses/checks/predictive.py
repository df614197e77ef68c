"""Prior and posterior predictive checks: the trial beside trials that the model would have given."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from bayes_rmst.analyses.checks.check import Check, censorable_warnings, make_check
from bayes_rmst.analyses.checks.replicates import kaplan_meier, modelled_curves, replicate_trials
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.turns import event_free
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats, Ints, ratio
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.messages import note, warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.models.uncertainty import Draws
from bayes_rmst.posterior.gformula import standardised_curves
from bayes_rmst.results.display.numbers import probability

TRIALS = 1000
TIMES_KEPT = 100
# A prior predictive p-value is uniform under the model. A posterior one gathers about a half, as the data
# are used twice, so it is read at a laxer level.
PRIOR_SURPRISE = 0.01
MISFIT = 0.05
HALVINGS = 5


def prior_predictive(
    study: Study,
    prior_draws: Callable[[int, np.random.Generator], HazardPosterior],
    options: BayesOptions,
    seed: int | None,
    level: float,
) -> Check:
    """The RMSTs that the event model's prior implies, and how surprising the observed ones are under it."""
    sample, rng = study.sample, stream(seed, "prior predictive check")
    draws = prior_draws(TRIALS, rng)
    curves = event_free(standardised_curves(draws, None), sample.n_causes)
    observed = kaplan_meier(sample, "event")
    simulated = np.array([kaplan_meier(trial, "event") for trial in replicate_trials(draws, None, rng)])
    area, arms = sample.grid.area_weights(study.tau), np.eye(sample.n_arms)
    quantities = [("rmst", label, arms[a]) for a, label in enumerate(study.arms)]
    quantities += [("rmst_difference", label, arms[a] - arms[0]) for a, label in enumerate(study.arms) if a]
    records: list[Record] = []
    for estimand, arm, contrast in quantities:
        prior, seen = Draws(curves @ area @ contrast), observed @ area @ contrast
        lower, upper = prior.interval(level)
        records.append(
            {"estimand": estimand, "arm": arm, "reference": study.reference}
            | {"estimate": prior.center, "se": prior.se, "lower": lower, "upper": upper, "observed": seen}
            | {"p_value": _two_sided(simulated @ area @ contrast, seen, study.tau)}
        )
    warnings = [
        warning(
            "prior_surprised",
            f"The prior hardly allows the {'RMST' if r['estimand'] == 'rmst' else 'RMST difference'} seen in "
            f"{r['arm']!r}, {r['observed']:.4g} by Kaplan-Meier (prior predictive p "
            f"{probability(r['p_value'])}). Report an analysis with wider {flag('priors')} too.",
        )
        for r in records
        if r["p_value"] < PRIOR_SURPRISE
    ]
    notes = []
    if options.historical is not None:
        text = "The prior predictive check shows the prior before the historical controls are added."
        notes.append(note("prior_before_borrowing", text))
    if study.causes:
        notes.append(
            note("prior_of_any_cause", "The prior predictive check is of the time free of any cause.")
        )
    tables = {"prior_rmst": records, "prior_curves": _curves(study, "event", curves, observed, level)}
    return make_check("Prior predictive check", study, seed, tables, [*warnings, *notes], level=level)


def posterior_predictive(posterior: Posterior, level: float) -> Check:
    """The observed Kaplan-Meier curves against those of trials simulated from the posterior."""
    study, sample = posterior.study, posterior.study.sample
    event, censoring = posterior.mcmc.get_or_sample("event"), posterior.mcmc.get_or_sample("censoring")
    if censoring.has_no_dropouts:
        about = [
            note("no_dropouts", "Nobody dropped out before tau, so there is no censoring model to check.")
        ]
    else:
        about = censorable_warnings(study)
    rng = stream(posterior.seed, "posterior predictive check")
    # With fewer draws than trials, each draw serves several times.
    chosen = np.arange(TRIALS) * len(event) // TRIALS
    intercurrent = None
    if sample.interrupted.any():
        intercurrent = posterior.mcmc.get_or_sample("intercurrent").take(chosen)
    curves_of = partial(
        modelled_curves, dropouts=not censoring.has_no_dropouts, interruptions=intercurrent is not None
    )
    trials = replicate_trials(event.take(chosen), censoring.take(chosen), rng, intercurrent)
    simulated = [curves_of(trial) for trial in trials]
    records: list[Record] = []
    bands = []
    for process, observed in curves_of(sample).items():
        replicated = np.array([curves[process] for curves in simulated])
        bands += _curves(study, process, replicated, observed, level)
        records += [
            {"process": process, "arm": arm} | _discrepancy(sample.grid, replicated[:, a], observed[a])
            for a, arm in enumerate(study.arms)
        ]
    warnings = [
        warning(
            "model_misfit",
            f"The {r['process']} model does not fit {r['arm']!r}: from time {r['start']:.4g} to "
            f"{r['stop']:.4g} the Kaplan-Meier risk is {r['observed']:.3f} where it expects "
            f"{r['expected']:.3f} (posterior predictive p {probability(r['p_value'])}). "
            f"{_remedy(r['process'], posterior.options)}",
        )
        for r in records
        if r["p_value"] < MISFIT
    ]
    tables = {"predictive_fit": records, "predictive_curves": bands}
    return make_check(
        "Posterior predictive check", study, posterior.seed, tables, [*warnings, *about], level=level
    )


def _remedy(process: str, options: BayesOptions) -> str:
    if process == "event" and options.event_model is not None:
        return "Make event_model= more flexible, and rely on bayes_dr rather than bayes."
    if process == "intercurrent":
        return "bayes_dr and the tipping point use this model. Compare them with tmle and delta_adjusted."
    if process != "censoring":
        return (
            f"Try another {flag('baseline')} or arms that are not {flag('proportional')}, and rely on "
            "bayes_dr rather than bayes."
        )
    return (
        "bayes_dr and the drop-out analyses use this model. If follow-up ends at fixed times, mark the true "
        f"drop-outs with {flag('dropout')}."
    )


def _two_sided(simulated: Floats, seen: float, span: float) -> float:
    tie = 1e-9 * span
    rarer = min((simulated <= seen + tie).sum(), (simulated >= seen - tie).sum())
    return min(1.0, 2 * (1 + rarer) / (1 + len(simulated)))


def _discrepancy(grid: Grid, simulated: Floats, observed: Floats) -> Record:
    """The window of time in which the observed risk is most unusual, ranked among the simulated trials' own.

    The fit absorbs a curve's overall level, so its distance from the mean curve would miss local faults.
    """
    start, stop = _windows(grid)
    curves = np.column_stack([np.ones(len(simulated) + 1), np.vstack([observed, simulated])])
    risks = ratio(curves[:, start] - curves[:, stop], curves[:, start])
    stabilised = np.arcsin(np.sqrt(risks.clip(0.0, 1.0)))
    sd = stabilised.std(axis=0)
    # A window in which hardly anybody ever fails must not outshout the others.
    distance = ratio(np.abs(stabilised - stabilised.mean(axis=0)), np.maximum(sd, np.median(sd)))
    k = distance[0].argmax()
    return {
        "start": grid.times[max(start[k] - 1, 0)],
        "stop": grid.times[stop[k] - 1],
        "observed": risks[0, k],
        "expected": risks[1:, k].mean(),
        "p_value": (distance.max(axis=1) >= distance[0, k]).mean(),
    }


def _windows(grid: Grid) -> tuple[Ints, Ints]:
    """Follow-up, its halves, its quarters and so on, as slices of the grid."""
    windows = set()
    for halvings in range(HALVINGS + 1):
        edges = np.append(0, grid.floor(np.linspace(0.0, grid.tau, 2**halvings + 1)[1:]) + 1)
        windows |= set(pairwise(np.unique(edges)))
    start, stop = np.array(sorted(windows)).T
    return start, stop


def _curves(study: Study, process: str, draws: Floats, observed: Floats, level: float) -> list[Record]:
    grid = study.sample.grid
    kept = np.unique(grid.floor(np.linspace(0.0, grid.tau, TIMES_KEPT + 1)))
    tail = (1 - level) / 2
    shares = {"lower": tail, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "upper": 1 - tail}
    quantiles = np.quantile(draws[..., kept], list(shares.values()), axis=0)
    return [
        {"process": process, "arm": arm, "time": grid.times[k], "observed": observed[a, k]}
        | dict(zip(shares, quantiles[:, a, j], strict=True))
        for a, arm in enumerate(study.arms)
        for j, k in enumerate(kept)
    ]
