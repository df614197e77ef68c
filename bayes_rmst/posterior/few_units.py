"""What the Bayesian bootstrap lacks where few clusters or strata stand behind it: width, and heavy tails."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.leverage import Leverage, is_clustered
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.seeds import stream

# Chi-square is winsorised at this tail. That leaves a 95% interval as it is, and gives every ratio a mean.
TAIL = 0.005


@dataclass(frozen=True, eq=False)
class FewUnits:
    """How to take the bootstrap's spread to that of a posterior in which the units' variance is unknown.

    A Dirichlet-weighted mean of G units has the variance sum of r^2 / (G (G + 1)), where the unbiased one has
    G (G - 1), and its tails are lighter than a normal's, where Student's t is due. Fitted terms take degrees
    of freedom. They need no further gain: each draw's error in them puts back what they took from r.

    Attributes:
        gain: Each arm's factor on the variance, (G + 1) / (G - 1) for equal units.
        df: The fewest degrees of freedom of any contrast with the reference.
    """

    gain: Floats
    df: float

    @classmethod
    def of(cls, sample: Sample, subgroup: int | None = None) -> "FewUnits":
        """Those of everybody, or of a subgroup's own units. Without clusters or strata nothing changes."""
        if sample.grid.first_release or not (is_clustered(sample) or sample.stratum is not None):
            return cls(np.ones(sample.n_arms), np.inf)
        inside = sample.in_subgroup(subgroup)
        leverage = Leverage.of(sample, ("event", "treatment"), groups=[inside])
        unit = np.arange(sample.n) if sample.cluster is None else sample.cluster
        counts = np.array([len(np.unique(unit[rows[inside[rows]]])) for rows in sample.members])
        in_contrast = np.eye(sample.n_arms)[:, 1:]
        in_contrast[0] = 1.0
        df = leverage.degrees_of_freedom(in_contrast / counts[:, None]).min()
        return cls(2 * leverage.mean_factor - 1, float(df))

    @property
    def are_many(self) -> bool:
        """Whether there is nothing to make up for."""
        return bool(np.isinf(self.df) and (self.gain == 1).all())

    def widened(self, curves: Floats, seed: int | None) -> Floats:
        """Each draw's distance from the median, times sqrt(gain x df / chi-square).

        The distance is in log odds, which keeps the curves in range. The arms share a draw's chi-square.
        """
        if self.are_many:
            return curves
        from scipy.special import chdtri, expit, logit  # SciPy is slow to import

        variance = np.tile(self.gain, (len(curves), 1))
        if np.isfinite(self.df):
            chance = stream(seed, "variance of the units").random(len(curves)).clip(TAIL, 1 - TAIL)
            variance *= self.df / chdtri(self.df, chance)[:, None]
        middle = np.median(curves, axis=0)
        inside = (curves > 0) & (curves < 1) & (middle > 0) & (middle < 1)
        log_odds, centre = (logit(np.where(inside, values, 0.5)) for values in (curves, middle))
        return np.where(inside, expit(centre + np.sqrt(variance)[..., None] * (log_odds - centre)), curves)
