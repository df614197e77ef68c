"""The compiled loops over subjects, grid times and draws. Draws are innermost, for the vector units.

They take 1 - exp(-x) from a series, since a call of `expm1` keeps a loop off those units. On 500 subjects,
200 times and 128 draws, `weighted_curves` takes 5 ms (small hazards) to 9 ms (large), and 48 ms by `expm1`.

All that use the series are in this file, because Numba's cache does not notice a change in another one.
"""

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.compiled_sums import dot
from bayes_rmst.models.support.compiling import cached_kernel

# Below this exponent five terms of the series of 1 - exp(-x) are good to 1e-11.
SMALL = 0.04
# The polynomials of so many subjects stay in the fastest cache.
SUBJECTS_IN_CACHE = 128


def _series(x: float) -> float:
    """1 - exp(-x) for x below SMALL."""
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))


def _doubled(x: float) -> float:
    """1 - exp(-x) for any x: the series for a 256th of it, doubled eight times."""
    hazard = series(min(x, 40.0) / 256)
    for _ in range(8):
        hazard *= 2 - hazard
    return hazard


def _weighted_curves(
    risks: Floats,
    rates: Floats,
    period: Ints,
    logit: bool,
    frailties: Floats,
    node_weights: Floats,
    weights: Floats,
    inverse_uncensored: Floats,
    last: Ints,
    died: Bools,
) -> Floats:
    """The weighted sum over subjects of y[k] = y[k-1] (1 - h[k]) + (at risk x h[k] - event) / G[k].

    Without `inverse_uncensored` (no rows) y starts at 1 and has no second term: it is the survival. With
    it y starts at 0 and is the censoring part of the survival's efficient influence function.

    risks: (periods, subjects, draws). rates and the result: (K + 1, draws). weights: (subjects, draws).
    frailties: (causes, nodes, draws). Causes that have their own take turns, and share the periods equally.
    """
    size, draws = rates.shape
    periods, causes = len(risks), len(frailties)
    nodes, correcting = len(node_weights), len(inverse_uncensored) > 0
    total, top_rate, top_frailty = np.zeros((size, draws)), np.zeros(size), np.zeros((causes, nodes))
    for d in range(draws):
        for k in range(size):
            top_rate[k] = max(top_rate[k], rates[k, d])
        for c in range(causes):
            for q in range(nodes):
                top_frailty[c, q] = max(top_frailty[c, q], frailties[c, q, d])
    state, hazard, mixed, mass = np.empty(draws), np.empty(draws), np.empty(draws), np.empty(draws)
    risk, top_risk = np.empty((periods, nodes, draws)), np.empty(periods)
    alive, cause = np.empty((causes, nodes, draws)), np.empty(periods, np.int64)
    for p in range(periods):
        cause[p] = p // (periods // causes)
    for i in range(risks.shape[1]):
        for d in range(draws):
            state[d] = 0.0 if correcting else weights[i, d]
        for p in range(periods):
            c, top_risk[p] = cause[p], 0.0
            for d in range(draws):  # NumPy's own maximum would take Numba a second to compile
                top_risk[p] = max(top_risk[p], risks[p, i, d])
            for q in range(nodes):
                for d in range(draws):
                    risk[p, q, d] = risks[p, i, d] * frailties[c, q, d]
                    alive[c, q, d] = node_weights[q]
        for k in range(size):
            p = period[k]
            c = cause[p]
            inverse = inverse_uncensored[i, k] if correcting and k <= last[i] else 0.0
            small = top_risk[p] * top_frailty[c, 0] * top_rate[k] < SMALL
            if small and inverse == 0.0 and nodes == 1 and not logit:
                # Most cells are of this kind, and need one short pass over the draws in place of two.
                for d in range(draws):
                    state[d] *= 1 - series(risk[p, 0, d] * rates[k, d])
                    total[k, d] += state[d]
                continue
            for q in range(nodes):
                if logit:
                    for d in range(draws):
                        x = risk[p, q, d] * rates[k, d]
                        hazard[d] = x / (1 + x)
                elif top_risk[p] * top_frailty[c, q] * top_rate[k] < SMALL:
                    for d in range(draws):
                        hazard[d] = series(risk[p, q, d] * rates[k, d])
                else:
                    for d in range(draws):
                        hazard[d] = doubled(risk[p, q, d] * rates[k, d])
                if nodes > 1:
                    # Over clusters, the hazard is the mean among those who are left.
                    for d in range(draws):
                        mass[d] = (mass[d] if q > 0 else 1e-300) + alive[c, q, d]
                        mixed[d] = (mixed[d] if q > 0 else 0.0) + alive[c, q, d] * hazard[d]
                        alive[c, q, d] *= 1 - hazard[d]
            if nodes > 1:
                for d in range(draws):
                    hazard[d] = mixed[d] / mass[d]
            jump = inverse if k == last[i] and died[i] else 0.0
            for d in range(draws):
                state[d] += hazard[d] * (inverse * weights[i, d] - state[d]) - jump * weights[i, d]
                total[k, d] += state[d]
    return total


weighted_curves = cached_kernel(_weighted_curves, error_model="numpy", fastmath={"contract"})


def _onto_lattice(position: Floats, weights: Floats, count: int) -> Floats:
    """Weights on the points 0 ... count - 1 that give a smooth function the same weighted sum.

    Each weight goes to the six points around its position, by Lagrange's interpolation formula.

    position, weights: (subjects, draws), with every position from 2 to count - 4. The result: (count, draws).
    """
    spread = np.zeros((count, position.shape[1]))
    for i in range(position.shape[0]):
        for d in range(position.shape[1]):
            j = int(position[i, d])
            x, weight = position[i, d] - j, weights[i, d]
            outer, middle, inner = (x + 2) * (x - 3), (x + 1) * (x - 2), x * (x - 1)
            spread[j - 2, d] -= weight * (x - 3) * middle * inner * (1 / 120)
            spread[j - 1, d] += weight * outer * (x - 2) * inner * (1 / 24)
            spread[j, d] -= weight * outer * middle * (x - 1) * (1 / 12)
            spread[j + 1, d] += weight * outer * middle * x * (1 / 12)
            spread[j + 2, d] -= weight * outer * (x + 1) * inner * (1 / 24)
            spread[j + 3, d] += weight * (x + 2) * middle * inner * (1 / 120)
    return spread


onto_lattice = cached_kernel(_onto_lattice)


def _chebyshev_sums(x: Floats, y: Floats, weights: Floats, needed: Ints) -> Floats:
    """The weighted sums over subjects of T_j(x) T_k(y), for Chebyshev's polynomials T.

    x, y and the weights have shape (draws, subjects), and the result (draws, j, k). It is left at 0 from
    k = needed[j] on, and needed[0] is the largest.
    """
    rows, columns = len(needed), needed[0]
    sums = np.zeros((len(weights), rows, columns))
    of_x, of_y = np.empty((rows + 1, SUBJECTS_IN_CACHE)), np.empty((columns + 1, SUBJECTS_IN_CACHE))
    for d in range(len(weights)):
        for first in range(0, weights.shape[1], SUBJECTS_IN_CACHE):
            part = slice(first, first + SUBJECTS_IN_CACHE)
            own_x, own_y, weight = x[d, part], y[d, part], weights[d, part]
            for i in range(len(weight)):
                of_x[0, i], of_x[1, i] = weight[i], weight[i] * own_x[i]
                of_y[0, i], of_y[1, i] = 1.0, own_y[i]
            for j in range(2, rows):
                for i in range(len(weight)):
                    of_x[j, i] = 2 * own_x[i] * of_x[j - 1, i] - of_x[j - 2, i]
            for k in range(2, columns):
                for i in range(len(weight)):
                    of_y[k, i] = 2 * own_y[i] * of_y[k - 1, i] - of_y[k - 2, i]
            for j in range(rows):
                for k in range(needed[j]):
                    sums[d, j, k] += dot(of_x[j, : len(weight)], of_y[k])
    return sums


chebyshev_sums = cached_kernel(_chebyshev_sums, fastmath={"contract"})


def _from_steps(leaving: Floats, step: Floats, functionals: Floats, deltas: Floats) -> Floats:
    """The functionals of off[k] = (off[k-1] + leaving[k-1]) (1 - h[k])^delta.

    `leaving` and step = -log(1 - h) have shape (groups, K + 1, draws). The result is summed over the groups,
    and has shape (deltas, functionals, draws). An infinite delta is the event at the next grid time.
    """
    groups, size, n_draws = step.shape
    out, off, top = np.zeros((len(deltas), len(functionals), n_draws)), np.empty(n_draws), np.empty(size)
    for g in range(groups):
        for k in range(size):
            top[k] = step[g, k].max()
        for j in range(len(deltas)):
            delta = deltas[j]
            if delta == np.inf:
                continue
            for d in range(n_draws):
                off[d] = 0.0
            for k in range(1, size):
                if delta * top[k] < SMALL:
                    for d in range(n_draws):
                        off[d] = (off[d] + leaving[g, k - 1, d]) * (1 - series(delta * step[g, k, d]))
                else:
                    for d in range(n_draws):
                        off[d] = (off[d] + leaving[g, k - 1, d]) * (1 - doubled(delta * step[g, k, d]))
                for f in range(len(functionals)):
                    weight = functionals[f, k]
                    if weight != 0.0:
                        for d in range(n_draws):
                            out[j, f, d] += weight * off[d]
    return out


def _hazards(out: Floats, risk: Floats, rate: Floats, delta: float, top: float, logit: bool) -> None:
    """1 - (1 - h)^delta for the intensities risk x rate, none of which is above `top`."""
    if logit and delta == 1:
        for d in range(len(out)):
            out[d] = 1 - 1 / (1 + risk[d] * rate[d])
    elif logit:
        for d in range(len(out)):
            out[d] = doubled(delta * np.log1p(risk[d] * rate[d]))
    elif delta * top < SMALL:
        for d in range(len(out)):
            out[d] = series(delta * (risk[d] * rate[d]))
    else:
        for d in range(len(out)):
            out[d] = doubled(delta * (risk[d] * rate[d]))


def _by_subject(
    risks: Floats,
    rates: Floats,
    period: Ints,
    logit: bool,
    weights: Floats,
    functionals: Floats,
    deltas: Floats,
) -> Floats:
    """The functionals of off(delta) - off(ignorable), summed over subjects.

    risks: (3, periods, subjects, draws), and rates: (3, K + 1, draws), of the event before drop-out, of
    drop-out, and of the event after it. weights: (subjects, draws).
    """
    _, size, n_draws = rates.shape
    out, off = np.zeros((len(deltas), len(functionals), n_draws)), np.empty((len(deltas), n_draws))
    on, leaving, ignorable = np.empty(n_draws), np.empty(n_draws), np.empty(n_draws)
    hazard, top_rate, top_risk = np.empty(n_draws), np.empty((3, size)), np.empty(risks.shape[:2])
    for m in range(3):
        for k in range(size):
            top_rate[m, k] = rates[m, k].max()
    for i in range(len(weights)):
        off[:] = 0.0
        for d in range(n_draws):
            on[d], leaving[d], ignorable[d] = weights[i, d], 0.0, 0.0
        for m in range(3):
            for p in range(risks.shape[1]):
                top_risk[m, p] = risks[m, p, i].max()
        for k in range(size):
            p = period[k]
            hazards(hazard, risks[0, p, i], rates[0, k], 1.0, top_risk[0, p] * top_rate[0, k], logit)
            for d in range(n_draws):
                on[d] *= 1 - hazard[d]
                ignorable[d] = (ignorable[d] + leaving[d]) * (1 - hazard[d])
            for j in range(len(deltas)):
                if deltas[j] == np.inf:
                    hazard[:] = 1.0
                else:
                    top = top_risk[2, p] * top_rate[2, k]
                    hazards(hazard, risks[2, p, i], rates[2, k], deltas[j], top, logit)
                for d in range(n_draws):
                    off[j, d] = (off[j, d] + leaving[d]) * (1 - hazard[d])
                for f in range(len(functionals)):
                    weight = functionals[f, k]
                    if weight != 0.0:
                        for d in range(n_draws):
                            out[j, f, d] += weight * (off[j, d] - ignorable[d])
            hazards(hazard, risks[1, p, i], rates[1, k], 1.0, top_risk[1, p] * top_rate[1, k], logit)
            for d in range(n_draws):
                leaving[d] = on[d] * hazard[d]
                on[d] -= leaving[d]
    return out


series, doubled, hazards = (
    cached_kernel(part, error_model="numpy", fastmath={"contract"}, inline="always")
    for part in (_series, _doubled, _hazards)
)
from_steps, by_subject = (
    cached_kernel(kernel, error_model="numpy", fastmath={"contract"}) for kernel in (_from_steps, _by_subject)
)
