"""One row of a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One estimand by one estimator. What is undefined or does not apply is None.

    Attributes:
        se: The standard error or posterior SD, on the scale of the estimate.
        interval: "confidence" or "credible".
        p_value: Two-sided, against no difference.
        p_margin: One-sided, against a gain in RMST no larger than the margin.
        prob_margin: The posterior probability that the gain in RMST exceeds the margin.
        failed_check: The diagnostic that this estimate failed, if any.
    """

    estimator: str
    estimand: str
    arm: str
    reference: str
    estimate: float | None
    se: float | None
    lower: float | None
    upper: float | None
    interval: str
    p_value: float | None = None
    prob_benefit: float | None = None
    p_margin: float | None = None
    prob_margin: float | None = None
    failed_check: str | None = None
