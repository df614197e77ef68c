"""Tell the end of the study from drop-out, where no column does."""

import numpy as np

from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, tail_sum


def at_close_of_study(sample: Sample) -> Bools:
    """Who is censored from tau on together with a fifth or more of the risk set: surely not by drop-out.

    Taken as drop-outs, they would drown the real ones in a censoring model that uses all follow-up.
    """
    closing = np.zeros(sample.n, bool)
    for rows in sample.members:
        late = rows[sample.time[rows] >= sample.grid.tau]
        position = np.unique(sample.time[late], return_inverse=True)[1]
        tied = np.bincount(position, np.where(sample.event[late], 0.0, sample.weight[late]))
        at_risk = tail_sum(np.bincount(position, sample.weight[late]))
        closing[late] = (tied >= np.maximum(2, at_risk / 5))[position]
    return closing
