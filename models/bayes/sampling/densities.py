"""A model's data, laid out for the kernel of its log density."""

from functools import partial

import numpy as np

from bayes_rmst.models.bayes.model import BayesHazardModel
from bayes_rmst.models.bayes.sampling import kernels
from bayes_rmst.models.bayes.sampling.approximation import Kernel
from bayes_rmst.models.bayes.sampling.native import NativeDensity
from bayes_rmst.models.bayes.transitions import LOG_SD_PRIOR, TransitionModel
from bayes_rmst.models.support.arrays import Floats, Ints

# Rows per block. Wide blocks are quicker, but each kind of row leaves one part empty.
NARROW, WIDE, MANY_ROWS = 64, 256, 8000
# Loops over the grid are quickest if its size is a multiple of this, so times without hazard are added.
LANES = 32


def hazard_kernel(model: BayesHazardModel) -> Kernel:
    """The compiled density of `model.pymc()`."""
    logit = True if model.terms.link == "logit" else None
    return partial(NativeDensity, kernels.hazard_density, (_prior(model), _rows(model), logit, _tilt(model)))


def hazard_variables(model: BayesHazardModel, points: Floats) -> dict[str, Floats]:
    """The `coefficient` and `log_scale` at each of the kernel's points."""
    terms = model.terms
    free, log_scale = np.split(points, [len(terms.names)], axis=1)
    scaled = model.prior_mean + free / np.sqrt(terms.prior_sd(log_scale) ** -2 + model.information)
    return {"coefficient": np.where(terms.loading.any(axis=1), scaled, free), "log_scale": log_scale}


def transition_kernel(model: TransitionModel) -> Kernel:
    """The compiled density of `model.pymc()`."""
    mean = np.append(np.zeros(len(model.names)), LOG_SD_PRIOR[0])
    arrays = *model.sufficient_statistics, mean, np.append(model.coefficient_sd, LOG_SD_PRIOR[1])
    data = kernels.Regression(model.binary, *map(_floats, arrays))
    return partial(NativeDensity, kernels.transition_density, data)


def _floats(values: np.ndarray) -> Floats:
    """A copy of the one type that the kernel is compiled for."""
    return np.array(values, np.float64, order="C")


def _indices(values: np.ndarray) -> Ints:
    """Unsigned, which spares the kernel a check for negative indices."""
    return np.array(values, np.uint32, order="C")


def _prior(model: BayesHazardModel) -> kernels.Prior:
    terms = model.terms
    return kernels.Prior(
        mean=_floats(model.prior_mean),
        spread=_floats(terms.spread),
        information=_floats(model.information),
        learnt=terms.loading.sum(axis=1) > 0,
        scaled=_indices(np.argwhere(terms.loading)),
        log_scale_mean=np.log(terms.scale_median),
        log_scale_sd=_floats(terms.scale_width),
    )


def _rows(model: BayesHazardModel) -> kernels.Rows:
    terms, rows = model.terms, model.rows()
    stop, fails = rows.stop, rows.fails
    table = np.column_stack(
        [rows.group, rows.period, fails, rows.start, stop, rows.random_terms, rows.features]
    )
    # Equal rows are merged, and come out in the order of their first three columns.
    followed = (stop > rows.start) | fails
    table, code = np.unique(table[followed], axis=0, return_inverse=True)
    weight = np.bincount(code.ravel(), rows.weight[rows.subject[followed]])
    kinds, firsts, counts = np.unique(table[:, :3], axis=0, return_index=True, return_counts=True)

    width = WIDE if len(table) > MANY_ROWS else NARROW
    needed = -(-counts // width)
    place = np.arange(len(table)) + np.repeat(width * (np.cumsum(needed) - needed) - firsts, counts)

    def in_blocks(columns: Floats) -> Floats:
        """Shape (blocks, columns, width)."""
        filled = np.zeros((needed.sum() * width, columns.shape[1]))
        filled[place] = columns
        return filled.reshape(needed.sum(), width, columns.shape[1]).transpose(0, 2, 1)

    first_feature = 5 + rows.random_terms.shape[1]
    slope_links = np.argwhere(terms.slope_map)
    slope_links[:, -1] += terms.slopes.start
    spare_times = -len(terms.crude) % LANES
    return kernels.Rows(
        crude=_floats(np.pad(terms.crude, (0, spare_times))),
        basis=_floats(np.pad(terms.basis.T, ((0, 0), (0, spare_times)))),
        groups=terms.slope_map.shape[0],
        periods=terms.slope_map.shape[1],
        time_links=_indices(np.argwhere(terms.time_map)),
        slope_links=_indices(slope_links),
        blocks=_indices(np.repeat(kinds, needed, axis=0)),
        features=_floats(in_blocks(table[:, first_feature:])),
        random_terms=_indices(in_blocks(table[:, 5:first_feature])),
        weight=_floats(in_blocks(weight[:, None])[:, 0]),
        start=_indices(in_blocks(table[:, 3:4])[:, 0]),
        stop=_indices(in_blocks(table[:, 4:5])[:, 0]),
        constant=float(rows.weight[rows.subject[fails]] @ np.log(terms.crude[stop[fails]])),
    )


def _tilt(model: BayesHazardModel) -> kernels.Tilt | None:
    if model.difference is None:
        return None
    arrays = {name: _floats(array) for name, array in model.difference.data().items()}
    return kernels.Tilt(**arrays, first_slope=model.terms.slopes.start)
