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
    staying: each subject's G at the end of follow-up, and 1 for the rows of an external population.
    """

    inverse: tuple[Floats, ...]
    floor: float
    staying: Floats

    @property
    def smallest(self) -> float:
        """The least G of anybody while at risk."""
        return float(self.staying.min())

    @property
    def floored(self) -> int:
        """How many subjects reach the floor while at risk."""
        return int((self.staying < self.floor).sum())

    @classmethod
    def of(
        cls,
        censoring: HazardPosterior,
        floor: float | None = None,
        targeting: Targeting | None = None,
        intercurrent: HazardPosterior | None = None,
    ) -> "CensoringWeights":
        """G = exp(posterior mean of log G). A fresh G for each draw would give heavy tails.

        An intercurrent event that censors has its own posterior. Any other censoring that is not drop-out
        enters by each arm's Kaplan-Meier curve.
        """
        sample, floor = censoring.sample, floor or FLOOR
        inverses, staying, by_end = [], np.ones(sample.n), administrative_hazard(sample)
        last = RiskSets.of(sample, "event").exit
        for arm, members in enumerate(sample.members):
            ended = np.zeros(sample.grid.size)
            if by_end is not None:
                ended = -np.log(np.cumprod(1 - by_end[arm]).clip(1e-300))
            minus_log = -censoring.mean_log_survival(arm, members)
            otherwise = np.broadcast_to(ended, minus_log.shape)
            if intercurrent is not None:
                own = -intercurrent.mean_log_survival(arm, members)
                if targeting is not None:
                    targeting.fluctuate(arm, intercurrent.risk_sets(), own, otherwise + minus_log, floor)
                otherwise = otherwise + own
            if targeting is not None:
                targeting.fluctuate(arm, censoring.risk_sets(), minus_log, otherwise, floor)
            minus_log[:, 1:], minus_log[:, 0] = minus_log[:, :-1] + otherwise[:, :-1], 0.0
            staying[members] = np.exp(-minus_log[np.arange(len(members)), last[members]])
            inverses.append(np.exp(np.minimum(minus_log, -np.log(floor), out=minus_log), out=minus_log))
        return cls(tuple(inverses), floor, staying)
