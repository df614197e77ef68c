"""What to report of an estimator's answer, in either school."""

from dataclasses import dataclass
from typing import Literal

from bayes_rmst.models.support.validation import check_choice, check_number

# The options that add tables to an analysis at tau. No other kind of analysis has a use for them.
FURTHER_TABLES = ("curves", "pairwise", "cox")


@dataclass(frozen=True, kw_only=True)
class Reporting:
    """What to report of an estimator's answer.

    Attributes:
        level: The level of every interval and band.
        benefit: Whether a longer or a shorter time to the event is the benefit.
        margin: A gain in RMST to test against, in the unit of time. Negative for non-inferiority.
        curves: Also give survival and the RMST difference over time, with bands, and the medians.
        pairwise: Also compare every pair of arms, with adjusted intervals and a global test.
        cox: Also give hazard ratios, the log-rank test and a test of proportional hazards.
    """

    level: float = 0.95
    benefit: Literal["longer", "shorter"] = "longer"
    margin: float | None = None
    curves: bool = False
    pairwise: bool = False
    cox: bool = False

    def __post_init__(self) -> None:
        check_number("level", self.level, above=0, below=1)
        check_choice("benefit", self.benefit, ("longer", "shorter"))
        if self.margin is not None:
            check_number("margin", self.margin)

    @property
    def direction(self) -> int:
        """1 if a higher RMST is the benefit, else -1."""
        return 1 if self.benefit == "longer" else -1


def one_sided_alpha(level: float) -> float:
    """The alpha of the test that a two-sided interval of this level makes on one side."""
    return round((1 - Reporting(level=level).level) / 2, 12)
