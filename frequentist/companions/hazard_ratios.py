"""The tables of `cox=True`: hazard ratios, the log-rank test and a test of proportional hazards.

All use the whole follow-up, Efron's ties and the study's strata. With clusters or sampling weights, variances
are the sandwich of Lin and Wei (1989), and the tests are robust score tests.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayes_rmst.frequentist.companions.efron import Terms, efron_terms
from bayes_rmst.frequentist.companions.medians import whole_follow_up
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.regression.newton import RUNAWAY_SE, Evaluation, newton_raphson, solve
from bayes_rmst.models.study import Study
from bayes_rmst.models.study.covariates import columns_behind
from bayes_rmst.models.support.arrays import Floats, Ints, sum_by
from bayes_rmst.models.support.errors import EstimationError, counted, flag, listing, quoted
from bayes_rmst.models.support.messages import Message, note, warning
from bayes_rmst.models.support.records import Record, to_jsonable

# A prior this weak moves no digit, and keeps a coefficient finite where the likelihood has no maximum.
RIDGE = 1e-8
FEWEST_EVENTS_PER_TERM = 5
FEWEST_CLUSTERS = 12


@dataclass(frozen=True, eq=False)
class CoxData:
    """The study's own subjects, as a Cox model sees them."""

    sample: Sample

    @cached_property
    def spells(self) -> RiskSets:
        return RiskSets.of(self.sample, "event")

    @cached_property
    def stratum(self) -> Ints:
        n = len(self.spells)
        return np.zeros(n, int) if self.sample.stratum is None else self.sample.stratum[:n]

    @cached_property
    def strata(self) -> list[Ints]:
        """The subjects of each stratum."""
        return np.split(np.argsort(self.stratum, kind="stable"), np.cumsum(np.bincount(self.stratum))[:-1])

    @cached_property
    def arms(self) -> Floats:
        """An indicator of each arm but the reference."""
        return np.eye(self.sample.n_arms)[self.spells.arm, 1:]

    @cached_property
    def covariates(self) -> list[int]:
        """The terms of the event model that the strata leave room for."""
        x = self.spells.x
        within = (
            x - (sum_by(self.stratum, x, len(self.strata)) / np.bincount(self.stratum)[:, None])[self.stratum]
        )
        kept: list[int] = []
        for j in range(x.shape[1]):
            if np.linalg.matrix_rank(within[:, [*kept, j]], tol=1e-7 * np.sqrt(len(x))) > len(kept):
                kept.append(j)
        return kept

    @cached_property
    def unit(self) -> Ints | None:
        """Each subject's independent unit, if the variance must be a sandwich."""
        n = len(self.spells)
        if self.sample.cluster is not None:
            return self.sample.cluster[:n]
        return np.arange(n) if np.ptp(self.spells.weight) > 0 else None

    @cached_property
    def df(self) -> float:
        """The clusters less the means that they estimate; infinite if every subject stands alone."""
        if self.unit is None or self.unit.max() + 1 == len(self.unit):
            return np.inf
        return (
            self.unit.max() + 1 - (self.sample.n_arms if self.sample.clusters_share(self.sample.arm) else 1)
        )

    def terms(self, x: Floats, slopes: Floats, by_time: Floats | None = None) -> Terms:
        return efron_terms(self.spells, self.strata, x, slopes, by_time)

    def variance_of_sum(self, residuals: Floats) -> Floats:
        """The cross-products of the independent units' sums."""
        assert self.unit is not None
        sums = sum_by(self.unit, residuals, self.unit.max() + 1)
        return sums.T @ sums


@dataclass(frozen=True, eq=False)
class CoxModel:
    """The slopes, with the arms' first, and their standard errors: NaN where a slope is not finite."""

    slopes: Floats
    se: Floats

    @classmethod
    def fit(cls, data: CoxData, x: Floats) -> "CoxModel":
        ridge = RIDGE * np.eye(x.shape[1])

        def evaluate(slopes: Floats) -> Evaluation:
            terms = data.terms(x, slopes)
            gradient = terms.score - RIDGE * slopes
            return (
                terms.value - RIDGE * slopes @ slopes / 2,
                gradient,
                solve(terms.information + ridge, gradient),
            )

        try:
            slopes = newton_raphson(evaluate, np.zeros(x.shape[1]))
        except EstimationError:
            return cls(np.zeros(x.shape[1]), np.full(x.shape[1], np.nan))
        terms = data.terms(x, slopes)
        covariance = solve(terms.information + ridge, np.eye(x.shape[1]))
        scaled = np.diag(covariance) * data.spells.weight.mean()
        is_finite = (scaled > 0) & (scaled < RUNAWAY_SE**2)
        if data.unit is not None:
            covariance = covariance @ data.variance_of_sum(terms.residuals) @ covariance
        return cls(slopes, np.sqrt(np.where(is_finite, np.abs(np.diag(covariance)), np.nan)))


def cox_tables(study: Study, level: float) -> tuple[dict[str, list[Record]], list[Message]]:
    """The tables "cox", "logrank" and "proportional_hazards", and what must be said of them."""
    data = CoxData(study.sample)
    plain = CoxModel.fit(data, data.arms)
    records = _hazard_ratios(data, plain, level, adjusted=False)
    messages = _design_messages(study, data)
    if data.covariates:
        adjusted = CoxModel.fit(data, np.column_stack([data.arms, data.spells.x[:, data.covariates]]))
        records += _hazard_ratios(data, adjusted, level, adjusted=True)
        messages += _adjustment_messages(study, data, adjusted)
    tables = to_jsonable(
        {"cox": records, "logrank": [_logrank(data)], "proportional_hazards": [_proportionality(data, plain)]}
    )
    return tables, messages + _undefined_messages(tables)


def _hazard_ratios(data: CoxData, model: CoxModel, level: float, *, adjusted: bool) -> list[Record]:
    """With G clusters, the test is Student's t on df, and allows for the sandwich's shortfall of df / G."""
    from scipy.special import ndtr, ndtri, stdtr, stdtrit  # an analysis without `cox` does not wait for SciPy

    records = []
    for k, arm in enumerate(data.sample.arms[1:]):
        se = model.se[k]
        slope = model.slopes[k] if np.isfinite(se) else np.nan
        if data.df < 1 or not se > 1e-9:
            se = half_width = p_value = np.nan
        elif np.isinf(data.df):
            half_width, p_value = ndtri((1 + level) / 2) * se, 2 * ndtr(-abs(slope) / se)
        else:
            assert data.unit is not None
            scale = se * np.sqrt((data.unit.max() + 1) / data.df)
            half_width = stdtrit(data.df, (1 + level) / 2) * scale
            p_value = 2 * stdtr(data.df, -abs(slope) / scale)
        with np.errstate(over="ignore"):
            lower, upper = np.exp([slope - half_width, slope + half_width])
        records.append(
            {
                "arm": arm,
                "reference": data.sample.arms[0],
                "adjusted": adjusted,
                "hazard_ratio": np.exp(slope),
                "log_se": se,
                "lower": lower,
                "upper": upper,
                "p_value": p_value,
            }
        )
    return records


def _logrank(data: CoxData) -> Record:
    """The test that all arms have the same hazard."""
    df = data.arms.shape[1]
    if data.unit is not None:
        terms = data.terms(data.arms, np.zeros(df))
        return _score_test(terms.score, data.variance_of_sum(terms.residuals))
    from statsmodels.duration.survfunc import survdiff  # slow to import, and only `cox` needs it

    spells = data.spells
    try:
        statistic, _ = survdiff(spells.stop, spells.ended.astype(int), spells.arm, strata=data.stratum)
    except np.linalg.LinAlgError:
        statistic = np.nan
    return _chi_square(statistic, df)


def _proportionality(data: CoxData, model: CoxModel) -> Record:
    """The score test for arm x g(t) in the unadjusted model, with g = 1 - Kaplan-Meier, as R's cox.zph.

    Grambsch and Therneau (1994).
    """
    if np.isnan(model.se).any():
        return _chi_square(np.nan, len(model.slopes))
    pooled = RiskSets.of(whole_follow_up(data.sample), "event").pooled().unweighted()
    g = 1 - pooled.product_limit_before()[0, pooled.exit]
    g -= g[data.spells.ended].mean()
    constant, linear, square = (data.terms(data.arms, model.slopes, g**power) for power in range(3))
    # What estimating the constant slopes takes from the score of the changing ones.
    projection = solve(constant.information, linear.information)
    if data.unit is None:
        variance = square.information - linear.information @ projection
    else:
        variance = data.variance_of_sum(linear.residuals - constant.residuals @ projection)
    return _score_test(linear.score, variance)


def _score_test(score: Floats, variance: Floats) -> Record:
    is_regular = np.isfinite(variance).all() and np.linalg.eigvalsh(variance).min() > 1e-10
    return _chi_square(float(score @ np.linalg.solve(variance, score)) if is_regular else np.nan, len(score))


def _chi_square(statistic: float, df: int) -> Record:
    from scipy.special import chdtrc  # as in `_hazard_ratios`

    return {"chi_square": statistic, "df": df, "p_value": chdtrc(df, statistic)}


def _design_messages(study: Study, data: CoxData) -> list[Message]:
    unused = {
        "by": "They compare the arms over all subgroups together.",
        "population": "They describe the study's own subjects.",
        "time_varying": "The adjusted model has the baseline covariates alone.",
    }
    messages = [
        note(f"cox_without_{keyword}", f"The hazard ratios do not use {flag(keyword)}. {consequence}")
        for keyword, consequence in unused.items()
        if keyword in study.design_keywords
    ]
    if data.unit is not None and np.isfinite(data.df) and data.unit.max() + 1 < FEWEST_CLUSTERS:
        text = (
            f"With only {counted(data.unit.max() + 1, 'cluster')} in {flag('cluster')}, the hazard ratios' "
            "intervals may be too narrow, and the log-rank test has little power. Rest on the RMST."
        )
        messages.append(warning("cox_few_clusters", text))
    return messages


def _adjustment_messages(study: Study, data: CoxData, model: CoxModel) -> list[Message]:
    names = [data.sample.designs["event"].names[j] for j in data.covariates]
    columns = listing(columns_behind(names, study.keywords), 40)
    messages = [note("cox_covariates", f"The adjusted Cox model has {columns}.")]
    errors = model.se[data.arms.shape[1] :]
    if infinite := [name for name, se in zip(names, errors, strict=True) if np.isnan(se)]:
        text = (
            f"In the adjusted Cox model, the coefficient of {quoted(infinite)} is not finite, as when a "
            "level has no events. Merge rare levels, or use fewer covariates."
        )
        messages.append(warning("cox_infinite_coefficient", text))
    events = int(data.spells.ended.sum())
    if events < FEWEST_EVENTS_PER_TERM * len(model.slopes):
        text = (
            f"The adjusted Cox model has {len(model.slopes)} terms for {counted(events, 'event')}, so its "
            "hazard ratio may lie too far from 1. Use fewer covariates, or the unadjusted one."
        )
        messages.append(warning("cox_few_events", text))
    return messages


def _undefined_messages(tables: dict[str, list[Record]]) -> list[Message]:
    undefined = [
        f"the {'adjusted ' if record['adjusted'] else ''}hazard ratio of {record['arm']!r}"
        for record in tables["cox"]
        if record["p_value"] is None
    ]
    for name, title in (
        ("logrank", "the log-rank test"),
        ("proportional_hazards", "the test of proportional hazards"),
    ):
        if tables[name][0]["p_value"] is None:
            undefined.append(title)
    if not undefined:
        return []
    text = (
        f"The data do not determine {listing(undefined)}. That happens when an arm has no events, the strata "
        "or the covariates determine the arm, or there are too few events or clusters."
    )
    return [warning("cox_undefined", text)]
