"""A plan, and its TOML file. Reading one evaluates nothing: it holds names, numbers and paths alone."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import tomli_w

from bayes_rmst import __version__
from bayes_rmst.io.opening import read_bytes
from bayes_rmst.models.support.errors import InputError, suggestion
from bayes_rmst.models.support.limits import MAX_NESTING
from bayes_rmst.plans.schema import RUNTIME_ONLY, SECTIONS
from bayes_rmst.plans.values import checked

FORMAT_VERSION = 1
MAX_PLAN_BYTES = 1024**2
Values = dict[str, Any]
# A string that is not closed ends with its line, or with the file, so that no text is searched twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|"(?:\\.|[^"\\\n])*+"?|#[^\n]*|' r"'''.*?(?:'{3,5}|\Z)|'[^'\n]*'?",
    re.DOTALL,
)


@dataclass(frozen=True)
class Plan:
    """What was asked for, by section. A plan may hold several sensitivity analyses, and one of all else."""

    data: Values = field(default_factory=dict)
    study: Values = field(default_factory=dict)
    analysis: Values = field(default_factory=dict)
    priors: Values = field(default_factory=dict)
    simulate: Values = field(default_factory=dict)
    power: Values = field(default_factory=dict)
    design: Values = field(default_factory=dict)
    interim: Values = field(default_factory=dict)
    sensitivity: tuple[Values, ...] = ()

    def tables(self) -> Iterator[tuple[str, Values]]:
        """Each table that holds anything, with the name of its section."""
        for section, values in vars(self).items():
            if section == "sensitivity":
                yield from ((section, table) for table in values)
            elif values:
                yield section, values

    def inputs(self) -> list[Path]:
        """The files that the plan reads."""
        return [value for _, table in self.tables() for value in table.values() if isinstance(value, Path)]

    def overridden(self, given: Mapping[str, Values]) -> "Plan":
        """The plan with these values, by section, in place of its own. Its sensitivity analyses stay."""
        sections = [section for section in given if section != "sensitivity"]
        return replace(self, **{section: getattr(self, section) | given[section] for section in sections})

    def check_purpose(self, command: str) -> None:
        """Refuse to analyse with a plan that has no data but a scenario, or to simulate with another's."""
        for section in ("simulate", "power"):
            if "scenario" in getattr(self, section) and not self.data and section != command:
                raise InputError(
                    f"This plan draws its trials from a scenario. Run it with `bayes-rmst {section}`."
                )


def read_plan(path: Path) -> Plan:
    """The plan in a file. Its paths are relative to that file."""
    content = read_bytes(path, MAX_PLAN_BYTES, "a plan")
    try:
        # Notepad puts a byte-order mark first, and PowerShell writes UTF-16.
        text = content.decode("utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig")
        return parse_plan(text, path.parent)
    except UnicodeDecodeError:
        raise InputError(f"{path.name}: a plan is TOML text. Save it as UTF-8.") from None
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None


def parse_plan(text: str, folder: Path) -> Plan:
    _check_limits(text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"This is not valid TOML ({error}). Text goes in quotation marks, and paths use / or single "
            "quotes."
        ) from None
    _check_version(document.pop("format_version", None))
    sections: Values = {}
    for section, content in document.items():
        if section not in SECTIONS:
            raise InputError(f"There is no section {section!r} in a plan. {_remedy(section, SECTIONS)}")
        if section == "sensitivity":
            tables = content if isinstance(content, list) else [content]
            sections[section] = tuple(_table(section, table, folder) for table in tables)
        else:
            sections[section] = _table(section, content, folder)
    return Plan(**sections)


def _check_limits(text: str) -> None:
    """Refuse deep keys and brackets, on which the parser would spend minutes, and endless numbers."""
    bare = _STRING_OR_COMMENT.sub("s", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    deep_key = re.search(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_NESTING}}}", bare)
    if deep_key or max(depths, default=0) > MAX_NESTING:
        raise InputError(
            f"Its keys or brackets nest deeper than the limit of {MAX_NESTING}. A plan has sections of keys, "
            "whose values are at most lists or pairs."
        )
    if re.search(r"\b0[xob]\w{100}", bare):
        raise InputError("It has a number of over 100 digits. Correct it.")


def _check_version(version: object) -> None:
    if version is None:
        raise InputError(f"A plan begins with the line: format_version = {FORMAT_VERSION}")
    if type(version) is not int or version != FORMAT_VERSION:
        raise InputError(
            f"Its format_version is {version!r}, and this release reads {FORMAT_VERSION}. If a later release "
            "wrote it, upgrade bayes-rmst."
        )


def _table(section: str, content: object, folder: Path) -> Values:
    if not isinstance(content, dict):
        raise InputError(f"{section!r} must be a section: a line [{section}] with its keys below.")
    settings = {setting.name: setting for setting in SECTIONS[section]}
    for key in content:
        if key not in settings:
            raise InputError(f"Unknown key {key!r} in [{section}]. {_remedy(key, settings)}")
    return {
        key: checked(settings[key], value, f"[{section}] {key}", folder) for key, value in content.items()
    }


def _remedy(key: str, known: Mapping[str, Any]) -> str:
    if key in RUNTIME_ONLY:
        return f"It changes no result, and can only be given as the flag --{key}."
    if key in SECTIONS:
        return f"It is a section of its own: [{key}]."
    homes = [section for section, settings in SECTIONS.items() if any(s.name == key for s in settings)]
    return f"That key belongs in [{homes[0]}]." if homes else suggestion(key, known)


def plan_text(plan: Plan, folder: Path) -> str:
    """The plan as TOML, for a file in `folder`."""
    parts = [
        f"# A plan for bayes-rmst, written by release {__version__}.\nformat_version = {FORMAT_VERSION}\n"
    ]
    for section, table in plan.tables():
        lines = [f"[[{section}]]\n" if section == "sensitivity" else f"[{section}]\n"]
        for name in (setting.name for setting in SECTIONS[section] if table.get(setting.name) is not None):
            value = _portable(table[name], folder)
            if isinstance(value, Mapping):
                pairs = (_on_one_line({str(label): item}) for label, item in value.items())
                lines.append(f"{name} = {{ {', '.join(pairs)} }}\n")
            elif isinstance(value, tuple | list):
                items = (tomli_w.dumps({"x": item}).removeprefix("x = ").strip() for item in value)
                lines.append(f"{name} = [{', '.join(items)}]\n")
            else:
                lines.append(tomli_w.dumps({name: value}))
        parts.append("".join(lines))
    return "\n".join(parts)


def _on_one_line(pair: Values) -> str:
    return tomli_w.dumps(pair, indent=0).strip().replace(",\n]", "]").replace(",\n", ", ").replace("\n", "")


def _portable(value: Any, folder: Path) -> Any:
    if not isinstance(value, Path):
        return value
    try:
        return Path(os.path.relpath(value.parent.resolve() / value.name, folder.resolve())).as_posix()
    except ValueError:  # another drive
        return value.resolve().as_posix()
