"""Tells a trial that fails from a machine that fails.

A trial depends on its seed alone. So a failure that is its own happens again in this process.
"""

import re
from collections.abc import Callable

from bayes_rmst.models.support.environment import RunStopped
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.records import Record

_DIGITS = re.compile(r"\d+")


class FailureCheck:
    """Runs the first trial with each kind of failure again, here.

    Args:
        run: Gives the record of a task, which is a cell's key and a replicate.
    """

    def __init__(self, run: Callable[[tuple[str, int]], Record]) -> None:
        self._run = run
        self._own: set[str] = set()
        self._foreign: set[str] = set()
        self._seen_on_workers: set[str] = set()

    def is_sound(self, stored: Record) -> bool:
        """Whether a checkpoint's record may be used. Release 0.1.0 stored the faults of workers too."""
        kinds = set(_failures(stored))
        if kinds - self._own and not kinds & self._foreign:
            again = self._again(stored)
            self._own.update(_failures(again))
            # Later releases word some failures otherwise, so it is enough that the same estimators fail.
            if not _failed_estimators(stored) <= _failed_estimators(again):
                self._foreign.update(kinds - self._own)
        return not kinds & self._foreign

    def confirmed(self, record: Record) -> Record:
        """A worker's record, or this process's own if the worker's failure does not happen here."""
        failures = _failures(record)
        if set(failures) <= self._own:
            return record
        again = self._again(record)
        self._own.update(_failures(again))
        foreign = set(failures) - self._own
        # Once may be another processor's rounding, in a fit on the edge of failing.
        if repeated := foreign & self._seen_on_workers:
            raise RunStopped(
                f"Trials fail on a Dask worker that do not fail here: {failures[min(repeated)].rstrip('.')}. "
                f"Give every worker this machine's modules, files and settings, or leave out "
                f"{flag('scheduler')}."
            )
        self._seen_on_workers |= foreign
        return again if foreign else record

    def _again(self, record: Record) -> Record:
        return self._run((record["cell"], record["replicate"]))


def _failures(record: Record) -> dict[str, str]:
    """The texts of a trial's failures, by kind: the text without its numbers."""
    return {_DIGITS.sub("", fit["error"]): fit["error"] for fit in record["fits"].values() if "error" in fit}


def _failed_estimators(record: Record) -> set[str]:
    return {name for name, fit in record["fits"].items() if "error" in fit}
