"""What each command does. A docstring here is the command's help. Heavy modules load only on running."""

from pathlib import Path
from typing import Any, Literal

from bayes_rmst.catalogue import catalogue_records, catalogue_text
from bayes_rmst.cli.flags import Given
from bayes_rmst.cli.output import Output
from bayes_rmst.cli.request import Request
from bayes_rmst.cli.streams import put
from bayes_rmst.files.opening import is_saved_result
from bayes_rmst.models.errors import InputError


def analyze(file: str | None, given: Given) -> None:
    """Estimate each arm's RMST and the contrasts between arms.

    It needs FILE, --time, --event, --arm and --tau, or else --plan. Lists take commas: --covariates age,sex.
    """
    if file is not None and is_saved_result(Path(file)):
        raise InputError(f"{file!r} is a saved result, not data. `bayes-rmst show` prints and reports it.")
    request = Request.of("analyze", file, given)
    from bayes_rmst.cli.delivery import CURVE_TABLES, deliver
    from bayes_rmst.files.plans.running import run_analysis

    plan, output = request.plan, request.output
    if output.dry_run:
        return _dry_run(request)
    for_files = bool(output.report or output.save) and not plan.analysis.get("curves")
    if for_files or output.table in CURVE_TABLES:
        plan = plan.overridden({"analysis": {"curves": True}})
    result = run_analysis(plan, request.provenance, **request.machine)
    return deliver(result, request, hide_curves=for_files and output.table is None)


def sensitivity(file: str | None, given: Given) -> None:
    """Ask what follows if the drop-outs did worse, and find the tipping point.

    It takes the flags of analyze, or a result from --save, which needs no sampling.
    """
    request = Request.of("sensitivity", file, given)
    from bayes_rmst.cli.delivery import deliver
    from bayes_rmst.files.plans.running import run_sensitivity

    if request.output.dry_run:
        return _dry_run(request)
    return deliver(run_sensitivity(request.plan, request.provenance, **request.machine), request)


def _dry_run(request: Request) -> None:
    from bayes_rmst.cli.delivery import deliver_dry_run
    from bayes_rmst.files.plans.running import dry_run

    deliver_dry_run(dry_run(request.plan, request.provenance), request)


def simulate(scenario: str | None, given: Given) -> None:
    """Measure the estimators' bias and coverage in simulated trials.

    With a data file for SCENARIO, trials are resampled from it, and it takes the flags of analyze.
    """
    _calibrate("simulate", scenario, given)


def power(scenario: str | None, given: Given) -> None:
    """Find power, assurance and type I error over sample sizes.

    With a data file for SCENARIO, trials are resampled from it, and it takes the flags of analyze.
    """
    _calibrate("power", scenario, given)


def _calibrate(command: str, scenario: str | None, given: Given) -> None:
    request = Request.of(command, scenario, given)
    from bayes_rmst.cli.delivery import deliver
    from bayes_rmst.files.plans.running import run_simulation

    deliver(run_simulation(request.plan, command, request.provenance, **request.machine), request)


def show(file: str | None, given: Given) -> None:
    """Print a saved result, or write its report, without sampling again."""
    if file is None:
        raise InputError("Required, but missing: FILE, a result that --save wrote.")
    output = Output(**given.get("output", {}))
    output.check([Path(file)])
    from bayes_rmst.cli.delivery import deliver
    from bayes_rmst.files.plans.additions import with_additions
    from bayes_rmst.files.saved import load

    saved: Any = load(file)
    result = saved if hasattr(saved, "rows") else saved.summary(curves=True)
    deliver(with_additions(result, given.get("analysis", {})), Request("show", output))


def estimators(*, format: Literal["table", "json", "csv"] = "table") -> None:
    """List the estimators: their papers, assumptions and models.

    Args:
        format: What to print.
    """
    if format == "table":
        return put(catalogue_text())
    from bayes_rmst.cli.delivery import records_as

    return put(records_as(format, "estimators", catalogue_records()), is_data=True)


def scenarios() -> None:
    """List the built-in scenarios of simulate and power."""
    from bayes_rmst.calibration.names import scenarios_text

    put(scenarios_text())
