"""The works that a methods section may cite, and the list of those that it did."""

from bayes_rmst.frequentist.entries import (
    ANDERSEN,
    DIAZ,
    KAPLAN,
    KAWAHARA,
    TIAN,
    VOINOT,
    ZHANG_2011,
    ZHANG_2012,
)

BROOKMEYER = "Brookmeyer and Crowley 1982"
COX = "Cox 1972"
GRAMBSCH = "Grambsch and Therneau 1994"
KALLIOINEN = "Kallioinen et al. 2024"
LAN = "Lan and DeMets 1983"
MORRIS = "Morris et al. 2019"
PYMC = "Abril-Pla et al. 2023"
ROYSTON = "Royston and Parmar 2013"
RUBIN = "Rubin 1981"
VEHTARI = "Vehtari et al. 2017"
YIU = "Yiu et al. 2025"

WORKS = {
    ANDERSEN: "Andersen PK, Hansen MG, Klein JP (2004). Regression analysis of restricted mean survival time "
    "based on pseudo-observations. Lifetime Data Analysis 10, 335-350.",
    BROOKMEYER: "Brookmeyer R, Crowley J (1982). A confidence interval for the median survival time. "
    "Biometrics 38, 29-41.",
    COX: "Cox DR (1972). Regression models and life-tables. Journal of the Royal Statistical Society Series "
    "B 34, 187-220.",
    GRAMBSCH: "Grambsch PM, Therneau TM (1994). Proportional hazards tests and diagnostics based on weighted "
    "residuals. Biometrika 81, 515-526.",
    TIAN: "Tian L, Zhao L, Wei LJ (2014). Predicting the restricted mean event time with the subject's "
    "baseline covariates in survival analysis. Biostatistics 15, 222-233.",
    DIAZ: "Díaz I, Colantuoni E, Hanley DF, Rosenblum M (2019). Improved precision in the analysis of "
    "randomized trials with survival outcomes, without assuming proportional hazards. Lifetime Data "
    "Analysis.",
    KALLIOINEN: "Kallioinen N, et al. (2024). Detecting and diagnosing prior and likelihood sensitivity with "
    "power-scaling. Statistics and Computing 34, 57. doi:10.1007/s11222-023-10366-5",
    KAPLAN: "Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. Journal of "
    "the American Statistical Association 53, 457-481.",
    KAWAHARA: "Kawahara T, Shinozaki T, Matsuyama Y (2020). Doubly robust estimator of risk in the presence "
    "of censoring dependent on time-varying covariates: application to a primary prevention trial for "
    "coronary events with pravastatin. BMC Medical Research Methodology 20, 204.",
    LAN: "Lan KKG, DeMets DL (1983). Discrete sequential boundaries for clinical trials. Biometrika 70, "
    "659-663.",
    MORRIS: "Morris TP, White IR, Crowther MJ (2019). Using simulation studies to evaluate statistical "
    "methods. Statistics in Medicine 38, 2074-2102. doi:10.1002/sim.8086",
    PYMC: "Abril-Pla O, Andreani V, Carroll C, et al. (2023). PyMC: a modern and comprehensive probabilistic "
    "programming framework in Python. PeerJ Computer Science 9, e1516. doi:10.7717/peerj-cs.1516",
    ROYSTON: "Royston P, Parmar MK (2013). Restricted mean survival time: an alternative to the hazard ratio "
    "for the design and analysis of randomized trials with a time-to-event outcome. BMC Medical Research "
    "Methodology 13.",
    RUBIN: "Rubin DB (1981). The Bayesian bootstrap. The Annals of Statistics 9, 130-134. "
    "doi:10.1214/aos/1176345338",
    VEHTARI: "Vehtari A, et al. (2017). Practical Bayesian model evaluation using leave-one-out "
    "cross-validation and WAIC. Statistics and Computing 27(5). doi:10.1007/s11222-016-9696-4",
    VOINOT: "Voinot C, Berenfeld C, Mayer I, Sebastien B, Josse J (2025). Treatment effect estimation in "
    "causal survival analysis: practical recommendations.",
    YIU: "Yiu A, Fong E, Holmes C, Rousseau J (2025). Semiparametric posterior corrections. Journal of the "
    "Royal Statistical Society Series B 87, 1025-1054.",
    ZHANG_2011: "Zhang M, Schaubel DE (2011). Estimating differences in restricted mean lifetime using "
    "observational data subject to dependent censoring. Biometrics 67, 740-749. "
    "doi:10.1111/j.1541-0420.2010.01503.x",
    ZHANG_2012: "Zhang M, Schaubel DE (2012). Double-robust semiparametric estimator for differences in "
    "restricted mean lifetimes in observational studies. Biometrics 68, 999-1009.",
}


class Bibliography:
    """The works that one report has cited."""

    def __init__(self) -> None:
        self._cited: set[str] = set()

    def cite(self, source: str) -> str:
        """The source as the text names it. If it is one of the `WORKS`, it joins the references."""
        self._cited.add(source)
        return source

    def references(self) -> list[str]:
        """The cited works in full, in alphabetical order."""
        return sorted(WORKS[source] for source in self._cited if source in WORKS)
