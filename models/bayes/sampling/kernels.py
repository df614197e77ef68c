"""The log densities of the PyMC models with their gradients, as plain loops for Numba.

The data are arguments, so one compilation serves every study. Numba notices changes to this file alone, so
the models' arithmetic stays here. A name that begins with `by_` is a derivative of the log density.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import carray
from numba.extending import register_jitable

from bayes_rmst.models.bayes.sampling.native import OPTIONS, unpacked
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.compiled_sums import dot, in_any_order

_part = register_jitable(**OPTIONS)

HALF_LOG_2PI = math.log(2 * math.pi) / 2
LOG_2 = math.log(2)
# Two of the answers that nutpie takes from a C function. The second ends a trajectory as a divergence.
FINE, NOT_FINITE = 0, 3
# Below this intensity the series in `_cloglog_failures` are good to 1e-12.
SMALL = 0.5


class Prior(NamedTuple):
    """The priors, as in `Terms`. `scaled` has a row (term, scale) for each learnt scale of each term."""

    mean: Floats
    spread: Floats
    information: Floats
    learnt: Bools
    scaled: Ints
    log_scale_mean: Floats
    log_scale_sd: Floats


class Rows(NamedTuple):
    """The likelihood's rows, in blocks of one width that are filled up with rows of weight 0.

    A row comes through the grid indices from `start` to before `stop`, where it may fail.

    basis: (columns, K + 1). periods: their number.
    time_links: rows (group, column of the basis, term). slope_links: rows (group, period, feature, term).
    blocks: rows (group, period, 1 if the block's rows fail).
    features: (blocks, features, width). random_terms: (blocks, kinds, width). The others: (blocks, width).
    constant: what the failures add to the log-likelihood through the crude hazard.
    """

    crude: Floats
    basis: Floats
    groups: int
    periods: int
    time_links: Ints
    slope_links: Ints
    blocks: Ints
    features: Floats
    random_terms: Ints
    weight: Floats
    start: Ints
    stop: Ints
    constant: float


class Tilt(NamedTuple):
    """The arrays of `DifferencePrior.data`. The slopes are the terms from `first_slope` on."""

    population: Floats
    population_noise: Floats
    stretch_reach: Floats
    stretch_weight: Floats
    contrasts: Floats
    tilt_linear: Floats
    tilt_square: Floats
    first_slope: int


class Regression(NamedTuple):
    """A transition model's sufficient statistics and priors."""

    binary: bool
    predictors: Floats
    response: Floats
    weight: Floats
    prior_mean: Floats
    prior_sd: Floats


@register_jitable(forceinline=True, **OPTIONS)
def _exp(x: float) -> float:
    """exp(x) to 14 digits. Unlike the C library's, it runs on vector units, and several times as fast."""
    x = min(max(x, -700.0), 700.0)
    power = np.floor(x * (1 / LOG_2) + 0.5)
    r = x - power * LOG_2
    tail = 1 / 720 + r * (
        1 / 5040 + r * (1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800))))
    )
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * tail)))))
    # These are the bits of 2 ** power.
    return series * np.int64((np.int32(power) + 1023) << 52).view(np.float64)


@_part
def _point(centre: Floats, root: Floats, position: Floats) -> Floats:
    """centre + position, with the leading part of the position times `root`."""
    point = np.zeros(len(centre))
    for i in range(len(centre)):
        point[i] = centre[i] if i < len(root) else centre[i] + position[i]
    for j in range(len(root)):
        step = position[j]
        for i in range(len(root)):
            point[i] += step * root[j, i]
    return point


@_part
def _by_position(root: Floats, by_point: Floats) -> Floats:
    gradient = np.zeros(len(by_point))
    for j in range(len(by_point)):
        gradient[j] = by_point[j]
    for j in range(len(root)):
        gradient[j] = dot(root[j], by_point)
    return gradient


@_part
def _hazard_density(
    prior: Prior,
    rows: Rows,
    logit: bool | None,
    tilt: Tilt | None,
    centre: Floats,
    root: Floats,
    position: Floats,
) -> tuple[float, Floats]:
    """The log density of the model in graph.py at `_point`, and its gradient by the position.

    A point has one entry for each term and then the log scales. Numba compiles nothing for an argument that
    is None, so `logit` is True or None.
    """
    point, terms = _point(centre, root, position), len(prior.spread)
    by_point, total = np.zeros(len(point)), rows.constant

    scale, by_scale = np.zeros(len(point) - terms), np.zeros(len(point) - terms)
    for s in range(len(scale)):
        standard = (point[terms + s] - prior.log_scale_mean[s]) / prior.log_scale_sd[s]
        total -= standard * standard / 2 + math.log(prior.log_scale_sd[s]) + HALF_LOG_2PI
        by_point[terms + s] = -standard / prior.log_scale_sd[s]
        scale[s] = math.exp(point[terms + s])
    sd, gain = np.zeros(terms), np.zeros(terms)
    for j in range(terms):
        sd[j] = prior.spread[j]
    for link in range(len(prior.scaled)):
        sd[prior.scaled[link, 0]] *= scale[prior.scaled[link, 1]]
    # The entry after the last coefficient is 0, for rows without a random term.
    coefficient, by_coefficient = np.zeros(terms + 1), np.zeros(terms + 1)
    for j in range(terms):
        if prior.learnt[j]:
            gain[j] = math.sqrt(1 + prior.information[j] * sd[j] * sd[j])
            coefficient[j] = prior.mean[j] + point[j] * sd[j] / gain[j]
        else:
            coefficient[j] = point[j]

    size = len(rows.crude)
    shape, rate = np.zeros((rows.groups, size)), np.zeros((rows.groups, size))
    for link in range(len(rows.time_links)):
        g, b = rows.time_links[link, 0], rows.time_links[link, 1]
        value = coefficient[rows.time_links[link, 2]]
        for k in range(size):
            shape[g, k] += value * rows.basis[b, k]
    for g in range(rows.groups):
        for k in range(size):
            rate[g, k] = rows.crude[k] * _exp(shape[g, k])

    by_shape = np.zeros((rows.groups, size))
    total += _likelihood(rows, logit, coefficient, shape, rate, by_coefficient, by_shape)
    if tilt is not None:
        total += _difference_factor(tilt, coefficient, scale, rate, by_coefficient, by_scale, by_shape)

    for link in range(len(rows.time_links)):
        g, b = rows.time_links[link, 0], rows.time_links[link, 1]
        by_coefficient[rows.time_links[link, 2]] += dot(by_shape[g], rows.basis[b])
    by_log_sd = np.zeros(terms)
    for j in range(terms):
        if prior.learnt[j]:
            standard, from_prior = point[j] / gain[j], 1 / (gain[j] * gain[j])
            total -= standard * standard / 2 + math.log(gain[j]) + HALF_LOG_2PI
            by_point[j] = (by_coefficient[j] * sd[j] - standard) / gain[j]
            by_log_sd[j] = by_coefficient[j] * standard * sd[j] * from_prior
            by_log_sd[j] += (standard * standard - 1) * (1 - from_prior)
        else:
            standard = (point[j] - prior.mean[j]) / sd[j]
            total -= standard * standard / 2 + math.log(sd[j]) + HALF_LOG_2PI
            by_point[j] = by_coefficient[j] - standard / sd[j]
    for link in range(len(prior.scaled)):
        by_point[terms + prior.scaled[link, 1]] += by_log_sd[prior.scaled[link, 0]]
    for s in range(len(scale)):
        by_point[terms + s] += by_scale[s] * scale[s]
    return total, _by_position(root, by_point)


@_part
def _likelihood(
    rows: Rows,
    logit: bool | None,
    coefficient: Floats,
    shape: Floats,
    rate: Floats,
    by_coefficient: Floats,
    by_shape: Floats,
) -> float:
    """The log-likelihood without its constant. Its derivatives are added to the last two arguments."""
    (groups, size), (_, features, width) = rate.shape, rows.features.shape
    slopes = np.zeros((groups * rows.periods, features))
    by_slopes = np.zeros((groups * rows.periods, features))
    links = rows.slope_links
    for link in range(len(links)):
        slopes[links[link, 0] * rows.periods + links[link, 1], links[link, 2]] += coefficient[links[link, 3]]
    before, by_before = np.zeros((groups, size + 1)), np.zeros((groups, size + 1))
    for g in range(groups):
        running = 0.0
        for k in range(size):
            running += rate[g, k]
            before[g, k + 1] = running

    linear, risk, by_linear, total = np.zeros(width), np.zeros(width), np.zeros(width), 0.0
    intensity, remainder, by_log_intensity = np.zeros(width), np.zeros(width), np.zeros(width)
    for b in range(len(rows.blocks)):
        g, fails = rows.blocks[b, 0], rows.blocks[b, 2]
        own = g * rows.periods + rows.blocks[b, 1]
        for i in range(width):
            linear[i] = 0.0
        for f in range(features):
            slope = slopes[own, f]
            for i in range(width):
                linear[i] += slope * rows.features[b, f, i]
        for kind in range(rows.random_terms.shape[1]):
            for i in range(width):
                linear[i] += coefficient[rows.random_terms[b, kind, i]]
        for i in range(width):
            risk[i] = _exp(linear[i])

        if logit is None:
            # Coming through costs risk x cumulative baseline. Neighbours mostly share their start and
            # stop, so the derivatives are added run by run.
            start, stop, run = rows.start[b, 0], rows.stop[b, 0], 0.0
            cumulative = before[g, stop] - before[g, start]
            for i in range(width):
                if rows.stop[b, i] != stop or rows.start[b, i] != start:
                    by_before[g, stop] -= run
                    by_before[g, start] += run
                    start, stop, run = rows.start[b, i], rows.stop[b, i], 0.0
                    cumulative = before[g, stop] - before[g, start]
                weighted = rows.weight[b, i] * risk[i]
                by_linear[i] = -weighted * cumulative
                total += by_linear[i]
                run += weighted
            by_before[g, stop] -= run
            by_before[g, start] += run
        else:
            total += _logit_steps(rows, b, risk, rate, by_linear, by_shape)
        if fails:
            # The log hazard is the log intensity, and under the cloglog link a remainder.
            if logit is None:
                for i in range(width):
                    intensity[i] = risk[i] * rate[g, rows.stop[b, i]]
                _cloglog_failures(intensity, rows.weight[b], remainder, by_log_intensity)
            else:
                for i in range(width):
                    by_log_intensity[i] = rows.weight[b, i]
            for i in range(width):
                total += rows.weight[b, i] * (linear[i] + shape[g, rows.stop[b, i]] + remainder[i])
                by_linear[i] += by_log_intensity[i]
                by_shape[g, rows.stop[b, i]] += by_log_intensity[i]

        for f in range(features):
            by_slopes[own, f] += dot(by_linear, rows.features[b, f])
        for kind in range(rows.random_terms.shape[1]):
            for i in range(width):
                by_coefficient[rows.random_terms[b, kind, i]] += by_linear[i]

    for g in range(groups):
        running = 0.0
        for k in range(size - 1, -1, -1):
            running += by_before[g, k + 1]
            by_shape[g, k] += running * rate[g, k]
    for link in range(len(links)):
        own = links[link, 0] * rows.periods + links[link, 1]
        by_coefficient[links[link, 3]] += by_slopes[own, links[link, 2]]
    return total


@_part
def _cloglog_failures(intensity: Floats, weight: Floats, remainder: Floats, by_log_intensity: Floats) -> None:
    """Fills in the remainder log((1 - exp(-x)) / x), and the weighted derivatives of log(1 - exp(-x))."""
    large = 0
    for i in range(len(intensity)):
        x = intensity[i] if intensity[i] < SMALL else 0.0
        s = x * x
        value = s * (1 / 24 - s * (1 / 2880 - s * (1 / 181440 - s * (1 / 9676800 - s * (1 / 479001600)))))
        slope = s * (1 / 12 - s * (1 / 720 - s * (1 / 30240 - s * (1 / 1209600 - s * (1 / 47900160)))))
        remainder[i] = value - x / 2
        by_log_intensity[i] = weight[i] * (1 - x / 2 + slope)
        large += intensity[i] >= SMALL
    if large:
        for i in range(len(intensity)):
            x = intensity[i]
            if x >= SMALL:
                survival = math.exp(-x)
                remainder[i] = math.log((1 - survival) / x)
                by_log_intensity[i] = weight[i] * x * survival / (1 - survival)


@_part
def _logit_steps(
    rows: Rows, b: int, risk: Floats, rate: Floats, by_linear: Floats, by_shape: Floats
) -> float:
    """The weighted sum of -log(1 + odds) over every grid time at which a block's rows are at risk."""
    g, fails, total = rows.blocks[b, 0], rows.blocks[b, 2], 0.0
    own_rate, own_by_shape, hazard = rate[g], by_shape[g], np.zeros(rate.shape[1])
    for i in range(len(risk)):
        weight, own_risk = rows.weight[b, i], risk[i]
        times = range(np.uint64(rows.start[b, i]), np.uint64(rows.stop[b, i] + fails))
        for k in times:
            odds = own_risk * own_rate[k]
            hazard[k] = weight * odds / (1 + odds)
            own_by_shape[k] -= hazard[k]
        product, expected = _logit_totals(times, own_risk, own_rate, hazard)
        by_linear[i] = -expected
        # One logarithm of a product for each row costs far less than one for each grid time.
        total -= weight * math.log(product)
    return total


@in_any_order
def _logit_totals(times: range, risk: float, rate: Floats, hazard: Floats) -> tuple[float, float]:
    """The product of 1 + odds, and the sum of the hazards."""
    product, expected = 1.0, 0.0
    for k in times:
        product *= 1 + risk * rate[k]
        expected += hazard[k]
    return product, expected


@_part
def _difference_factor(
    tilt: Tilt,
    coefficient: Floats,
    scale: Floats,
    rate: Floats,
    by_coefficient: Floats,
    by_scale: Floats,
    by_shape: Floats,
) -> float:
    """The sum of a d + b d^2 over the `differences` d. Its derivatives are added to the last three."""
    (contrasts, arms), (stretches, people) = tilt.contrasts.shape, tilt.stretch_weight.shape
    size, slopes = len(tilt.stretch_reach), tilt.population.shape[1]
    risk, rmst = np.zeros((arms, people)), np.zeros(arms)
    # The derivatives of each arm's RMST.
    per_linear, per_cumulative = np.zeros((arms, people)), np.zeros((arms, stretches))
    cumulative, survival, piece = np.zeros(stretches), np.zeros(people), np.zeros(people)
    for a in range(arms):
        for i in range(people):
            linear = 0.0
            for j in range(slopes):
                linear += tilt.population[a * people + i, j] * coefficient[tilt.first_slope + j]
            for s in range(len(scale)):
                linear += tilt.population_noise[a * people + i, s] * scale[s]
            risk[a, i] = _exp(linear)
        for s in range(stretches):
            cumulative[s] = 0.0
        for k in range(size):
            for s in range(stretches):
                cumulative[s] += rate[a, k] * tilt.stretch_reach[k, s]
        for s in range(stretches):
            reached = cumulative[s]
            for i in range(people):
                survival[i] = _exp(-min(risk[a, i] * reached, 300.0))
                piece[i] = tilt.stretch_weight[s, i] * survival[i]
                per_linear[a, i] -= piece[i] * risk[a, i] * reached
            rmst[a] += dot(survival, tilt.stretch_weight[s])
            per_cumulative[a, s] = -dot(piece, risk[a])

    total, by_rmst = 0.0, np.zeros(arms)
    for c in range(contrasts):
        difference = 0.0
        for a in range(arms):
            difference += tilt.contrasts[c, a] * rmst[a]
        total += (tilt.tilt_linear[c] + tilt.tilt_square[c] * difference) * difference
        for a in range(arms):
            by_rmst[a] += (tilt.tilt_linear[c] + 2 * tilt.tilt_square[c] * difference) * tilt.contrasts[c, a]

    for a in range(arms):
        for i in range(people):
            by_linear = by_rmst[a] * per_linear[a, i]
            for j in range(slopes):
                by_coefficient[tilt.first_slope + j] += by_linear * tilt.population[a * people + i, j]
            for s in range(len(scale)):
                by_scale[s] += by_linear * tilt.population_noise[a * people + i, s]
        for k in range(size):
            by_shape[a, k] += by_rmst[a] * dot(per_cumulative[a], tilt.stretch_reach[k]) * rate[a, k]
    return total


@_part
def _transition_density(
    model: Regression, centre: Floats, root: Floats, position: Floats
) -> tuple[float, Floats]:
    """The log density of the model in transition_graph.py at `_point`, and its gradient by the position.

    A point has the coefficients and then the log of the residual SD.
    """
    point = _point(centre, root, position)
    by_point, total, terms = np.zeros(len(point)), 0.0, len(point) - 1
    for j in range(len(point)):
        standard = (point[j] - model.prior_mean[j]) / model.prior_sd[j]
        total -= standard * standard / 2 + math.log(model.prior_sd[j]) + HALF_LOG_2PI
        by_point[j] = -standard / model.prior_sd[j]
    precision = math.exp(-2 * point[terms])
    for i in range(len(model.response)):
        mean, count = dot(model.predictors[i], point), model.weight[i]
        if model.binary:
            small = math.exp(-abs(mean))
            chance = 1 / (1 + small) if mean > 0 else small / (1 + small)
            total += model.response[i] * mean - count * (max(mean, 0.0) + math.log(1 + small))
            by_mean = model.response[i] - count * chance
        else:
            residual = model.response[i] - mean
            by_mean = residual * precision
            total -= residual * by_mean / 2 + count * (point[terms] + HALF_LOG_2PI)
            by_point[terms] += residual * by_mean - count
        for j in range(terms):
            by_point[j] += by_mean * model.predictors[i, j]
    return total, _by_position(root, by_point)


@_part
def _answer(height: float, slope: Floats, log_density: Any, gradient: Any) -> int:
    """Writes a density's values where the two pointers lead."""
    log_density[0], finite = height, math.isfinite(height)
    for j in range(len(slope)):
        gradient[j] = slope[j]
        finite &= math.isfinite(slope[j])
    return FINE if finite else NOT_FINITE


def hazard_density(size: int, position: Any, gradient: Any, log_density: Any, data: Any) -> int:
    """`_hazard_density`, as the function of a `NativeDensity`."""
    log_density[0] = math.nan  # a C function cannot raise, so this stays if memory runs out
    (prior, rows, logit, tilt), centre, root = unpacked(data)
    height, slope = _hazard_density(prior, rows, logit, tilt, centre, root, carray(position, size))
    return _answer(height, slope, log_density, gradient)


def transition_density(size: int, position: Any, gradient: Any, log_density: Any, data: Any) -> int:
    """The same of `_transition_density`."""
    log_density[0] = math.nan
    model, centre, root = unpacked(data)
    height, slope = _transition_density(model, centre, root, carray(position, size))
    return _answer(height, slope, log_density, gradient)
