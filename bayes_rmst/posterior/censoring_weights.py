"""The chance of being uncensored, which the doubly robust posterior holds fixed."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.follow_up.risk_sets import administrative_hazard
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.posterior.targeting import Targeting

FLOOR = 0.01
DRAWS_AVERAGED = {"cloglog": 500, "logit": 50}


@dataclass(frozen=True, eq=False)
class Uncensored:
    """G[k], the chance of not being censored before grid time k, for each arm's own subjects.

    inverse: per arm, 1 / G of shape (members, K + 1), with G no lower than the floor.
    smallest: the least G of anybody while at risk. floored: how many subjects reach the floor by then.
    """

    inverse: tuple[Floats, ...]
    floor: float
    smallest: float
    floored: int

    @classmethod
    def of(
        cls, censoring: HazardDraws, floor: float | None = None, targeting: Targeting | None = None
    ) -> "Uncensored":
        """G = exp(posterior mean of log G). A fresh G for each draw would give heavy tails.

        Censoring that is not drop-out enters by each arm's Kaplan-Meier curve.
        """
        sample, floor = censoring.model.sample, floor or FLOOR
        draws = censoring.thinned(DRAWS_AVERAGED[censoring.model.terms.link])
        inverses, at_end, by_end = [], [], administrative_hazard(sample)
        for arm, members in enumerate(sample.members):
            ended = np.zeros(sample.grid.size)
            if by_end is not None:
                ended = -np.log(np.cumprod(1 - by_end[arm]).clip(1e-300))
            minus_log = _mean_cumulative(draws, arm, members)
            if targeting is not None:
                targeting.fluctuate(arm, minus_log, ended, floor)
            minus_log[:, 1:], minus_log[:, 0] = minus_log[:, :-1] + ended[:-1], 0.0
            at_end.append(np.exp(-minus_log[np.arange(len(members)), sample.last[members]]))
            inverses.append(np.exp(np.minimum(minus_log, -np.log(floor), out=minus_log), out=minus_log))
        lowest = np.concatenate(at_end)
        return cls(tuple(inverses), floor, float(lowest.min()), int((lowest < floor).sum()))


def _mean_cumulative(draws: HazardDraws, arm: int, subjects: Ints) -> Floats:
    """The mean over draws of -log survival, shape (subjects, K + 1)."""
    rates = draws.rates(arm)
    if draws.model.terms.link == "logit":
        parts = (-draws.log_survival(arm, rows).mean(axis=0) for rows in blocks(subjects, rates.size))
    else:
        cumulative = np.cumsum(rates, axis=1) / len(draws)
        parts = (draws.risks(arm, rows)[0] @ cumulative for rows in blocks(subjects, len(draws)))
    return np.concatenate(list(parts))
