"""Interim looks at a running trial."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import date
from typing import Any, Literal

import numpy as np

from bayes_rmst import engine
from bayes_rmst.analyses.interim.cuts import Calendar
from bayes_rmst.analyses.interim.entry_times import CutTime, EntryTimes
from bayes_rmst.analyses.interim.interim_options import (
    InterimOptions,
    check_margin,
    tau_of_each_look,
)
from bayes_rmst.analyses.interim.interim_result import Interim
from bayes_rmst.analyses.interim.monitor import Look, Monitor, Schedule
from bayes_rmst.analyses.interim.predictive import PREDICTABLE, adjusts, predict
from bayes_rmst.analyses.interim.remarks import entry_messages, messages_of_looks, rule_messages
from bayes_rmst.analyses.posterior import check_study
from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.parsing.frames import is_table
from bayes_rmst.models.support.errors import InputError, flag, listing, quoted
from bayes_rmst.models.support.keywords import given_options, option_names, options_from
from bayes_rmst.models.support.messages import Message, emit, note, warning
from bayes_rmst.models.support.records import Record, to_jsonable
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.options import DEFAULT_ESTIMATORS, OPTION_KINDS, AnalysisOptions
from bayes_rmst.posterior.historical_controls import read_controls
from bayes_rmst.results.summary.summarise import BENCHMARK, package_versions


@takes_options(InterimOptions, *OPTION_KINDS)
def interim(
    study: Study,
    estimators: str | Iterable[str] = DEFAULT_ESTIMATORS,
    *,
    randomised: Any = None,
    cuts: float | str | date | Sequence[float | str | date] = (),
    final_cut: float | str | date | None = None,
    tau: float | Sequence[float] | None = None,
    planned_n: int | None = None,
    planned_se: float | None = None,
    alpha: float = 0.025,
    spending: Literal["obrien_fleming", "pocock"] = "obrien_fleming",
    threshold: float | None = None,
    predictive_draws: int = 2000,
    benefit: Literal["longer", "shorter"] = "longer",
    margin: float | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    progress: bool = False,
    event_learner: HazardLearnerName | SklearnClassifier | None = None,
    censoring_learner: HazardLearnerName | SklearnClassifier | None = None,
    treatment_learner: TreatmentLearnerName | SklearnClassifier | None = None,
    folds: int | None = None,
    treatment_probability: float | Mapping[str, float] | None = None,
    truncate: float | None = None,
    link: Literal["cloglog", "logit"] = "cloglog",
    priors: Priors | Mapping[str, Any] | None = None,
    baseline: Literal["spline", "piecewise", "constant"] = "spline",
    proportional: bool = False,
    time_varying_effects: bool = False,
    shrinkage: bool = False,
    draws: int = 1000,
    tune: int = 500,
    chains: int = 4,
    sampler: Literal["nutpie", "pymc"] = "nutpie",
    target_accept: float | None = None,
    historical: Any = None,
    historical_weight: float | None = None,
    event_model: HazardFunction | None = None,
    censoring_model: HazardFunction | None = None,
) -> Interim:
    """Cut a two-arm trial at each look, and set each estimator's RMST difference against its boundary.

    A study keeps only the columns that it uses. So give `randomised` the column itself, from the table that
    the study was made of; a name serves where the study has that column, as its `origin`.

    Args:
        study: The trial, with its follow-up so far.
        estimators: Names from the catalogue. The first one's decision leads the output.

    Raises:
        InputError: For looks out of order, a look before follow-up reaches tau, or what cannot be monitored.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/udca_looks.csv")
        >>> study = br.Study(table, time="time", event="status", arm="arm", tau=730)
        >>> plan = {"final_cut": 1900, "planned_n": 170, "planned_se": 19.6}
        >>> look = br.interim(study, "km", randomised=table["randomised"], cuts=1100, **plan).looks[0]
        >>> round(look["estimate"], 1), round(look["information"], 2), look["decision"]
        (53.6, 0.8, 'efficacy')
    """
    given = dict(locals())
    result = monitor_trial(
        study, estimators, options_from(InterimOptions, given), given_options(given, *OPTION_KINDS)
    )
    emit(result.messages)
    return result


def monitor_trial(
    study: Study,
    estimators: engine.Requested,
    plan: InterimOptions,
    keywords: Mapping[str, Any],
    date_order: str | None = None,
) -> Interim:
    """`interim`, with the warnings kept in the result but not issued. `date_order` is that of the entries."""
    check_study(study)
    options = AnalysisOptions.of({**keywords, "bootstrap": 0})
    chosen, left_out = _monitored(study, estimators, plan)
    times = EntryTimes.read(study, plan, date_order)
    calendar, final = Calendar(study, times.entry), times.final_cut
    is_final_to_come = final is not None and final.time > times.cuts[-1].time
    taus = tau_of_each_look(plan.tau or [study.tau], len(times.cuts) + is_final_to_come)
    check_margin(options.reporting.margin, taus)
    schedule = _schedule(study, plan, final, taus)
    messages = [*times.messages, *left_out]
    if (controls := read_controls(study, options.bayes)) is not None:
        historical = calendar.with_plain_events(options.bayes.historical)
        options = replace(options, bayes=replace(options.bayes, historical=historical))
        messages += controls.messages

    cuts = [calendar.cut(cut.time, tau, cut.label) for cut, tau in zip(times.cuts, taus, strict=False)]
    obstacle = _no_prediction(study, plan, taus, len(cuts))
    predicted = next((entry.name for entry in chosen if not entry.has_draws), BENCHMARK)
    with_model = obstacle is None and _needs_model(study, chosen, options)
    used_later = ["bootstrap", *(set(option_names(BayesOptions)) - {"censoring_model"} if with_model else ())]
    monitor = Monitor(calendar, schedule, chosen, options, used_later)
    looks = [monitor.look(cut, time.label) for cut, time in zip(cuts, times.cuts, strict=True)]
    prediction = None
    if obstacle is None:
        prediction, said = predict(
            monitor, looks[-1], predicted, plan.predictive_draws, with_model=with_model
        )
    else:
        said = [obstacle]

    names = [entry.name for entry in chosen]
    messages += messages_of_looks(study, looks, times.cuts, [*names, predicted] if prediction else names)
    messages += [*entry_messages(study, plan, times, looks[-1]), *said]
    messages += rule_messages(monitor, plan, names, looks[-1])
    latest = engine.result_of(looks[-1].analysis, [looks[-1].fits[name] for name in names])
    settings = _settings(study, plan, times, taus, names, looks[-1], sampled=with_model)
    return Interim(
        predictive_probability=prediction["probability"] if prediction else None,
        predictive_probability_mcse=prediction["mcse"] if prediction else None,
        prediction=to_jsonable(prediction),
        settings=to_jsonable(settings),
        tables=to_jsonable(_tables(monitor, looks, times.cuts, names)),
        messages=tuple(messages),
        latest=latest,
    )


def _monitored(
    study: Study, estimators: engine.Requested, plan: InterimOptions
) -> tuple[tuple[Estimator, ...], list[Message]]:
    """The estimators, once it is known that the study can be monitored with them."""
    if len(study.arms) != 2:
        raise InputError(
            f"Interim looks compare two arms, and the study has {quoted(study.arms)}. Choose two with "
            f"{flag('where')}, and share {flag('alpha')} between the comparisons."
        )
    if study.keywords["strategy"] == "while_on_treatment":
        raise InputError(
            f"Interim looks cannot monitor {flag('strategy')} while_on_treatment: they test the RMST "
            "difference, and its estimand is the time lost to one cause. Monitor under another strategy."
        )
    if engine.requested_estimators(estimators) is None:
        raise InputError(f"A trial is monitored with planned estimators. Name them in {flag('estimators')}.")
    chosen, messages = engine.choose_estimators(study, estimators)
    if plan.threshold is not None and not any(entry.has_draws for entry in chosen):
        raise InputError(f"{flag('threshold')} is for a posterior. Add bayes to {flag('estimators')}.")
    if study.causes:
        text = (
            f"With {flag('competing')}, the looks test the time free of any of the causes "
            f"{quoted(study.causes)}. No single cause's risk or time lost is monitored."
        )
        messages.append(warning("causes_not_monitored", text))
    if study.subgroups:
        text = (
            "Subgroups are not monitored: the looks analyse the whole trial as if there were no "
            f"{flag('by')}."
        )
        messages.append(warning("subgroups_not_monitored", text))
    return chosen, messages


def _schedule(study: Study, plan: InterimOptions, final: CutTime | None, taus: Sequence[float]) -> Schedule:
    grows = len(set(taus)) > 1
    if grows and final is None:
        raise InputError(
            f"Tau grows between the looks, so alpha is spent by calendar time. Give {flag('final_cut')}."
        )
    if plan.planned_se is None and final is None:
        raise InputError(
            f"The information at a look is a share of the final one. Give {flag('planned_se')}, or "
            f"{flag('final_cut')} and {flag('planned_n')} to project it."
        )
    if plan.planned_se is None and not grows and "cluster" in study.design_keywords:
        raise InputError(
            f"With {flag('cluster')}, the final information cannot be projected from the number of subjects. "
            f"Give {flag('planned_se')}."
        )
    return Schedule(
        rule=plan,
        final_cut=None if final is None else final.time,
        planned_n=plan.planned_n,
        planned_se=None if grows else plan.planned_se,
        by_calendar=grows,
    )


def _no_prediction(study: Study, plan: InterimOptions, taus: Sequence[float], cuts: int) -> Message | None:
    """Why there is no predictive probability; None if there is one."""
    none = "There is no predictive probability"
    if not plan.predictive_draws:
        return note("no_prediction", f"{none}, as {flag('predictive_draws')} is 0.")
    if plan.final_cut is None:
        return note("no_prediction", f"{none} without {flag('final_cut')}.")
    if unpredictable := [flag(name) for name in study.design_keywords if name not in (*PREDICTABLE, "by")]:
        text = (
            f"{none}: the rest of a trial with {listing(unpredictable)} cannot be simulated. The looks stand."
        )
        return warning("no_prediction", text)
    if taus[-1] > taus[cuts - 1]:
        text = (
            f"{none}: the final tau, {taus[-1]:g}, lies beyond that of the latest look, and the hazards are "
            "not extrapolated to it. The looks stand."
        )
        return warning("no_prediction", text)
    return None


def _needs_model(study: Study, chosen: Sequence[Estimator], options: AnalysisOptions) -> bool:
    """Whether the prediction rests on the Bayesian model, as covariates or priors bear on it."""
    if any(entry.has_draws for entry in chosen) or set(options.changed()) & set(option_names(BayesOptions)):
        return True
    return "strata" in study.design_keywords or (
        adjusts(chosen[0]) and bool(study.sample.designs["event"].names)
    )


def _tables(
    monitor: Monitor, looks: Sequence[Look], cuts: Sequence[CutTime], names: Sequence[str]
) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = {"looks": [], "counts": [], "correlations": []}
    for k, (look, cut) in enumerate(zip(looks, cuts, strict=True)):
        study, sample = look.cut.study, look.cut.study.sample
        at_risk = RiskSets.of(sample, "event").number_at_risk(np.array([study.tau]))[:, 0]
        for arm, rows, at_tau in zip(study.arms, sample.members, at_risk, strict=True):
            counts = {"subjects": len(rows), "events": sample.event[rows].sum()}
            counts |= {"events_by_tau": sample.died[rows].sum(), "at_risk_at_tau": at_tau}
            tables["counts"].append({"cut": cut.shown, "tau": study.tau, "arm": arm} | counts)
        for name in names:
            labels = {"cut": cut.shown, "estimator": name, "arm": study.arms[1], "reference": study.reference}
            tables["looks"].append(labels | {"tau": study.tau} | asdict(look.verdicts[name]))
            tables["correlations"] += [
                {"estimator": name, "cut": earlier.shown, "later_cut": cut.shown, "correlation": correlation}
                for earlier, correlation in zip(cuts[:k], monitor.tracks[name].correlation[k], strict=False)
            ]
    return tables


def _settings(
    study: Study,
    plan: InterimOptions,
    times: EntryTimes,
    taus: Sequence[float],
    names: Sequence[str],
    latest: Look,
    *,
    sampled: bool,
) -> Record:
    options, keywords = latest.analysis.work.options, study.keywords
    if is_table(keywords["population"]):
        keywords["population"] = "an external table"
    recorded = latest.analysis.recorded_options() | (options.bayes.record() if sampled else {})
    return vars(plan) | {
        "randomised": str(times.column.name),
        "cuts": [cut.shown for cut in times.cuts],
        "final_cut": times.final_cut and times.final_cut.shown,
        "tau": taus,
        "estimators": names,
        "benefit": options.reporting.benefit,
        "margin": options.reporting.margin,
        "unit": study.unit,
        "endpoint": study.endpoint,
        "causes": study.causes,
        "study": {name: value for name, value in keywords.items() if value != ()},
        "options": {name: value for name, value in recorded.items() if name not in ("seed", "bootstrap")},
        "checksum": study.describe()["checksum"],
        "seed": options.execution.seed,
        "versions": package_versions(),
    }
