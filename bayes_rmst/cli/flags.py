"""Settings as the parameters of a command, and their help."""

import inspect
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Group, Parameter

from bayes_rmst.cli.streams import write_stderr
from bayes_rmst.models.study.declarations import ONE_COLUMN, SEVERAL_COLUMNS
from bayes_rmst.plans.schema import SETTINGS
from bayes_rmst.plans.settings import Setting
from bayes_rmst.plans.values import from_flag

Given = dict[str, dict[str, Any]]  # the values of the flags that were given, by section and name

_PANELS = (
    "Trial",
    "Looks",
    "Outcome and arms",
    "Drop-out",
    "Simulation",
    "Covariates",
    "Estimates",
    "Output",
    "Running",
    "Design",
    "Competing risks and intercurrent events",
    "Start/stop rows",
    "Dates and ADaM",
    "Data file",
    "Bayesian models",
    "Priors",
    "Frequentist models",
)
_PLACEHOLDERS = {int: "N", float: "NUMBER", Path: "PATH", str: "TEXT"}
_FLAGS = {s.name: s.flag for section in ("study", "data", "analysis") for s in SETTINGS[section]}


def with_flags(
    action: Callable[[str | None, Given], None], subject: tuple[str, str] | None, settings: Sequence[Setting]
) -> Callable[..., None]:
    """A function whose signature gives cyclopts any positional argument and a flag for each setting.

    Values arrive as text and are converted as a plan's are, so both give the same messages.
    """
    by_key = {f"{setting.section}_{setting.name}": setting for setting in settings}

    def command(first: str | None = None, /, **texts: Any) -> None:
        given: Given = {}
        for key, text in texts.items():
            setting = by_key[key]
            if setting.shape.scalar is not bool and len(set(text)) > 1 and not setting.shape.is_list:
                write_stderr(
                    f"Warning: {setting.flag} is given {len(text)} times; the last, {text[-1]!r}, stands."
                )
            value = text if setting.shape.scalar is bool else from_flag(setting, text)
            given.setdefault(setting.section, {})[setting.name] = value
        action(first, given)

    groups = {title: Group(title, sort_key=k) for k, title in enumerate(_PANELS, 1)}
    parameters = []
    if subject is not None:
        first = Parameter(name=subject[0], help=subject[1], group=Group("Argument", sort_key=0))
        parameters.append(_parameter("first", inspect.Parameter.POSITIONAL_ONLY, str, first))
    for key, setting in by_key.items():
        kind = bool if setting.shape.scalar is bool else list[str]
        parameters.append(_parameter(key, inspect.Parameter.KEYWORD_ONLY, kind, _flag(setting, groups)))
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _parameter(name: str, kind: Any, hint: Any, details: Parameter) -> inspect.Parameter:
    return inspect.Parameter(name, kind, default=None, annotation=Annotated[hint | None, details])


def _flag(setting: Setting, groups: dict[str, Group]) -> Parameter:
    is_switch = setting.shape.scalar is bool
    return Parameter(
        name=setting.flag,
        help=_help(setting),
        group=groups[setting.panel],
        metavar=_placeholder(setting),
        negative=f"--no-{setting.flag[2:]}" if is_switch and setting.default else (),
        allow_leading_hyphen=not is_switch,
        allow_repeating=True,
        json_list=False,
        show_default=False,
    )


def _placeholder(setting: Setting) -> str:
    shape = setting.shape
    word = "CHOICE" if shape.choices else _PLACEHOLDERS.get(shape.scalar, "")
    if (setting.section == "study" and setting.name in ONE_COLUMN) or setting.name == "randomised":
        return "COLUMN"
    if setting.section == "study" and setting.name in SEVERAL_COLUMNS:
        return "COLUMNS"
    if shape.conditions:
        return "COLUMN=VALUE"
    if shape.normals:
        return "COLUMN=MEAN:SD"
    return f"{word},..." if shape.many else word


def _help(setting: Setting) -> str:
    """The keyword's own description, with flags for the keywords that it mentions."""
    text = re.sub(r"`([^`]*)`", lambda name: _FLAGS.get(name[1], name[1]), setting.help)
    if any(choice not in text for choice in setting.shape.choices):
        text += f" One of {', '.join(setting.shape.choices)}."
    if setting.shape.conditions:
        text += " Write SAFFL=Y, or SITE=1,2; repeat the flag for more columns."
    elif setting.shape.normals:
        text += " Write age=0.03:0.01; repeat the flag for more columns."
    elif setting.shape.keyed:
        text += " By arm, write ARM=VALUE,ARM=VALUE."
    if setting.default not in (None, ()) and setting.shape.scalar is not bool:
        items = setting.default if isinstance(setting.default, tuple) else [setting.default]
        text += f" Default: {','.join(f'{x:g}' if isinstance(x, float) else str(x) for x in items)}."
    return text
