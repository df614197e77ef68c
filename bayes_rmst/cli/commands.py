"""What each command does. A docstring here is the command's help.

Each imports its work when it runs, so that `--help` waits for neither NumPy nor pandas.
"""

from pathlib import Path
from typing import Literal

from bayes_rmst.analyses.simulation.names import scenarios_text
from bayes_rmst.cli.flags import Given
from bayes_rmst.cli.output import Output
from bayes_rmst.cli.request import Request
from bayes_rmst.cli.streams import write_stdout
from bayes_rmst.io.opening import is_saved_result
from bayes_rmst.models.support.errors import InputError


def analyze(file: str | None, given: Given) -> None:
    """Estimate each arm's RMST and the contrasts between arms.

    It needs FILE, --time, --event, --arm and --tau, or else --plan. Lists take commas: --covariates age,sex.
    """
    if file is not None and is_saved_result(Path(file)):
        raise InputError(f"{file!r} is a saved result, not data. `bayes-rmst show` prints and reports it.")
    _carry_out(Request.of("analyze", file, given))


def sensitivity(file: str | None, given: Given) -> None:
    """Ask what follows if the drop-outs did worse, and find the tipping point.

    It takes the flags of analyze, or a result from --save, which needs no sampling.
    """
    _carry_out(Request.of("sensitivity", file, given))


def _carry_out(request: Request) -> None:
    from bayes_rmst.cli.delivery import CURVE_TABLES, deliver, deliver_dry_run
    from bayes_rmst.plans.running import prepare_plan

    plan, output = request.plan, request.output
    curves_for_files = False
    if request.command == "analyze":
        curves_for_files = bool(output.report or output.save) and not plan.analysis.get("curves")
        if not output.dry_run and (curves_for_files or output.table in CURVE_TABLES):
            plan = plan.overridden({"analysis": {"curves": True}})
    prepared = prepare_plan(plan, request.command, request.provenance, request.runtime_options)
    if output.dry_run:
        deliver_dry_run(prepared.dry_result(), request)
    else:
        deliver(prepared.run(), request, hide_curves=curves_for_files and output.table is None)


def simulate(scenario: str | None, given: Given) -> None:
    """Measure the estimators' bias and coverage in simulated trials.

    With a data file for SCENARIO, trials are resampled from it, and it takes the flags of analyze.
    """
    _simulate("simulate", scenario, given)


def power(scenario: str | None, given: Given) -> None:
    """Find power, assurance and type I error over sample sizes.

    With a data file for SCENARIO, trials are resampled from it, and it takes the flags of analyze.
    """
    _simulate("power", scenario, given)


def _simulate(command: str, scenario: str | None, given: Given) -> None:
    request = Request.of(command, scenario, given)
    from bayes_rmst.cli.delivery import deliver
    from bayes_rmst.plans.simulating import run_simulation

    deliver(run_simulation(request.plan, command, request.provenance, request.runtime_options), request)


def design(subject: str | None, given: Given) -> None:
    """Find a trial's size or power, and the boundaries of its looks.

    It needs --median, --hazard-ratio, --accrual, --duration and --tau, or else --plan. --pilot takes the
    flags of its columns from analyze, and --replicates those of the models.
    """
    request = Request.of("design", subject, given)
    from bayes_rmst.cli.delivery import deliver
    from bayes_rmst.plans.sequential import run_design

    deliver(run_design(request.plan, request.provenance, request.runtime_options), request)


def interim(file: str | None, given: Given) -> None:
    """Look at a running trial: boundaries, decisions and the chance of success.

    It takes the flags of analyze, with --randomised, --cuts, and --planned-se or --final-cut.
    """
    request = Request.of("interim", file, given)
    from bayes_rmst.cli.delivery import deliver
    from bayes_rmst.plans.sequential import run_interim

    deliver(run_interim(request.plan, request.provenance, request.runtime_options), request)


def show(file: str | None, given: Given) -> None:
    """Print a saved result, or write its report, without sampling again."""
    if file is None:
        raise InputError("Required, but missing: FILE, a result that --save wrote.")
    output = Output(**given.get("output", {}))
    output.check([Path(file)])
    from bayes_rmst.analyses.checks.api import add_checks
    from bayes_rmst.analyses.posterior import Posterior
    from bayes_rmst.cli.delivery import deliver
    from bayes_rmst.io.saved.result import load

    saved = load(file)
    result = saved.summary(curves=True) if isinstance(saved, Posterior) else saved
    if given.get("analysis", {}).get("checks"):
        result = add_checks(result)
    deliver(result, Request("show", output))


def estimators(*, format: Literal["table", "json", "csv"] = "table") -> None:
    """List the estimators: their papers, assumptions and models.

    Args:
        format: What to print.
    """
    from bayes_rmst.catalogue import catalogue_records, catalogue_text
    from bayes_rmst.cli.delivery import records_as

    if format == "table":
        write_stdout(catalogue_text())
    else:
        write_stdout(records_as(format, "estimators", catalogue_records()), is_data=True)


def scenarios() -> None:
    """List the built-in scenarios of simulate and power."""
    write_stdout(scenarios_text())
