"""The catalogue's entries of the frequentist estimators: each one's paper, function and default models."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bayes_rmst.frequentist.estimators import (
    augmented,
    causal_forest,
    gformula,
    imputation,
    longitudinal,
    product_limit,
    rmst_regression,
    tmle,
    weighted_cox,
    weighting,
)
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.estimator import (
    CENSORING_AT_RANDOM,
    COMMON_DESIGNS,
    DOUBLY_ROBUST,
    INDEPENDENT_CENSORING,
    RANDOMISED,
    SEQUENTIALLY_AT_RANDOM,
    UNCONFOUNDED,
    Estimator,
)

DIAZ = "Díaz et al. 2019"
VOINOT = "Voinot et al. 2025"
ZHANG_2012 = "Zhang and Schaubel 2012"
ZHANG_2011 = "Zhang and Schaubel 2011"
KAPLAN = "Kaplan and Meier 1958"
TIAN = "Tian et al. 2014"
ANDERSEN = "Andersen et al. 2004"
KAWAHARA = "Kawahara et al. 2020"


def frequentist_entry(
    name: str,
    title: str,
    paper: str,
    function: Callable[[Inputs], Values],
    *,
    event: str | None = None,
    censoring: str | None = None,
    treatment: str | None = None,
    standardises: bool = False,
    competing: bool = False,
    time_varying: tuple[Any, ...] | None = None,
    **particulars: Any,
) -> Estimator:
    """An entry with the assumptions, designs and options that follow from its working models.

    Args:
        standardises: It can describe any target population even without a treatment model.
        competing: It takes competing causes.
        time_varying: The models that use time-varying covariates. By default that of censoring.
        **particulars: Other fields of `Estimator`.
    """
    if time_varying is None:
        time_varying = ("censoring",) if censoring else ()
    standardises = standardises or treatment is not None
    designs = {
        "population": standardises,
        "dropout": censoring is not None,
        "time_varying": bool(time_varying),
        "censorable": "censoring" in time_varying,
        "competing": competing,
    }
    options = {
        "bootstrap": True,
        "event_learner": event,
        "censoring_learner": censoring,
        "treatment_learner": treatment,
        "treatment_probability": treatment,
        "truncate": censoring or treatment,
        "folds": event or censoring or treatment,
    }
    usual = Estimator(
        name=name,
        title=title,
        paper=paper,
        school="frequentist",
        function=function,
        assumes=(
            UNCONFOUNDED if standardises else RANDOMISED,
            CENSORING_AT_RANDOM if event or censoring else INDEPENDENT_CENSORING,
        ),
        designs=COMMON_DESIGNS | {keyword for keyword, honoured in designs.items() if honoured},
        options=frozenset(option for option, used in options.items() if used),
        event=event,
        censoring=censoring,
        treatment=treatment,
        time_varying=time_varying,
    )
    return replace(usual, **particulars)


_EITHER_HAZARD = "a wrong event model, or a wrong censoring model"
_LOGISTIC: dict[str, Any] = {"event": "logistic", "censoring": "logistic", "treatment": "logistic"}
_COX: dict[str, Any] = {"event": "cox", "censoring": "cox", "treatment": "logistic"}
_COX_2012: dict[str, Any] = _COX | {"censoring": "cox:all-follow-up"}
_FORESTS: dict[str, Any] = dict.fromkeys(_LOGISTIC, "forest")
_PER_ARM = "logistic:per-arm"
_RATIOS = ("rmst_ratio", "rmtl_ratio")
_REGRESSION: dict[str, Any] = {
    "estimands": ("rmst", "rmst_difference", *_RATIOS),
    "fitted_apart": _RATIOS,
    "regresses": True,
    "uses_grid": False,
}

FREQUENTIST_ENTRIES = (
    frequentist_entry(
        "tmle",
        "Targeted estimator with enhanced efficiency (steps 2a to 2c)",
        DIAZ,
        tmle.tmle,
        competing=True,
        **_LOGISTIC,
        robust_to=DOUBLY_ROBUST,
        time_varying=(),
    ),
    frequentist_entry(
        "tmle_standard",
        "Targeted estimator (step 2a only)",
        DIAZ,
        tmle.tmle_standard,
        **_LOGISTIC,
        robust_to=DOUBLY_ROBUST,
        time_varying=(),
    ),
    frequentist_entry("km", "Kaplan-Meier", KAPLAN, product_limit.km, competing=True, uses_grid=False),
    frequentist_entry(
        "ipw", "Unadjusted inverse probability weighting", DIAZ, weighting.ipw, uses_grid=False
    ),
    frequentist_entry(
        "adjusted_ipw",
        "Covariate-adjusted inverse probability weighting",
        DIAZ,
        weighting.adjusted_ipw,
        censoring="logistic",
        treatment="logistic",
    ),
    frequentist_entry(
        "aipw",
        "Augmented inverse probability weighting",
        DIAZ,
        augmented.aipw,
        competing=True,
        **_LOGISTIC,
        robust_to=DOUBLY_ROBUST,
    ),
    frequentist_entry(
        "naive",
        "Mean among subjects with an observed event",
        VOINOT,
        weighting.naive,
        assumes=(RANDOMISED, "no censoring"),
        caution="Biased on purpose: it discards everybody who was censored. It is for comparison only.",
    ),
    frequentist_entry("ipcw", "Censoring-weighted mean", VOINOT, weighting.ipcw, censoring="cox"),
    frequentist_entry(
        "ipcw_km",
        "Censoring-weighted Kaplan-Meier",
        f"{VOINOT}; {KAWAHARA}",
        product_limit.weighted_km,
        cites=(VOINOT, KAWAHARA),
        censoring="cox",
        time_varying_censoring=_PER_ARM,
        dropout_only=True,
    ),
    frequentist_entry(
        "buckley_james", "Buckley-James imputation", VOINOT, imputation.buckley_james, event="cox"
    ),
    frequentist_entry(
        "aipcw",
        "Augmented censoring-weighted mean",
        VOINOT,
        augmented.aipcw,
        event="cox",
        censoring="cox",
        robust_to=_EITHER_HAZARD,
    ),
    frequentist_entry(
        "iptw_km",
        "Treatment-weighted Kaplan-Meier",
        VOINOT,
        product_limit.weighted_km,
        treatment="logistic",
        uses_grid=False,
    ),
    frequentist_entry(
        "iptw_ipcw",
        "Treatment- and censoring-weighted mean",
        VOINOT,
        weighting.ipcw,
        censoring="cox",
        treatment="logistic",
    ),
    frequentist_entry(
        "iptw_ipcw_km",
        "Treatment- and censoring-weighted Kaplan-Meier",
        VOINOT,
        product_limit.weighted_km,
        censoring="cox",
        treatment="logistic",
        dropout_only=True,
    ),
    frequentist_entry(
        "iptw_buckley_james",
        "Treatment-weighted Buckley-James imputation",
        VOINOT,
        imputation.buckley_james,
        event="cox",
        treatment="logistic",
    ),
    frequentist_entry(
        "aiptw_aipcw",
        "Doubly augmented weighting",
        VOINOT,
        augmented.aipw,
        competing=True,
        **_COX,
        robust_to=DOUBLY_ROBUST,
    ),
    frequentist_entry(
        "gformula",
        "G-formula with a model per arm (T-learner; Chen and Tsiatis)",
        VOINOT,
        gformula.gformula,
        competing=True,
        event="cox",
        standardises=True,
    ),
    frequentist_entry(
        "gformula_s",
        "G-formula with one model (S-learner)",
        VOINOT,
        gformula.gformula_s,
        competing=True,
        pools_arms=True,
        event="cox",
        standardises=True,
    ),
    frequentist_entry(
        "causal_survival_forest",
        "Honest forest on doubly robust scores",
        VOINOT,
        causal_forest.causal_survival_forest,
        **_FORESTS,
        robust_to="non-linear effects, in large samples",
    ),
    frequentist_entry(
        "zhang_schaubel_dr",
        "Doubly robust Nelson-Aalen",
        ZHANG_2012,
        augmented.zhang_schaubel_dr,
        **_COX_2012,
        robust_to=DOUBLY_ROBUST,
    ),
    frequentist_entry(
        "hubbard",
        "Augmented weighted survival curve",
        ZHANG_2012,
        augmented.hubbard,
        **_COX_2012,
        robust_to=DOUBLY_ROBUST,
    ),
    frequentist_entry(
        "iptw_nelson_aalen",
        "Treatment-weighted Nelson-Aalen",
        ZHANG_2012,
        product_limit.iptw_nelson_aalen,
        treatment="logistic",
        uses_grid=False,
    ),
    frequentist_entry(
        "ipcw_cox",
        "Inverse-weighted Cox G-formula",
        ZHANG_2011,
        weighted_cox.ipcw_cox,
        event="cox",
        censoring="cox:all-follow-up",
        dropout_only=True,
        standardises=True,
        assumes=(UNCONFOUNDED, SEQUENTIALLY_AT_RANDOM),
    ),
    frequentist_entry(
        "ipcw_cox_stabilized",
        "Inverse-weighted Cox G-formula with stabilised weights",
        ZHANG_2011,
        weighted_cox.ipcw_cox_stabilized,
        event="cox",
        censoring="cox:all-follow-up",
        dropout_only=True,
        standardises=True,
        assumes=(UNCONFOUNDED, SEQUENTIALLY_AT_RANDOM),
    ),
    frequentist_entry(
        "gformula_longitudinal",
        "Parametric g-formula over covariate paths",
        KAWAHARA,
        longitudinal.gformula_longitudinal,
        event=_PER_ARM,
        time_varying=("event",),
        meant_for="time_varying",
        assumes=(RANDOMISED, SEQUENTIALLY_AT_RANDOM, "right models of the covariates' paths"),
    ),
    frequentist_entry(
        "kawahara_dr",
        "Augmented hazards over covariate paths",
        KAWAHARA,
        longitudinal.kawahara_dr,
        event=_PER_ARM,
        censoring=_PER_ARM,
        time_varying=("event", "censoring"),
        meant_for="time_varying",
        assumes=(RANDOMISED, SEQUENTIALLY_AT_RANDOM),
        robust_to=f"nearly: {_EITHER_HAZARD}",
        caution="Drop-outs stay in its risk sets for good, so it is biased even with right "
        "models. sequential_aipw is not.",
    ),
    frequentist_entry(
        "sequential_aipw",
        "Sequentially augmented weighting",
        f"after {KAWAHARA}",
        longitudinal.sequential_aipw,
        cites=(KAWAHARA,),
        event=_PER_ARM,
        censoring=_PER_ARM,
        time_varying=("event", "censoring"),
        meant_for="time_varying",
        assumes=(RANDOMISED, SEQUENTIALLY_AT_RANDOM),
        robust_to=_EITHER_HAZARD,
    ),
    frequentist_entry(
        "tian",
        "Censoring-weighted RMST regression, as in R's survRM2",
        TIAN,
        rmst_regression.tian,
        **_REGRESSION,
    ),
    frequentist_entry(
        "pseudo_value",
        "Regression of jackknife pseudo-values, as in SAS's RMSTREG",
        ANDERSEN,
        rmst_regression.pseudo_value,
        **_REGRESSION,
        assumes=(RANDOMISED, "censoring independent of the arm and the covariates"),
    ),
)
