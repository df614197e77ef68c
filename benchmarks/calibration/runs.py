"""The simulations behind this folder's README, by name. Every one has the seed 1."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

SEED = 1
DRAWS = 500
# The mean standard error needs few trials and few resamples; the SD comes from a run without a bootstrap.
RESAMPLES = 20

DIAZ = [f"diaz-{x}-{y}" for y, x in product(("independent", "informative"), "abc")]
DIAZ_ESTIMATORS = "km,ipw,adjusted_ipw,aipw,tmle_standard,tmle"
BAYES = ["diaz-a-informative", "diaz-a-informative-null", "crossing-hazards", "small-trial"]
VOINOT = [f"voinot-{x}-{y}" for x, y in product(("rct", "obs"), ("independent", "informative"))]
VOINOT_ESTIMATORS = (
    "naive,km,ipcw,ipcw_km,buckley_james,aipcw,iptw_km,iptw_nelson_aalen,iptw_ipcw,iptw_ipcw_km,"
    "iptw_buckley_james,aiptw_aipcw,gformula,gformula_s"
)
INTERACTIONS = ["voinot-interactions"] + [
    f"voinot-interactions-wrong-{part}" for part in ("outcome", "censoring", "treatment", "weights", "all")
]
ZHANG_2011 = [f"zhang2011-{number}-{amount}" for amount, number in product(("light", "heavy"), (1, 2, 3))]
ZHANG_2012 = ["zhang2012", "zhang2012-wrong-weights", "zhang2012-wrong-outcome", "zhang2012-wrong-all"]
KAWAHARA_ESTIMATORS = "ipcw_km,gformula_longitudinal,kawahara_dr,sequential_aipw"
KAWAHARA = [f"kawahara-{number}{models}" for number, models in product((1, 2, 3), ("", "-wrong-all"))]
KAWAHARA += ["kawahara-1-wrong-outcome", "kawahara-1-wrong-censoring"]
DESIGNS = [
    design + ignored
    for design, ignored in product(
        ("stratified-blocks", "cluster-randomised", "cluster-paired"), ("", "-ignored")
    )
]


@dataclass(frozen=True)
class Run:
    scenario: str
    replicates: int
    estimators: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def keywords(self) -> dict[str, Any]:
        return {"replicates": self.replicates, "estimators": self.estimators, **self.options, "seed": SEED}

    def flags(self, replicates: int) -> str:
        keywords = self.keywords | {"replicates": replicates}
        return " ".join(f"--{key.replace('_', '-')} {value}" for key, value in keywords.items())


def group(
    name: str, scenarios: list[str], replicates: int, estimators: str, **options: Any
) -> dict[str, Run]:
    return {f"{name}/{scenario}": Run(scenario, replicates, estimators, options) for scenario in scenarios}


RUNS = {
    **group("tmle", DIAZ, 2000, DIAZ_ESTIMATORS, bootstrap=0),
    **group("tmle", [f"{name}-null" for name in DIAZ], 2000, "km,tmle"),
    **group("bayes", ["diaz-wrong-outcome", *BAYES], 400, "bayes,bayes_dr,tmle", draws=DRAWS),
    **group("design", DESIGNS, 2000, "km"),
    **group("design-tmle", DESIGNS[::2], 1000, "tmle"),
    **group("design-100", ["cluster-randomised"], 2000, "km", n=1000),
    **group("bands", ["curve-bands"], 600, "km"),
    **group("bands-bayes", ["curve-bands"], 60, "bayes,bayes_dr,tmle", draws=DRAWS),
    **group("voinot", VOINOT, 200, VOINOT_ESTIMATORS, bootstrap=0),
    **group("voinot", INTERACTIONS, 30, "iptw_ipcw_km,gformula,aiptw_aipcw", bootstrap=0),
    **group("truncated", INTERACTIONS, 30, "iptw_ipcw_km,aiptw_aipcw", bootstrap=0, truncate=0.01),
    **group("zhang2011", ZHANG_2011, 200, "ipcw_cox,ipcw_cox_stabilized,gformula,km"),
    # More trials for the one that also judges the standard errors.
    **group("zhang2011", ["zhang2011-1-heavy"], 600, "ipcw_cox,ipcw_cox_stabilized,gformula,km"),
    **group(
        "zhang2012", ZHANG_2012, 1000, "zhang_schaubel_dr,hubbard,iptw_nelson_aalen,gformula", bootstrap=0
    ),
    **group(
        "zhang2012-20",
        ZHANG_2012,
        300,
        "zhang_schaubel_dr,hubbard,iptw_nelson_aalen,gformula",
        tau=20,
        bootstrap=0,
    ),
    **group("kawahara", KAWAHARA[:3], 60, KAWAHARA_ESTIMATORS, bootstrap=0),
    **group("kawahara", KAWAHARA[3:], 30, KAWAHARA_ESTIMATORS, bootstrap=0),
    **group("sd", ["small-trial"], 1000, "gformula_s", n=400),
    **group("sd", ["kawahara-1"], 200, KAWAHARA_ESTIMATORS, n=2000, bootstrap=0),
    **group("sd", ["delayed-effect"], 70, "causal_survival_forest"),
    **group("se", ["diaz-a-informative"], 60, "adjusted_ipw", bootstrap=RESAMPLES),
    **group(
        "se",
        ["voinot-rct-independent"],
        40,
        "ipcw,ipcw_km,buckley_james,iptw_km,iptw_nelson_aalen,iptw_ipcw,iptw_ipcw_km,iptw_buckley_james",
        bootstrap=RESAMPLES,
    ),
    **group("se", ["zhang2012"], 60, "zhang_schaubel_dr,hubbard", bootstrap=RESAMPLES),
    **group(
        "se", ["kawahara-1"], 40, "ipcw_km,gformula_longitudinal,kawahara_dr", n=2000, bootstrap=RESAMPLES
    ),
}

# For each frequentist estimator, a run whose scenario meets its assumptions.
STANDARD_ERRORS = {
    "tmle/diaz-a-independent": "km,ipw",
    "tmle/diaz-a-informative": "adjusted_ipw,aipw,tmle_standard,tmle",
    "voinot/voinot-rct-independent": (
        "naive,ipcw,ipcw_km,buckley_james,aipcw,iptw_km,iptw_nelson_aalen,iptw_ipcw,iptw_ipcw_km,"
        "iptw_buckley_james,aiptw_aipcw"
    ),
    "sd/small-trial": "gformula_s",
    "sd/delayed-effect": "causal_survival_forest",
    "zhang2012/zhang2012": "gformula,zhang_schaubel_dr,hubbard",
    "zhang2011/zhang2011-1-heavy": "ipcw_cox,ipcw_cox_stabilized",
    "sd/kawahara-1": KAWAHARA_ESTIMATORS,
}
