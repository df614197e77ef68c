"""The machine that the work runs on: its versions, and the errors that are its own."""

import os
import platform
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata

from bayes_rmst.models.support.errors import InputError

# Every result records these.
RECORDED_PACKAGES = ("numpy", "pandas", "numba", "pymc", "nutpie", "arviz", "statsmodels")
# The parts of a long run are compared in these too.
FURTHER_PACKAGES = ("bayes-rmst", "scipy", "formulaic", "pytensor", "scikit-learn", "scikit-survival")
NOT_INSTALLED = "not installed"


class RunStopped(InputError):
    """A machine or the cluster failed. That says nothing of the data, and the work so far is sound."""


def installed_versions(packages: Iterable[str]) -> dict[str, str]:
    """The version of each package."""
    versions = {}
    for package in packages:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = NOT_INSTALLED
    return versions


@cache
def compared_versions() -> dict[str, str]:
    """What should be alike wherever the parts of one run are computed."""
    python = ".".join(platform.python_version_tuple()[:2])
    return {"python": python} | installed_versions(RECORDED_PACKAGES + FURTHER_PACKAGES)


def version_differences(theirs: Mapping[str, str]) -> dict[str, str]:
    """By package, how another process differs from this one. A package that either lacks cannot differ."""
    return {
        name: f"{name} {theirs[name]} (here {ours})"
        for name, ours in compared_versions().items()
        if ours != NOT_INSTALLED and theirs.get(name, NOT_INSTALLED) not in (ours, NOT_INSTALLED)
    }


def this_machine() -> str:
    """The host and the working folder, for a message."""
    return f"{platform.node()} in the folder {os.path.realpath(os.curdir)!r}"


def stop_if_environmental(error: BaseException) -> None:
    """Raise if a file, a module or the memory is behind this error: elsewhere it would not have happened."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, MemoryError | RunStopped):
            raise cause
        if isinstance(cause, OSError | ImportError):
            remedy = (
                "Install that module on every machine, or put its folder on each worker's PYTHONPATH."
                if isinstance(cause, ImportError)
                else "Mend that. A file needs an absolute path that every worker can read."
            )
            raise RunStopped(
                f"The work stopped on {this_machine()}, with {type(cause).__name__}: {cause}. {remedy}"
            ) from error
        cause = cause.__cause__
