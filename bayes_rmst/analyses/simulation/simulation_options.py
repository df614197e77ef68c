"""What to simulate. How each trial is analysed is set by the options of `compare`."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.limits import MAX_SUBJECTS
from bayes_rmst.models.support.validation import check_count, check_number

MAX_REPLICATES = 1_000_000
MAX_SIZES = 50
SMALLEST_TRIAL = 4


@dataclass(frozen=True, kw_only=True)
class Replication:
    """What `simulate` and `power` share.

    Attributes:
        replicates: The number of simulated trials.
        tau: Another horizon than the scenario's.
        estimand: What to judge, such as rmst_ratio. By default the scenario's own.
        arm: The arm whose estimand is judged. By default the first after the reference.
        cause: With competing risks, the cause whose estimand is judged; by default its rmtl_difference.
        checkpoint: A file that keeps finished trials. A run resumes from it, or adds replicates to it.
    """

    replicates: int = 1000
    tau: float | None = None
    estimand: str | None = None
    arm: str | None = None
    cause: str | None = None
    checkpoint: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        check_count("replicates", self.replicates, least=1, most=MAX_REPLICATES)
        if self.tau is not None:
            check_number("tau", self.tau, above=0)
        if self.checkpoint is not None and not isinstance(self.checkpoint, str | os.PathLike):
            raise InputError(f"{flag('checkpoint')} is {self.checkpoint!r}. Give the path of a file.")


@dataclass(frozen=True, kw_only=True)
class SimulationOptions(Replication):
    """The options of `simulate`.

    Attributes:
        n: The number of subjects in a trial, all arms together. By default the scenario's own.
    """

    n: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n is not None:
            check_size("n", self.n)


@dataclass(frozen=True, kw_only=True)
class PowerOptions(Replication):
    """The options of `power`.

    Attributes:
        n: The sample sizes to try, all arms together. By default half, once and twice the scenario's own.
        alpha: The one-sided type I error.
        target_power: The power for which the sample size is sought.
        effect_mean: For assurance, the mean of a normal prior on the effect. By default the true effect.
        effect_sd: That prior's SD. By default half the distance from the true effect to the null.
    """

    n: tuple[int, ...] | None = None
    alpha: float = 0.025
    target_power: float = 0.8
    effect_mean: float | None = None
    effect_sd: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n is not None:
            given = self.n if isinstance(self.n, Iterable) and not isinstance(self.n, str) else [self.n]
            sizes = tuple(sorted({check_size("n", size) for size in given}))
            if not 1 <= len(sizes) <= MAX_SIZES:
                raise InputError(f"{flag('n')} has {len(sizes)} sample sizes. Give 1 to {MAX_SIZES}.")
            object.__setattr__(self, "n", sizes)
        check_number("alpha", self.alpha, above=0, below=0.5)
        check_number("target_power", self.target_power, above=self.alpha, below=1)
        if self.effect_mean is not None:
            check_number("effect_mean", self.effect_mean)
        if self.effect_sd is not None:
            check_number("effect_sd", self.effect_sd, above=0)


def check_size(keyword: str, value: object) -> int:
    """The value as the number of subjects in a trial."""
    return check_count(keyword, value, least=SMALLEST_TRIAL, most=MAX_SUBJECTS)
