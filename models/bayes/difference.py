"""A prior stated on the RMST differences themselves.

The default prior, and so the default posterior, is multiplied by the stated normal density of each difference
d. Up to a constant that is exp(a d + b d^2), with a = mean / SD^2 and b = -1 / (2 SD^2).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from types import ModuleType
from typing import Any

import numpy as np

from bayes_rmst.models.bayes.baseline import pieces, round_to_30_bits
from bayes_rmst.models.bayes.outcomes import features_of
from bayes_rmst.models.bayes.priors import Priors
from bayes_rmst.models.bayes.terms import Terms
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag

# The sampler needs the differences at every step, so it gets them from a few subjects and stretches of time.
REPRESENTATIVES = 200
STRETCHES = 16


def differences(data: Mapping[str, Any], rate: Any, slopes: Any, scale: Any, xp: ModuleType) -> Any:
    """Each arm's RMST difference over tau, for one draw, with `xp` as NumPy or PyTensor."""
    arms = data["contrasts"].shape[1]
    linear = xp.dot(data["population"], slopes) + xp.dot(data["population_noise"], scale)
    risk = xp.exp(linear).reshape((arms, -1))
    cumulative = xp.dot(rate[:arms], data["stretch_reach"])
    survival = xp.exp(-risk[:, None, :] * cumulative[:, :, None])
    return xp.dot(data["contrasts"], (survival * data["stretch_weight"]).sum(axis=(1, 2)))


@dataclass(frozen=True, eq=False)
class DifferencePrior:
    """The factor on the prior. `tilt` holds a and b for each difference, measured in units of tau."""

    terms: Terms
    arrays: Mapping[str, Floats]
    tilt: Floats

    @classmethod
    def given(cls, sample: Sample, terms: Terms, tilt: Floats) -> "DifferencePrior":
        return cls(terms, _population(sample, terms), tilt)

    @classmethod
    def stated(cls, sample: Sample, terms: Terms, priors: Priors) -> "DifferencePrior":
        """The normal density of each difference, with the mean and SD in `priors`."""
        assert priors.difference_sd is not None
        if terms.link != "cloglog" or terms.period.max() > 0:
            raise InputError(
                f"A prior on the RMST difference needs the cloglog {flag('link')} and no "
                f"{flag('time_varying_effects')}. Leave out the one or the other."
            )
        tau = sample.grid.tau
        mean, sd = round_to_30_bits(np.array([priors.difference_mean, priors.difference_sd]) / tau)
        if mean**2 + sd**2 >= 1:
            raise InputError(
                f"No prior of the RMST difference with mean {priors.difference_mean:g} and SD "
                f"{priors.difference_sd:g} fits within a tau of {tau:g}. Give both in "
                "the unit of time, well below tau."
            )
        return cls.given(sample, terms, np.outer([mean / sd**2, -0.5 / sd**2], np.ones(sample.n_arms - 1)))

    def corrected(self, offset: Floats) -> "DifferencePrior":
        """The same density of d + offset, for differences that lie this far above the sampler's own."""
        linear, square = self.tilt
        return replace(self, tilt=np.array([linear + 2 * square * offset, square]))

    def data(self) -> dict[str, Floats]:
        return {**self.arrays, "tilt_linear": self.tilt[0], "tilt_square": self.tilt[1]}

    def differences(self, coefficient: Floats, log_scale: Floats) -> Floats:
        """The differences over tau for each draw."""
        terms = self.terms
        slopes = coefficient[:, terms.slopes] if terms.slope_map.shape[-1] else np.zeros((len(log_scale), 1))
        rates = (terms.crude * np.exp(terms.time_map @ c[terms.times] @ terms.basis.T) for c in coefficient)
        draws = zip(rates, slopes, np.exp(log_scale), strict=True)
        return np.array([differences(self.arrays, *draw, np) for draw in draws])

    def log_factor(self, coefficient: Floats, log_scale: Floats) -> Floats:
        difference = self.differences(coefficient, log_scale)
        return difference @ self.tilt[0] + difference**2 @ self.tilt[1]


def _population(sample: Sample, terms: Terms) -> dict[str, Floats]:
    features, share, noise = _representatives(sample, terms)
    design = np.concatenate([features @ terms.slope_map[a, 0] for a in range(sample.n_arms)])
    grid = sample.grid.smoothed(terms.smooth_share)
    area = round_to_30_bits(grid.area_weights(grid.tau) / grid.tau)
    stretch = pieces(area, STRETCHES)
    weights = area[:, None] * np.eye(stretch.max() + 1)[stretch]
    weights = weights[:, weights.any(axis=0)]
    random = np.zeros((sample.n_arms, len(share), len(terms.scale_names)))
    for arm in range(sample.n_arms):
        for kind, scale in enumerate(terms.random_scales(arm)):
            random[arm, :, scale] = noise[kind]
    return {
        "population": design if design.shape[1] else np.zeros((len(design), 1)),
        "population_noise": np.concatenate(random),
        # How much of each stretch lies at or after each grid time: its mean cumulative hazard follows.
        "stretch_reach": np.cumsum(weights[::-1], axis=0)[::-1] / weights.sum(axis=0),
        "stretch_weight": np.outer(weights.sum(axis=0), share),
        "contrasts": np.column_stack([-np.ones(sample.n_arms - 1), np.eye(sample.n_arms - 1)]),
    }


def _representatives(sample: Sample, terms: Terms) -> tuple[Floats, Floats, Floats]:
    """Covariates that stand for the target population, their shares, and two rows of normal noise."""
    features = features_of(sample, "event")
    patterns, pattern = np.unique(features, axis=0, return_inverse=True)
    share = np.bincount(pattern.ravel(), sample.share)
    if len(patterns) <= REPRESENTATIVES and not terms.clustered:
        return patterns, share, np.zeros((2, len(share)))
    quantiles = (np.arange(REPRESENTATIVES) + 0.5) / REPRESENTATIVES
    chosen = patterns[np.searchsorted(np.cumsum(share), quantiles)]
    chosen += sample.share @ features - chosen.mean(axis=0)
    rng, normal = np.random.default_rng(0), [NormalDist().inv_cdf(q) for q in quantiles]
    noise = np.array([rng.permutation(normal), rng.permutation(normal)])
    return chosen, np.full(REPRESENTATIVES, 1 / REPRESENTATIVES), noise
