"""Bias, precision and coverage of estimators in one scenario."""

from collections.abc import Sequence
from typing import Any

from bayes_rmst.calibration.experiment import Experiment
from bayes_rmst.calibration.options import SimulationOptions
from bayes_rmst.calibration.outcomes import trouble
from bayes_rmst.calibration.performance import band_coverage, per_arm, performance, tracking
from bayes_rmst.calibration.replicate import Cell
from bayes_rmst.calibration.results import Simulation
from bayes_rmst.calibration.scenario import Scenario
from bayes_rmst.models.errors import emit


def simulate(
    scenario: Scenario | str, *, estimators: Sequence[str] | str | None = None, **options: Any
) -> Simulation:
    """Analyse many trials drawn from a scenario, and set the answers against its truth.

    Each replicate has its own seed, so the result does not depend on `jobs` or `scheduler`, nor on whether
    the run was resumed from a checkpoint.

    Args:
        scenario: A built-in scenario's name, or a `Scenario`.
        estimators: The estimators' names. By default the scenario's.
        **options: `n`, `replicates`, `tau`, `estimand`, `arm` and `checkpoint`, and any option of `compare`,
            such as `seed`, `jobs`, `scheduler`, `progress`, `level`, `bootstrap` or `draws`.
    """
    experiment = Experiment(scenario, estimators, SimulationOptions, options)
    n = experiment.plan.n or experiment.scenario.n
    experiment.prepare(n)
    found = experiment.run(
        [Cell(experiment.scenario, n, experiment.analysis)], {"command": "simulate", "n": n}
    )
    outcomes, names = found[0], experiment.estimators
    warnings, met = trouble(found, names)
    tables = {
        "tracking": tracking(outcomes, experiment.posteriors, experiment.truth),
        "arms": per_arm(outcomes, names, experiment.arms),
        "bands": band_coverage(outcomes, names),
        "trial_warnings": met,
    }
    result = Simulation(
        experiment.settings(n),
        tuple(performance(outcomes, name, experiment.truth) for name in names),
        {name: records for name, records in tables.items() if records},
        (*experiment.warnings, *warnings),
        tuple(experiment.notes(found)),
        experiment.estimates(found),
    )
    emit(result.warnings)
    return result
