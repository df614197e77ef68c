"""The chance of being uncensored, which the doubly robust posterior holds fixed."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.follow_up.risk_sets import RiskSets, administrative_hazard
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.posterior.targeting import Targeting

FLOOR = 0.01


@dataclass(frozen=True, eq=False)
class CensoringWeights:
    """1 / G[k] for each arm's own subjects. G[k] is the chance of not being censored before grid time k.

    inverse: per arm, 1 / G of shape (members, K + 1), with G no lower than the floor.
    smallest: the least G of anybody while at risk. floored: how many subjects reach the floor by then.
    """

    inverse: tuple[Floats, ...]
    floor: float
    smallest: float
    floored: int

    @classmethod
    def of(
        cls, censoring: HazardPosterior, floor: float | None = None, targeting: Targeting | None = None
    ) -> "CensoringWeights":
        """G = exp(posterior mean of log G). A fresh G for each draw would give heavy tails.

        Censoring that is not drop-out enters by each arm's Kaplan-Meier curve.
        """
        sample, floor = censoring.sample, floor or FLOOR
        inverses, at_end, by_end = [], [], administrative_hazard(sample)
        last = RiskSets.of(sample, "event").exit
        for arm, members in enumerate(sample.members):
            ended = np.zeros(sample.grid.size)
            if by_end is not None:
                ended = -np.log(np.cumprod(1 - by_end[arm]).clip(1e-300))
            minus_log = -censoring.mean_log_survival(arm, members)
            if targeting is not None:
                targeting.fluctuate(arm, minus_log, ended, floor)
            minus_log[:, 1:], minus_log[:, 0] = minus_log[:, :-1] + ended[:-1], 0.0
            at_end.append(np.exp(-minus_log[np.arange(len(members)), last[members]]))
            inverses.append(np.exp(np.minimum(minus_log, -np.log(floor), out=minus_log), out=minus_log))
        lowest = np.concatenate(at_end)
        return cls(tuple(inverses), floor, float(lowest.min()), int((lowest < floor).sum()))
