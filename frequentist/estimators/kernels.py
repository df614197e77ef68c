"""The recursions over time that NumPy cannot vectorise."""

import math

import numpy as np
from numba import njit

from bayes_rmst.models.arrays import Bools, Floats, Ints

_FAST = {"reassoc", "contract", "arcp"}


@njit(cache=True, fastmath=_FAST)
def carry_forward(hazard: Floats, source: Floats) -> Floats:
    """sum_{k <= t} source(k) S(t) / S(k) for each subject and t, without dividing by S, which may be 0."""
    curves = np.empty_like(hazard)
    for i in range(len(hazard)):
        carried = 0.0
        for k in range(hazard.shape[1]):
            carried = carried * (1.0 - hazard[i, k]) + source[i, k]
            curves[i, k] = carried
    return curves


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def _tilt(probabilities: Floats, covariate: Floats, size: float) -> None:
    """Add size x covariate to the logits, in place."""
    beyond = 0
    for k in range(len(probabilities)):
        beyond += abs(size * covariate[k]) > 0.25
    if beyond:
        for k in range(len(probabilities)):
            p = probabilities[k]
            if 0.0 < p < 1.0:
                factor = math.exp(min(30.0, max(-30.0, size * covariate[k])))
                probabilities[k] = p * factor / (1.0 - p + p * factor)
        return
    for k in range(len(probabilities)):
        # exp(x) is (even + odd) / (even - odd) to 1e-12 here, and unlike exp this is vectorised.
        p, x = probabilities[k], size * covariate[k]
        even, odd = 1680.0 + x * x * (180.0 + x * x), x * (840.0 + 20.0 * x * x)
        up = p * (even + odd)
        probabilities[k] = up / (up + (1.0 - p) * (even - odd))


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def _clever_covariates(
    h: Floats, g: Floats, functional: Floats, scale: float, floor: float, z: Floats, clever_h: Floats
) -> float:
    """Fill in Z and H (Díaz et al. 2019, eqs. 12 and 17) for one subject, and return the subject's target."""
    size = len(functional)
    ahead, staying = 0.0, 1.0
    for k in range(size):
        # One loop runs both recursions, from opposite ends, so that neither waits for its own last step.
        back = size - 1 - k
        clever_h[back] = ahead
        ahead = (ahead + functional[back]) * (1.0 - h[back])
        z[k] = staying
        staying *= 1.0 - g[k]
    for k in range(size):
        before = z[k]
        z[k] = -scale * (clever_h[k] + functional[k]) / max(before, floor)
        clever_h[k] = -scale * clever_h[k] / max(before * (1.0 - g[k]), floor)
    return ahead


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def _fit_terms(p: Floats, covariate: Floats, count: int, happened: bool) -> tuple[float, float, float]:
    """The score, the information and the largest covariate that matters, over a subject's first cells."""
    score, information, largest = 0.0, 0.0, 0.0
    for k in range(count):
        expected = covariate[k] * p[k]
        score -= expected
        information += expected * covariate[k] * (1.0 - p[k])
    for k in range(count):
        if p[k] > 0.0:
            largest = max(largest, -covariate[k])
    return score + (covariate[count - 1] if happened and count else 0.0), information, largest


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def fluctuate(
    h: Floats, g: Floats, functional: Floats, scale: Floats, floor: float, epsilon: float, gamma: float
) -> None:
    """Steps 2a and 2b for every subject under one arm, in place: logit h += epsilon Z, logit g += gamma H."""
    size = len(functional)
    z, clever_h = np.empty(size), np.empty(size)
    for i in range(len(h)):
        _clever_covariates(h[i], g[i], functional, scale[i], floor, z, clever_h)
        _tilt(h[i, :size], z, epsilon)
        if gamma != 0.0:
            _tilt(g[i, :size], clever_h, gamma)


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def targeting_terms(
    h: Floats,
    g: Floats,
    functional: Floats,
    scale: Floats,
    floor: float,
    weight: Floats,
    last: Ints,
    died: Bools,
    censored: Bools,
) -> tuple[Floats, Floats, Floats]:
    """Under one arm, whose own subjects have a weight: each subject's target and weighted residual.

    Also returns, for steps 2a and 2b, the score, the information and the largest covariate.
    """
    size = len(functional)
    z, clever_h = np.empty(size), np.empty(size)
    targets, residuals, terms = np.empty(len(h)), np.zeros(len(h)), np.zeros((2, 3))
    for i in range(len(h)):
        if weight[i] == 0.0:
            ahead = 0.0
            for k in range(size - 1, -1, -1):
                ahead = (ahead + functional[k]) * (1.0 - h[i, k])
            targets[i] = ahead
            continue
        targets[i] = _clever_covariates(h[i], g[i], functional, scale[i], floor, z, clever_h)
        within = last[i] < size
        count = min(last[i] + 1, size)
        score, information, largest = _fit_terms(h[i], z, count, died[i] and within)
        residuals[i] = weight[i] * score
        terms[0, 0] += weight[i] * score
        terms[0, 1] += weight[i] * information
        terms[0, 2] = max(terms[0, 2], largest)
        count -= 1 if died[i] and within else 0
        score, information, largest = _fit_terms(g[i], clever_h, count, censored[i] and within)
        terms[1, 0] += weight[i] * score
        terms[1, 1] += weight[i] * information
        terms[1, 2] = max(terms[1, 2], largest)
    return targets, residuals, terms
