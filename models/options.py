"""Options that both schools obey, and the one place where flat keywords become option objects."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from bayes_rmst.models.checks import check_choice, check_count, check_number
from bayes_rmst.models.errors import InputError, suggestion


@dataclass(frozen=True, kw_only=True)
class Reporting:
    """What to report of an estimator's answer.

    Attributes:
        level: The level of every interval and band.
        benefit: Whether a longer or a shorter time to the event is the benefit.
        margin: A gain in RMST to test against, in the unit of time. Negative for non-inferiority.
        curves: Also give survival and the RMST difference over time, with bands, and the medians.
        pairwise: Also compare every pair of arms, with adjusted intervals and a global test.
    """

    level: float = 0.95
    benefit: Literal["longer", "shorter"] = "longer"
    margin: float | None = None
    curves: bool = False
    pairwise: bool = False

    def __post_init__(self) -> None:
        check_number("level", self.level, above=0, below=1)
        check_choice("benefit", self.benefit, ("longer", "shorter"))
        if self.margin is not None:
            check_number("margin", self.margin)

    @property
    def direction(self) -> int:
        """1 if a higher RMST is the benefit, else -1."""
        return 1 if self.benefit == "longer" else -1


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How the work is run. Only the seed changes a result.

    Attributes:
        seed: The seed of all random draws. Without one a seed is drawn, and the output records it.
        jobs: The number of local processes. By default, all cores once the work is worth starting them.
        scheduler: The address of a Dask scheduler that runs the replicates instead.
        progress: Show progress on standard error.
    """

    seed: int | None = None
    jobs: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        seed = secrets.randbits(31) if self.seed is None else check_count("seed", self.seed, least=0)
        object.__setattr__(self, "seed", seed)
        if self.jobs is not None:
            check_count("jobs", self.jobs, least=1, most=1024)


def split_options(keywords: Mapping[str, Any], *kinds: type) -> tuple[Any, ...]:
    """One object of each kind of options, built from the keywords that name its fields."""
    names = [[field.name for field in fields(kind)] for kind in kinds]
    known = [name for group in names for name in group]
    for keyword in keywords:
        if keyword not in known:
            raise InputError(f"There is no option {keyword!r}. {suggestion(keyword, known)}")
    return tuple(
        kind(**{name: keywords[name] for name in group if name in keywords})
        for kind, group in zip(kinds, names, strict=True)
    )
