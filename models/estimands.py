"""The estimands, written once for both schools as functions of each arm's RMST and survival."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bayes_rmst.models.support.arrays import Floats

RMST, SURVIVAL = 0, 1  # positions on the axis "measure" of a `Fit`, and on the first of `Grid.functionals`


@dataclass(frozen=True)
class Estimand:
    """A quantity per arm, and how an arm's is set against the reference's.

    measure: RMST or SURVIVAL.
    lost: the quantity is the complement: time lost (tau - RMST) or risk (1 - survival).
    """

    name: str
    title: str
    measure: int
    lost: bool
    contrast: Literal["difference", "ratio"] | None

    @property
    def no_effect(self) -> float | None:
        """A contrast's value where the arms are alike."""
        return {"difference": 0.0, "ratio": 1.0, None: None}[self.contrast]

    def ceiling(self, horizon: Floats | float) -> Floats | float:
        """The largest value that the measure can take."""
        return horizon if self.measure == RMST else 1.0

    def evaluate(self, arm: Floats, reference: Floats, horizon: Floats | float) -> Floats:
        """The estimand from the measure in an arm and in the reference; NaN where it is undefined."""
        if self.lost:
            arm, reference = self.ceiling(horizon) - arm, self.ceiling(horizon) - reference
        if self.contrast == "ratio":
            out = np.full(np.broadcast_shapes(np.shape(arm), np.shape(reference)), np.nan)
            return np.divide(arm, reference, out=out, where=reference > 0)
        return arm - reference if self.contrast else arm


ESTIMANDS = {
    estimand.name: estimand
    for estimand in (
        Estimand("rmst", "RMST", RMST, False, None),
        Estimand("survival", "Survival at tau", SURVIVAL, False, None),
        Estimand("rmst_difference", "RMST difference", RMST, False, "difference"),
        Estimand("rmst_ratio", "RMST ratio", RMST, False, "ratio"),
        Estimand("rmtl_ratio", "Time-lost ratio", RMST, True, "ratio"),
        Estimand("risk_difference", "Risk difference", SURVIVAL, True, "difference"),
        Estimand("risk_ratio", "Risk ratio", SURVIVAL, True, "ratio"),
    )
}

# Those of one cause. Its measures are the area under 1 - F and that curve's height, for the incidence F.
CAUSE_ESTIMANDS = {
    estimand.name: estimand
    for estimand in (
        Estimand("risk", "Risk at tau", SURVIVAL, True, None),
        Estimand("rmtl", "Time lost", RMST, True, None),
        ESTIMANDS["risk_difference"],
        ESTIMANDS["risk_ratio"],
        Estimand("rmtl_difference", "Time-lost difference", RMST, True, "difference"),
        ESTIMANDS["rmtl_ratio"],
    )
}
ALL_ESTIMANDS = ESTIMANDS | CAUSE_ESTIMANDS
