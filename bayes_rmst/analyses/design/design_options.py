"""What a clinician knows of a trial to come. The command's help reads this, so it imports nothing heavy."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayes_rmst.analyses.interim.interim_options import (
    MAX_LOOKS,
    StoppingRule,
    check_in_order,
    positive_numbers,
    tau_of_each_look,
)
from bayes_rmst.analyses.simulation.simulation_options import Replication, check_size
from bayes_rmst.models.support.errors import InputError, counted, flag, listing
from bayes_rmst.models.support.validation import as_items, check_number

USUAL_POWER = 0.8
MAX_CHANGES = 100


@dataclass(frozen=True, kw_only=True)
class DesignOptions(StoppingRule):
    """The options of `design`. All times are in one unit, and all hazards per that unit.

    Attributes:
        median: The median time to the event in the control arm, whose hazard is then constant.
        hazards: In its place, the control arm's hazard: one, or one for each piece between the changes.
        hazard_ratio: Treated over control: one, or one for each piece between the changes.
        changes: The times since entry at which a hazard or the ratio changes.
        accrual: The time over which subjects enter, at an even rate.
        duration: The time from the first entry to the final analysis.
        tau: The horizon: one, or one for each look with the final one last.
        looks: The times of the interim looks, from the first entry.
        allocation: Treated subjects per control.
        dropout_hazard: The hazard of drop-out in both arms. By default none.
        dropout_share: In its place, the share who would drop out by a time if they had no event.
        dropout_by: That time.
        target_power: The power for which the size is sought. By default 0.8.
        n: A number of subjects, in both arms together, for which the power is sought instead.
        unit: The unit of time, for the output. It converts nothing.
        variance_explained: The share of Kaplan-Meier's variance that adjusting for covariates removes.
        pilot: In its place, an earlier study with those covariates, from which that share is estimated.
        replicates: Check the design in this many simulated trials with its effect, and as many without.
        checkpoint: A file that keeps finished trials. A run resumes from it, or adds replicates to it.
    """

    median: float | None = None
    hazards: Sequence[float] | None = None
    hazard_ratio: Sequence[float] | None = None
    changes: Sequence[float] = ()
    accrual: float | None = None
    duration: float | None = None
    tau: Sequence[float] | None = None
    looks: Sequence[float] = ()
    allocation: float = 1.0
    dropout_hazard: float | None = None
    dropout_share: float | None = None
    dropout_by: float | None = None
    target_power: float | None = None
    n: int | None = None
    unit: str | None = None
    variance_explained: float | None = None
    pilot: Any = None
    replicates: int | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_given()
        for name in ("hazard_ratio", "changes", "tau", "looks"):
            value = getattr(self, name)
            object.__setattr__(self, name, () if value is None else positive_numbers(name, value))
        self._check_hazards()
        self._check_calendar()
        self._check_dropout()
        check_number("allocation", self.allocation, above=0.01, below=100)
        if self.target_power is not None:
            check_number("target_power", self.target_power, above=self.alpha, below=1)
        if self.unit is not None and not (isinstance(self.unit, str) and self.unit.strip()):
            raise InputError(f"{flag('unit')} is {self.unit!r}. Give a name, as text.")
        if self.n is not None:
            check_size("n", self.n)
        if self.variance_explained is not None and _at_least_zero(self, "variance_explained") >= 1:
            raise InputError(
                f"{flag('variance_explained')} is {self.variance_explained!r}. Give a share below 1, as 0.2."
            )
        if self.replicates is not None:
            Replication(replicates=self.replicates, checkpoint=self.checkpoint)

    @property
    def times(self) -> tuple[float, ...]:
        """The calendar time of every look, the final one last."""
        assert self.duration is not None
        return (*(look for look in self.looks if look != self.duration), float(self.duration))

    @property
    def taus(self) -> tuple[float, ...]:
        """The horizon of every look."""
        return tau_of_each_look(self.tau or (), len(self.times))

    @property
    def control_hazards(self) -> Sequence[float]:
        return self.hazards or () if self.median is None else (math.log(2) / self.median,)

    @property
    def hazard_of_dropout(self) -> float:
        if self.dropout_share is None or self.dropout_by is None:
            return float(self.dropout_hazard or 0.0)
        return -math.log1p(-self.dropout_share) / self.dropout_by

    def _check_given(self) -> None:
        absent = [flag(n) for n in ("hazard_ratio", "accrual", "duration", "tau") if getattr(self, n) is None]
        if self.median is None and self.hazards is None:
            absent.insert(0, f"{flag('median')} or {flag('hazards')}")
        if absent:
            raise InputError(
                f"Required, but missing: {listing(absent)}. For example: --median 15 --hazard-ratio 0.7 "
                "--accrual 24 --duration 42 --tau 24."
            )
        for pair in (
            ("median", "hazards"),
            ("dropout_hazard", "dropout_share"),
            ("variance_explained", "pilot"),
        ):
            if all(getattr(self, name) is not None for name in pair):
                raise InputError(f"{flag(pair[0])} and {flag(pair[1])} say the same thing. Give one.")

    def _check_hazards(self) -> None:
        if self.median is None:
            hazards = tuple(check_number("hazards", each) for each in as_items(self.hazards))
            if not hazards or min(hazards) < 0 or not any(hazards):
                raise InputError(
                    f"{flag('hazards')} is {self.hazards!r}. Give hazards above 0, or some of 0."
                )
            object.__setattr__(self, "hazards", hazards)
        else:
            check_number("median", self.median, above=0)
        if len(self.changes) > MAX_CHANGES:
            raise InputError(f"{flag('changes')} has {len(self.changes)} times. Give at most {MAX_CHANGES}.")
        check_in_order("changes", self.changes, [f"{time:g}" for time in self.changes])
        pieces = len(self.changes) + 1
        counts = {"hazards": len(self.control_hazards), "hazard_ratio": len(self.hazard_ratio or ())}
        for name, count in counts.items():
            if count not in (1, pieces):
                raise InputError(
                    f"{flag(name)} has {counted(count, 'value')}, and {flag('changes')} makes "
                    f"{counted(pieces, 'piece')} of time. Give one value, or one for each piece."
                )
        if pieces > max(counts.values()):
            raise InputError(
                f"Nothing changes at {flag('changes')}. Give {flag('hazard_ratio')} or {flag('hazards')} a "
                f"value for each of the {pieces} pieces, or leave it out."
            )

    def _check_calendar(self) -> None:
        accrual, duration = _at_least_zero(self, "accrual"), check_number("duration", self.duration, above=0)
        if accrual > duration:
            raise InputError(
                f"{flag('accrual')} is {accrual:g}, longer than {flag('duration')}, {duration:g}. The "
                "duration runs from the first entry to the final analysis, so it includes the accrual."
            )
        check_in_order("looks", self.looks, [f"{time:g}" for time in self.looks])
        if self.looks and self.looks[-1] > duration:
            raise InputError(
                f"{flag('looks')} has {self.looks[-1]:g}, after the final analysis at {flag('duration')} "
                f"{duration:g}. Give looks before it."
            )
        if len(self.times) > MAX_LOOKS:
            raise InputError(f"{flag('looks')} makes {len(self.times)} looks. Give at most {MAX_LOOKS}.")
        for time, tau in reversed(list(zip(self.times, self.taus, strict=True))):
            if time > tau or (time == tau and accrual == 0):
                continue
            if time == duration:
                raise InputError(
                    f"{flag('duration')} is {duration:g}, so nobody is followed up to tau = {tau:g}, and "
                    "there is no RMST. Give a duration longer than tau, or a shorter tau."
                )
            raise InputError(
                f"At the look at {time:g}, nobody has been followed up to tau = {tau:g}, so there is no RMST "
                f"yet. Look later, or give {flag('tau')} a value for each look. Tau is never shortened for "
                "you."
            )

    def _check_dropout(self) -> None:
        if (self.dropout_share is None) != (self.dropout_by is None):
            raise InputError(
                f"{flag('dropout_share')} and {flag('dropout_by')} go together, as in 0.05 by 12. Give both."
            )
        if self.dropout_hazard is not None:
            _at_least_zero(self, "dropout_hazard")
        if self.dropout_share is not None:
            check_number("dropout_by", self.dropout_by, above=0)
            if _at_least_zero(self, "dropout_share") >= 1:
                raise InputError(
                    f"{flag('dropout_share')} is {self.dropout_share!r}. Give a share below 1, as 0.05."
                )


def _at_least_zero(options: DesignOptions, keyword: str) -> float:
    value = check_number(keyword, getattr(options, keyword))
    if value < 0:
        raise InputError(f"{flag(keyword)} is {value:g}. Give 0 or more.")
    return value
