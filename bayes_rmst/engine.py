"""The one place that runs estimators: `prepare` makes every check that needs no estimate, `run` the rest."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial

from bayes_rmst.catalogue import CATALOGUE, DELTA_CATALOGUE, SCHOOLS
from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.delta.surface import Surface
from bayes_rmst.frequentist.companions.hazard_ratios import cox_tables
from bayes_rmst.models.estimator import Estimator, unused_design
from bayes_rmst.models.fit import Fit, reported_horizons
from bayes_rmst.models.follow_up.grid_check import grid_messages
from bayes_rmst.models.learners.learner_options import FOREST_REMEDY, has_forests
from bayes_rmst.models.learners.propensity import known_probabilities
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.study import causes_keyword
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import EstimationError, InputError, flag, suggestion
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.options import DEFAULT_ESTIMATORS
from bayes_rmst.posterior.sampled_models import SampledModels
from bayes_rmst.results.result import Result
from bayes_rmst.results.summary.summarise import summarise
from bayes_rmst.results.trust.judge import Judge
from bayes_rmst.workspace import Workspace

Requested = str | Iterable[str | Estimator]


@dataclass(frozen=True, eq=False)
class Analysis:
    """An analysis that has passed every check and is ready to run.

    Attributes:
        work: The study, the options and the working models.
        estimators: The estimators that take drop-out to be ignorable.
        shifted: The estimators of a sensitivity analysis.
        messages: What was left out, and which keywords and options go unused.
    """

    work: Workspace
    estimators: tuple[Estimator, ...]
    shifted: tuple[Estimator, ...]
    messages: tuple[Message, ...]

    @property
    def names(self) -> list[str]:
        return [entry.name for entry in (*self.shifted, *self.estimators)]

    @property
    def posterior(self) -> SampledModels | None:
        """The posterior, if an estimator of this analysis rests on it."""
        has_draws = any(entry.has_draws for entry in (*self.shifted, *self.estimators))
        return self.work.posterior if has_draws else None

    def recorded_options(self) -> Record:
        """The options that a result keeps, as plain values."""
        options = self.work.options
        record = {"seed": options.execution.seed, **options.learners.record(), **asdict(options.inference)}
        return record if self.posterior is None else record | self.posterior.options.record()


def prepare(
    work: Workspace,
    estimators: Requested | None,
    *,
    shifted: Sequence[str] = (),
    options_used_later: Iterable[str] = (),
) -> Analysis:
    """Choose the estimators, and check them and the options against the study. Nothing is estimated.

    Args:
        work: The study and the options.
        estimators: Names or entries of the catalogue, "all", or None for none.
        shifted: The names of a sensitivity analysis's own estimators.
        options_used_later: Options that a later analysis in the same workspace has a use for.

    Raises:
        InputError: Whatever `run` would refuse for a reason that needs no estimate.
    """
    study, learners = work.study, work.options.learners
    chosen, messages = ((), []) if estimators is None else choose_estimators(study, estimators)
    chosen = tuple(entry for entry in chosen if entry.name not in shifted)
    under_shifts = tuple(entry for name, entry in DELTA_CATALOGUE.items() if name in shifted)
    entries = (*under_shifts, *chosen)
    if learners.treatment_probability is not None:
        known_probabilities(learners.treatment_probability, study.arms)
    for school in dict.fromkeys(entry.school for entry in entries):
        SCHOOLS[school].check(work)
    messages += _unused_designs(study, entries)
    used = {option for entry in entries for option in entry.options}.union(options_used_later)
    if idle := [flag(option) for option in work.options.changed() if option not in used]:
        messages.append(note("unused_options", f"None of these estimators uses {', '.join(idle)}."))
    return Analysis(work, chosen, under_shifts, tuple(messages))


def run(analysis: Analysis, horizons: Floats | None = None) -> list[Fit]:
    """Each estimator's fit at the horizons, of which tau is the last; by default at the reported ones."""
    work = analysis.work
    if horizons is None:
        of_grid = _grid_check(work.study, analysis.estimators)
        horizons = reported_horizons(work.study.sample, work.options.reporting)
        horizons_apart = horizons[-1:]  # no curve is drawn of an estimand that is fitted apart
    else:
        of_grid, horizons_apart = _grid_check(work.study, analysis.estimators, horizons.tolist()), horizons
    fits: dict[str, Fit] = {}
    for name, school in SCHOOLS.items():
        if entries := [entry for entry in analysis.estimators if entry.school == name]:
            fits |= {fit.estimator: fit for fit in school.fit(work, entries, horizons)}
    for entry in analysis.estimators:
        fit = replace(fits[entry.name], estimands=entry.estimands)
        if entry.uses_grid and fit.has_estimate:
            fit = replace(fit, messages=(*fit.messages, *of_grid))
        if entry.fitted_apart and fit.has_estimate:
            fit = _with_models_apart(work, entry, fit, horizons_apart)
        fits[entry.name] = fit
    judge = Judge(work.study)
    return [judge.fit(entry, fits[entry.name]) for entry in analysis.estimators]


def _with_models_apart(work: Workspace, entry: Estimator, fit: Fit, horizons: Floats) -> Fit:
    """The fit, with those of the estimands that have their own models. If one fails, the others stand."""
    entries = [
        replace(entry, name=estimand, function=partial(entry.function, estimand=estimand))
        for estimand in entry.fitted_apart
    ]
    apart = {own.estimator: own for own in SCHOOLS[entry.school].fit(work, entries, horizons)}
    further = [
        warning(f"apart_{message.code}", message.text).within(f"For {estimand}")
        for estimand, own in apart.items()
        for message in own.messages
        if message not in fit.messages
    ]
    return replace(fit, apart=apart, messages=(*fit.messages, *further))


def run_shifted(analysis: Analysis, shifts: Shifts) -> tuple[list[Surface], list[Message]]:
    """The surfaces of a sensitivity analysis, and a warning for each estimator that has none.

    Raises:
        EstimationError: No estimator has one.
    """
    surfaces, failures, judge = [], [], Judge(analysis.work.study)
    of_grid = _grid_check(analysis.work.study, analysis.shifted)
    for entry in analysis.shifted:
        try:
            surface = judge.surface(entry, entry.function(analysis.work, shifts))
            surfaces.append(replace(surface, messages=(*surface.messages, *of_grid)))
        except EstimationError as error:
            failures.append(warning("no_surface", f"{entry.name} has no estimate. {error}"))
    if not surfaces:
        raise EstimationError(" ".join(map(str, failures)))
    return surfaces, [*failures, *(() if analysis.posterior is None else analysis.posterior.mcmc.messages)]


def result_of(analysis: Analysis, fits: Sequence[Fit]) -> Result:
    """The fits as a result. Without any fits it is that of a dry run."""
    work = analysis.work
    if fits and not any(fit.has_estimate for fit in fits):
        reasons = (f"{fit.estimator} has no estimate. {fit.messages[0].text}" for fit in fits)
        raise EstimationError(" ".join(reasons))
    result = summarise(
        work.study, fits, work.options.reporting, analysis.recorded_options(), analysis.messages
    )
    if characteristics := work.study.characteristics:
        result = result.with_tables({**result.tables, "baseline": characteristics})
    if fits and work.options.reporting.cox:
        tables, messages = cox_tables(work.study, work.options.reporting.level)
        tables["cox"], failed = Judge(work.study).hazard_ratios(tables["cox"])
        result = result.extended(tables, [*failed, *messages, *_cox_notes(work.study)])
    return replace(result, posterior=analysis.posterior)


def _cox_notes(study: Study) -> list[Message]:
    text = (
        "The hazard ratios and their tests are those of the first event of any cause. For one cause's own, "
        "analyse it as the only event, with the others as censoring."
    )
    return [note("cox_of_any_cause", text)] if study.causes else []


def requested_estimators(estimators: Requested) -> tuple[Estimator, ...] | None:
    """The entries that are asked for, in order; None for "all"."""
    items = estimators.split(",") if isinstance(estimators, str) else estimators
    asked = [item if isinstance(item, Estimator) else str(item).strip() for item in items]
    if asked == ["all"]:
        return None
    entries = [item if isinstance(item, Estimator) else _entry_named(item) for item in asked or [""]]
    return tuple({entry.name: entry for entry in entries}.values())


def choose_estimators(study: Study, estimators: Requested) -> tuple[tuple[Estimator, ...], list[Message]]:
    """The estimators to run and, for "all" or the default four, notes on those that are left out.

    In any other list, an estimator that cannot run is an error.
    """
    asked = requested_estimators(estimators)
    if asked is not None and {entry.name for entry in asked} != set(DEFAULT_ESTIMATORS):
        for entry in asked:
            if reason := _obstacle(entry, study):
                raise InputError(f"The estimator {entry.name!r} {reason}")
        return asked, []
    chosen, left_out = [], dict[str, list[str]]()
    for entry in asked or CATALOGUE.values():
        reason = _obstacle(entry, study)
        if not reason and entry.meant_for not in (None, *study.design_keywords):
            reason = f"is meant for a study with {flag(str(entry.meant_for))}, and this has none."
        if reason:
            left_out.setdefault(reason, []).append(entry.name)
        else:
            chosen.append(entry)
    notes = [
        note("left_out", f"Left out: {', '.join(names)}. {'Each' if len(names) > 1 else 'It'} {reason}")
        for reason, names in left_out.items()
    ]
    return tuple(chosen), notes


def _grid_check(
    study: Study, entries: Sequence[Estimator], horizons: Sequence[float] = ()
) -> tuple[Message, ...]:
    """What is said of the grid to those of the estimators that use it."""
    if not any(entry.uses_grid for entry in entries):
        return ()
    return grid_messages(study.sample, study.subgroups, horizons)


def _entry_named(name: str) -> Estimator:
    if name in CATALOGUE:
        return CATALOGUE[name]
    if name in DELTA_CATALOGUE:
        raise InputError(f"{name!r} shifts the drop-outs' hazard. Run it in a sensitivity analysis.")
    raise InputError(
        f"{flag('estimators')} names {name!r}, which is no estimator. {suggestion(name, CATALOGUE)} "
        "Or give 'all' alone."
    )


def _obstacle(entry: Estimator, study: Study) -> str | None:
    """Why an estimator cannot run on this study, as the rest of a sentence."""
    for keyword in study.design_keywords:
        if keyword not in entry.designs and unused_design(keyword) is None:
            able = [other.name for other in CATALOGUE.values() if keyword in other.designs]
            given = causes_keyword(study) if keyword == "competing" else flag(keyword)
            return f"cannot honour {given}. Use one that can, such as {' or '.join(able[1:3])}."
    if "forest" in entry.models.values() and not has_forests():
        return f"needs scikit-survival. {FOREST_REMEDY}"
    return None


def _unused_designs(study: Study, entries: Sequence[Estimator]) -> list[Message]:
    messages = []
    for keyword in study.design_keywords:
        ignoring = [entry.name for entry in entries if keyword not in entry.designs]
        if ignoring and (message := unused_design(keyword)):
            messages.append(message.about(*ignoring))
    return messages
