"""Carry out a plan of an analysis. A dry run is `prepare_plan` alone."""

from dataclasses import dataclass, replace
from pathlib import Path

from bayes_rmst import engine
from bayes_rmst.analyses.dropout.api import at_tau_only, prepare_sensitivity, run_sensitivity
from bayes_rmst.analyses.starting_point import StartingPoint
from bayes_rmst.delta.dropout_options import DropoutOptions
from bayes_rmst.delta.shifts import Shifts
from bayes_rmst.io.opening import is_saved_result
from bayes_rmst.models.support.errors import InputError, listing
from bayes_rmst.models.support.messages import emit
from bayes_rmst.models.support.writing import PathLike
from bayes_rmst.options import DEFAULT_ESTIMATORS
from bayes_rmst.plans.extra_analyses import check_extras, with_extras
from bayes_rmst.plans.inputs import analysis_keywords, build_study
from bayes_rmst.plans.plan import Plan, Values, read_plan
from bayes_rmst.plans.provenance import Provenance
from bayes_rmst.results.result import Result


def run_plan(
    path: PathLike,
    *,
    curves: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Result:
    """Run the analysis in a plan file, as `bayes-rmst analyze --plan` does.

    Args:
        path: The TOML file.
        curves: Add the curves that plots and reports draw, even if the plan does not ask for them.
        jobs: The number of local processes.
        scheduler: The address of a Dask scheduler for the bootstrap.
        progress: Show progress on standard error.

    Returns:
        The result. If the plan has sensitivity analyses, their results are in its `sensitivity`.

    Example:
        >>> import bayes_rmst as br
        >>> table = br.read_table("examples/data/colon2.csv")
        >>> study = br.Study(table, time="month", event="status", arm="arm", tau=60, covariates="node4")
        >>> result = br.estimate(study, "km")
        >>> br.write_plan(result, "plan.toml", data="examples/data/colon2.csv")
        >>> br.run_plan("plan.toml").rows == result.rows
        True
    """
    plan = read_plan(Path(path).expanduser())
    plan.check_purpose("analyze")
    if curves:
        plan = plan.overridden({"analysis": {"curves": True}})
    runtime_options = {"jobs": jobs, "scheduler": scheduler, "progress": progress}
    result = prepare_plan(plan, "analyze", Provenance(), runtime_options).run()
    emit(result.all_messages)
    return result


@dataclass(frozen=True, eq=False)
class PreparedPlan:
    """A plan whose data have been read, and all of whose analyses have passed their checks.

    Attributes:
        main: The analysis that the result is of.
        shifts: The shifts of the main analysis, if it is itself a sensitivity analysis.
        sensitivity: The further sensitivity analyses. All share one workspace, so nothing is fitted twice.
        extras: The plan's keys that ask for checks, other models and other horizons.
        provenance: The files that were read.
    """

    main: engine.Analysis
    shifts: Shifts | None
    sensitivity: list[tuple[engine.Analysis, Shifts]]
    extras: Values
    provenance: Provenance

    def run(self) -> Result:
        """The result, with its warnings kept but not issued."""
        if self.shifts is None:
            result = engine.result_of(self.main, engine.run(self.main))
        else:
            result = run_sensitivity(self.main, self.shifts)
        result = self.provenance.stamped(with_extras(result, self.main, self.extras))
        further = [
            run_sensitivity(*prepared).with_record(**StartingPoint.of(result).files)
            for prepared in self.sensitivity
        ]
        return replace(result, sensitivity=tuple(further), posterior=self.main.work.posterior.if_sampled())

    def dry_result(self) -> Result:
        """A result without estimates: what would be analysed, and what is already known to need a look."""
        result = engine.result_of(self.main, []).with_record(estimators=self.main.names)
        messages = [message for analysis, _ in self.sensitivity for message in analysis.messages]
        return self.provenance.stamped(result.extended({}, messages))


def prepare_plan(plan: Plan, command: str, provenance: Provenance, runtime_options: Values) -> PreparedPlan:
    """Read the data, and refuse whatever can be refused before the long work starts.

    Args:
        plan: The plan.
        command: "analyze", or "sensitivity" for the plan's one sensitivity analysis alone.
        provenance: Gets the files that are read.
        runtime_options: The options that no plan holds, such as `jobs`.
    """
    from_saved = command == "sensitivity" and "file" in plan.data and is_saved_result(plan.data["file"])
    origin = StartingPoint.of(_saved_result(plan) if from_saved else build_study(plan, provenance))
    provenance.files = origin.record.get("files", {}) | provenance.files
    work = origin.workspace(analysis_keywords(plan, provenance) | runtime_options)
    assumptions = [DropoutOptions(**table) for table in plan.sensitivity]
    if command == "sensitivity":
        main, shifts = prepare_sensitivity(work, assumptions[0], plan.analysis.get("estimators", ()))
        extras: Values = {
            name: plan.analysis[name] for name in ("checks", "alternatives") if name in plan.analysis
        }
        prepared = PreparedPlan(main, shifts, [], extras, provenance)
    else:
        further = [prepare_sensitivity(at_tau_only(work), options) for options in assumptions]
        used_later = [
            option for analysis, _ in further for entry in analysis.shifted for option in entry.options
        ]
        estimators = plan.analysis.get("estimators", DEFAULT_ESTIMATORS)
        main = engine.prepare(work, estimators, options_used_later=used_later)
        prepared = PreparedPlan(main, None, further, plan.analysis, provenance)
    check_extras(prepared.main, prepared.extras)
    return prepared


def _saved_result(plan: Plan) -> object:
    from bayes_rmst.io.saved.result import load

    if settled := [*plan.study, *(name for name in plan.data if name != "file")]:
        raise InputError(
            f"A saved result already has its study, so {listing(settled)} cannot apply. Leave them out, or "
            "start from the data file."
        )
    return load(plan.data["file"])
