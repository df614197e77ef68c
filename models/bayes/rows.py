"""What a hazard model's likelihood is summed over. The PyMC graph and its kernel both read it."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import OUTSIDE
from bayes_rmst.models.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class LikelihoodRows:
    """A row is a stretch of grid times in which a subject's covariates and their slopes stay the same.

    A subject's last rows run on to the end of the grid, so that other outcomes can be simulated.

    Attributes:
        subject: Each row's subject, numbered from 0, with historical controls last.
        group: Its group in `Terms`.
        period: Its period of the slopes.
        start: Its first grid index.
        end: The grid index after its last.
        features: Its covariates.
        random_terms: Its random terms, one column for each kind, as positions among all the terms. The
            position after the last term stands for none.
        follow_up: The number of grid times that each subject came through.
        failed: Whether the subject then had the outcome.
        weight: The subject's weight.
    """

    subject: Ints
    group: Ints
    period: Ints
    start: Ints
    end: Ints
    features: Floats
    random_terms: Ints
    follow_up: Ints
    failed: Bools
    weight: Floats

    @classmethod
    def of(cls, spells: RiskSets, periods: Ints, random_terms: Ints) -> "LikelihoodRows":
        """From spells with their random terms, and the period of each grid time."""
        historical = spells.subject == OUTSIDE
        owner = np.where(historical, spells.subject.max() + np.cumsum(historical), spells.subject)
        _, owner, counts = np.unique(owner, return_inverse=True, return_counts=True)
        last = np.lexsort((spells.entry, owner))[np.cumsum(counts) - 1]
        until = spells.exit + 1
        until[last] = len(periods)

        edges = np.searchsorted(periods, np.arange(periods.max() + 2))
        spell, period = np.nonzero((until[:, None] > edges[:-1]) & (spells.entry[:, None] < edges[1:]))
        return cls(
            subject=owner[spell],
            group=spells.arm[spell],
            period=period,
            start=np.maximum(spells.entry[spell], edges[period]),
            end=np.minimum(until[spell], edges[period + 1]),
            features=spells.x[spell],
            random_terms=random_terms[spell],
            follow_up=spells.survives_until[last],
            failed=spells.happened[last],
            weight=spells.weight[last],
        )

    @property
    def stop(self) -> Ints:
        """The grid index before which each row was come through, in the observed follow-up."""
        return np.clip(self.follow_up[self.subject], self.start, self.end)

    @property
    def fails(self) -> Bools:
        """Whether the outcome falls in the row, at its `stop`."""
        reached = self.follow_up[self.subject]
        return self.failed[self.subject] & (self.start <= reached) & (reached < self.end)
