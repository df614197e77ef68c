"""The size or the power of a trial, from what a clinician knows."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rmst.analyses.design.assumptions import ARMS, Assumptions
from bayes_rmst.analyses.design.design_options import USUAL_POWER, DesignOptions
from bayes_rmst.analyses.design.design_result import Design
from bayes_rmst.analyses.design.pilot import pilot_gain
from bayes_rmst.analyses.design.sizing import Sequential, whole_arms
from bayes_rmst.analyses.interim.boundaries import alpha_spent
from bayes_rmst.analyses.interim.interim_options import GROWING_TAU, check_margin
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    Learners,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.errors import flag, listing
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.keywords import INHERITED, given_options, option_names, options_from
from bayes_rmst.models.support.messages import Message, emit, note, warning
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.options import OPTION_KINDS, AnalysisOptions
from bayes_rmst.results.summary.summarise import package_versions

if TYPE_CHECKING:
    from bayes_rmst.analyses.simulation.scenario import Scenario

# With fewer events by tau in an arm, the normal approximation behind the formula is rough.
FEW_EVENTS = 20
# With fewer expected at risk at tau, an arm has none in about 1% of trials or more.
FEW_AT_RISK = 5


@takes_options(DesignOptions, *OPTION_KINDS)
def design(
    *,
    median: float | None = None,
    hazards: float | Sequence[float] | None = None,
    hazard_ratio: float | Sequence[float] | None = None,
    changes: float | Sequence[float] = (),
    accrual: float | None = None,
    duration: float | None = None,
    tau: float | Sequence[float] | None = None,
    looks: float | Sequence[float] = (),
    allocation: float = 1.0,
    dropout_hazard: float | None = None,
    dropout_share: float | None = None,
    dropout_by: float | None = None,
    target_power: float | None = None,
    n: int | None = None,
    alpha: float = 0.025,
    spending: Literal["obrien_fleming", "pocock"] = "obrien_fleming",
    benefit: Literal["longer", "shorter"] = "longer",
    margin: float | None = None,
    unit: str | None = None,
    variance_explained: float | None = None,
    pilot: Study | None = None,
    replicates: int | None = None,
    estimators: Sequence[str] | str | None = None,
    threshold: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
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
    event_model: HazardFunction | None = INHERITED,
    censoring_model: HazardFunction | None = INHERITED,
) -> Design:
    """The size or the power of a two-arm trial that tests the RMST difference, with any interim looks.

    The formula is that of Kaplan-Meier's variance under the assumed hazards. Adjustment scales it by
    1 - `variance_explained`. The options of the models serve the simulated trials, as in `simulate`.

    Args:
        estimators: Those that monitor the simulated trials. By default km, with tmle if adjustment gains
            anything, and with bayes if there is a threshold.

    Raises:
        InputError: For a look before follow-up reaches tau, or an effect that no size can show.

    Example:
        >>> import bayes_rmst as br
        >>> plan = br.design(median=3, hazard_ratio=0.75, accrual=1, duration=4, tau=3, target_power=0.8)
        >>> plan.n, round(plan.power, 4)
        (1024, 0.8004)
    """
    given = dict(locals())
    options, keywords = options_from(DesignOptions, given), given_options(given, *OPTION_KINDS)
    reporting = AnalysisOptions.of(keywords).reporting
    check_margin(margin, options.taus)
    assumed = Assumptions.of(options)
    sequential = Sequential.of(assumed, options, reporting)
    settings, explained = _settings(options, reporting), float(variance_explained or 0.0)
    messages = _unused(options, estimators, keywords)
    if pilot is not None:
        execution = Execution(seed=seed, jobs=jobs)
        learning = given_options(keywords, Learners) | {"seed": execution.seed, "jobs": jobs}
        gain = pilot_gain(pilot, options.taus[-1], unit, learning)
        explained, messages = gain.share, [*messages, *gain.messages]
        settings |= {"pilot": gain.record, "seed": execution.seed}
        if checkpoint is None:
            keywords["seed"] = execution.seed
    result = _by_formula(assumed, sequential, options, reporting, explained, settings)
    result = result.extended({}, messages)
    if replicates is not None:
        from bayes_rmst.analyses.design.simulated import simulate_design  # the formula need not wait for it

        def formula_power(entry: Estimator) -> float | None:
            if "event" in entry.models or entry.regresses:
                return result.power
            return None if explained and entry.models else sequential.power(result.n)

        found = simulate_design(result.scenario, options, estimators, keywords, formula_power)
        result = result.extended(to_jsonable(found.tables), found.messages)
        result = result.with_record(**to_jsonable(found.settings))
    emit(result.messages)
    return result


def _by_formula(
    assumed: Assumptions,
    sequential: Sequential,
    options: DesignOptions,
    reporting: Reporting,
    explained: float,
    settings: Record,
) -> Design:
    kept, tau = 1 - explained, options.taus[-1]
    if options.n is None:
        target = options.target_power or USUAL_POWER
        n_exact = kept * sequential.size(options.alpha, target)
        control, treated = whole_arms(n_exact, assumed.shares)
        unadjusted = sum(whole_arms(n_exact / kept, assumed.shares))
    else:
        n_exact, treated = float(options.n), round(options.n * assumed.shares[1])
        control, unadjusted = options.n - treated, math.ceil(options.n / kept - 1e-9)
        target = min(sequential.power(options.n / kept), 1 - 1e-12)
    n = control + treated
    looks = _looks(assumed, sequential, options, reporting, n, kept)
    ends = np.array([look["stopping"] for look in looks])
    ends[-1] = max(1 - ends[:-1].sum(), 0.0)
    rmst_control, rmst_treated = assumed.rmst(tau).tolist()
    tables = {
        "looks": looks,
        "curves": _curves(assumed, options.times[-1], tau),
        "power_by_n": _power_by_n(sequential, unadjusted, kept),
        "power_by_tau": _power_by_tau(assumed, options, reporting, n / kept),
    }
    return Design(
        n_exact=n_exact,
        n=n,
        n_control=control,
        n_treated=treated,
        power=sequential.power(n / kept),
        events=looks[-1]["events"],
        rmst_difference=rmst_treated - rmst_control,
        rmst_control=rmst_control,
        rmst_treated=rmst_treated,
        se=looks[-1]["se"],
        n_without_looks=kept * sequential.size_without_looks(options.alpha, target),
        n_unadjusted=unadjusted,
        subjects_saved=unadjusted - n,
        variance_explained=explained,
        expected_n=float(ends @ [look["subjects"] for look in looks]),
        expected_duration=float(ends @ options.times),
        settings=to_jsonable(settings),
        tables=to_jsonable(tables),
        messages=tuple(_cautions(assumed, sequential, options, n)),
        _make_scenario=partial(_scenario, assumed, options.times[-1], tau, n, explained, reporting),
    )


def _scenario(*arguments: Any) -> "Scenario":
    from bayes_rmst.analyses.design.trials import design_scenario  # the formula need not wait for it

    return design_scenario(*arguments)


def _looks(
    assumed: Assumptions,
    sequential: Sequential,
    options: DesignOptions,
    reporting: Reporting,
    n: int,
    kept: float,
) -> list[Record]:
    se, stopping = np.sqrt(sequential.variance * kept / n), sequential.stopping(n / kept)
    needed = reporting.direction * ((reporting.margin or 0.0) + sequential.boundaries * se)
    return to_jsonable(
        [
            {
                "time": time,
                "tau": tau,
                "subjects": n * assumed.entered(time),
                "events": n * assumed.events(time).sum(),
                "events_by_tau": n * assumed.events(time, tau).sum(),
                "rmst_difference": assumed.rmst_difference(tau),
                "se": se[k],
                "information": sequential.information[k],
                "correlation_with_final": sequential.correlation[k, -1],
                "alpha_spent": alpha_spent(options, sequential.information[k]),
                "z_boundary": sequential.boundaries[k],
                "difference_at_boundary": needed[k],
                "stopping": stopping[k],
            }
            for k, (time, tau) in enumerate(zip(options.times, options.taus, strict=True))
        ]
    )


def _curves(assumed: Assumptions, duration: float, tau: float) -> list[Record]:
    times = np.unique([*np.linspace(0.0, duration, 41), *assumed.starts[assumed.starts < duration], tau])
    return [
        {"time": time, **dict(zip(ARMS, survival, strict=True))}
        for time, survival in zip(times, assumed.survival(times).T, strict=True)
    ]


def _power_by_n(sequential: Sequential, unadjusted: int, kept: float) -> list[Record]:
    records = []
    for n in np.unique(np.ceil(unadjusted * np.linspace(0.1, 1.6, 16)).astype(int)):
        plain = sequential.power(n)
        records.append(
            {"n": n, "power": plain if kept == 1 else sequential.power(n / kept), "unadjusted": plain}
        )
    return records


def _power_by_tau(
    assumed: Assumptions, options: DesignOptions, reporting: Reporting, n: float
) -> list[Record]:
    """The power of the final analysis alone, at each tau that the duration allows."""
    duration, records = options.times[-1], []
    for tau in np.unique(np.append(np.linspace(0.0, duration, 31)[1:-1], options.taus[-1])).tolist():
        difference = assumed.rmst_difference(tau)
        with np.errstate(all="ignore"):
            se = np.sqrt(assumed.covariance(tau, tau, duration) / n)
            power = ndtr(
                (reporting.direction * difference - (reporting.margin or 0.0)) / se + ndtri(options.alpha)
            )
        records.append({"tau": tau, "rmst_difference": difference, "power": power})
    return records


def _settings(options: DesignOptions, reporting: Reporting) -> Record:
    given = {option.name: getattr(options, option.name) for option in fields(options)}
    del given["checkpoint"]
    return given | {
        "hazards": options.control_hazards,
        "dropout_hazard": options.hazard_of_dropout,
        "target_power": None if options.n else options.target_power or USUAL_POWER,
        "benefit": reporting.benefit,
        "margin": reporting.margin,
        "seed": None,
        "versions": package_versions(),
    }


def _unused(options: DesignOptions, estimators: object, keywords: Mapping[str, Any]) -> list[Message]:
    messages = []
    if options.n is not None and options.target_power is not None:
        text = f"{flag('n')} fixes the size, so {flag('target_power')} is not used."
        messages.append(warning("unused_target_power", text))
    used = option_names(Reporting, Execution, *([] if options.pilot is None else [Learners]))
    given = {name: value for name, value in keywords.items() if name not in used or name == "scheduler"}
    given |= {"estimators": estimators, "threshold": options.threshold, "checkpoint": options.checkpoint}
    idle = [flag(name) for name, value in given.items() if value is not None]
    if options.replicates is None and idle:
        text = (
            f"Without {flag('replicates')} no trial is simulated, so the figures do not use "
            f"{listing(idle, 30)}."
        )
        messages.append(note("unused_options", text))
    return messages


def _cautions(assumed: Assumptions, sequential: Sequential, options: DesignOptions, n: int) -> list[Message]:
    messages = []
    for time, tau, information in zip(options.times, options.taus, sequential.information, strict=True):
        at_risk, events = n * assumed.at_risk(tau, time), n * assumed.events(time, tau)
        check = f"The formula may be off; check it with {flag('replicates')}."
        if at_risk.min() < FEW_AT_RISK:
            text = (
                f"At time {time:g}, the {ARMS[at_risk.argmin()]} arm is expected to have only "
                f"{at_risk.min():.2g} at risk at tau = {tau:g}, and with none there is no RMST. {check}"
            )
            messages.append(warning("few_at_risk", text))
        if events.min() < FEW_EVENTS:
            text = (
                f"At time {time:g}, the {ARMS[events.argmin()]} arm expects only {events.min():.2g} events "
                "by tau."
            )
            messages.append(warning("few_events", f"{text} {check}"))
        if information == 1 and time < options.times[-1]:
            text = (
                f"By the look at {time:g} everybody has been followed up to tau, so it spends all the alpha, "
                f"and later looks have no boundary. Make it the {flag('duration')}, or look earlier."
            )
            messages.append(warning("information_complete", text))
            break
    if len(set(options.taus)) > 1:
        messages.append(note("growing_tau", GROWING_TAU))
    return messages
