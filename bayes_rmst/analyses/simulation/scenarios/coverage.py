"""Trials that try an interval's coverage: few clusters, small strata, rare events, many sites. Also three
ordinary trials, on which no correction should cost much.

Time is in months. The control hazard is constant, and its logarithm is normal: it sums the effects of the
covariates, the stratum and the cluster. Sites have fixed effects. Censoring is independent.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayes_rmst.analyses.simulation.scenarios.parts import (
    COLUMNS,
    ScenarioFields,
    mixed_survival,
    normal_nodes,
    observed,
)
from bayes_rmst.models.support.arrays import Floats, Ints

DROPOUT_RATE = 0.01
SITE_SD = 0.3


@dataclass(frozen=True, kw_only=True)
class Design:
    """A two-arm trial.

    Attributes:
        n: The default number of subjects.
        tau: The horizon. The study closes between 1 and 2 times tau after a subject's entry.
        rate: The control hazard where all effects are 0.
        hazard_ratio: The effect of treatment, given all other effects.
        delay: The time until that effect starts.
        whole_months: Times are rounded up to whole months.
        block: The arms of consecutive units: of clusters if they are randomised, else of subjects.
        slopes: The log hazard ratios of standard normal covariates, x1, x2 and so on.
        cluster_size: The subjects per cluster; 1 for no clusters.
        within_clusters: Subjects are randomised, not clusters.
        cluster_covariates: The covariates describe the clusters, not the subjects.
        frailty_sd: The SD of the clusters' log hazards.
        effect_sd: The SD of the clusters' log hazard ratios, of which each arm bears half.
        stratum_sd: If it is given, each block is a stratum, and this is the SD of their log hazards.
        sites: The number of sites, a factor among the covariates. Each subject's is drawn at random.
        subgroup_clusters: So many clusters make the subgroup "few", in which all is as in the rest.
    """

    n: int
    tau: int = 12
    rate: float = 0.06
    hazard_ratio: float = 0.7
    delay: float = 0.0
    whole_months: bool = True
    block: tuple[int, ...] = (0, 1)
    slopes: tuple[float, ...] = ()
    cluster_size: int = 1
    within_clusters: bool = False
    cluster_covariates: bool = False
    frailty_sd: float = 0.0
    effect_sd: float = 0.0
    stratum_sd: float = 0.0
    sites: int = 1
    subgroup_clusters: int = 0

    @property
    def covariates(self) -> list[str]:
        return [f"x{j + 1}" for j in range(len(self.slopes))]

    @property
    def site_effects(self) -> Floats:
        """Evenly spaced quantiles of a normal distribution."""
        return np.array([NormalDist(0, SITE_SD).inv_cdf((k + 0.5) / self.sites) for k in range(self.sites)])

    @property
    def study(self) -> dict[str, Any]:
        """The keywords of the analysis that the design calls for."""
        keywords: dict[str, Any] = COLUMNS | {"tau": self.tau, "covariates": self.covariates}
        if self.sites > 1:
            keywords["covariates"] = [*self.covariates, "site"]
        if self.cluster_size > 1:
            keywords["cluster"] = "cluster"
        if self.stratum_sd:
            keywords["strata"] = "stratum"
        if self.subgroup_clusters:
            keywords["by"] = "subgroup"
        return keywords

    def generate(self, n: int, rng: np.random.Generator) -> pd.DataFrame:
        subject = np.arange(n)
        cluster = subject // self.cluster_size
        # The units of a block are exchangeable, so a fixed order is as good as drawing lots.
        stratum, place = np.divmod(subject if self.within_clusters else cluster, len(self.block))
        arm = np.array(self.block)[place]
        x = rng.standard_normal((n, len(self.slopes)))[cluster if self.cluster_covariates else subject]
        site = rng.integers(self.sites, size=n)

        def shared(sd: float, group: Ints) -> Floats:
            return sd * rng.standard_normal(n)[group]

        log_ratio = x @ np.array(self.slopes) + self.site_effects[site] + shared(self.stratum_sd, stratum)
        log_ratio += shared(self.frailty_sd, cluster) + shared(self.effect_sd, cluster) * (arm - 0.5)
        untreated = rng.standard_exponential(n) / (self.rate * np.exp(log_ratio))
        before = np.minimum(untreated, self.delay)
        event_time = np.where(arm == 1, before + (untreated - before) / self.hazard_ratio, untreated)
        censoring_time = np.minimum(rng.exponential(1 / DROPOUT_RATE, n), self.tau * rng.uniform(1, 2, n))
        if self.whole_months:
            event_time, censoring_time = np.ceil(event_time), np.ceil(censoring_time)
        groups = {
            "cluster": cluster,
            "stratum": stratum,
            "site": [f"site {code + 1}" for code in site],
            "subgroup": np.where(cluster < self.subgroup_clusters, "few", "rest"),
        }
        covariates = dict(zip(self.covariates, x.T, strict=True))
        return pd.DataFrame(observed(event_time, censoring_time, arm) | covariates | groups)

    def survival(self, times: Floats) -> Floats:
        times = np.floor(times) if self.whole_months else times
        before = np.minimum(times, self.delay)
        hazard = self.rate * np.array([times, before + self.hazard_ratio * (times - before)])
        spread = np.linalg.norm([*self.slopes, self.stratum_sd, self.frailty_sd, self.effect_sd / 2])
        points, weights = normal_nodes()
        return np.mean(
            [mixed_survival(hazard, each + spread * points, weights) for each in self.site_effects], 0
        )


THREE_TO_ONE = (0, 1, 1, 1)
DESIGNS = {
    "matched-clusters": Design(n=800, cluster_size=25, frailty_sd=0.5, stratum_sd=0.3),
    "cluster-covariates": Design(
        n=800, cluster_size=25, frailty_sd=0.5, slopes=(0.3, 0.2, 0.1, 0.0), cluster_covariates=True
    ),
    "small-strata": Design(n=320, block=THREE_TO_ONE * 2, stratum_sd=0.5),
    "cluster-subgroup": Design(n=1000, cluster_size=25, frailty_sd=0.5, slopes=(0.5,), subgroup_clusters=6),
    "rare-events": Design(n=600, rate=0.0027, block=THREE_TO_ONE, slopes=(0.5,)),
    "many-sites": Design(n=400, block=THREE_TO_ONE, sites=30),
    "sparse-sites": Design(n=100, sites=40),
    "varying-centres": Design(n=2000, cluster_size=100, within_clusters=True, frailty_sd=0.3, effect_sd=0.5),
    "ordinary-delayed": Design(
        n=300, tau=24, hazard_ratio=0.6, delay=4, whole_months=False, block=(0, 1, 1), slopes=(0.5, 0.3, 0.0)
    ),
    "ordinary-large": Design(n=1000, tau=24, rate=0.0047, whole_months=False, slopes=(0.5, 0.3, 0.0)),
    "ordinary-small": Design(n=60, whole_months=False, rate=0.08, slopes=(0.5, 0.3)),
}


def scenario(words: list[str], effect: bool) -> ScenarioFields:
    design = DESIGNS["-".join(words)]
    if not effect:
        design = replace(design, hazard_ratio=1.0)
    return ScenarioFields(
        generate=design.generate,
        study=design.study,
        truth=design.survival,
        jumps=range(2 * design.tau + 1) if design.whole_months else None,
        n=design.n,
    )
