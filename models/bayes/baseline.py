"""The baseline hazard's offset and basis over the grid. Neither depends on the unit of time."""

import numpy as np

from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, ratio

SPLINES = 12
PIECES = 8
PERIODS = 3
HEAP_STRETCHES = 4
CHANCE_TIES = 30
# The chance that a smooth hazard gives some time so many failures that it counts as a heap.
HEAP_P = 0.1
# Knots follow the failures, with enough weight on plain time that a quiet stretch gets some too.
SHARE_OF_FAILURES = 0.7


def round_to_30_bits(values: Floats) -> Floats:
    """The values to 30 bits. Rounding error, as from a change of unit, must not send a chain elsewhere."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2.0**30) / 2.0**30, exponent)


def crude_hazard(grid: Grid, failures: Floats, at_risk: Floats) -> Floats:
    """Width x (count + 0.5) / exposure, on which the baseline is centred.

    Time 0 has no width: it gets its own crude hazard if anybody fails then, and else none.
    """
    width = grid.widths / grid.tau
    exposure = at_risk @ width
    crude = width * (failures[1:].sum() + 0.5) / (exposure if exposure > 0 else 1.0)
    if failures[0] > 0:
        crude[0] = (failures[0] + 0.5) / at_risk[0]
    return round_to_30_bits(crude)


def has_visit_heaping(grid: Grid, counts: Floats, at_risk: Floats) -> bool:
    """Whether failures tie far more often than a smooth hazard allows, as at scheduled visits."""
    counts, exposure = counts[1:], (at_risk * grid.widths)[1:]
    stretch = pieces(round_to_30_bits(grid.widths / grid.tau), HEAP_STRETCHES)[1:]
    expected = exposure * ratio(np.bincount(stretch, counts), np.bincount(stretch, exposure))[stretch]
    # For Poisson counts the two sums have the same mean. The margin keeps a few chance ties from deciding.
    return bool(counts @ (counts - 1) > 2 * expected @ expected + CHANCE_TIES)


def offset_optimism(outcomes: RiskSets, crude: Floats) -> Floats:
    """What each spell's weighted log-likelihood owes to its own failure's place in the offset `crude`.

    Nelson-Aalen steps have a hazard just where somebody failed, so a subject who is left out of the
    likelihood is still in the offset. Without the subject, a heap is one lower. Any other failure time is not
    known at all, and has the smooth rate of the other failures outside the heaps.
    """
    grid, pooled = outcomes.grid, outcomes.pooled()
    optimism, width = np.zeros(len(outcomes)), grid.widths / grid.tau
    if np.allclose(crude[1:-1] * width[1], crude[1] * width[1:-1], rtol=1e-6, atol=0.0):
        return optimism
    failures, at_risk, counts = pooled.events()[0], pooled.at_risk()[0], pooled.unweighted().events()[0]
    stretch = pieces(knot_weights(grid, failures), HEAP_STRETCHES)
    exposure = np.bincount(stretch, at_risk * width)[stretch]
    heap = _heaps(counts, stretch, ratio(at_risk * width, exposure))
    scattered = np.bincount(stretch, np.where(heap, 0.0, failures))[stretch]

    failed = np.flatnonzero(outcomes.happened & (outcomes.exit > 0))
    k, own = outcomes.exit[failed], outcomes.weight[failed]
    in_heap = ratio(failures[k] - own, at_risk[k] - own)
    elsewhere = width[k] * (scattered[k] - own / 2) / exposure[k]
    optimism[failed] = own * np.log(crude[k] / np.where(heap[k], in_heap, elsewhere))
    return optimism


def _heaps(counts: Floats, stretch: Ints, exposure_share: Floats) -> Bools:
    """Time 0, and the times with more failures than chance allows at the rate outside the heaps."""
    from scipy.special import pdtrc  # SciPy is slow to import

    heap = np.arange(len(counts)) == 0
    while True:
        expected = exposure_share * np.bincount(stretch, np.where(heap, 0.0, counts))[stretch]
        found = ~heap & (counts > 1) & (pdtrc(np.maximum(counts - 1, 0), expected) < HEAP_P / len(counts))
        if not found.any():
            return heap
        heap |= found


def smooth_shares(sample: Sample) -> Floats:
    """The share of a smooth model's fall in each interval that is spread evenly over it, from 0 to 1.

    It is 0 where events heap, and in an interval that holds several events, which show where the curve falls.
    Otherwise it is 1 - unit / width, for times that are recorded in whole units: m equal steps have the area
    of a line with 1 / m of the fall left for the end.
    """
    grid, pooled = sample.grid, RiskSets.of(sample, "event").unweighted().pooled()
    events = pooled.events()[0]
    if has_visit_heaping(grid, events, pooled.at_risk()[0]):
        return np.zeros(grid.size)
    times, tied = np.unique(pooled.stop[(pooled.stop > 0) & (pooled.stop < grid.tau)], return_counts=True)
    unit = np.diff(times, prepend=0.0).min() if (tied > 1).any() else 0.0
    # Rounded, so that an interval of one unit has a share of exactly 0.
    share = np.round(ratio(grid.widths - unit, grid.widths), 9).clip(0.0, 1.0)
    return np.where(events > 1, 0.0, share)


def knot_weights(grid: Grid, failures: Floats) -> Floats:
    """Weights on the grid times at whose quantiles the knots stand. They add up to 1.

    They mix each time's share of the failures with its share of tau.
    """
    later = np.append(0.0, failures[1:])
    share = SHARE_OF_FAILURES * later.sum() / (later.sum() + 5)
    return round_to_30_bits(share * later / max(later.sum(), 1e-300) + (1 - share) * grid.widths / grid.tau)


def pieces(shares: Floats, count: int) -> Ints:
    """Each grid time's piece, numbered from 0, of at most `count` with about equal shares."""
    middle = np.cumsum(shares) - shares / 2
    piece = np.minimum((middle * count).astype(int), count - 1)
    piece[0] = piece[1]
    return np.unique(piece, return_inverse=True)[1]


def overlap(shares: Floats, first: Floats, second: Floats) -> Floats:
    """Weights on the grid times by how well two groups' failures show the gap between their hazards."""
    piece = pieces(shares, PIECES)
    counts = [np.bincount(piece[1:], failures[1:]) + 1e-3 for failures in (first, second)]
    return round_to_30_bits(
        shares * (1 / (1 / counts[0] + 1 / counts[1]) / np.bincount(piece, shares))[piece]
    )


def shape_basis(grid: Grid, shares: Floats, kind: str, centring: Floats) -> Floats:
    """Columns whose independent normal coefficients give a random walk over splines or pieces.

    The columns have mean 0 under the weights `centring`, and are rotated to be uncorrelated over follow-up.
    That leaves the prior as it is, and lets the sampler treat well and poorly informed directions apart.
    """
    if kind == "constant":
        return np.zeros((grid.size, 0))
    if kind == "piecewise":
        piece = pieces(shares, PIECES)
        local = np.eye(piece.max() + 1)[piece]
    else:
        local = _splines(grid, shares)
    steps = np.cumsum(local[:, :0:-1], axis=1)
    steps -= centring @ steps / centring.sum()
    steps[0] = 0.0
    spread, rotation = np.linalg.eigh(steps.T @ (shares[:, None] * steps))
    basis = steps @ rotation[:, spread > 1e-9][:, ::-1]
    return basis * np.where(basis[1] < 0, -1.0, 1.0)


def _splines(grid: Grid, shares: Floats) -> Floats:
    from scipy.interpolate import BSpline  # SciPy is slow to import

    times = round_to_30_bits(grid.times / grid.tau)
    inner = np.interp(np.linspace(0, 1, SPLINES - 2)[1:-1], np.cumsum(shares), times)
    knots = np.concatenate([np.zeros(4), inner, np.ones(4)])
    middles = np.append(0.0, (times[1:] + times[:-1]) / 2)
    return BSpline.design_matrix(middles, knots, 3).toarray()
