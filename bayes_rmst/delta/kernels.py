"""The recursion for survival after drop-out, off[k] = (off[k-1] + leaving[k-1]) (1 - h[k])^delta.

`leaving[k]` is the chance of dropping out at grid time k, after its events. An infinite delta is the event at
the next grid time. Both kernels return the area under `off` and its last value, shape (deltas, 2, lanes).
The lanes are innermost, so that the loops run on vector units.
"""

import numpy as np

from bayes_rmst.models.support.arrays import Floats, Ints
from bayes_rmst.models.support.compiling import cached_kernel

# Below this exponent five terms of the series of 1 - exp(-x) are good to 1e-11.
SMALL = 0.04


def _series(x: float) -> float:
    return x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120)))))


def _doubled(x: float) -> float:
    """1 - exp(-x) for any x: the series for a 256th of it, doubled eight times."""
    hazard = series(min(x, 40.0) / 256)
    for _ in range(8):
        hazard *= 2 - hazard
    return hazard


def _from_steps(leaving: Floats, step: Floats, area: Floats, deltas: Floats) -> Floats:
    """Summed over groups, for `leaving` and step = -log(1 - h) of shape (groups, K + 1, lanes)."""
    groups, size, lanes = step.shape
    out, off, top = np.zeros((len(deltas), 2, lanes)), np.empty(lanes), np.empty(size)
    total = np.empty(lanes)
    for g in range(groups):
        for k in range(size):
            top[k] = step[g, k].max()
        for j in range(len(deltas)):
            delta = deltas[j]
            if delta == np.inf:
                continue
            for d in range(lanes):
                off[d], total[d] = 0.0, 0.0
            for k in range(1, size):
                weight = area[k]
                if delta * top[k] < SMALL:
                    for d in range(lanes):
                        off[d] = (off[d] + leaving[g, k - 1, d]) * (1 - series(delta * step[g, k, d]))
                        total[d] += weight * off[d]
                else:
                    for d in range(lanes):
                        off[d] = (off[d] + leaving[g, k - 1, d]) * (1 - doubled(delta * step[g, k, d]))
                        total[d] += weight * off[d]
            for d in range(lanes):
                out[j, 0, d] += total[d]
                out[j, 1, d] += off[d]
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
    risks: Floats, rates: Floats, period: Ints, logit: bool, weights: Floats, area: Floats, deltas: Floats
) -> Floats:
    """Summed over subjects, with the draws as lanes. The result is off(delta) - off(ignorable).

    risks: (3, periods, subjects, draws), and rates: (3, K + 1, draws), of the event before drop-out, of
    drop-out, and of the event after it. weights: (subjects, draws).
    """
    _, size, lanes = rates.shape
    out, off = np.zeros((len(deltas), 2, lanes)), np.empty((len(deltas), lanes))
    on, leaving, ignorable = np.empty(lanes), np.empty(lanes), np.empty(lanes)
    hazard, top_rate, top_risk = np.empty(lanes), np.empty((3, size)), np.empty(3)
    for m in range(3):
        for k in range(size):
            top_rate[m, k] = rates[m, k].max()
    for i in range(len(weights)):
        off[:] = 0.0
        for d in range(lanes):
            on[d], leaving[d], ignorable[d] = weights[i, d], 0.0, 0.0
        for k in range(size):
            p, weight = period[k], area[k]
            if k == 0 or p != period[k - 1]:
                for m in range(3):
                    top_risk[m] = risks[m, p, i].max()
            hazards(hazard, risks[0, p, i], rates[0, k], 1.0, top_risk[0] * top_rate[0, k], logit)
            for d in range(lanes):
                on[d] *= 1 - hazard[d]
                ignorable[d] = (ignorable[d] + leaving[d]) * (1 - hazard[d])
            for j in range(len(deltas)):
                if deltas[j] == np.inf:
                    hazard[:] = 1.0
                else:
                    top = top_risk[2] * top_rate[2, k]
                    hazards(hazard, risks[2, p, i], rates[2, k], deltas[j], top, logit)
                for d in range(lanes):
                    off[j, d] = (off[j, d] + leaving[d]) * (1 - hazard[d])
                    out[j, 0, d] += weight * (off[j, d] - ignorable[d])
            hazards(hazard, risks[1, p, i], rates[1, k], 1.0, top_risk[1] * top_rate[1, k], logit)
            for d in range(lanes):
                leaving[d] = on[d] * hazard[d]
                on[d] -= leaving[d]
        for j in range(len(deltas)):
            for d in range(lanes):
                out[j, 1, d] += off[j, d] - ignorable[d]
    return out


series, doubled, hazards = (
    cached_kernel(part, error_model="numpy", fastmath={"contract"}, inline="always")
    for part in (_series, _doubled, _hazards)
)
from_steps, by_subject = (
    cached_kernel(kernel, error_model="numpy", fastmath={"contract"}) for kernel in (_from_steps, _by_subject)
)
