"""A setting is one keyword of the Python interface, seen as a flag or as a key of a plan.

Its name, type, default and help are read from the class that takes it, so they are written only once.
"""

import inspect
import os
import types
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from bayes_rmst.models.support.signatures import descriptions

_SCALARS = (bool, str, Path, float, int)  # where a keyword takes several, the first listed serves


@dataclass(frozen=True)
class Shape:
    """The values that a setting takes: `one` scalar, a list of `many`, or scalars `keyed` by label.

    `conditions` are keyed by column, and each column may have several values. `normals` are keyed by column
    too, and each is a mean and an SD.
    """

    scalar: type
    one: bool = True
    many: bool = False
    keyed: bool = False
    choices: tuple[str, ...] = ()
    conditions: bool = False
    normals: bool = False

    @property
    def is_list(self) -> bool:
        return self.many or self.keyed


@dataclass(frozen=True)
class Setting:
    """One keyword, as a flag and as a key of a plan.

    Attributes:
        section: The table of a plan that holds it.
        panel: Its group in the command's help.
        spelled: The flag's name, where it differs from the keyword's.
    """

    name: str
    section: str
    panel: str
    shape: Shape
    help: str
    default: Any = None
    spelled: str | None = None

    @property
    def flag(self) -> str:
        return "--" + (self.spelled or self.name).replace("_", "-")


def settings_of(owner: type, section: str, panel: str, **hints: Any) -> list[Setting]:
    """The keywords of a class as settings. `hints` replace its annotations; None leaves a keyword out."""
    hints = get_type_hints(owner if is_dataclass(owner) else owner.__init__) | hints  # type: ignore[misc]
    documented = descriptions(owner)
    return [
        Setting(name, section, panel, shape_of(hints[name]), documented[name], _default(parameter))
        for name, parameter in inspect.signature(owner).parameters.items()
        if hints[name] is not None
    ]


def shape_of(hint: Any) -> Shape:
    parts = list(_parts(hint, "one"))
    scalar = next((scalar for scalar in _SCALARS if any(part is scalar for _, part in parts)), str)
    usable = [(form, part) for form, part in parts if part in _SCALARS or isinstance(part, str)]
    forms = {form for form, _ in usable} or {"one"}
    choices = tuple(part for _, part in usable if isinstance(part, str))
    closed = len(choices) == len(usable)
    return Shape(scalar, "one" in forms, "many" in forms, "keyed" in forms, choices if closed else ())


def _parts(hint: Any, form: str) -> Iterator[tuple[str, Any]]:
    """Each type or literal value that the annotation allows, with the form in which it may come."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        for argument in arguments:
            yield from _parts(argument, form)
    elif origin is Literal:
        yield from ((form, value) for value in arguments)
    elif origin in (Mapping, dict):
        yield from _parts(arguments[1], "keyed")
    elif origin in (Sequence, tuple, list):
        yield from _parts(arguments[0], "many" if form == "one" else form)
    else:
        yield form, Path if (origin or hint) is os.PathLike else hint


def _default(parameter: inspect.Parameter) -> Any:
    is_plain = isinstance(parameter.default, bool | int | float | str | tuple)
    return parameter.default if is_plain else None
