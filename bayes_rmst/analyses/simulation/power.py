"""Power, assurance and decision thresholds over sample sizes."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
from scipy.special import ndtr

from bayes_rmst.analyses.simulation import measures
from bayes_rmst.analyses.simulation.cell_results import (
    CellResults,
    Estimates,
    failed_check_label,
    failed_check_labels,
    failure_summary,
)
from bayes_rmst.analyses.simulation.experiment import Experiment
from bayes_rmst.analyses.simulation.measures import Measured
from bayes_rmst.analyses.simulation.performance import UNADJUSTED, flattened
from bayes_rmst.analyses.simulation.replicate import Cell
from bayes_rmst.analyses.simulation.results import Power, PowerRow
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.simulation_options import SMALLEST_TRIAL, PowerOptions
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.estimands import ALL_ESTIMANDS
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.keywords import INHERITED, given_options
from bayes_rmst.models.support.messages import Message, emit, note
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.results.row import with_failed_checks

_NORMAL = NormalDist()


@dataclass(frozen=True)
class Question:
    """Whether the gain, which is the estimand times `sign`, exceeds the margin.

    gain, null_gain: the true gains in the scenario and in its null, if it has one.
    prior: the mean and SD of a normal prior on the gain.
    probability: the name of the posterior probability that answers the question.
    """

    sign: int
    margin: float
    gain: float
    null_gain: float | None
    prior: tuple[float, float] | None
    probability: str
    alpha: float

    def bounds(self, estimates: Estimates) -> Floats:
        """The lower limit of the gain in each trial; NaN where there is none."""
        return np.where(
            estimates.with_interval, estimates["lower"] if self.sign > 0 else -estimates["upper"], np.nan
        )


@takes_options(PowerOptions, *OPTION_KINDS)
def power(
    scenario: Scenario | str,
    *,
    estimators: Sequence[str] | str | None = None,
    n: int | Iterable[int] | None = None,
    alpha: float = 0.025,
    target_power: float = 0.8,
    effect_mean: float | None = None,
    effect_sd: float | None = None,
    replicates: int = 1000,
    tau: float | None = None,
    estimand: str | None = None,
    arm: str | None = None,
    cause: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    level: float = INHERITED,
    benefit: Literal["longer", "shorter"] = INHERITED,
    margin: float | None = INHERITED,
    curves: bool = INHERITED,
    pairwise: bool = INHERITED,
    cox: bool = INHERITED,
    seed: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    event_learner: HazardLearnerName | SklearnClassifier | None = INHERITED,
    censoring_learner: HazardLearnerName | SklearnClassifier | None = INHERITED,
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = INHERITED,
    folds: int | None = INHERITED,
    treatment_probability: float | Mapping[str, float] | None = INHERITED,
    truncate: float | None = INHERITED,
    bootstrap: int | None = INHERITED,
    link: Literal["cloglog", "logit"] = INHERITED,
    priors: Priors | Mapping[str, Any] | None = INHERITED,
    baseline: Literal["spline", "piecewise", "constant"] = INHERITED,
    proportional: bool = INHERITED,
    time_varying_effects: bool = INHERITED,
    shrinkage: bool = INHERITED,
    draws: int = INHERITED,
    tune: int = INHERITED,
    chains: int = INHERITED,
    sampler: Literal["nutpie", "pymc"] = INHERITED,
    target_accept: float | None = INHERITED,
    historical: Any = INHERITED,
    historical_weight: float | None = INHERITED,
    event_model: HazardFunction | None = INHERITED,
    censoring_model: HazardFunction | None = INHERITED,
) -> Power:
    """How often each estimator shows a benefit, over sample sizes, and how often it does so wrongly.

    A trial succeeds when its one-sided test at `alpha` rejects, or its posterior probability of benefit
    exceeds 1 - `alpha`. With `margin`, the benefit is a gain in RMST above the margin. Inherited options are
    as in `simulate`, but `alpha` takes the place of `level`, which must be left out.

    Args:
        scenario: A built-in scenario's name, or a `Scenario`.
        estimators: The estimators' names. By default the scenario's.

    Example:
        >>> import bayes_rmst as br
        >>> found = br.power("small-trial", n=[100, 300], estimators="km", replicates=40, seed=1)
        >>> found.to_frame()[["n", "power", "power_mcse"]].round(2)
             n  power  power_mcse
        0  100   0.45        0.08
        1  300   0.70        0.07
    """
    options = given_options(locals(), PowerOptions, *OPTION_KINDS)
    if "level" in options:
        raise InputError(f"Power has a one-sided level. Give {flag('alpha')} in place of {flag('level')}.")
    experiment = Experiment(scenario, estimators, PowerOptions, options)
    plan: PowerOptions = experiment.plan
    usual = experiment.scenario.n
    sizes = plan.n or tuple(sorted({max(usual // 2, SMALLEST_TRIAL), usual, 2 * usual}))
    experiment.prepare(sizes[-1])
    question = _question(experiment, plan)
    cells = _cells(experiment, question, sizes)
    found = experiment.run(cells, {"command": "power", "n": sizes, "alpha": plan.alpha})
    by_cell = {(each.cell.n, each.cell.null): each for each in found}
    rows = [
        # A scenario without an effect is its own null.
        _row(name, question, by_cell[n, False], by_cell.get((n, True), by_cell[n, False]))
        for n in sizes
        for name in experiment.estimators
    ]
    needed = [
        {"estimator": name} | sample_size([row for row in rows if row.estimator == name], plan)
        for name in experiment.estimators
    ]
    warnings, met = failure_summary(found, experiment.estimators)
    tables = {"sample_sizes": needed}
    if met:
        tables["trial_warnings"] = met
    mean, sd = (question.sign * question.prior[0], question.prior[1]) if question.prior else (None, None)
    asked = {"alpha": plan.alpha, "target_power": plan.target_power, "effect_mean": mean, "effect_sd": sd}
    result = Power(
        experiment.settings(sizes) | asked | {"level": 1 - 2 * plan.alpha},
        tuple(rows),
        with_failed_checks(tables, failed_check_labels(found)),
        warnings=(),
        notes=(),
        _estimates=experiment.estimates(found),
        messages=(*experiment.messages(found), *warnings, *_notes(question)),
    )
    emit(result.messages)
    return result


def _question(experiment: Experiment, plan: PowerOptions) -> Question:
    estimand, reporting = ALL_ESTIMANDS[experiment.estimand], experiment.reporting
    if estimand.contrast != "difference":
        raise InputError(
            f"{flag('estimand')} is {estimand.name!r}. Power is found for rmst_difference or "
            "risk_difference, and for a cause's rmtl_difference; a ratio has the same null."
        )
    if reporting.margin is not None and estimand.lost:
        raise InputError(
            f"{flag('margin')} is a gain in RMST. Give {flag('estimand')} rmst_difference with it."
        )
    sign, margin = reporting.direction * (-1 if estimand.lost else 1), reporting.margin or 0.0
    gain, null = sign * experiment.truth, experiment.scenario.null
    null_gain = (
        gain
        if null is None
        else sign * null.true_value(estimand.name, arm=experiment.position, cause=experiment.cause)
    )
    negligible = 1e-9 * estimand.ceiling(experiment.scenario.study["tau"])
    is_null = min(abs(null_gain), abs(null_gain - margin)) < negligible
    if null is not None and not is_null:
        raise InputError(
            f"The scenario's `null` has a true {estimand.name} of {sign * null_gain:g}. Give one whose truth "
            "is 0, or the margin."
        )
    mean = gain if plan.effect_mean is None else sign * plan.effect_mean
    sd = plan.effect_sd or abs(gain - margin) / 2
    probability = "prob_benefit" if reporting.margin is None else "prob_margin"
    prior = (mean, sd) if sd > negligible else None
    return Question(sign, margin, gain, null_gain if is_null else None, prior, probability, plan.alpha)


def _cells(experiment: Experiment, question: Question, sizes: Sequence[int]) -> list[Cell]:
    scenario, options = experiment.scenario, experiment.analysis | {"level": 1 - 2 * question.alpha}
    cells = [Cell(scenario, n, options) for n in sizes]
    if question.probability == "prob_margin":
        options = options | {"margin": question.null_gain}
    elif scenario.null is None:
        return cells
    if question.null_gain is None:
        return cells
    return cells + [Cell(scenario.null or scenario, n, options, null=True) for n in sizes]


def _row(name: str, question: Question, found: CellResults, in_null: CellResults) -> PowerRow:
    own, null = found.of[name], in_null.of[name]
    bounds, null_bounds = question.bounds(own), question.bounds(null)
    figures = dict.fromkeys(
        ("power", "assurance", "type_1_error", "threshold", "power_at_threshold"), Measured()
    )
    if own.with_interval.any():
        figures["power"] = measures.share(bounds > question.margin)
        figures["assurance"] = assurance(question, bounds, null_bounds)
    if question.null_gain is not None and null.with_interval.any():
        figures["type_1_error"] = measures.share(null_bounds > question.null_gain)
        figures |= _threshold(own[question.probability], null[question.probability], question.alpha)
    figures["patients_saved"] = _patients_saved(found, name)
    cells = [found] if in_null is found else [found, in_null]
    return PowerRow(
        estimator=name,
        n=found.cell.n,
        **flattened(figures),
        failures=sum(int((~each.of[name].with_interval).sum()) for each in cells),
        failed_checks=sum(len(each.of[name].failed_checks) for each in cells),
        failed_check=failed_check_label(cells, name),
    )


def assurance(question: Question, bounds: Floats, null_bounds: Floats) -> Measured:
    """The chance of success under the prior, without simulating at every effect.

    Each quantile of the gain's lower limit is taken as linear in the true gain between the null and the
    scenario, and as moving one for one with it outside. So the implied power curve passes through both
    simulated points, and each trial has a critical gain above which it succeeds.
    """
    if question.prior is None:
        return Measured()
    own, in_null = np.sort(bounds[np.isfinite(bounds)]), null_bounds[np.isfinite(null_bounds)]
    critical = question.gain + question.margin - own
    if question.null_gain is not None and question.null_gain != question.gain and len(in_null):
        matched = np.quantile(in_null, (np.arange(len(own)) + 0.5) / len(own), method="hazen")
        ends = sorted([(question.null_gain, matched), (question.gain, own)], key=lambda end: end[0])
        (low_gain, low), (high_gain, high) = ((gain, limit - question.margin) for gain, limit in ends)
        between = low_gain - low * (high_gain - low_gain) / np.where(high > low, high - low, 1.0)
        critical = np.select([high <= 0, low >= 0], [high_gain - high, low_gain - low], between)
    chances = ndtr((question.prior[0] - critical) / question.prior[1])
    return measures.mean(np.append(chances, np.zeros(len(bounds) - len(own))))


def _threshold(probability: Floats, in_null: Floats, alpha: float) -> dict[str, Measured]:
    if np.isnan(in_null).all():
        return {}
    threshold = measures.upper_quantile(np.nan_to_num(in_null), alpha)
    if threshold.value is None or threshold.mcse is None:
        return {}
    reached = measures.share(probability > threshold.value)
    loose, strict = (np.mean(probability > threshold.value + side * threshold.mcse) for side in (-1, 1))
    mcse = float(np.hypot(reached.mcse or 0.0, (loose - strict) / 2))
    return {"threshold": threshold, "power_at_threshold": Measured(reached.value, mcse)}


def _patients_saved(found: CellResults, name: str) -> Measured:
    """n (1 - the variance ratio), as a variance falls like 1 / n. Bias, which does not, is left out."""
    if UNADJUSTED not in found.of:
        return Measured()
    pair = found.of[name], found.of[UNADJUSTED]
    both = pair[0].given & pair[1].given
    ratio = measures.ratio_of_means(*(measures.squared_deviations(each["estimate"][both]) for each in pair))
    if ratio.value is None or ratio.mcse is None:
        return Measured()
    return Measured(found.cell.n * (1 - ratio.value), found.cell.n * ratio.mcse)


def sample_size(rows: Sequence[PowerRow], plan: PowerOptions) -> Record:
    """Where the power reaches its target for good, its normal quantile being linear in the root of n."""
    known = [(row.n, row.power) for row in rows if row.power is not None]
    short = [k for k, (_, chance) in enumerate(known) if chance < plan.target_power]
    if not short or short[-1] == len(known) - 1:
        return {"n": None, "n_mcse": None, "outside": "above" if short else "below" if known else None}
    sizes, chances = np.array(known[short[-1] : short[-1] + 2]).T
    chances = np.clip(chances, 0.25 / plan.replicates, 1 - 0.25 / plan.replicates)
    z = np.array([_NORMAL.inv_cdf(chance) for chance in chances])
    z_error = np.sqrt(chances * (1 - chances) / plan.replicates) / [_NORMAL.pdf(each) for each in z]
    part = float(np.clip((_NORMAL.inv_cdf(plan.target_power) - z[0]) / (z[1] - z[0]), 0, 1))
    first, second = np.sqrt(sizes)
    root = first + part * (second - first)
    root_error = (second - first) / (z[1] - z[0]) * np.hypot((1 - part) * z_error[0], part * z_error[1])
    return {"n": int(np.ceil(root**2 - 1e-9)), "n_mcse": float(2 * root * root_error), "outside": None}


def _notes(question: Question) -> list[Message]:
    notes = {}
    if question.margin:
        notes["power_margin"] = f"A benefit here is a gain in RMST above the margin of {question.margin:g}."
    if question.gain < question.margin:
        notes["no_true_benefit"] = (
            f"The true effect is no benefit, so power stays low. Check {flag('benefit')}."
        )
    if question.prior is not None:
        mean, sd = question.sign * question.prior[0], question.prior[1]
        notes["assurance_prior"] = (
            f"Assurance averages the power over a normal prior on the effect, with mean {mean:.4g} and SD "
            f"{sd:.4g}; set them with {flag('effect_mean')} and {flag('effect_sd')}."
        )
    if question.null_gain is None:
        notes["no_null"] = "The scenario has no `null`, so there is no type I error and no threshold."
    elif abs(question.null_gain - question.margin) > 1e-6 * abs(question.margin) > 0:
        notes["null_off_margin"] = (
            "The scenario's null does not lie at the margin. The type I error and the threshold are those "
            "of a test against the null's own true effect."
        )
    return [note(code, text) for code, text in notes.items()]
