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


def _interval_mends(fault, cases, numbers, tables=("results",)):
    """A mend of these numbers, in these tables of frequentist cases. Estimates are never among them."""
    return [
        Mend(fault, f"frequentist/{case}", f"{table}/*/{number}")
        for case in cases.split()
        for table in tables
        for number in numbers
    ]


_LIMITS = ("lower", "upper")
_TESTS = (*_LIMITS, "p_value")
_ERRORS = (*_TESTS, "se")
_SKEWNESS = "With few events, an interval missed more often on one side"
_SMALL_ARMS = "Small arms had normal quantiles"
_CLUSTERS = "Few or unequal clusters had too small a variance, and too many degrees of freedom"
_STRATA = "The variance within a stratum's arms was too small, and its terms were counted twice"
_OVERLAP = "With uneven weights the variance missed those that were not drawn"
MENDS += [
    *_interval_mends(
        _SKEWNESS,
        """weights-* whole_weights-* own_covariates-* own_formulas-* stroke-* dropout-*
        start_stop-* censorable-*
        time_varying-* time_varying_censorable-* time_varying_weights-* time_varying_subgroups-* pbc-* folds-*
        curves_exact-* curves_bootstrap-* cox_learners-* logistic_learners-* weibull_learners-*
        bootstrap_time_varying-* bootstrap_weights-* together-time_varying horizons_plain-* horizons_weights-*
        horizons_subgroups-* horizons_arm_population-* sensitivity_*""",
        _LIMITS,
    ),
    *_interval_mends(
        _SKEWNESS,
        """own_*-naive stroke-naive dropout-naive folds-naive horizons_stroke-* horizons_dropout-*
        horizons_start_stop-* horizons_time_varying* horizons_censorable-*""",
        _TESTS,
    ),
    *_interval_mends(_SKEWNESS, "subgroups-* bootstrap_subgroups-*", _LIMITS, ["subgroups"]),
    *_interval_mends(_SKEWNESS, "time_varying_subgroups-*", _TESTS, ["subgroups"]),
    *_interval_mends(_SKEWNESS, "curves_exact-* curves_bootstrap-*", _LIMITS, ["curves"]),
    *_interval_mends(_SMALL_ARMS, "exact-* forest_learners-* horizons_exact-*", _TESTS),
    *_interval_mends(_SMALL_ARMS, "exact-delta_adjusted", (*_LIMITS, "probability"), ["tipping_curve"]),
    *_interval_mends(_SMALL_ARMS, "simulate-*", _LIMITS, ["estimates"]),
    *_interval_mends(_SMALL_ARMS, "simulate-zhang2011-1-light", ("below*", "coverage*")),
    *_interval_mends(_SMALL_ARMS, "power-small-trial", ["assurance*"]),
    *_interval_mends(
        _CLUSTERS,
        """cluster-* time_varying_cluster-* curves_cluster-* folds_cluster-* bootstrap_cluster-*
        horizons_cluster-*""",
        _ERRORS,
    ),
    *_interval_mends(_CLUSTERS, "*cluster_across_arms-* bootstrap_strata_cluster_weights-*", _TESTS),
    *_interval_mends(_CLUSTERS, "curves_cluster-*", ("se", "*lower", "*upper"), ["curves", "medians"]),
    *_interval_mends(_CLUSTERS, "*cluster*-delta_adjusted", (*_LIMITS, "probability"), ["tipping_curve"]),
    *_interval_mends(
        _STRATA, "strata-* strata_cluster_weights-* bootstrap_strata-* horizons_strata*", _ERRORS
    ),
    *_interval_mends(_STRATA, "strata-delta_adjusted", (*_LIMITS, "probability"), ["tipping_curve"]),
    *_interval_mends(
        _OVERLAP,
        """*external_population-tmle* *external_population-aip* external_population-causal_survival_forest
        pbc-tmle* pbc-aipw pbc-aiptw_aipcw curves_exact-aipw""",
        _ERRORS,
    ),
    *_interval_mends(_OVERLAP, "curves_exact-aipw", ("se", "band_*"), ["curves"]),
]
for _fault, _case in (
    (_OVERLAP, "voinot-obs-informative"),
    (_STRATA, "stratified-blocks"),
    (_CLUSTERS, "cluster-randomised"),
):
    MENDS += _interval_mends(
        _fault, f"simulate-{_case}", ("se", "mean_se*", "se_ratio*"), ["results", "estimates"]
    )
MENDS += [
    Mend(
        "The bias of Kawahara's risk sets failed no check",
        f"frequentist/{case}-kawahara_dr",
        "*/failed_check",
    )
    for case in (
        *("subgroups", "own_covariates", "own_formulas", "stroke", "dropout", "pbc", "voinot"),
        *("zhang2011", "zhang2012", "truncate", "folds"),
    )
]
# A tipping point moves with the interval, and the curve is drawn at deltas up to it.
MENDS += [
    Mend(fault, f"frequentist/{case}-delta_adjusted", place)
    for fault, case in ((_STRATA, "strata"), (_STRATA, "strata_cluster_weights"), (_CLUSTERS, "cluster"))
    for place in ("tipping_*/delta", "tipping_curve/*/estimate")
]
MENDS += [
    Mend("Steps and uncertain slopes lifted the RMST of bayes", "bayesian/exact", place)
    for place in ("results/[01]/estimate", "sensitivity/*/estimate")
]

# The estimators with covariates whose standard errors do not allow for poor overlap.
_WITHOUT_MODEL_VARIANCE = (
    *("adjusted_ipw", "ipcw*", "iptw_*", "buckley_james", "aipcw", "gformula*"),
    *("kawahara_dr", "sequential_aipw"),
)
_NO_OVERLAP = "Poor overlap failed no check"
MENDS += [
    Mend(_NO_OVERLAP, f"frequentist/{case}-{name}", "results/*/failed_check")
    for case in ("voinot", "truncate")
    for name in _WITHOUT_MODEL_VARIANCE
]
MENDS += [Mend(_NO_OVERLAP, "frequentist/simulate-voinot-obs-informative", "*/failed_check*")]

_TIES = "The Cox G-formula's influence values left out the risks of the tied events"
_FROM_COX = "*-gformula *-gformula_s *-ipcw_cox *-ipcw_cox_stabilized"
MENDS += [
    *_interval_mends(_TIES, f"{_FROM_COX} together-plain together-time_varying", _ERRORS),
    *_interval_mends(_TIES, _FROM_COX, ["p_margin"]),
    *_interval_mends(_TIES, _FROM_COX, _ERRORS, ["subgroups"]),
    *_interval_mends(_TIES, _FROM_COX, ("statistic", "p_value"), ["global_tests", "interactions"]),
    *_interval_mends(_TIES, "curves_exact-gformula", ("se", "*lower", "*upper"), ["curves", "medians"]),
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
