"""The Buckley-James transformation: what the event model expects of those who were censored."""

import numpy as np

from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.support.arrays import Floats, Ints


def buckley_james(inputs: Inputs) -> Values:
    """The mean of min(T, tau), with Q(C) = C + (area under S from C to tau) / S(C) for the censored.

    Voinot et al. (2025), eqs. 13 and 14, whose printed Q lacks its first term. `iptw_buckley_james` weights
    by 1 / P(arm | W) and divides by n (eq. 22).
    """
    sample, index = inputs.sample, np.arange(inputs.sample.grid.size)

    def imputed(arm: int, rows: Ints) -> Floats:
        curves = (index < inputs.risk_sets.survives_until[rows, None]).astype(float)
        censored = rows[sample.censored[rows]]
        if len(censored):
            unseen = np.where(inputs.risk_sets.is_at_risk(censored), 0.0, inputs.event.hazard(arm, censored))
            curves[sample.censored[rows]] = np.cumprod(1 - unseen, axis=1)
        return curves

    return inputs.from_curves(inputs.sum_over_arms(imputed)[1])
