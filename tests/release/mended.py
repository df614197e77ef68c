"""The departures from the first release that are meant. The recordings themselves never change."""

from fnmatch import fnmatchcase
from typing import NamedTuple

MOST_SHOWN = 15


class Mend(NamedTuple):
    """A mended fault, and what it may change. Both patterns take the wildcards of `fnmatch`.

    Attributes:
        fault: What was wrong.
        cases: The cases, as a failing test names them, such as "frequentist/censorable-tmle".
        places: The places within those cases, such as "results/*/se". All others are still compared.
    """

    fault: str
    cases: str
    places: str = "*"


MENDS: list[Mend] = []


def assert_unchanged(case, differences):
    """Fail on any of the (place, how) that no mend accounts for."""
    excused = [mend.places for mend in MENDS if fnmatchcase(case, mend.cases)]
    lines = [
        f"{place}: {how}"
        for place, how in differences
        if not any(fnmatchcase(place, pattern) for pattern in excused)
    ]
    if lines:
        heading = f"{case} departs from the release. Places: {len(lines)}. If that is meant, add to MENDS."
        raise AssertionError("\n".join([heading, *lines[:MOST_SHOWN]]))
