"""The rows of a simulation and of a power study.

A field that ends in `_mcse` is the Monte Carlo standard error of the one before it. What is undefined or
does not apply is None.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Performance:
    """How one estimator did, over the trials in which it gave an estimate.

    Attributes:
        mean_se: The mean standard error or posterior SD.
        se_ratio: `mean_se` over `sd`.
        coverage: The share of intervals that hold the truth.
        above: The share of intervals wholly above the truth: a one-sided type I error.
        below: The same, below the truth.
        rejection_rate: The share of intervals that exclude no effect, on either side.
        relative_efficiency: Kaplan-Meier's mean squared error over this estimator's, in the same trials.
        failures: The number of trials without an estimate.
        intervals: The number of trials with an interval.
        failed_checks: The number of estimates that failed a diagnostic. They count like any other.
    """

    estimator: str
    bias: float | None
    bias_mcse: float | None
    sd: float | None
    sd_mcse: float | None
    mean_se: float | None
    mean_se_mcse: float | None
    se_ratio: float | None
    se_ratio_mcse: float | None
    rmse: float | None
    rmse_mcse: float | None
    coverage: float | None
    coverage_mcse: float | None
    above: float | None
    above_mcse: float | None
    below: float | None
    below_mcse: float | None
    rejection_rate: float | None
    rejection_rate_mcse: float | None
    relative_efficiency: float | None
    relative_efficiency_mcse: float | None
    failures: int
    failures_mcse: float
    intervals: int
    failed_checks: int


@dataclass(frozen=True, kw_only=True)
class PowerRow:
    """How often one estimator shows a benefit at one sample size. A failed trial shows none.

    Attributes:
        power: The share of trials whose one-sided test, or posterior probability, shows the benefit.
        assurance: The power averaged over the prior on the effect.
        type_1_error: The same share as `power`, in the scenario's null.
        patients_saved: How many of the n patients this estimator could do without and still be as precise
            as Kaplan-Meier is with all of them.
        threshold: The posterior probability above which at most a share alpha of the null trials lie.
        power_at_threshold: The power if that threshold decides.
        failures: The number of trials without an interval, the null's included.
    """

    estimator: str
    n: int
    power: float | None
    power_mcse: float | None
    assurance: float | None
    assurance_mcse: float | None
    type_1_error: float | None
    type_1_error_mcse: float | None
    patients_saved: float | None
    patients_saved_mcse: float | None
    threshold: float | None
    threshold_mcse: float | None
    power_at_threshold: float | None
    power_at_threshold_mcse: float | None
    failures: int
