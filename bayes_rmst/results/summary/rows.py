"""Every estimand, with its interval and its p-value or probability, from the arms' RMST and survival."""

from collections.abc import Collection, Sequence

import numpy as np

from bayes_rmst.models.estimands import ALL_ESTIMANDS, CAUSE_ESTIMANDS, ESTIMANDS, SURVIVAL, Estimand
from bayes_rmst.models.fit import HORIZON_AXES, NO_ESTIMATE, select
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.support.records import to_jsonable
from bayes_rmst.models.uncertainty import Draws, Uncertain, Wald
from bayes_rmst.results.row import Row

# Below this share of its range, a risk, a time lost or a standard error is rounding noise about zero.
NEGLIGIBLE = 1e-10


def against_reference(values: Floats) -> Floats:
    """Each other arm minus the reference, along the last axis."""
    return values[..., 1:] - values[..., :1]


def share_above(gain: Draws, threshold: float, ceiling: Floats | float) -> Floats:
    """The posterior probability of a gain above the threshold, by more than rounding noise."""
    return (gain.values > threshold + NEGLIGIBLE * ceiling).mean(axis=0)


def estimand_rows(
    estimator: str,
    values: Uncertain,
    arms: Sequence[str],
    horizon: float,
    reporting: Reporting,
    failed_check: str | None = None,
    estimands: Collection[str] = tuple(ALL_ESTIMANDS),
    cause: str | None = None,
) -> list[Row]:
    """The rows of the estimands of survival, or of one cause, from `values` over `HORIZON_AXES`."""
    rows = []
    for estimand in (ESTIMANDS if cause is None else CAUSE_ESTIMANDS).values():
        if estimand.name not in estimands:
            continue
        columns = to_jsonable(_columns(estimand, values, horizon, reporting))
        for k, arm in enumerate(arms[1:] if estimand.contrast else arms):
            numbers = {name: column[k] for name, column in columns.items()}
            labels = (estimator, estimand.name, arm, arms[0])
            rows.append(Row(*labels, **numbers, interval=values.kind, failed_check=failed_check, cause=cause))
    return rows


def _columns(
    estimand: Estimand, values: Uncertain, horizon: float, reporting: Reporting
) -> dict[str, Floats]:
    ceiling = estimand.ceiling(horizon)
    measure = select(values, HORIZON_AXES, measure=estimand.measure)
    quantity = measure.subtracted_from(ceiling) if estimand.lost else measure
    if estimand.contrast is None:
        lower, upper = arm_interval(estimand, measure, horizon, reporting.level)
        return {"estimate": quantity.center, "se": quantity.se, "lower": lower, "upper": upper}

    is_ratio = estimand.contrast == "ratio"
    contrast = (quantity.log(NEGLIGIBLE * ceiling) if is_ratio else quantity).linear(against_reference)
    if is_ratio and estimand.lost and isinstance(contrast, Wald):
        contrast = contrast.symmetric()  # the logarithm has removed the skewness of rare events
    lower, upper = contrast.interval(reporting.level)
    columns = {"estimate": contrast.center, "se": contrast.se, "lower": lower, "upper": upper}
    if is_ratio:
        with np.errstate(over="ignore"):
            columns = {name: np.exp(column) for name, column in columns.items()} | {"se": contrast.exp_se()}

    gain = measure.linear(lambda x: reporting.direction * against_reference(x))
    margin = reporting.margin if estimand.name == "rmst_difference" else None
    if isinstance(gain, Draws):
        columns["prob_benefit"] = share_above(gain, 0.0, ceiling)
        if margin is not None:
            columns["prob_margin"] = share_above(gain, margin, ceiling)
        return columns
    assert isinstance(contrast, Wald)
    se = np.where(contrast.se > NEGLIGIBLE * (1.0 if is_ratio else ceiling), contrast.se, np.nan)
    columns["p_value"] = contrast.p_value(contrast.center / se)
    if margin is not None:
        columns["p_margin"] = gain.upper_tail((gain.center - margin) / se)
    return columns


def arm_interval(
    estimand: Estimand, measure: Uncertain, horizon: Floats | float, level: float
) -> tuple[Floats, Floats]:
    """The limits of an estimand of single arms, from its measure."""
    lower, upper = (
        survival_interval(measure, level) if estimand.measure == SURVIVAL else measure.interval(level)
    )
    ceiling = estimand.ceiling(horizon)
    return (ceiling - upper, ceiling - lower) if estimand.lost else (lower, upper)


def survival_interval(survival: Uncertain, level: float) -> tuple[Floats, Floats]:
    """The limits of survival. Confidence limits are taken on the log(-log) scale, to lie within (0, 1).

    That scale makes up for small arms and few events, so without clusters they are those of R's survfit.
    """
    if isinstance(survival, Wald):
        clustered = survival.small_sample is not None and survival.small_sample.clustered
        survival = survival.symmetric() if clustered else Wald(survival.value, survival.deviations)
    lower, upper = survival.interval(level)
    if isinstance(survival, Wald):
        transformed = survival.log(NEGLIGIBLE).subtracted_from(0.0).log(NEGLIGIBLE)
        with np.errstate(over="ignore"):
            high, low = (np.exp(-np.exp(limit)) for limit in transformed.interval(level))
        inside = np.isfinite(transformed.value)
        lower, upper = np.where(inside, low, lower), np.where(inside, high, upper)
    return lower, upper


def undefined_warnings(rows: Sequence[Row], horizon: float) -> list[Message]:
    """Why numbers are missing from the rows, and which lie outside their range."""
    reasons: dict[str, list[str]] = {}
    for row in rows:
        estimand = ALL_ESTIMANDS[row.estimand]
        reason = None
        if row.failed_check == NO_ESTIMATE:
            continue
        if row.estimate is None:
            quantity = "risk" if estimand.measure == SURVIVAL else "time lost" if estimand.lost else "RMST"
            reason = (
                f"{row.estimand} of {row.arm!r} is undefined, as some {quantity} is not above zero and has "
                "no logarithm"
            )
        elif estimand.contrast is None and not -1e-9 <= row.estimate / estimand.ceiling(horizon) <= 1 + 1e-9:
            reason = (
                f"{row.estimand} of {row.arm!r} is out of its range, to which the estimator is not confined"
            )
        elif row.se is not None and row.upper is None:
            reason = f"The interval of {row.estimand} of {row.arm!r} has no finite upper limit"
        elif estimand.contrast and row.se is not None and row.p_value is None and row.prob_benefit is None:
            reason = f"{row.estimand} of {row.arm!r} has no p-value, as its standard error is zero"
        if reason:
            reason = reason if row.cause is None else f"For cause {row.cause!r}: {reason}"
            reasons.setdefault(reason, []).append(row.estimator)
    return [
        warning("undefined_estimand", f"{reason} ({', '.join(dict.fromkeys(names))}).")
        for reason, names in reasons.items()
    ]
