"""The loops over subjects, grid times and draws. Draws are innermost, so that they run on vector units."""

import numpy as np

from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.compiling import cached_kernel

# Below this intensity five terms of the series of 1 - exp(-x) are good to 1e-11.
SMALL = 0.04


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
    """
    size, draws = rates.shape
    nodes, correcting = len(node_weights), len(inverse_uncensored) > 0
    total, top_rate, top_frailty = np.zeros((size, draws)), np.zeros(size), np.zeros(nodes)
    for d in range(draws):
        for k in range(size):
            top_rate[k] = max(top_rate[k], rates[k, d])
        for q in range(nodes):
            top_frailty[q] = max(top_frailty[q], frailties[q, d])
    state, hazard, mixed, mass = np.empty(draws), np.empty(draws), np.empty(draws), np.empty(draws)
    risk, alive = np.empty((nodes, draws)), np.empty((nodes, draws))
    for i in range(risks.shape[1]):
        top_risk = 0.0
        for d in range(draws):
            state[d] = 0.0 if correcting else 1.0
        for q in range(nodes):
            for d in range(draws):
                alive[q, d] = node_weights[q]
        for k in range(size):
            if k == 0 or period[k] != period[k - 1]:
                top_risk = 0.0
                for d in range(draws):
                    top_risk = max(top_risk, risks[period[k], i, d])
                for q in range(nodes):
                    for d in range(draws):
                        risk[q, d] = risks[period[k], i, d] * frailties[q, d]
            for q in range(nodes):
                if logit:
                    for d in range(draws):
                        x = risk[q, d] * rates[k, d]
                        hazard[d] = x / (1 + x)
                elif top_risk * top_frailty[q] * top_rate[k] < SMALL:
                    for d in range(draws):
                        x = risk[q, d] * rates[k, d]
                        hazard[d] = x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))
                else:
                    # The series for a 256th of the intensity, then doubled eight times.
                    for d in range(draws):
                        x = min(risk[q, d] * rates[k, d], 40.0) / 256
                        h = x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))
                        for _ in range(8):
                            h *= 2 - h
                        hazard[d] = h
                if nodes > 1:
                    # Over clusters, the hazard is the mean among those who are left.
                    kept = 1.0 if q else 0.0
                    for d in range(draws):
                        mass[d] = (mass[d] if kept else 1e-300) + alive[q, d]
                        mixed[d] = (mixed[d] if kept else 0.0) + alive[q, d] * hazard[d]
                        alive[q, d] *= 1 - hazard[d]
            if nodes > 1:
                for d in range(draws):
                    hazard[d] = mixed[d] / mass[d]
            inverse = inverse_uncensored[i, k] if correcting and k <= last[i] else 0.0
            jump = inverse if correcting and k == last[i] and died[i] else 0.0
            for d in range(draws):
                state[d] += hazard[d] * (inverse - state[d]) - jump
                total[k, d] += weights[i, d] * state[d]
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
