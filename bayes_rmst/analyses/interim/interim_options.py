"""When a trial is looked at, and by which rule it stops. The command's help reads this, so it is light."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from bayes_rmst.models.support.errors import InputError, counted, flag, listing
from bayes_rmst.models.support.limits import MAX_SUBJECTS
from bayes_rmst.models.support.validation import as_items, check_choice, check_count, check_number

MAX_LOOKS = 20
SPENDING_TITLES = {"obrien_fleming": "O'Brien-Fleming", "pocock": "Pocock"}
GROWING_TAU = (
    "Tau grows, so alpha is spent by calendar time, and the information is the share of the duration. An "
    "early stop shows a gain only up to that look's tau."
)


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """What `design` and `interim` share.

    Attributes:
        alpha: The one-sided type I error over all looks.
        spending: How the looks share it: obrien_fleming keeps most for the end, and pocock spends evenly.
        threshold: The posterior probability of benefit above which a Bayesian estimator stops the trial, at
            any look. By default it keeps to the boundaries, as the other estimators do.
    """

    alpha: float = 0.025
    spending: Literal["obrien_fleming", "pocock"] = "obrien_fleming"
    threshold: float | None = None

    def __post_init__(self) -> None:
        check_number("alpha", self.alpha, above=1e-9, below=0.5)
        check_choice("spending", self.spending, SPENDING_TITLES)
        if self.threshold is not None:
            check_number("threshold", self.threshold, above=0.5, below=1)


@dataclass(frozen=True, kw_only=True)
class InterimOptions(StoppingRule):
    """The options of `interim`.

    Attributes:
        randomised: The column of each subject's entry: a date, or a calendar time in the unit of follow-up.
        cuts: The dates, as in 2024-01-31, or the calendar times of all looks so far, in order.
        final_cut: That of the final analysis. A look on it spends all the alpha that is left.
        tau: The horizon, or one for each look with the final one last. By default the study's.
        planned_n: The number of subjects planned, in both arms. The rest enter at the rate so far.
        planned_se: The standard error planned for the final RMST difference. Information is
            (planned SE / SE) squared. Without it, information is projected from the data at each cut.
        predictive_draws: The number of simulated ends of the trial behind the predictive probability of
            success; 0 for none.
    """

    randomised: str | None = None
    cuts: Sequence[float | str] = ()
    final_cut: float | str | None = None
    tau: Sequence[float] | None = None
    planned_n: int | None = None
    planned_se: float | None = None
    predictive_draws: int = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "cuts", () if self.cuts is None else tuple(as_items(self.cuts)))
        absent = [flag("randomised")] if self.randomised is None else []
        if not self.cuts:
            absent.append(flag("cuts"))
        if absent:
            raise InputError(
                f"Required, but missing: {listing(absent)}. Give the column of entry and the dates or "
                "calendar times of the looks so far."
            )
        if len(self.cuts) > MAX_LOOKS:
            raise InputError(f"{flag('cuts')} has {len(self.cuts)} looks. Give at most {MAX_LOOKS}.")
        if self.tau is not None:
            object.__setattr__(self, "tau", positive_numbers("tau", self.tau))
        if self.planned_n is not None:
            check_count("planned_n", self.planned_n, least=4, most=MAX_SUBJECTS)
        if self.planned_se is not None:
            check_number("planned_se", self.planned_se, above=0)
        if 0 < check_count("predictive_draws", self.predictive_draws, least=0, most=10**6) < 100:
            raise InputError(
                f"{flag('predictive_draws')} is {self.predictive_draws}. Give 0, or 100 or more."
            )


def positive_numbers(keyword: str, value: object) -> tuple[float, ...]:
    """One number above 0 or several, as a tuple."""
    return tuple(check_number(keyword, item, above=0) for item in as_items(value))


def check_in_order(keyword: str, times: Sequence[float], labels: Sequence[object]) -> None:
    """Refuse times that do not increase. `labels` are those times as the user wrote them."""
    for k, (earlier, later) in enumerate(pairwise(times)):
        if later <= earlier:
            raise InputError(
                f"{flag(keyword)} are out of order: {labels[k + 1]} is not after {labels[k]}. Give each "
                "once, the earliest first."
            )


def tau_of_each_look(tau: Sequence[float], looks: int) -> tuple[float, ...]:
    """One horizon for each of that many looks, of which the final analysis is the last."""
    if len(tau) not in (1, looks):
        raise InputError(
            f"{flag('tau')} has {counted(len(tau), 'value')} for {counted(looks, 'look')}, with the final "
            "analysis. Give one value, or one for each."
        )
    if any(later < earlier for earlier, later in pairwise(tau)):
        raise InputError(f"{flag('tau')} falls from one look to the next. Give horizons that stay or grow.")
    return tuple(tau) * (looks // len(tau))


def check_margin(margin: float | None, tau: Sequence[float]) -> None:
    """Refuse a margin beside a horizon that grows."""
    if margin and len(set(tau)) > 1:
        raise InputError(
            f"{flag('margin')} is a gain in RMST up to one tau, and {flag('tau')} grows between the looks. "
            "Give one tau, or no margin."
        )
