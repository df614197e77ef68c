"""Carry out a plan of a simulation or of a power study."""

from bayes_rmst.analyses.simulation.power import power
from bayes_rmst.analyses.simulation.results import Power, Simulation
from bayes_rmst.analyses.simulation.scenario import Scenario
from bayes_rmst.analyses.simulation.simulate import simulate
from bayes_rmst.models.reporting import one_sided_alpha
from bayes_rmst.models.support.errors import InputError, listing
from bayes_rmst.models.support.messages import note
from bayes_rmst.plans.inputs import analysis_keywords, build_study
from bayes_rmst.plans.plan import Plan, Values
from bayes_rmst.plans.provenance import Provenance
from bayes_rmst.plans.schema import EXTRAS


def run_simulation(
    plan: Plan, command: str, provenance: Provenance, runtime_options: Values
) -> Simulation | Power:
    """What `simulate` or `power` finds, for a built-in scenario or for trials resampled from the data."""
    options: Values = dict(getattr(plan, command))
    resampling = {name: options.pop(name) for name in ("effect", "prognostic") if name in options}
    scenario = options.pop("scenario", None)
    if scenario is None:
        scenario = Scenario.from_study(build_study(plan, provenance), **resampling)
    elif unused := [*plan.data, *plan.study, *resampling]:
        raise InputError(
            f"The scenario {scenario!r} draws its own trials, so {listing(unused)} cannot apply. Leave them "
            "out, or give a data file in place of the scenario."
        )
    if plan.sensitivity or any(map(plan.analysis.get, EXTRAS)):
        text = "The plan's checks, other horizons and sensitivity analyses are not simulated."
        provenance.messages.append(note("not_simulated", text))
    keywords = analysis_keywords(plan, provenance) | options | runtime_options
    keywords["estimators"] = plan.analysis.get("estimators")
    if command == "simulate":
        return provenance.stamped(simulate(scenario, **keywords))
    if "level" in keywords:  # from the plan of an analysis
        keywords.setdefault("alpha", one_sided_alpha(keywords.pop("level")))
    return provenance.stamped(power(scenario, **keywords))
