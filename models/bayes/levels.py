"""The indicators of strata, sites and other levels that are too small for slopes with the usual priors."""

from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.follow_up.risk_sets import Process
from bayes_rmst.models.follow_up.sample import DesignMatrix, Sample
from bayes_rmst.models.support.arrays import Bools, Ints, pearson_chi_square

# A level is sparse with fewer than this many subjects in some arm. So many of them can show their own spread.
FEW_SUBJECTS, MANY_LEVELS = 20, 5
# Levels are balanced by design if the arms' chi-square over them is below this share of what chance gives.
BALANCED = 0.5


@dataclass(frozen=True, eq=False)
class Levels:
    """Which of the event model's covariates need other slopes. Only those of two values can.

    Attributes:
        one_cluster: One value is a single cluster's within some arm, as a matched pair's is. An arm's own
            slope would take that cluster's random term for a fixed one, and hide how the clusters vary.
        sparse: It is one of many small levels. An arm's free slopes would fit mostly noise, and more of it
            in a smaller arm, which biases the contrast. So they are partially pooled.
        balanced: Those levels also have the arms in equal proportions, as strata do. Then they cannot
            confound, and their shared slopes are partially pooled too. Free ones would fit part of the
            outcomes' noise, and make the posterior too narrow.
    """

    one_cluster: Bools
    sparse: Bools
    balanced: Bools

    @classmethod
    def of(cls, sample: Sample, process: Process, design: DesignMatrix, cluster: Ints) -> "Levels":
        """`cluster` has the code of each subject's random intercept, or -1."""
        x, arm = design.matrix[sample.observed], sample.arm[sample.observed]
        one_cluster, sparse = np.zeros((2, x.shape[1]), bool)
        chi_square = np.zeros(x.shape[1])
        for j, column in enumerate(x.T):
            values, value = np.unique(column, return_inverse=True)
            if process != "event" or len(values) != 2:
                continue
            cell = 2 * arm + value
            counts = np.bincount(cell, minlength=2 * sample.n_arms).reshape(-1, 2)
            sparse[j], chi_square[j] = counts.min() < FEW_SUBJECTS, pearson_chi_square(counts)
            if cluster.max() >= 0:
                cells_of_clusters = np.unique(np.column_stack([cell, cluster[: len(cell)]]), axis=0)[:, 0]
                one_cluster[j] = (np.bincount(cells_of_clusters) == 1).any()
        if sparse.sum() < MANY_LEVELS:
            sparse[:] = False
        is_balanced = chi_square[sparse].sum() < BALANCED * sparse.sum() * (sample.n_arms - 1)
        return cls(one_cluster, sparse, sparse & is_balanced)
