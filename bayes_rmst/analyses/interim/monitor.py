"""One look after another: each estimator's information, boundary, repeated interval and decision.

A look is settled from the data at its own cut and from the looks before it, and never changes afterwards.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rmst import engine
from bayes_rmst.analyses.interim.boundaries import alpha_spent, next_boundary
from bayes_rmst.analyses.interim.cuts import Calendar, Cut, TooEarlyError
from bayes_rmst.analyses.interim.interim_options import StoppingRule
from bayes_rmst.analyses.posterior import new_workspace
from bayes_rmst.catalogue import CATALOGUE
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.fit import TAU, Fit
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.units import design_deviations
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.arrays import Floats, ratio, tail_sum
from bayes_rmst.models.support.errors import EstimationError, InputError, flag
from bayes_rmst.models.support.messages import Message, warning
from bayes_rmst.models.uncertainty import Draws, Uncertain, Wald
from bayes_rmst.options import AnalysisOptions
from bayes_rmst.results.summary.rows import NEGLIGIBLE, share_above
from bayes_rmst.results.summary.summarise import BENCHMARK

EFFICACY, CONTINUE, NOT_SHOWN = "efficacy", "continue", "not_shown"
# A posterior's quantile is taken from its draws only where this many lie beyond it.
DRAWS_IN_TAIL = 20


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """What was planned. Times are on the calendar, and `by_calendar` spends alpha by them."""

    rule: StoppingRule
    final_cut: float | None
    planned_n: int | None
    planned_se: float | None = None
    by_calendar: bool = False


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """One estimator at one look. The estimate and the limits are of the RMST difference.

    Attributes:
        information: The share of the final information, by which alpha is spent.
        alpha_spent: The type I error spent up to and with this look.
        z: The evidence of a gain above the margin, on the normal scale. It has the small-sample allowances of
            an analysis, so it may differ from estimate / se.
        z_boundary: Infinite where the look may spend nothing.
        lower, upper: The repeated interval, which has the look's nominal level on each side.
        prob_benefit: The posterior probability of a gain above the margin.
    """

    estimate: float
    se: float
    information: float
    alpha_spent: float
    z: float
    z_boundary: float
    lower: float
    upper: float
    prob_benefit: float | None
    decision: str
    failed_check: str | None


@dataclass(frozen=True, eq=False)
class Look:
    """A cut, its analysis, and each estimator's fit and verdict."""

    cut: Cut
    analysis: engine.Analysis
    fits: dict[str, Fit]
    verdicts: dict[str, Verdict]
    messages: list[Message]


@dataclass(eq=False)
class Track:
    """One estimator's looks so far. `influence` is on each look's estimate, by the subjects' numbers."""

    verdicts: list[Verdict] = field(default_factory=list)
    influence: list[Floats] = field(default_factory=list)
    spread: list[float] = field(default_factory=list)
    correlation: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def boundaries(self) -> list[float]:
        return [verdict.z_boundary for verdict in self.verdicts]

    @property
    def alpha_spent(self) -> float:
        return self.verdicts[-1].alpha_spent if self.verdicts else 0.0

    def add_influence(self, cut: Cut, influence: Floats, subjects: int) -> None:
        """Extend the correlations: Cov(j, k) = sum_i IF_j(i) IF_k(i), with IF_j = 0 before entry.

        Clusters and strata enter as they do a variance. An external population's rows keep their places.
        """
        rows = np.append(cut.subject, subjects + np.arange(len(influence) - len(cut.subject)))
        self.influence.append(np.zeros(subjects + len(influence) - len(cut.subject)))
        self.influence[-1][rows] = influence
        deviations = design_deviations(cut.study.sample, np.column_stack(self.influence)[rows])
        covariance = deviations.T @ deviations[:, -1]
        self.spread.append(math.sqrt(covariance[-1]))
        with_earlier = covariance[:-1] / (np.array(self.spread[:-1]) * self.spread[-1])
        self.correlation = bordered(self.correlation, np.clip(with_earlier, -1.0, 1.0))


def bordered(correlation: Floats, with_earlier: Floats) -> Floats:
    """The correlation matrix with one more look."""
    return np.block([[correlation, with_earlier[:, None]], [with_earlier[None], np.ones((1, 1))]])


class Monitor:
    """Takes the looks at one trial, in order.

    A posterior has no influence values. Its looks get the correlations of the TMLE, which is run with it.
    """

    def __init__(
        self,
        calendar: Calendar,
        schedule: Schedule,
        estimators: Sequence[Estimator],
        options: AnalysisOptions,
        options_used_later: Sequence[str] = (),
    ) -> None:
        self.calendar, self.schedule, self.options = calendar, schedule, options
        self.entries = {entry.name: entry for entry in estimators}
        if any(entry.has_draws for entry in estimators):
            self.entries.setdefault(BENCHMARK, CATALOGUE[BENCHMARK])
        self.tracks = {name: Track() for name in self.entries}
        self._options_used_later = options_used_later

    def look(self, cut: Cut, label: str) -> Look:
        """Analyse the cut, which messages call `label`, and judge each estimate.

        Raises:
            TooEarlyError: An estimate has no variance yet. Nothing has been spent then.
            EstimationError: An estimator has no estimate. Nothing has been spent then either.
        """
        analysis = engine.prepare(
            new_workspace(cut.study, self.options),
            self.entries.values(),
            options_used_later=self._options_used_later,
        )
        fits = {fit.estimator: fit for fit in engine.run(analysis)}
        for name, fit in fits.items():
            _check_fit(self.entries[name], fit, label)
        messages = [*cut.study.messages, *analysis.messages]
        verdicts = {}
        for name, fit in fits.items():
            influence = fits[BENCHMARK if self.entries[name].has_draws else name].rmst_influence
            assert influence is not None
            track = self.tracks[name]
            track.add_influence(cut, influence[:, 1] - influence[:, 0], len(self.calendar.entry))
            verdicts[name] = self._verdict(cut, fit, track)
            messages += fit.signed_messages
            messages += (message.about(name) for message in self._warnings(cut, verdicts[name], track))
            track.verdicts.append(verdicts[name])
        return Look(cut, analysis, fits, verdicts, messages)

    def _verdict(self, cut: Cut, fit: Fit, track: Track) -> Verdict:
        rule, reporting = self.schedule.rule, self.options.reporting
        gain, margin = gain_of(fit, reporting), reporting.margin or 0.0
        information = self._information(cut, float(gain.se))
        is_last = information >= 1 or cut.time == self.schedule.final_cut
        spent = rule.alpha if is_last else max(alpha_spent(rule, information), track.alpha_spent)
        boundary = next_boundary(track.boundaries, track.correlation, spent - track.alpha_spent)
        probability = None
        if isinstance(gain, Wald):
            z, limits = _frequentist_test(gain, margin, boundary)
            crossed = z >= boundary
        else:
            probability = float(share_above(gain, margin, fit.tau))
            if rule.threshold is not None:
                boundary, spent = float(ndtri(rule.threshold)), math.nan
                is_last = cut.time == self.schedule.final_cut
            z, limits = _posterior_test(gain, margin, boundary)
            crossed = z >= boundary
        lower, upper = sorted(reporting.direction * limit for limit in limits)
        return Verdict(
            estimate=reporting.direction * float(gain.center),
            se=float(gain.se),
            information=information,
            alpha_spent=spent,
            z=z,
            z_boundary=boundary,
            lower=lower,
            upper=upper,
            prob_benefit=probability,
            decision=EFFICACY if crossed else NOT_SHOWN if is_last or spent == rule.alpha else CONTINUE,
            failed_check=fit.failed_check,
        )

    def _information(self, cut: Cut, se: float) -> float:
        plan = self.schedule
        if plan.planned_se is not None:
            return (plan.planned_se / se) ** 2
        assert plan.final_cut is not None
        if plan.by_calendar:
            return float((cut.time - cut.entry.min()) / (plan.final_cut - cut.entry.min()))
        return projected_information(cut, plan.final_cut, plan.planned_n)

    def _warnings(self, cut: Cut, verdict: Verdict, track: Track) -> list[Message]:
        plan, found = self.schedule, []
        if math.isnan(verdict.alpha_spent):
            return []
        if track.alpha_spent == plan.rule.alpha:
            text = (
                "An earlier look has spent all the alpha, so this one has no boundary and can show nothing."
            )
            found.append(warning("alpha_exhausted", text))
        elif verdict.alpha_spent == track.alpha_spent > 0:
            text = (
                "Information has not grown since an earlier look, so this one spends nothing and cannot stop."
            )
            found.append(warning("information_fell", text))
        elif verdict.information >= 1 and cut.time != plan.final_cut:
            text = (
                f"Information is {verdict.information:.0%} of the final one, so this look spends all the "
                "alpha that is left, and is the final analysis. If that is a surprise, check "
                f"{flag('planned_n' if plan.planned_se is None else 'planned_se')}."
            )
            found.append(warning("information_complete", text))
        return found


def gain_of(fit: Fit, reporting: Reporting) -> Uncertain:
    """The RMST difference at tau, with the sign that makes a benefit positive."""
    return fit.rmst_difference(1).linear(lambda x: reporting.direction * x[..., TAU])


def projected_information(cut: Cut, final_cut: float, planned_n: int | None) -> float:
    """Kaplan-Meier's variance at the final cut over that at this one, from the data at this one.

    Greenwood's term of time t is A(t)^2 d / (n (n - d)), with A(t) the area from t to tau. It falls in
    proportion to N(t), the number of subjects who entered at least t before the cut.
    """
    sample = replace(cut.study.sample.unrounded, cause=None, causes=())
    risk_sets, times = RiskSets.of(sample, "event"), sample.grid.times
    area = tail_sum(risk_sets.product_limit() * sample.grid.area_weights(sample.grid.tau), axis=1)
    terms = (area**2 * ratio(risk_sets.hazard(), risk_sets.survivors())).sum(axis=0)
    entries = np.append(cut.entry, cut.entries_until(final_cut, planned_n))
    now, finally_ = number_followed(cut.time - cut.entry, times), number_followed(final_cut - entries, times)
    return float((terms * ratio(now, finally_)).sum() / terms.sum())


def number_followed(available: Floats, times: Floats) -> Floats:
    """N(t): how many subjects have that much time between their entry and a cut."""
    return len(available) - np.searchsorted(np.sort(available), times * (1 - 1e-7))


def _check_fit(entry: Estimator, fit: Fit, label: str) -> None:
    if not fit.has_estimate:
        raise EstimationError(f"At the cut {label}, {entry.name} has no estimate. {fit.messages[0].text}")
    if not entry.has_draws and fit.rmst_influence is None:
        raise InputError(
            f"The estimator {entry.name!r} has no influence values, from which the correlation between looks "
            "is found. Monitor the trial with one that has, such as tmle, aipw or km."
        )
    if not entry.has_draws and not fit.rmst_difference(1).se[TAU] > NEGLIGIBLE * fit.tau:
        raise TooEarlyError(
            f"At the cut {label}, the standard error of {entry.name} is 0, as there are no events before "
            "tau. Leave that look out."
        )


def _frequentist_test(gain: Wald, margin: float, boundary: float) -> tuple[float, tuple[float, float]]:
    """The normal score of the analysis's own one-sided p-value, and its interval at the nominal level."""
    standardised = (gain.center - margin) / gain.se
    p_value = float(gain.upper_tail(standardised))
    z = float(-ndtri(p_value) if 0 < p_value < 1 - 1e-12 else standardised)
    if math.isinf(boundary):
        return z, (-math.inf, math.inf)
    lower, upper = gain.interval(1 - 2 * float(ndtr(-boundary)))
    return z, (float(lower), float(upper))


def _posterior_test(gain: Draws, margin: float, boundary: float) -> tuple[float, tuple[float, float]]:
    """A z that passes the boundary just when the interval passes the margin, and that interval.

    The limits are the quantiles at the nominal level. Where the draws are too few to show those, each tail is
    continued as a normal one from the furthest quantile that they do show.
    """
    tail = min(max(float(ndtr(-boundary)), DRAWS_IN_TAIL / len(gain.values)), 0.25)
    low, median, high = np.quantile(gain.values, [tail, 0.5, 1 - tail])
    below, above = (median - low) / -ndtri(tail), (high - median) / -ndtri(tail)
    z = (median - margin) / (below if median > margin else above)
    return float(z), (float(median - boundary * below), float(median + boundary * above))
