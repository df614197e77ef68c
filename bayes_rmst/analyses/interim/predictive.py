"""The predictive probability of success: the share of simulated ends of the trial that cross the boundary.

Each end takes one posterior draw of the hazards. From it come the events of those who are still followed,
and of the subjects who are yet to enter. Drop-out has a posterior of its own, and the final cut censors.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from bayes_rmst.analyses.interim.boundaries import next_boundary
from bayes_rmst.analyses.interim.cuts import Cut
from bayes_rmst.analyses.interim.monitor import (
    EFFICACY,
    Look,
    Monitor,
    bordered,
    gain_of,
    number_followed,
    projected_information,
)
from bayes_rmst.analyses.interim.stand_in import StandIn
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.libraries import one_blas_thread
from bayes_rmst.models.estimator import Estimator
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Bools, Floats, Ints
from bayes_rmst.models.support.errors import counted, flag
from bayes_rmst.models.support.messages import Message, Severity, failed_check, failure_label
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.support.seeds import stream
from bayes_rmst.models.uncertainty import Wald
from bayes_rmst.posterior.estimators import baseline_bayes

# The design keywords under which the rest of a trial can be simulated subject by subject.
PREDICTABLE = ("strata", "dropout")
BATCHES = 20
# In standard errors, how far the stand-in may lie from the planned estimator at the latest cut.
LARGEST_GAP = 0.75

# Takes the draw, the arm, the subjects, a generator and each one's first index; see `simulate_failures`.
Failures = Callable[[int, int, Ints, np.random.Generator, Ints], Ints]


def normal_limit(z: float, information: float, boundary: float) -> float:
    """The predictive probability under a flat prior in a large trial: Phi((z - c sqrt(t)) / sqrt(1 - t))."""
    return float(ndtr((z - boundary * math.sqrt(information)) / math.sqrt(max(1 - information, 1e-12))))


def conditional_power(z: float, information: float, boundary: float) -> float:
    """The chance of success if the effect is as estimated: Phi((z / sqrt(t) - c) / sqrt(1 - t))."""
    return float(ndtr((z / math.sqrt(information) - boundary) / math.sqrt(max(1 - information, 1e-12))))


def adjusts(entry: Estimator) -> bool:
    """Whether an estimator uses the covariates, if there are any."""
    return bool(entry.models) or entry.regresses


def predict(
    monitor: Monitor, look: Look, name: str, count: int, *, with_model: bool
) -> tuple[Record, list[Message]]:
    """The chance that a frequentist estimator crosses the final boundary, with no further look before it.

    Args:
        monitor: The looks so far.
        look: The latest of them.
        name: The estimator.
        count: The number of ends to simulate.
        with_model: Draw the events from the Bayesian model, and not from Kaplan-Meier's flat posterior.
    """
    plan, track, cut = monitor.schedule, monitor.tracks[name], look.cut
    verdict, final_cut = look.verdicts[name], plan.final_cut
    assert final_cut is not None
    record: Record = {"estimator": name, "failed_check": verdict.failed_check}
    if track.alpha_spent == plan.rule.alpha:
        has_crossed = any(each.decision == EFFICACY for each in track.verdicts)
        return record | {"probability": float(has_crossed), "mcse": 0.0, "draws": 0}, []

    information = projected_information(cut, final_cut, plan.planned_n)
    correlation = bordered(track.correlation, track.correlation[-1] * math.sqrt(information))
    boundary = next_boundary(track.boundaries, correlation, plan.rule.alpha - track.alpha_spent)
    models = look.analysis.work.posterior
    posterior = models.mcmc.get_or_sample("event") if with_model else None
    messages = [] if posterior is None else [*models.once(baseline_bayes).all_messages, *models.mcmc.messages]
    future = Future(cut, final_cut, cut.entries_until(final_cut, plan.planned_n), posterior)
    stand_in = StandIn(cut.study.sample, posterior if adjusts(monitor.entries[name]) else None)
    with one_blas_thread():
        estimates, errors = future.analyses(stand_in, count, stream(monitor.options.execution.seed, "ends"))

    # The stand-in is tied to the planned estimator at this cut. What sets them apart there, the allowance for
    # a small sample too, keeps the weight that today's data have in the end.
    reporting = monitor.options.reporting
    estimate_now, se_now = stand_in.at_cut()
    gain = gain_of(look.fits[name], reporting)
    assert isinstance(gain, Wald)
    critical = boundary
    if math.isfinite(boundary):
        critical += information * (float(gain.quantile(float(ndtr(boundary)))) - boundary)
    gains = reporting.direction * (estimates + information * (verdict.estimate - estimate_now))
    succeeds = gains - (reporting.margin or 0.0) >= critical * errors * verdict.se / se_now

    messages += _failed_checks(cut, name, abs(verdict.estimate - estimate_now) / verdict.se)
    labels = dict.fromkeys(filter(None, (verdict.failed_check, failure_label(messages))))
    record |= {
        "failed_check": ", ".join(labels) or None,
        "probability": float(succeeds.mean()),
        "mcse": _monte_carlo_error(succeeds),
        "draws": count,
        "posterior": "flat" if posterior is None else "model",
        "subjects": len(future.entry),
        "information": information,
        "z_boundary": boundary,
        "normal_limit": normal_limit(verdict.z, information, boundary),
        "conditional_power": conditional_power(verdict.z, information, boundary),
    }
    said = [m.within("For the predictive probability") for m in messages if m.severity != Severity.NOTE]
    return record, said


@dataclass(frozen=True, eq=False)
class FlatHazards:
    """The posterior of Kaplan-Meier's hazards under a flat prior: h(k) ~ Beta(d_k, n_k - d_k) in each arm."""

    events: Floats
    survivors: Floats

    @classmethod
    def of(cls, risk_sets: RiskSets) -> "FlatHazards":
        return cls(risk_sets.events(), risk_sets.survivors())

    def __call__(self, draw: int, arm: int, subjects: Ints, rng: np.random.Generator, first: Ints) -> Ints:
        """The `Failures` under a new draw."""
        at = np.flatnonzero(self.events[arm])
        failing, surviving = rng.standard_gamma([self.events[arm, at], self.survivors[arm, at]])
        before = np.append(0.0, np.cumsum(np.log1p(failing / np.maximum(surviving, 1e-30))))
        reach = before[np.searchsorted(at, first)] + rng.standard_exponential(len(subjects))
        return np.append(at, self.events.shape[1])[np.searchsorted(before, reach, side="right") - 1]


class Future:
    """The rest of a trial, on the grid of its latest cut. New subjects follow those who have entered."""

    def __init__(
        self, cut: Cut, final_cut: float, entries: Floats, posterior: HazardPosterior | None
    ) -> None:
        sample = self.sample = cut.study.sample
        self.entry, self.posterior = np.append(cut.entry, entries), posterior
        leaving = RiskSets.of(replace(sample, dropout=~sample.event & ~cut.followed), "censoring")
        self.dropouts: Failures = FlatHazards.of(leaving)
        self.events: Failures = FlatHazards.of(RiskSets.of(sample, "event"))
        if posterior is not None:
            self.events = posterior.simulate_failures
        available, nobody = final_cut - self.entry, np.zeros(len(entries), bool)
        self.uncensored = leaving.product_limit_before() * number_followed(available, sample.grid.times)
        self.uncensored /= len(self.entry)
        self.last = np.append(sample.last, np.full(len(entries), -1))
        self.died = np.append(sample.died, nobody)
        self.closing = sample.grid.locate(available, np.zeros(len(available), bool))
        self.is_open = np.append(sample.censored & cut.followed, ~nobody) & (self.closing > self.last)

    def analyses(self, stand_in: StandIn, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The final estimate and standard error in each of that many ends."""
        analyse = stand_in.under(self.uncensored, None if self.posterior is None else self.posterior.grid)
        draws = np.arange(count) * (0 if self.posterior is None else len(self.posterior)) // count
        estimates, errors = np.transpose([analyse(*self.end(draw, rng)) for draw in draws.tolist()])
        return estimates, errors

    def end(self, draw: int, rng: np.random.Generator) -> tuple[Ints, Ints, Ints, Bools, Bools]:
        """Each one's row of the sample, arm and last index at risk; who has an event, and a new one."""
        rows, arm = self._subjects(rng)
        last, died = self.last.copy(), self.died.copy()
        for code in range(self.sample.n_arms):
            own = np.flatnonzero(self.is_open & (arm == code))
            failure = self.events(draw, code, rows[own], rng, last[own] + 1)
            censoring = np.minimum(
                self.dropouts(draw, code, rows[own], rng, last[own] + 1), self.closing[own]
            )
            last[own], died[own] = np.minimum(failure, censoring), failure <= censoring
        return rows, arm, last, died, died & self.is_open

    def _subjects(self, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """New subjects copy the covariates of old ones, who are drawn with Dirichlet weights.

        They are allocated in the ratio so far, evenly within any strata.
        """
        sample = self.sample
        new = len(self.entry) - sample.n
        if not new:
            return np.arange(sample.n), sample.arm
        weights = np.cumsum(rng.standard_exponential(sample.n))
        copied = np.searchsorted(weights, weights[-1] * rng.random(new))
        order = rng.permutation(new)
        if sample.stratum is not None:
            order = order[np.argsort(sample.stratum[copied[order]], kind="stable")]
        arm = np.empty(new, int)
        arm[order] = np.diff(np.floor(np.arange(new + 1) * sample.arm.mean() + rng.random()))
        return np.append(np.arange(sample.n), copied), np.append(sample.arm, arm)


def _monte_carlo_error(succeeds: Bools) -> float:
    """The binomial error or, as draws of a chain follow one another, that of batch means if it is larger."""
    batches = np.array([batch.mean() for batch in np.array_split(succeeds, BATCHES)])
    return float(max(succeeds.std() / math.sqrt(len(succeeds)), batches.std(ddof=1) / math.sqrt(BATCHES)))


def _failed_checks(cut: Cut, name: str, gap: float) -> Sequence[Message]:
    sample: Sample = cut.study.sample
    found = []
    if gap > LARGEST_GAP:
        text = (
            "The simulated trials are analysed as randomised ones with independent censoring. At this cut "
            f"that analysis lies {gap:.1f} standard errors from {name}, so it cannot stand in for it."
        )
        found.append(
            failed_check("stand_in_differs", "the simulated analysis differs from the planned", text)
        )
    censored = ~sample.event if sample.intercurrent is None else ~sample.event & ~sample.intercurrent
    lost = censored & ~cut.followed
    if (
        cut.study.keywords["dropout"] is None
        and lost.sum() > censored.sum() / 2
        and (lost & sample.censored).any()
    ):
        text = (
            f"The follow-up of {lost.sum():,} of {counted(int(censored.sum()), 'censored subject')} ends "
            "before the cut, so they count as drop-outs. If most are still followed, name the real drop-outs "
            f"with {flag('dropout')}."
        )
        found.append(failed_check("few_followed", "most censored subjects count as drop-outs", text))
    return found
