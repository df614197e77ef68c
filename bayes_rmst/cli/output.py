"""What a command prints and writes."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path
from typing import Literal

from bayes_rmst.cli.streams import write_stderr
from bayes_rmst.models.support.errors import InputError
from bayes_rmst.models.support.writing import OutputKind, check_output, report_name_warnings, same_file


@dataclass(frozen=True, kw_only=True)
class Output:
    """The flags that only the command has.

    Attributes:
        format: What to print.
        table: Print one further table alone, such as curves or subgroups. It comes as CSV unless
            --format is json.
        details: Also print every estimand, the baseline table, the diagnostics and all notes.
        report: Write a report: for Word if its name ends in .docx, and else as one HTML file.
        save: Save the result, the analysed data and the draws as netCDF.
        plan: Run the plan in this TOML file. Flags that depart from it draw a warning.
        write_plan: Write this run's plan, with its seed.
        dry_run: Check the data and the flags, and write the plan if asked, but estimate nothing.
    """

    format: Literal["table", "json", "csv"] = "table"
    table: str | None = None
    details: bool = False
    report: Path | None = None
    save: Path | None = None
    plan: Path | None = None
    write_plan: Path | None = None
    dry_run: bool = False

    def check(self, inputs: Iterable[Path], checkpoint: Path | None = None) -> None:
        """Refuse outputs that cannot be written, or that would overwrite an input or each other."""
        named = {
            "--report": (self.report, OutputKind.REPORT),
            "--save": (self.save, OutputKind.SAVED),
            "--write-plan": (self.write_plan, OutputKind.PLAN),
            "--checkpoint": (checkpoint, OutputKind.CHECKPOINT),
        }
        outputs = {name: path for name, (path, _) in named.items() if path}
        read = [*inputs, *([self.plan] if self.plan else [])]
        for name, path in outputs.items():
            check_output(path, named[name][1], read)
        for first, second in combinations(outputs, 2):
            if same_file(outputs[first], outputs[second]):
                raise InputError(f"{first} and {second} name the same file. Give each its own.")
        for message in report_name_warnings(self.report or ""):
            write_stderr(f"Warning: {message}")
