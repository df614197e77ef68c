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

# The cases whose grid is not exact. Those on an exact grid, and all counts and labels, stay as they were.
_ON_A_COARSE_GRID = (
    *("step", "coarsened", "three_arms", "missing_indicator", "missing_drop", "dates", "pbcseq", "voinot"),
    *("zhang2012", "probability_by_arm", "truncate", "curves", "pairwise", "pairwise_bootstrap", "window"),
    *("horizons_step", "horizons_coarsened", "horizons_three_arms", "sensitivity_delta_arm"),
)
_ESTIMATED = ("estimate", "se", "*lower", "*upper", "*p_value", "statistic", "probability")
MENDS += [
    Mend("A coarse grid misplaced censorings and areas", f"frequentist/{case}-*", place)
    for case in _ON_A_COARSE_GRID
    for place in (*(f"*/{number}" for number in _ESTIMATED), "diagnostics/*", "tipping_*/delta")
]
MENDS += [
    Mend("The package's own coarse grid had only equal steps", "frequentist/coarsened-*", "study/grid/*"),
    Mend("An early event was weighted by G at half a step", "frequentist/pbcseq-*", "results/*/failed_check"),
]
MENDS += [
    Mend(
        "Thinned visits put off each change of a covariate",
        f"frequentist/zhang2011-{name}",
        f"results/*/{number}",
    )
    for name in ("gformula_longitudinal", "kawahara_dr", "sequential_aipw")
    for number in _ESTIMATED
]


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
