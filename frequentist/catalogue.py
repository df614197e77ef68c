"""Every frequentist estimator: its paper, what it assumes, and what it needs. It imports nothing heavy."""

from dataclasses import dataclass, replace
from typing import Literal

DIAZ = "Díaz et al. 2019"
VOINOT = "Voinot et al. 2025"
ZHANG_2012 = "Zhang and Schaubel 2012"
ZHANG_2011 = "Zhang and Schaubel 2011"
KAWAHARA = "Kawahara et al. 2020"

_RANDOMISED = "randomised arms"
_UNCONFOUNDED = "no unmeasured confounding"
_INDEPENDENT = "independent censoring"
_AT_RANDOM = "censoring at random given the covariates"
_SEQUENTIAL = "censoring at random given the covariates' history"
_EITHER = "a wrong event model, or wrong censoring and treatment models"
_EITHER_HAZARD = "a wrong event model, or a wrong censoring model"


@dataclass(frozen=True)
class Estimator:
    """An entry of the catalogue.

    function: "module:name" within `frequentist.estimators`.
    event, censoring, treatment: the default learner of each model that it needs.
    time_varying: the models in which it uses time-varying covariates.
    dropout_only: its weights leave administrative censoring out.
    standardises: it can describe another target population than the one that each arm happens to hold.
    """

    name: str
    title: str
    paper: str
    assumes: tuple[str, ...]
    function: str = ""
    event: str | None = None
    censoring: str | None = None
    treatment: str | None = None
    robust_to: str = ""
    time_varying: tuple[Literal["event", "censoring"], ...] = ()
    dropout_only: bool = False
    standardises: bool = False
    caution: str = ""

    @property
    def models(self) -> dict[str, str]:
        """The family of the default learner of each model that it needs."""
        defaults = {"event": self.event, "censoring": self.censoring, "treatment": self.treatment}
        return {role: default.partition(":")[0] for role, default in defaults.items() if default}


def _entry(
    name: str,
    title: str,
    paper: str,
    function: str,
    *,
    event: str | None = None,
    censoring: str | None = None,
    treatment: str | None = None,
    **special: object,
) -> Estimator:
    """An entry with the assumptions that follow from its models, unless `special` says otherwise."""
    standardises = bool(special.get("standardises", treatment is not None))
    usual = Estimator(
        name,
        title,
        paper,
        assumes=(
            _UNCONFOUNDED if standardises else _RANDOMISED,
            _AT_RANDOM if event or censoring else _INDEPENDENT,
        ),
        function=function,
        event=event,
        censoring=censoring,
        treatment=treatment,
        time_varying=("censoring",) if censoring else (),
        standardises=standardises,
    )
    return replace(usual, **special)  # type: ignore[arg-type]


_LOGISTIC = {"event": "logistic", "censoring": "logistic", "treatment": "logistic"}
_COX = {"event": "cox", "censoring": "cox", "treatment": "logistic"}
_COX_2012 = _COX | {"censoring": "cox:all-follow-up"}
_FORESTS = dict.fromkeys(_LOGISTIC, "forest")
_PER_ARM = "logistic:per-arm"

# fmt: off
_ENTRIES = (
    _entry("tmle", "Targeted estimator with enhanced efficiency (steps 2a to 2c)", DIAZ, "tmle:tmle",
           **_LOGISTIC, robust_to=_EITHER, time_varying=()),
    _entry("tmle_standard", "Targeted estimator (step 2a only)", DIAZ, "tmle:tmle_standard",
           **_LOGISTIC, robust_to=_EITHER, time_varying=()),
    _entry("km", "Kaplan-Meier", DIAZ, "product_limit:km"),
    _entry("ipw", "Unadjusted inverse probability weighting", DIAZ, "weighting:ipw"),
    _entry("adjusted_ipw", "Covariate-adjusted inverse probability weighting", DIAZ, "weighting:adjusted_ipw",
           censoring="logistic", treatment="logistic"),
    _entry("aipw", "Augmented inverse probability weighting", DIAZ, "augmented:aipw",
           **_LOGISTIC, robust_to=_EITHER),
    _entry("naive", "Mean among subjects with an observed event", VOINOT, "weighting:naive",
           assumes=(_RANDOMISED, "no censoring"),
           caution="Biased on purpose: it discards everybody who was censored. It is for comparison only."),
    _entry("ipcw", "Censoring-weighted mean", VOINOT, "weighting:ipcw", censoring="cox"),
    _entry("ipcw_km", "Censoring-weighted Kaplan-Meier", f"{VOINOT}; {KAWAHARA}", "product_limit:weighted_km",
           censoring="cox", dropout_only=True),
    _entry("buckley_james", "Buckley-James imputation", VOINOT, "imputation:buckley_james", event="cox"),
    _entry("aipcw", "Augmented censoring-weighted mean", VOINOT, "augmented:aipcw",
           event="cox", censoring="cox", robust_to=_EITHER_HAZARD),
    _entry("iptw_km", "Treatment-weighted Kaplan-Meier", VOINOT, "product_limit:weighted_km",
           treatment="logistic"),
    _entry("iptw_ipcw", "Treatment- and censoring-weighted mean", VOINOT, "weighting:ipcw",
           censoring="cox", treatment="logistic"),
    _entry("iptw_ipcw_km", "Treatment- and censoring-weighted Kaplan-Meier", VOINOT,
           "product_limit:weighted_km", censoring="cox", treatment="logistic", dropout_only=True),
    _entry("iptw_buckley_james", "Treatment-weighted Buckley-James imputation", VOINOT,
           "imputation:buckley_james", event="cox", treatment="logistic"),
    _entry("aiptw_aipcw", "Doubly augmented weighting", VOINOT, "augmented:aipw", **_COX, robust_to=_EITHER),
    _entry("gformula", "G-formula with a model per arm (T-learner; Chen and Tsiatis)", VOINOT,
           "gformula:gformula", event="cox", standardises=True),
    _entry("gformula_s", "G-formula with one model (S-learner)", VOINOT, "gformula:gformula_s",
           event="cox", standardises=True),
    _entry("causal_survival_forest", "Honest forest on doubly robust scores", VOINOT,
           "causal_forest:causal_survival_forest", **_FORESTS,
           robust_to="non-linear effects, in large samples"),
    _entry("zhang_schaubel_dr", "Doubly robust Nelson-Aalen", ZHANG_2012, "augmented:zhang_schaubel_dr",
           **_COX_2012, robust_to=_EITHER),
    _entry("hubbard", "Augmented weighted survival curve", ZHANG_2012, "augmented:hubbard",
           **_COX_2012, robust_to=_EITHER),
    _entry("iptw_nelson_aalen", "Treatment-weighted Nelson-Aalen", ZHANG_2012,
           "product_limit:iptw_nelson_aalen", treatment="logistic"),
    _entry("ipcw_cox", "Inverse-weighted Cox G-formula", ZHANG_2011, "weighted_cox:ipcw_cox",
           event="cox", censoring="cox:all-follow-up", dropout_only=True, standardises=True,
           assumes=(_UNCONFOUNDED, _SEQUENTIAL)),
    _entry("ipcw_cox_stabilized", "Inverse-weighted Cox G-formula with stabilised weights", ZHANG_2011,
           "weighted_cox:ipcw_cox_stabilized", event="cox", censoring="cox:all-follow-up", dropout_only=True,
           standardises=True, assumes=(_UNCONFOUNDED, _SEQUENTIAL)),
    _entry("gformula_longitudinal", "Parametric g-formula over covariate paths", KAWAHARA,
           "longitudinal:gformula_longitudinal", event=_PER_ARM, time_varying=("event",),
           assumes=(_RANDOMISED, _SEQUENTIAL, "right models of the covariates' paths")),
    _entry("kawahara_dr", "Augmented hazards over covariate paths", KAWAHARA, "longitudinal:kawahara_dr",
           event=_PER_ARM, censoring=_PER_ARM, time_varying=("event", "censoring"),
           assumes=(_RANDOMISED, _SEQUENTIAL), robust_to=f"nearly: {_EITHER_HAZARD}",
           caution="Drop-outs stay in its risk sets for good, so it is somewhat biased even with right "
                   "models. sequential_aipw is not."),
    _entry("sequential_aipw", "Sequentially augmented weighting", f"after {KAWAHARA}",
           "longitudinal:sequential_aipw", event=_PER_ARM, censoring=_PER_ARM,
           time_varying=("event", "censoring"), assumes=(_RANDOMISED, _SEQUENTIAL), robust_to=_EITHER_HAZARD),
)
# fmt: on

FREQUENTIST = {entry.name: entry for entry in _ENTRIES}
