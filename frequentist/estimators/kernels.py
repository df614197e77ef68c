"""The recursions over time that NumPy cannot vectorise."""

from functools import partial

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.compiling import cached_kernel

_kernel = partial(cached_kernel, fastmath={"reassoc", "contract", "arcp"}, error_model="numpy")


@_kernel
def carry_forward(hazard: Floats, source: Floats) -> Floats:
    """sum_{k <= t} source(k) S(t) / S(k) for each subject and t, without dividing by S, which may be 0."""
    curves = np.empty_like(hazard)
    for i in range(len(hazard)):
        carried = 0.0
        for k in range(hazard.shape[1]):
            carried = carried * (1.0 - hazard[i, k]) + source[i, k]
            curves[i, k] = carried
    return curves


@_kernel
def _tilt(probabilities: Floats, covariate: Floats, size: float) -> None:
    """Add size x covariate to the logits, in place. No logit may move by more than 2."""
    for k in range(len(probabilities)):
        # exp(x) is (even + odd) / (even - odd) to 1e-5 for |x| < 2, and unlike exp is vectorised.
        p, x = probabilities[k], size * covariate[k]
        even, odd = 1680.0 + x * x * (180.0 + x * x), x * (840.0 + 20.0 * x * x)
        up = p * (even + odd)
        probabilities[k] = up / (up + (1.0 - p) * (even - odd))


@_kernel
def _clever_covariates(
    h: Floats, g: Floats, functional: Floats, scale: float, floor: float, bound: float, out: Floats
) -> float:
    """For one subject, fill `out` and return the subject's target.

    The rows of `out`: Z (Díaz et al. 2019, eq. 12); Z with its inverse probability held to `bound`; and H
    (eq. 17), held likewise.
    """
    size = len(functional)
    z, bounded_z, clever_h = out[0], out[1], out[2]
    ahead, staying = 0.0, 1.0
    for k in range(size):
        # One loop runs both recursions, from opposite ends, so that neither waits for its own last step.
        back = size - 1 - k
        clever_h[back] = ahead
        ahead = (ahead + functional[back]) * (1.0 - h[back])
        z[k] = staying
        staying *= 1.0 - g[k]
    for k in range(size):
        before, remaining = z[k], clever_h[k] + functional[k]
        inverse = scale / max(before, floor)
        z[k] = -remaining * inverse
        bounded_z[k] = -remaining * min(inverse, bound)
        clever_h[k] *= -min(scale / max(before * (1.0 - g[k]), floor), bound)
    return ahead


@_kernel
def _add_terms(
    terms: Floats, p: Floats, weighted: Floats, covariate: Floats, count: int, happened: bool, weight: float
) -> float:
    """Add a subject's first cells to the score and the information, and return the subject's score."""
    score, information = 0.0, 0.0
    for k in range(count):
        expected = weighted[k] * p[k]
        score -= expected
        information += expected * covariate[k] * (1.0 - p[k])
    score += weighted[count - 1] if happened and count else 0.0
    terms[0] += weight * score
    terms[1] += weight * information
    return weight * score


@_kernel
def fluctuate(
    h: Floats, g: Floats, functional: Floats, scale: Floats, floor: float, bound: float, steps: Floats
) -> None:
    """Steps 2a and 2b for every subject under one arm, in place: logit h += epsilon Z, logit g += gamma H."""
    size = len(functional)
    clever = np.empty((3, size))
    for i in range(len(h)):
        _clever_covariates(h[i], g[i], functional, scale[i], floor, bound, clever)
        _tilt(h[i, :size], clever[1], steps[0])
        if steps[1] != 0.0:
            _tilt(g[i, :size], clever[2], steps[1])


@_kernel
def targeting_terms(
    h: Floats,
    g: Floats,
    functional: Floats,
    scale: Floats,
    floor: float,
    bound: float,
    weight: Floats,
    last: Ints,
    died: Bools,
    censored: Bools,
) -> tuple[Floats, Floats, Floats]:
    """Under one arm, whose own subjects have a weight: each subject's target and weighted residual.

    Also returns the score and the information of steps 2a and 2b.
    """
    size = len(functional)
    clever = np.empty((3, size))
    targets, residuals, terms = np.empty(len(h)), np.zeros(len(h)), np.zeros((2, 2))
    for i in range(len(h)):
        if weight[i] == 0.0:
            ahead = 0.0
            for k in range(size - 1, -1, -1):
                ahead = (ahead + functional[k]) * (1.0 - h[i, k])
            targets[i] = ahead
            continue
        targets[i] = _clever_covariates(h[i], g[i], functional, scale[i], floor, bound, clever)
        count = min(last[i] + 1, size)
        event, left = died[i] and last[i] < size, censored[i] and last[i] < size
        residuals[i] = _add_terms(terms[0], h[i], clever[0], clever[1], count, event, weight[i])
        _add_terms(terms[1], g[i], clever[2], clever[2], count - 1 if event else count, left, weight[i])
    return targets, residuals, terms


@_kernel
def residual_variances(h: Floats, inverse: Floats, functionals: Floats) -> Floats:
    """sum_k S(k-) h(k) (1 - h(k)) R(k)^2 inverse(k) for each subject and target.

    R(k) is what remains of the target after surviving k. `functionals` has the shape (K + 1, J).
    """
    variances = np.zeros((len(h), functionals.shape[1]))
    ahead = np.empty(functionals.shape[1])
    for i in range(len(h)):
        ahead[:] = 0.0
        for k in range(h.shape[1] - 1, -1, -1):
            survives, noise = 1.0 - h[i, k], h[i, k] * inverse[i, k]
            for j in range(len(ahead)):
                remaining = ahead[j] + functionals[k, j]
                variances[i, j] = survives * (variances[i, j] + noise * remaining * remaining)
                ahead[j] = survives * remaining
    return variances
