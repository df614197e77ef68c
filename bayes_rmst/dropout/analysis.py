"""What if the drop-outs did worse, or better, than like subjects who stayed?"""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from bayes_rmst.catalogue import BAYESIAN, choose_estimators
from bayes_rmst.dropout.assemble import assemble
from bayes_rmst.dropout.bayesian import bayes_surface
from bayes_rmst.dropout.delta_adjusted import NAME, delta_adjusted_surface
from bayes_rmst.dropout.design import Design
from bayes_rmst.dropout.options import DropoutOptions
from bayes_rmst.dropout.result import Sensitivity
from bayes_rmst.dropout.surface import Surface
from bayes_rmst.frequentist.fitting import fit_frequentist
from bayes_rmst.models.errors import EstimationError, emit, flag
from bayes_rmst.models.fit import Fit, reported_horizons
from bayes_rmst.models.learners.nuisances import Nuisances
from bayes_rmst.models.learners.treatment import known_probabilities
from bayes_rmst.models.options import split_options
from bayes_rmst.models.results import Result
from bayes_rmst.models.study import Study
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.posterior.fitting import fit_posterior, posterior_fit
from bayes_rmst.posterior.posterior import Posterior
from bayes_rmst.sources import Source


def sensitivity(
    source: Study | Posterior | Result, *, estimators: str | Iterable[str] = (), **options: Any
) -> Sensitivity:
    """Every estimand under departures from ignorable drop-out, and the delta at which the benefit is lost.

    With event hazard h and drop-out hazard g, survival is on + off, where
    on[k] = on[k-1] (1 - g[k-1]) (1 - h[k]) and off[k] = (off[k-1] + on[k-1] g[k-1]) (1 - h[k])^delta.

    Args:
        source: A study, or a posterior or a result, whose draws and options are then used again.
        estimators: Further estimators to show beside, which take drop-out to be ignorable.
        **options: The fields of `DropoutOptions`, such as `delta` and `delta_arm`, and the options of
            `compare`. The bootstrap of `delta_adjusted` has 200 replicates by default.

    Returns:
        The rows of `bayes` and `delta_adjusted` at each delta, those of each further assumption under names
        such as `bayes_worst_case`, and the table "tipping_points".

    Raises:
        InputError: For a delta that is not positive or an unknown arm, before any sampling.
    """
    result = analyse_dropout(source, estimators=estimators, **options)
    emit(result.warnings)
    return result


def analyse_dropout(
    source: Study | Posterior | Result, *, estimators: str | Iterable[str] = (), **options: Any
) -> Sensitivity:
    """`sensitivity`, with the warnings kept in the result but not issued."""
    start = Source.of(source)
    study, posterior = start.study, start.posterior
    chosen, reporting, execution, learners, inference, bayes = split_options(
        start.keywords(options), DropoutOptions, *OPTION_KINDS
    )
    idle = [flag(name) for name in ("curves", "pairwise") if getattr(reporting, name)]
    reporting = replace(reporting, curves=False, pairwise=False)
    design = Design.of(study, chosen, reporting)
    beside, notes = _further_estimators(study, estimators, chosen)
    notes += [f"A sensitivity analysis has no use for {' or '.join(idle)}."] * bool(idle)
    if learners.treatment_probability is not None:
        known_probabilities(learners.treatment_probability, study.arms)
    nuisances = Nuisances(study.sample, learners, execution.seed)
    record = {"seed": execution.seed, **learners.record(), **asdict(inference), **asdict(design.options)}

    bayesian = [name for name in beside if name in BAYESIAN]
    surfaces: list[Surface] = []
    fits: list[Fit] = []
    warnings: list[str] = []
    if bayesian or "bayes" in chosen.delta_estimators:
        posterior = posterior or fit_posterior(study, bayes, execution, nuisances, censoring=False)
        record |= posterior.options.record()
        surfaces += (
            [bayes_surface(posterior, design, execution)] if "bayes" in chosen.delta_estimators else []
        )
        fits += [posterior_fit(posterior, name, reporting) for name in bayesian]
    if NAME in chosen.delta_estimators:
        try:
            surfaces.append(delta_adjusted_surface(study, design, nuisances, inference, execution))
        except EstimationError as error:
            if not surfaces:
                raise
            warnings.append(f"{NAME} has no estimate. {error}")
    if frequentist := [name for name in beside if name not in bayesian]:
        horizons = reported_horizons(study.sample, reporting)
        fits += fit_frequentist(study, frequentist, horizons, nuisances, inference, execution)

    result = assemble(study, design, surfaces, fits, record)
    return replace(
        result,
        study=start.stamped(result.study),
        warnings=(*result.warnings, *warnings),
        notes=(*result.notes, *notes),
        posterior=posterior,
    )


def _further_estimators(
    study: Study, estimators: str | Iterable[str], options: DropoutOptions
) -> tuple[list[str], list[str]]:
    """The names of those to show beside, and notes on any that "all" leaves out."""
    given = estimators.split(",") if isinstance(estimators, str) else estimators
    asked = [name for name in given if str(name).strip() not in options.delta_estimators]
    names, notes = choose_estimators(study, asked) if asked else ((), [])
    return [name for name in names if name not in options.delta_estimators], notes
