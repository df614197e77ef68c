"""One bootstrap resample, as the number of copies of each subject."""

import numpy as np

from bayes_rmst.frequentist.inference.influence import Units, large_enough
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Ints


def draw_copies(sample: Sample, units: Units, generator: np.random.Generator) -> Ints:
    """Resample subjects or whole clusters, and the rows of an external population on their own."""
    if units.stratum is None:
        of_units = _resampled(units.count, units.count, generator)
    else:
        of_units = _stratified(units, sample.n_arms, generator)
    outside = sample.n - len(units.of_subject)
    return np.concatenate([of_units[units.of_subject], _resampled(outside, outside, generator)])


def _resampled(available: int, size: int, generator: np.random.Generator) -> Ints:
    return np.bincount(generator.integers(max(available, 1), size=size), minlength=available)


def _stratified(units: Units, n_arms: int, generator: np.random.Generator) -> Ints:
    """Strata of random sizes, each split between the arms as observed.

    Fixing the strata's sizes too would lose the variance that comes from effects differing between them.
    """
    sizes, copies = units.cell_sizes(n_arms), np.zeros(units.count, int)
    totals, credited = sizes.sum(axis=1), large_enough(sizes)
    for stratum, size in enumerate(generator.multinomial(units.count, totals / units.count)):
        inside = units.stratum == stratum
        if not credited[stratum]:
            copies[inside] = _resampled(totals[stratum], size, generator)
            continue
        # Rounding at random keeps each arm's expected share exact.
        bounds = np.floor(size * np.cumsum(sizes[stratum]) / totals[stratum] + generator.random()).astype(int)
        for arm, count in enumerate(np.diff(bounds, prepend=0)):
            copies[inside & (units.arm == arm)] = _resampled(sizes[stratum, arm], count, generator)
    return copies
