"""Two-year trials with awkward effects or designs: crossing hazards, a delay, strata and clusters.

The control hazard is constant given two normal covariates, the stratum and the cluster's normal frailty.
The hazard ratio changes once, at week 26. Drop-out is independent and exponential.
"""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayes_rmst.analyses.simulation.scenarios.parts import (
    COLUMNS,
    ScenarioFields,
    coin,
    mixed_survival,
    normal_nodes,
    observed,
    permuted_blocks,
)
from bayes_rmst.models.support.arrays import Floats, Ints

TAU, CHANGE = 104, 26
EVENT_RATE, DROPOUT_RATE = 0.008, 0.002
SLOPES = np.array([0.6, 0.3])


@dataclass(frozen=True)
class Trial:
    """early, late: the hazard ratios before and after the change. strata: each stratum's log hazard ratio."""

    early: float = 0.7
    late: float = 0.7
    n: int = 500
    whole_weeks: bool = True
    allocation: Literal["coin", "blocks", "clusters", "pairs"] = "coin"
    strata: tuple[float, ...] = (0.0,)
    cluster_size: int = 1
    frailty_sd: float = 0.0

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        x = rng.standard_normal((n, 2))
        stratum = rng.integers(len(self.strata), size=n)
        cluster = np.arange(n) // self.cluster_size
        frailty = self.frailty_sd * rng.standard_normal(n)[cluster]
        arm = self._allocate(rng, stratum, cluster)
        rate = EVENT_RATE * np.exp(x @ SLOPES + np.array(self.strata)[stratum] + frailty)
        untreated = rng.standard_exponential(n) / rate
        before = np.minimum(untreated, self.early * CHANGE)
        event_time = np.where(arm == 1, before / self.early + (untreated - before) / self.late, untreated)
        censoring_time = np.minimum(rng.exponential(1 / DROPOUT_RATE, n), TAU)
        if self.whole_weeks:
            event_time, censoring_time = np.ceil(event_time), np.ceil(censoring_time)
        columns = {"x1": x[:, 0], "x2": x[:, 1], "stratum": stratum, "cluster": cluster}
        return pd.DataFrame(observed(event_time, censoring_time, arm) | columns)

    def _allocate(self, rng: np.random.Generator, stratum: Ints, cluster: Ints) -> Ints:
        if self.allocation == "blocks":
            return permuted_blocks(rng, stratum)
        if self.allocation == "coin":
            return coin(rng, 0.5, len(cluster))
        # Clusters and the members of a pair are exchangeable, so alternating is as good as drawing lots.
        return (cluster if self.allocation == "clusters" else np.arange(len(cluster))) % 2

    def survival(self, times: Floats) -> Floats:
        times = np.floor(times) if self.whole_weeks else times
        treated = self.early * np.minimum(times, CHANGE) + self.late * np.maximum(times - CHANGE, 0)
        points, weights = normal_nodes()
        spread = np.hypot(np.linalg.norm(SLOPES), self.frailty_sd)
        hazard = EVENT_RATE * np.array([times, treated])
        return np.mean([mixed_survival(hazard, each + spread * points, weights) for each in self.strata], 0)


TRIALS = {
    "crossing-hazards": Trial(early=1.6, late=0.2),
    "delayed-effect": Trial(early=1.0, late=0.4),
    "small-trial": Trial(early=0.6, late=0.6, n=100, whole_weeks=False),
    "curve-bands": Trial(early=1.6, late=0.2, whole_weeks=False),
    "stratified-blocks": Trial(allocation="blocks", strata=(-2.0, -0.5, 0.5, 2.0)),
    "cluster-randomised": Trial(allocation="clusters", n=600, cluster_size=10, frailty_sd=0.8),
    "cluster-paired": Trial(allocation="pairs", cluster_size=2, frailty_sd=1.5),
}


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    """The scenario whose name has these words, with or without its effect."""
    design = TRIALS["-".join(words[:2])]
    if not effect:
        design = replace(design, early=1.0, late=1.0)
    study: dict[str, Any] = COLUMNS | {"tau": TAU, "covariates": ["x1", "x2"]}
    if design.allocation != "coin" and "ignored" not in words:
        study |= {"strata": "stratum"} if design.allocation == "blocks" else {"cluster": "cluster"}
    return ScenarioFields(
        generate=design.generate,
        study=study,
        truth=design.survival,
        jumps=range(TAU + 1) if design.whole_weeks else None,
        n=design.n,
        options={"curves": True} if "bands" in words else {},
    )
