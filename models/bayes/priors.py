"""The priors, as a handful of scales that depend on no unit, and what is known in the data's own units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from statistics import NormalDist

from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.keywords import given_options
from bayes_rmst.models.support.validation import as_items, check_number

# On the log hazard, a wider prior than this only risks overflow.
WIDEST_SCALE = 20.0


@dataclass(frozen=True, kw_only=True)
class Priors:
    """The priors of the event and censoring models. Scales are on the log hazard.

    A slope is per standard deviation of a covariate, or per half the gap between its two values.

    Attributes:
        level: The SD of each arm's log hazard about the crude rate of all arms together.
        roughness: The prior median of the SD of a step between neighbouring baseline coefficients.
        slope: The SD of a covariate's slope, shared by the arms.
        arm_slope: The SD of an arm's departure from a shared slope, in the event model.
        censoring_arm_slope: The same in the censoring model.
        period_slope: The SD of a period's departure from a slope, with time-varying effects.
        cluster: The prior median of the SD of the clusters' random intercepts. Where arms vary within
            clusters, half of it is that of the SD of an arm's own terms. Few clusters get 1.9 times as much.
        subgroup: The prior median of the SD of an arm's effect across subgroups.
        drift: The prior median of the SD of the gap between historical and current controls.
        difference_mean: The mean of a normal prior on each RMST difference, in the unit of time.
        difference_sd: Its SD. This density multiplies the posterior that the scales above give.
        slopes: The mean and SD of a covariate's log hazard ratio in the event model, per unit of its column.
            A level of a factor is named as in sex[M], and is set against the commonest level.

    Example:
        >>> import bayes_rmst as br
        >>> priors = br.Priors.sceptical(6)  # a gain above 6 has a chance of 5%
        >>> print(f"mean {priors.difference_mean:.1f}, SD {priors.difference_sd:.2f}")
        mean 0.0, SD 3.65
    """

    level: float = 2.0
    roughness: float = 0.5
    slope: float = 1.0
    arm_slope: float = 0.3
    censoring_arm_slope: float = 1.5
    period_slope: float = 0.3
    cluster: float = 0.4
    subgroup: float = 0.15
    drift: float = 0.05
    difference_mean: float = 0.0
    difference_sd: float | None = None
    slopes: Mapping[str, tuple[float, float]] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        for name in (option.name for option in fields(self)):
            value = getattr(self, name)
            if name == "slopes":
                value = _checked_slopes(value)
            elif name == "difference_mean":
                value = check_number(f"priors.{name}", value)
            elif name != "difference_sd":
                value = check_number(f"priors.{name}", value, above=0, below=WIDEST_SCALE)
            elif value is not None:
                value = check_number(f"priors.{name}", value, above=0)
            object.__setattr__(self, name, value)
        if self.difference_sd is None and self.difference_mean != 0:
            raise InputError("The prior has a difference_mean but no difference_sd. Give both.")

    @classmethod
    def sceptical(
        cls,
        difference: float,
        *,
        probability: float = 0.05,
        level: float = 2.0,
        roughness: float = 0.5,
        slope: float = 1.0,
        arm_slope: float = 0.3,
        censoring_arm_slope: float = 1.5,
        period_slope: float = 0.3,
        cluster: float = 0.4,
        subgroup: float = 0.15,
        drift: float = 0.05,
        difference_mean: float = 0.0,
        slopes: Mapping[str, tuple[float, float]] | None = None,
    ) -> "Priors":
        """Centred on no difference, with only `probability` of one beyond the hoped-for `difference`."""
        scales = given_options(locals(), cls)
        return cls(difference_sd=_tail_sd(difference, probability), **scales)

    @classmethod
    def enthusiastic(
        cls,
        difference: float,
        *,
        probability: float = 0.05,
        level: float = 2.0,
        roughness: float = 0.5,
        slope: float = 1.0,
        arm_slope: float = 0.3,
        censoring_arm_slope: float = 1.5,
        period_slope: float = 0.3,
        cluster: float = 0.4,
        subgroup: float = 0.15,
        drift: float = 0.05,
        slopes: Mapping[str, tuple[float, float]] | None = None,
    ) -> "Priors":
        """Centred on the hoped-for RMST `difference`, with only `probability` of the opposite sign."""
        scales = given_options(locals(), cls)
        return cls(difference_mean=difference, difference_sd=_tail_sd(difference, probability), **scales)


def _checked_slopes(slopes: object) -> dict[str, tuple[float, float]] | None:
    """A copy of the stated slopes as pairs of floats, or None if there are none."""
    example = "Give a mean and an SD for each column, as in {'age': (0.03, 0.01)}."
    if slopes is not None and not isinstance(slopes, Mapping):
        raise InputError(f"{flag('priors.slopes')} is {slopes!r}. {example}")
    checked = {}
    for name, stated in (slopes or {}).items():
        if isinstance(stated, Mapping | set) or len(pair := as_items(stated)) != 2:
            raise InputError(f"{flag('priors.slopes')} has {stated!r} for {name!r}. {example}")
        try:
            checked[str(name)] = check_number("mean", pair[0]), check_number("sd", pair[1], above=0)
        except InputError:
            raise InputError(
                f"{flag('priors.slopes')} has the mean {pair[0]!r} and the SD {pair[1]!r} for {name!r}. Give "
                "finite numbers, with an SD above 0."
            ) from None
    return checked or None


def _tail_sd(difference: float, probability: float) -> float:
    if check_number("difference", difference) == 0:
        raise InputError("The hoped-for difference is 0. Give the RMST difference that the trial looks for.")
    return abs(difference) / -NormalDist().inv_cdf(
        check_number("probability", probability, above=0, below=0.5)
    )
