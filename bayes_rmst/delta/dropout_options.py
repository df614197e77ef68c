"""The options of the sensitivity analysis for informative drop-out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.validation import as_items, check_choice, check_number

Assumption = Literal["jump_to_reference", "worst_case", "best_case", "least_favourable", "most_favourable"]
DeltaEstimator = Literal["bayes", "delta_adjusted"]
ASSUMPTIONS: tuple[Assumption, ...] = get_args(Assumption)
DELTA_ESTIMATORS: tuple[DeltaEstimator, ...] = get_args(DeltaEstimator)
DEFAULT_DELTAS = (1.0, 1.5, 2.0, 3.0, 5.0)
MOST_DELTAS = 200
MOST_PAIRS = 2500


@dataclass(frozen=True, kw_only=True)
class DropoutOptions:
    """What is assumed of the subjects who dropped out.

    Attributes:
        delta: Hazard ratios of drop-outs against like subjects who stayed; 1 is ignorable drop-out. By
            default 1, 1.5, 2, 3 and 5, or their inverses if a shorter time is the benefit.
        delta_arm: The arms whose drop-outs get delta. By default every arm but the reference.
        fixed_delta: A hazard ratio for the drop-outs of any other arm, by arm. By default 1.
        reference_delta: Hazard ratios for the reference arm, to be crossed with delta in a grid of two.
        delta_prior: The 2.5% and 97.5% points of a log-normal prior on delta, independent between arms.
        threshold: The probability of benefit, or of harm, below which the conclusion tips.
        assumptions: The assumptions without a delta to report. By default all.
        delta_estimators: The posterior, its frequentist counterpart, or by default both.
    """

    delta: tuple[float, ...] | None = None
    delta_arm: tuple[str, ...] | None = None
    fixed_delta: Mapping[str, float] | None = None
    reference_delta: tuple[float, ...] | None = None
    delta_prior: tuple[float, ...] | None = None
    threshold: float = 0.975
    assumptions: tuple[Assumption, ...] = ASSUMPTIONS
    delta_estimators: tuple[DeltaEstimator, ...] = DELTA_ESTIMATORS

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        for name in ("delta", "reference_delta"):
            if getattr(self, name) is not None:
                put(name, _grid(name, getattr(self, name)))
        if len(self.delta or DEFAULT_DELTAS) * len(self.reference_delta or ()) > MOST_PAIRS:
            raise InputError(
                f"{flag('delta')} and {flag('reference_delta')} make more than {MOST_PAIRS:,} pairs. "
                "Give fewer values."
            )
        if self.delta_arm is not None:
            put("delta_arm", tuple(dict.fromkeys(map(str, _some("delta_arm", self.delta_arm)))))
        if self.fixed_delta is not None:
            put("fixed_delta", _by_arm(self.fixed_delta))
        if self.delta_prior is not None:
            put("delta_prior", _limits(self.delta_prior))
        put("threshold", check_number("threshold", self.threshold, above=0, below=1))
        put("assumptions", _chosen("assumptions", as_items(self.assumptions), Assumption))
        estimators = _some("delta_estimators", self.delta_estimators)
        put("delta_estimators", _chosen("delta_estimators", estimators, DeltaEstimator))


def _some(keyword: str, value: Any) -> list[Any]:
    if not (items := as_items(value)):
        raise InputError(f"{flag(keyword)} is empty. Give at least one value, or leave it out.")
    return items


def _grid(keyword: str, value: Any) -> tuple[float, ...]:
    if isinstance(value, Mapping):
        raise InputError(
            f"{flag(keyword)} takes numbers, not a mapping. Name their arm with {flag('delta_arm')}, and "
            f"give other arms theirs with {flag('fixed_delta')}."
        )
    values = tuple(dict.fromkeys(check_number(keyword, item, above=0) for item in _some(keyword, value)))
    if len(values) > MOST_DELTAS:
        raise InputError(f"{flag(keyword)} has {len(values):,} values. Give at most {MOST_DELTAS}.")
    return values


def _by_arm(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping):
        raise InputError(f"{flag('fixed_delta')} is {value!r}. Give a hazard ratio for each arm by its name.")
    return {str(arm): check_number("fixed_delta", ratio, above=0) for arm, ratio in value.items()}


def _limits(value: Any) -> tuple[float, ...]:
    limits = tuple(check_number("delta_prior", item, above=0) for item in as_items(value))
    if len(limits) != 2 or limits[0] >= limits[1]:
        raise InputError(
            f"{flag('delta_prior')} is {value!r}. Give the lower and then the upper limit of an interval "
            "that holds delta with probability 0.95, such as 1,4."
        )
    return limits


def _chosen(keyword: str, items: list[Any], kind: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(check_choice(keyword, item, get_args(kind)) for item in items))
