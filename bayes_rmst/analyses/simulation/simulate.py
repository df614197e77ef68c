"""Bias, precision and coverage of estimators in one scenario."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, Literal

from bayes_rmst.analyses.simulation.cell_results import failed_check_labels, failure_summary
from bayes_rmst.analyses.simulation.experiment import Experiment
from bayes_rmst.analyses.simulation.performance import band_coverage, per_arm, performance, tracking
from bayes_rmst.analyses.simulation.replicate import Cell
from bayes_rmst.analyses.simulation.results import Simulation
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.simulation_options import SimulationOptions
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.user_functions import HazardFunction
from bayes_rmst.models.learners.learner_options import (
    HazardLearnerName,
    SklearnClassifier,
    TreatmentLearnerName,
)
from bayes_rmst.models.support.keywords import INHERITED, given_options
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.signatures import takes_options
from bayes_rmst.options import OPTION_KINDS
from bayes_rmst.results.row import with_failed_checks


@takes_options(SimulationOptions, *OPTION_KINDS)
def simulate(
    scenario: Scenario | str,
    *,
    estimators: Sequence[str] | str | None = None,
    n: int | None = None,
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
) -> Simulation:
    """Analyse many trials drawn from a scenario, and set the answers against its truth.

    Each replicate has its own seed, so the result does not depend on `jobs` or `scheduler`, nor on whether
    the run was resumed from a checkpoint.

    An inherited option is the scenario's own, or else has its default in `compare`; but a posterior has one
    chain of 1,000 draws after 150 of warm-up.

    Args:
        scenario: A built-in scenario's name, or a `Scenario`.
        estimators: The estimators' names. By default the scenario's.

    Example:
        >>> import bayes_rmst as br
        >>> found = br.simulate("small-trial", estimators="km", replicates=100, seed=1)
        >>> row = found.row("km")
        >>> print(f"coverage {row.coverage:.2f}, Monte Carlo error {row.coverage_mcse:.2f}")
        coverage 0.98, Monte Carlo error 0.01
    """
    options = given_options(locals(), SimulationOptions, *OPTION_KINDS)
    experiment = Experiment(scenario, estimators, SimulationOptions, options)
    n = experiment.plan.n or experiment.scenario.n
    experiment.prepare(n)
    found = experiment.run(
        [Cell(experiment.scenario, n, experiment.analysis)], {"command": "simulate", "n": n}
    )
    cell_results, names = found[0], experiment.estimators
    warnings, met = failure_summary(found, names)
    tables = {
        "tracking": tracking(cell_results, experiment.posteriors, experiment.truth),
        "arms": per_arm(cell_results, names, experiment.arms),
        "bands": band_coverage(cell_results, names),
        "trial_warnings": met,
    }
    result = Simulation(
        experiment.settings(n),
        tuple(performance(cell_results, name, experiment.truth) for name in names),
        with_failed_checks(
            {name: records for name, records in tables.items() if records}, failed_check_labels(found)
        ),
        warnings=(),
        notes=(),
        _estimates=experiment.estimates(found),
        messages=(*experiment.messages(found), *warnings),
    )
    emit(result.messages)
    return result
