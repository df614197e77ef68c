"""Whether the chains can be trusted for what is reported: the contrasts, not the coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import flag

LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
# Draws that spread less than this, as a share of their range, differ by rounding alone.
CONSTANT = 1e-10


@dataclass(frozen=True)
class Mixing:
    """Rank-normalised split R-hat, the bulk and tail effective sizes, and the mean's Monte Carlo error."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    mcse: float

    @classmethod
    def of(cls, draws: Floats, chains: int, span: float = 1.0) -> "Mixing":
        if np.ptp(draws) <= CONSTANT * span:
            return cls(1.0, len(draws), len(draws), 0.0)
        statistics = quiet_import("arviz_stats.base").array_stats
        # R-hat wants two chains, so a lone one is cut in half.
        pieces = max(chains, 2)
        values = draws[: len(draws) // pieces * pieces].reshape(pieces, -1) / span
        with np.errstate(invalid="ignore", divide="ignore"):
            return cls(
                r_hat=float(statistics.rhat(values)),
                ess_bulk=float(statistics.ess(values, method="bulk")),
                ess_tail=float(statistics.ess(values, method="tail", prob=(0.05, 0.95))),
                mcse=span * float(statistics.mcse(values, method="mean")),
            )


def divergences(draws: HazardDraws) -> int:
    return int(np.sum(draws.statistics.get("diverging", 0)))


def failed_checks(mixing: Sequence[Mixing], diverged: int) -> list[tuple[str, str]]:
    """Each failed check in a few words, with the warning that explains it."""
    r_hat, ess = np.max([m.r_hat for m in mixing]), np.min([m.ess_bulk for m in mixing])
    more = f"Raise {flag('draws')} and {flag('tune')}."
    failed = []
    if not r_hat <= LARGEST_R_HAT:
        text = f"The chains disagree on a contrast: R-hat is {r_hat:.3f}, above {LARGEST_R_HAT}. {more}"
        failed.append((f"R-hat {r_hat:.3f}", text))
    if not ess >= FEWEST_EFFECTIVE_DRAWS:
        text = f"A contrast has only {ess:.0f} effective draws, under {FEWEST_EFFECTIVE_DRAWS}. {more}"
        failed.append((f"ESS {ess:.0f}", text))
    if diverged:
        text = (
            f"{diverged} of the sampler's transitions diverged even with small steps, so the draws may miss "
            f"part of the posterior. Use fewer covariates or narrower {flag('priors')}."
        )
        failed.append((f"{diverged} divergent", text))
    return failed
