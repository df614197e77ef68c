"""What one run of the command is asked to do: its flags, laid over its plan if it has one."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from bayes_rmst.analyses.interim.interim_options import StoppingRule
from bayes_rmst.cli.flags import Given
from bayes_rmst.cli.output import Output
from bayes_rmst.models.support.errors import InputError, listing
from bayes_rmst.models.support.keywords import given_options
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.support.writing import same_file
from bayes_rmst.plans.plan import Plan, Values, read_plan
from bayes_rmst.plans.provenance import Provenance
from bayes_rmst.plans.schema import RUNTIME_ONLY, SECTIONS

_SIMULATING = ("simulate", "power")


@dataclass(frozen=True)
class Request:
    """One run of a command.

    Attributes:
        command: The command's name.
        output: What to print and to write.
        plan: The plan, with the flags laid over it.
        runtime_options: The options that no plan holds, such as `jobs`.
        provenance: Begins with any departure from the plan, and gets the files that are read.
    """

    command: str
    output: Output
    plan: Plan = field(default_factory=Plan)
    runtime_options: Values = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)

    @classmethod
    def of(cls, command: str, subject: str | None, given: Given) -> "Request":
        """The request, once its outputs are known to be writable."""
        flags = {section: dict(values) for section, values in given.items()}
        output = Output(**flags.pop("output", {}))
        runtime_options = {name: t.pop(name) for t in flags.values() for name in RUNTIME_ONLY if name in t}
        planned = Plan() if output.plan is None else read_plan(output.plan)
        planned.check_purpose(command)
        _place_subject(command, subject, flags, planned)
        if command == "design":
            _check_pilot_flags(flags, planned)
        if command == "interim":
            _place_tau(flags, planned)
        plan = planned.overridden(flags)
        if command == "sensitivity":
            plan = replace(plan, sensitivity=(_one_sensitivity(planned, flags.get("sensitivity", {})),))
        output.check(plan.inputs(), runtime_options.get("checkpoint"))
        departures = [] if output.plan is None else _departures(planned, flags, output.plan.name)
        return cls(
            command, output, plan, {"progress": True} | runtime_options, Provenance(messages=departures)
        )


def _one_sensitivity(planned: Plan, flags: Values) -> Values:
    if len(planned.sensitivity) > 1:
        raise InputError(
            f"This plan has {len(planned.sensitivity)} sensitivity analyses. `bayes-rmst analyze --plan` "
            "runs them all."
        )
    return next(iter(planned.sensitivity), {}) | flags


def _place_subject(command: str, subject: str | None, flags: Given, planned: Plan) -> None:
    """The one positional argument is a data file or, for a simulation, a scenario's name."""
    if command not in _SIMULATING:
        if subject is not None:
            flags.setdefault("data", {})["file"] = Path(subject)
        return
    own = flags.setdefault(command, {})
    if subject is None and not (planned.data or "scenario" in getattr(planned, command)):
        raise InputError(
            "Required, but missing: SCENARIO, a name from `bayes-rmst scenarios` or a data file."
        )
    if subject is not None and Path(subject).suffix:
        flags.setdefault("data", {})["file"] = Path(subject)
    elif subject is not None:
        own["scenario"] = subject
    if "scenario" not in getattr(planned, command) | own and "tau" in own:
        flags.setdefault("study", {})["tau"] = own.pop("tau")


def _check_pilot_flags(flags: Given, planned: Plan) -> None:
    of_columns = [
        s.flag for name in ("study", "data") for s in SECTIONS[name] if s.name in flags.get(name, {})
    ]
    if of_columns and "pilot" not in planned.design | flags.get("design", {}):
        raise InputError(
            f"Without --pilot a design reads no data, so {listing(of_columns)} cannot apply. Give its file, "
            "or --variance-explained."
        )


def _place_tau(flags: Given, planned: Plan) -> None:
    """A single horizon is the study's, as in an analysis. Of several, the final one is."""
    own = flags.setdefault("interim", {})
    if taus := own.get("tau"):
        flags.setdefault("study", {})["tau"] = taus[-1]
        if len(taus) == 1 and "tau" not in planned.interim:
            del own["tau"]
    if "alpha" in planned.design | planned.interim | own and "level" in flags.get("analysis", {}):
        raise InputError("The looks have a one-sided alpha, so --level cannot apply. Give --alpha alone.")


def _departures(planned: Plan, flags: Given, name: str) -> list[Message]:
    changed = []
    for section, values in flags.items():
        if section in _SIMULATING and not getattr(planned, section):
            continue  # simulating a planned analysis does not change it
        tables = [table for own, table in planned.tables() if own == section] or [{}]
        if section == "interim":
            tables = [given_options(planned.design, StoppingRule) | planned.interim]
        for setting in (setting for setting in SECTIONS[section] if setting.name in values):
            value = values[setting.name]
            if setting.name in ("cuts", "replicates") and section in ("design", "interim"):
                continue  # a spending function leaves the looks open, and a simulation changes no design
            if (
                section == "interim"
                and setting.default is None
                and not planned.interim
                and setting.name != "tau"
            ):
                continue  # the plan of an analysis says nothing of its looks
            if not any(_same(value, table.get(setting.name, setting.default)) for table in tables):
                changed.append("the data file" if setting.name == "file" else setting.flag)
    if not changed:
        return []
    return [warning("departs_from_plan", f"This run departs from the plan {name} in {listing(changed, 20)}.")]


def _same(first: object, second: object) -> bool:
    return (
        same_file(first, second) if isinstance(first, Path) and isinstance(second, Path) else first == second
    )
