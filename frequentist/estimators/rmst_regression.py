"""Regressions of the restricted time on the arm and the covariates, as survRM2 and SAS's RMSTREG fit them.

The difference is the arm's coefficient under the identity link. Each ratio has a regression of its own, under
the log link. A fit is handed over as the arms' mean predictions, whose contrast is that very coefficient.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bayes_rmst.frequentist.estimators.product_limit import km
from bayes_rmst.frequentist.inputs import Inputs, Values
from bayes_rmst.models.estimands import ESTIMANDS, Estimand
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, Floats, ratio, sum_by, tail_sum
from bayes_rmst.models.support.errors import EstimationError
from bayes_rmst.models.support.messages import Message, failed_check, warning

# A program's convention that moves the answer by so many standard errors is a warning, or a failed check.
NOTICEABLE_SHIFT, HARMFUL_SHIFT = 0.25, 0.5
# Below this share of the horizon, an arm's mean time lost is rounding noise.
NO_TIME = 1e-9
# Only a prediction far outside the data goes past this, and would overflow. The judge fails such a fit.
LARGEST_LINEAR_PREDICTOR = 100.0


@dataclass(frozen=True, eq=False)
class Response:
    """What is regressed at one horizon.

    Attributes:
        time: Each subject's restricted time, or what stands for it.
        weight: The subject's weight in the estimating equation.
        variance: The working variance under the log link: "constant", or proportional to the "mean".
        with_censoring: Adds to the subjects' scores what they contribute through estimated weights.
    """

    time: Floats
    weight: Floats
    variance: Literal["constant", "mean"]
    with_censoring: Callable[[Floats], Floats] = lambda scores: scores


def tian(inputs: Inputs, estimand: str = "rmst_difference") -> Values:
    """Solves sum_i D_i / G(Y_i | arm) x_i (Y_i - g(x_i'b)) = 0. Tian, Zhao and Wei (2014), section 2.

    Y is min(T, tau), D says that it was seen, and G is each arm's Kaplan-Meier curve of censoring. As in
    survRM2, G is taken at Y and not just before it, and the sandwich's bread has no censoring weights.
    """
    sample = inputs.sample.unrounded
    values = _regressions(inputs, ESTIMANDS[estimand], lambda horizon: _weighted_times(sample, horizon))
    if inputs.replicate or estimand != "rmst_difference":
        return values
    tau = inputs.horizons[-1]
    response = _weighted_times(sample, tau)
    return _with_shift(
        inputs,
        values,
        _arm_means(sample, response.time, response.weight),
        "tied_censoring",
        "ties bias survRM2's weights",
        "Events and censorings share their times, and survRM2's weights take the censorings to come first.",
    )


def pseudo_value(inputs: Inputs, estimand: str = "rmst_difference") -> Values:
    """Least squares of n R - (n - 1) R(-i) on g(x_i'b), with a sandwich. Andersen, Hansen and Klein (2004).

    R is the RMST of the Kaplan-Meier curve of all arms together, and R(-i) is that without subject i.
    """
    sample = inputs.sample.unrounded

    def response(horizon: float) -> Response:
        return Response(pseudo_values(sample, horizon), sample.weight, "constant")

    values = _regressions(inputs, ESTIMANDS[estimand], response)
    if inputs.replicate or estimand != "rmst_difference":
        return values
    return _with_shift(
        inputs,
        values,
        _arm_means(sample, pseudo_values(sample, inputs.horizons[-1]), sample.weight),
        "pooled_censoring",
        "censoring differs between the arms",
        "The pseudo-values come from one curve for all arms, which takes censoring to be alike in them.",
    )


def pseudo_values(sample: Sample, horizon: float) -> Floats:
    """The exact jackknife of the pooled RMST, for a sample on its exact grid, in one pass over the times.

    Without a subject, the risk sets are one smaller up to that subject's time and the same after it. With
    weights, what is left out is the smallest weight, so that a weight of 2 acts as two subjects.
    """
    pooled, unit = RiskSets.of(sample, "event").pooled(), sample.weight.min()
    events, at_risk, curve = pooled.events()[0], pooled.at_risk()[0], pooled.product_limit()[0]
    times, own = sample.grid.times, pooled.exit
    widths = np.append(np.clip(horizon - times[:-1], 0.0, np.diff(times)), 0.0)

    others = np.where(at_risk > unit * (1 + 1e-9), at_risk - unit, 0.0)
    curve_without = np.cumprod(1 - np.minimum(ratio(events, others), 1.0))
    area_before = np.append(0.0, np.cumsum(widths * curve_without))[own]
    survival_before = np.append(1.0, curve_without)[own]
    hazard_at_own_time = ratio(events[own] - np.where(pooled.happened, unit, 0.0), others[own])
    # The area from each time on, given survival through it. A curve that has ended stays so without anybody:
    # were it to go on without its last subject, that one pseudo-value would grow with tau.
    area_after = ratio(tail_sum(widths * curve), curve)
    without = area_before + survival_before * (1 - hazard_at_own_time) * area_after[own]

    n = sample.weight.sum() / unit
    return n * (widths @ curve) - (n - 1) * without


def _weighted_times(sample: Sample, horizon: float) -> Response:
    """The restricted times with survRM2's weights. At a tie, an event is still at risk of censoring."""
    risk_sets = RiskSets.of(sample, "event")
    at_risk, own = risk_sets.at_risk(), risk_sets.exit
    censored: Bools = ~sample.event & (sample.time < horizon)
    hazard = replace(risk_sets, cause=censored.astype(int)).hazard()
    uncensored = np.cumprod(1 - hazard, axis=1)[sample.arm, own]

    def with_censoring(scores: Floats) -> Floats:
        """Adds the integral of the mean score of those at risk against the censoring martingale."""
        total = scores.copy()
        for arm, rows in enumerate(sample.members):
            mean_score = ratio(
                tail_sum(sum_by(own[rows], scores[rows], sample.grid.size)), at_risk[arm, :, None]
            )
            observed = np.where(censored[rows, None], mean_score[own[rows]], 0.0)
            expected = np.cumsum(mean_score * hazard[arm, :, None], axis=0)[own[rows]]
            total[rows] += sample.weight[rows, None] * (observed - expected)
        return total

    weight = np.where(censored, 0.0, ratio(sample.weight, uncensored))
    return Response(np.minimum(sample.time, horizon), weight, "mean", with_censoring)


def _regressions(inputs: Inputs, estimand: Estimand, response_at: Callable[[float], Response]) -> Values:
    """One regression per horizon. The places of survival, which is not reported, keep Kaplan-Meier's."""
    plain = km(inputs)
    estimates, influence = plain.estimates, plain.influence
    for k, horizon in enumerate(inputs.horizons):
        estimates[:, k], contributions = _regression(inputs.sample, estimand, response_at(horizon), horizon)
        if influence is not None:
            influence[:, :, k] = contributions
    model = {"learner": "linear", "covariates": inputs.sample.designs["event"].names, "folds": 1}
    return Values(estimates, influence, diagnostics={"models": {"RMST": model}})


def _regression(
    sample: Sample, estimand: Estimand, response: Response, horizon: float
) -> tuple[Floats, Floats]:
    """Each arm's mean predicted RMST over all subjects, and its influence values (subjects, arms)."""
    covariates, arms = sample.designs["event"].matrix, np.eye(sample.n_arms)
    x = np.column_stack([arms[sample.arm], covariates])
    _check_arms_are_comparable(x[response.weight > 0], sample.n_arms)
    y = (horizon - response.time if estimand.lost else response.time) / horizon
    is_log = estimand.contrast == "ratio"
    weight, bread_weight = response.weight, sample.weight
    # An arm that has lost no time has a mean of 0, which no finite coefficient gives.
    is_zero = np.zeros(sample.n_arms, bool)
    if is_log:
        is_zero = _arm_means(sample, y, weight) < NO_TIME
        weight, bread_weight = (np.where(is_zero[sample.arm], 0.0, each) for each in (weight, bread_weight))
    if is_zero.all():
        coefficients = np.zeros(x.shape[1])
    else:
        coefficients = _coefficients(x, y, weight, is_log, response.variance)

    def mean_and_slope(linear: Floats) -> tuple[Floats, Floats]:
        return (np.exp(linear), np.exp(linear)) if is_log else (linear, np.ones(len(linear)))

    fitted, slope = mean_and_slope(x @ coefficients)
    slope_over_variance = slope if response.variance == "constant" else np.ones(sample.n)
    scores = response.with_censoring(x * (weight * slope_over_variance * (y - fitted))[:, None])
    bread = (x.T * (bread_weight * slope_over_variance * slope)) @ x
    on_coefficients = scores @ np.linalg.pinv(bread, hermitian=True)

    means, influence = np.zeros(sample.n_arms), np.zeros((sample.n, sample.n_arms))
    for arm in np.flatnonzero(~is_zero):
        under_arm = np.column_stack([np.tile(arms[arm], (sample.n, 1)), covariates])
        predicted, slope = mean_and_slope(np.minimum(under_arm @ coefficients, LARGEST_LINEAR_PREDICTOR))
        means[arm] = sample.share @ predicted
        gradient = (sample.share * slope) @ under_arm
        influence[:, arm] = on_coefficients @ gradient + sample.share * (predicted - means[arm])
    if estimand.lost:
        return horizon * (1 - means), -horizon * influence
    return horizon * means, horizon * influence


def _check_arms_are_comparable(x: Floats, n_arms: int) -> None:
    """The arms' indicators, which come first, must add their full rank to the covariates and a constant."""
    without_arms = np.column_stack([np.ones(len(x)), x[:, n_arms:]])
    if np.linalg.matrix_rank(x) - np.linalg.matrix_rank(without_arms) < n_arms - 1:
        raise EstimationError(
            "The covariates determine the arm, so the arm has no coefficient. Use fewer covariates."
        )


def _coefficients(x: Floats, y: Floats, weight: Floats, is_log: bool, variance: str) -> Floats:
    used = weight > 0
    x, y, weight = x[used], y[used], weight[used] / weight[used].mean()
    if not is_log:
        root = np.sqrt(weight)
        return np.linalg.lstsq(x * root[:, None], y * root, rcond=1e-10)[0]
    # statsmodels is slow to import, and only the ratios need it.
    from statsmodels.genmod import families
    from statsmodels.genmod.generalized_linear_model import GLM

    family = families.Poisson() if variance == "mean" else families.Gaussian(families.links.Log())
    start = np.linalg.lstsq(x, np.full(len(y), np.log(np.average(y, weights=weight))), rcond=1e-10)[0]
    problem = EstimationError("Its log-linear regression did not converge. Use fewer covariates.")
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # A level in which no time is lost has no finite coefficient, which does not harm the arms'.
        warnings.simplefilter("ignore")
        try:
            fit = GLM(y, x, family, var_weights=weight).fit(
                start, maxiter=200, atol=0.0, rtol=1e-13, wls_method="pinv"
            )
        except (ValueError, np.linalg.LinAlgError):
            raise problem from None
        change = abs(fit.fit_history["deviance"][-1] - fit.fit_history["deviance"][-2])
        if not change < 1e-8 * len(y) or not np.isfinite(np.exp(2 * x @ fit.params)).all():
            raise problem
    return fit.params


def _arm_means(sample: Sample, values: Floats, weight: Floats) -> Floats:
    return np.array([np.average(values[rows], weights=weight[rows]) for rows in sample.members])


def _with_shift(inputs: Inputs, values: Values, means: Floats, code: str, label: str, cause: str) -> Values:
    """The values, with a message if the method's unadjusted `means` stray from Kaplan-Meier's RMSTs."""
    plain, at_tau = km(inputs), len(inputs.horizons) - 1
    assert plain.influence is not None
    gaps, variances = means - plain.estimates[:, at_tau], np.square(plain.influence[:, :, at_tau]).sum(axis=0)
    shift = np.abs(ratio(gaps[1:] - gaps[0], np.sqrt(variances[1:] + variances[0]))).max()
    shift_of_arm = np.abs(ratio(gaps, np.sqrt(variances))).max()
    if max(shift, shift_of_arm) <= NOTICEABLE_SHIFT:
        return values
    text = (
        f"{cause} Without covariates, that moves an RMST difference by {shift:.2f} standard errors from "
        f"Kaplan-Meier's, and an arm's RMST by {shift_of_arm:.2f}. Prefer tmle or aipw."
    )
    message: Message = failed_check(code, label, text) if shift > HARMFUL_SHIFT else warning(code, text)
    return replace(values, messages=(message,))
