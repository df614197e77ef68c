"""From flat keywords to objects of options."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from bayes_rmst.models.support.errors import InputError, suggestion

Options = TypeVar("Options")


class _Inherited:
    def __repr__(self) -> str:
        return "<inherited>"


# The default of an option that a result, a posterior or a scenario may already have set.
INHERITED: Any = _Inherited()


def option_names(*kinds: type) -> list[str]:
    """The keywords of these classes of options."""
    return [option.name for kind in kinds for option in fields(kind)]


def given_options(arguments: Mapping[str, Any], *kinds: type) -> dict[str, Any]:
    """Those of a function's arguments that are options of these classes, and were not left inherited."""
    names = option_names(*kinds)
    return {name: value for name, value in arguments.items() if name in names and value is not INHERITED}


def options_from(kind: type[Options], keywords: Mapping[str, Any]) -> Options:
    """An object of options, from the keywords that name its fields."""
    return kind(**given_options(keywords, kind))


def refuse_unknown(keywords: Iterable[str], known: Collection[str]) -> None:
    """Raise an InputError, with the nearest known name, for a keyword that is no option."""
    for keyword in keywords:
        if keyword not in known:
            raise InputError(f"There is no option {keyword!r}. {suggestion(keyword, known)}")
