"""The recursions over time that NumPy cannot vectorise."""

from functools import partial

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.compiled_sums import dot, in_any_order
from bayes_rmst.models.support.compiling import cached_kernel

_kernel = partial(cached_kernel, fastmath={"contract"}, error_model="numpy")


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
    h: Floats,
    g: Floats,
    for_h: Floats,
    for_g: Floats,
    scale: float,
    floor: float,
    bound: float,
    out: Floats,
    j: int,
) -> float:
    """For one subject, fill `out[:, j]` and return the subject's target of the functional `for_h`.

    Its rows: Z (Díaz et al. 2019, eq. 12); Z with its inverse probability held to `bound`; and H
    (eq. 17) of the functional `for_g`, held likewise.
    """
    size = len(for_h)
    z, bounded_z, clever_h = out[0, j], out[1, j], out[2, j]
    ahead, ahead_for_g, staying = 0.0, 0.0, 1.0
    for k in range(size):
        # One loop runs all recursions, from opposite ends, so that none waits for its own last step.
        back = size - 1 - k
        bounded_z[back], clever_h[back] = ahead, ahead_for_g
        ahead = (ahead + for_h[back]) * (1.0 - h[back])
        ahead_for_g = (ahead_for_g + for_g[back]) * (1.0 - h[back])
        z[k] = staying
        staying *= 1.0 - g[k]
    for k in range(size):
        before, remaining = z[k], bounded_z[k] + for_h[k]
        inverse = scale / max(before, floor)
        z[k] = -remaining * inverse
        bounded_z[k] = -remaining * min(inverse, bound)
        clever_h[k] *= -min(scale / max(before * (1.0 - g[k]), floor), bound)
    return ahead


@_kernel
def _add_terms(
    sums: Floats,
    p: Floats,
    weighted: Floats,
    covariates: Floats,
    count: int,
    happened: bool,
    weight: float,
    scores: Floats,
) -> None:
    """Add a subject's first cells to each target's score and to the information, and fill in its `scores`.

    Each target's row of `sums` has its score, and then its part of the information's lower triangle.
    """
    for j in range(len(weighted)):
        own = weighted[j]
        expected, information = _moments(p, own, covariates[j], count)
        scores[j] = weight * ((own[count - 1] if happened and count else 0.0) - expected)
        sums[j, 0] += scores[j]
        sums[j, 1 + j] += weight * information
        for other in range(j):
            sums[j, 1 + other] += weight * _moments(p, own, covariates[other], count)[1]


@in_any_order
def _moments(p: Floats, own: Floats, other: Floats, count: int) -> tuple[float, float]:
    """The sums of own x p and of own x other x p (1 - p), over the first cells."""
    expected, information = 0.0, 0.0
    for k in range(count):
        expected += own[k] * p[k]
        information += own[k] * p[k] * other[k] * (1.0 - p[k])
    return expected, information


@_kernel
def fluctuate(
    h: Floats,
    g: Floats,
    for_h: Floats,
    for_g: Floats,
    scale: Floats,
    floor: float,
    bound: float,
    steps: Floats,
) -> None:
    """Steps 2a and 2b for every subject under one arm, in place: logit h += epsilon Z, logit g += gamma H.

    Z is that of the functional `for_h`, and H that of `for_g`.
    """
    size = len(for_h)
    clever = np.empty((3, 1, size))
    for i in range(len(h)):
        _clever_covariates(h[i], g[i], for_h, for_g, scale[i], floor, bound, clever, 0)
        if steps[1] != 0.0:
            _tilt(g[i, :size], clever[2, 0], steps[1])
        _tilt(h[i, :size], clever[1, 0], steps[0])


@_kernel
def targeting_terms(
    h: Floats,
    g: Floats,
    functionals: Floats,
    scale: Floats,
    floor: float,
    bound: float,
    weight: Floats,
    last: Ints,
    died: Bools,
    censored: Bools,
) -> tuple[Floats, Floats, Floats]:
    """Under one arm, whose own subjects have a weight: each subject's targets and weighted residuals.

    Also returns the scores and the information of steps 2a and 2b, as `_add_terms` has them.
    """
    count, size = functionals.shape
    clever, unused = np.empty((3, count, size)), np.empty(count)
    targets, residuals = np.empty((len(h), count)), np.zeros((len(h), count))
    sums = np.zeros((2, count, 1 + count))
    for i in range(len(h)):
        if weight[i] == 0.0:
            _targets(h[i], functionals, clever[0, 0], targets[i])
            continue
        for j in range(count):
            own = functionals[j]
            targets[i, j] = _clever_covariates(h[i], g[i], own, own, scale[i], floor, bound, clever, j)
        cells = min(last[i] + 1, size)
        event, left = died[i] and last[i] < size, censored[i] and last[i] < size
        _add_terms(sums[0], h[i], clever[0], clever[1], cells, event, weight[i], residuals[i])
        _add_terms(
            sums[1], g[i], clever[2], clever[2], cells - 1 if event else cells, left, weight[i], unused
        )
    return targets, residuals, sums


@_kernel
def _targets(h: Floats, functionals: Floats, curve: Floats, out: Floats) -> None:
    """Fill `out` with one subject's targets, by way of the survival `curve`."""
    surviving = 1.0
    for k in range(len(curve)):
        surviving *= 1.0 - h[k]
        curve[k] = surviving
    for j in range(len(functionals)):
        out[j] = dot(curve, functionals[j])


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
