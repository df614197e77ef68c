"""Where and how the work is run."""

import secrets
from dataclasses import dataclass

from bayes_rmst.models.support.validation import check_count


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
