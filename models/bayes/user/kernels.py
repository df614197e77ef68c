"""The two sums over subjects that every estimate needs, from hazards of shape (draws, subjects, K + 1)."""

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.compiling import cached_kernel


@cached_kernel
def add_survival(total: Floats, hazards: Floats, weights: Floats) -> None:
    """Add `HazardPosterior.summed_survival` of these subjects to the total."""
    for draw in range(hazards.shape[0]):
        for i in range(hazards.shape[1]):
            weighted_survival = weights[i, draw]
            for k in range(hazards.shape[2]):
                weighted_survival *= 1.0 - hazards[draw, i, k]
                total[draw, k] += weighted_survival


@cached_kernel
def add_residuals(
    total: Floats, hazards: Floats, weights: Floats, inverse_uncensored: Floats, last: Ints, died: Bools
) -> None:
    """Add `HazardPosterior.summed_residuals` of subjects who are at risk up to `last`."""
    for draw in range(hazards.shape[0]):
        for i in range(hazards.shape[1]):
            y = 0.0
            for k in range(hazards.shape[2]):
                hazard = hazards[draw, i, k]
                y *= 1.0 - hazard
                if k <= last[i]:
                    y += hazard * inverse_uncensored[i, k]
                if k == last[i] and died[i]:
                    y -= inverse_uncensored[i, k]
                total[draw, k] += weights[i, draw] * y
