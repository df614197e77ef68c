"""Public functions that take options. An option's help is written once, in the class that declares it."""

import inspect
import textwrap
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar

from docstring_parser import google

from bayes_rmst.models.support.keywords import refuse_unknown

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


@cache
def descriptions(owner: type) -> dict[str, str]:
    """The help of each keyword of a class, from its docstring and those of its bases."""
    return {
        entry.arg_name: " ".join((entry.description or "").split())
        for base in reversed(owner.__mro__[:-1])
        for entry in google.parse(base.__doc__).params
    }


def takes_options(*kinds: type) -> Callable[[Callable[Arguments, Returned]], Callable[Arguments, Returned]]:
    """Add the help of these classes' options to a function's, and give an unknown one an InputError."""

    def decorate(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
        parameters = list(inspect.signature(function).parameters)

        @wraps(function)
        def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
            refuse_unknown(keywords, parameters)
            return function(*arguments, **keywords)

        entries = [
            textwrap.fill(f"{name}: {text}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for kind in kinds
            for name, text in descriptions(kind).items()
            if name in parameters
        ]
        checked.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Keyword Args:", *entries])
        return checked

    return decorate
