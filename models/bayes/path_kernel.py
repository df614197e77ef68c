"""The loop over subjects, visits and draws. Draws are innermost, so that it runs on vector units."""

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.compiling import cached_kernel


def _log_risks(
    fixed: Floats,
    first: Floats,
    coefficient: Floats,
    sd: Floats,
    binary: Bools,
    noise: Floats,
    offsets: Ints,
    slopes: Floats,
    stretches: Ints,
) -> Floats:
    """What the time-varying covariates add to the log risk, shape (stretches, 2 x paths, draws).

    Each path is followed by its mirror image, in which all noise has the other sign.

    fixed: the baseline covariates' part of each transition, (covariates, paths, draws).
    first: the values at time 0, (paths, covariates).
    coefficient: (covariates, terms, draws): an intercept per later visit, then previous and new values.
    noise: a pool of normal and one of logistic numbers. A step reads one per draw, from its entry in
        `offsets` (paths, visits - 1, covariates) onwards.
    slopes: of the event model, (periods, covariates, draws). stretches: rows of a visit and a period.
    """
    covariates, paths, draws = fixed.shape
    later = offsets.shape[1]
    out, values = np.zeros((len(stretches), 2 * paths, draws)), np.empty((2 * covariates, draws))
    mean = np.empty(draws)
    for path in range(2 * paths):
        i, sign, visit = path // 2, 1.0 - 2.0 * (path % 2), 0
        for j in range(covariates):
            for d in range(draws):
                values[covariates + j, d] = first[i, j]
        for s in range(len(stretches)):
            if stretches[s, 0] > visit:
                for j in range(covariates):
                    for d in range(draws):
                        values[j, d] = values[covariates + j, d]
                for j in range(covariates):
                    pool = noise[1 if binary[j] else 0, offsets[i, visit, j] :]
                    for d in range(draws):
                        mean[d] = coefficient[j, visit, d] + fixed[j, i, d] + sign * sd[j, d] * pool[d]
                    for m in range(covariates + j):
                        for d in range(draws):
                            mean[d] += coefficient[j, later + m, d] * values[m, d]
                    if binary[j]:
                        for d in range(draws):
                            values[covariates + j, d] = 1.0 if mean[d] > 0 else -1.0
                    else:
                        for d in range(draws):
                            values[covariates + j, d] = mean[d]
                visit += 1
            period = stretches[s, 1]
            for j in range(covariates):
                for d in range(draws):
                    out[s, path, d] += slopes[period, j, d] * values[covariates + j, d]
    return out


log_risks = cached_kernel(_log_risks, error_model="numpy", fastmath={"contract"})
