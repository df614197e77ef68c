"""What historical controls did to the posterior, whether they conflict with the trial, and the risk left."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.bayes.outcomes import Controls, likelihood_weights
from bayes_rmst.models.bayes.terms import WIDTHS
from bayes_rmst.models.estimands import RMST
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.support.arrays import Floats, Ints, blocks
from bayes_rmst.models.support.errors import counted, flag
from bayes_rmst.models.support.execution import Execution
from bayes_rmst.models.support.messages import Message, failed_check, note
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws
from bayes_rmst.posterior.bayesian_bootstrap import BayesianBootstrap
from bayes_rmst.posterior.gformula import at_tau, gformula_draws, standardised_curves

# The |z| of a conflict, over all follow-up and in either half. Controls that agree fail 1.5% of the time.
CONFLICT, CONFLICT_IN_HALF = 2.58, 3.0
DRAWS_COMPARED = 400
# The hazard ratio of historical to current controls at which the risk of a false finding is stated.
STATED_DRIFT = 1.4
NOMINAL_ERROR = 0.025


@dataclass(frozen=True)
class Borrowing:
    """The posterior with historical controls, set against the one without them.

    Attributes:
        patients: The effective number of historical controls.
        unborrowed: Each arm's RMST difference without them, with its 95% interval.
        agreement: Their events against those that the trial's controls predict: over all follow-up, and then
            in its early and its late part.
    """

    patients: float
    unborrowed: Sequence[Record]
    agreement: Sequence[Record]

    @classmethod
    def of(
        cls, borrowing: HazardPosterior, alone: HazardDraws, controls: Controls, execution: Execution
    ) -> "Borrowing":
        return cls(
            _patients_borrowed(borrowing, alone), _differences(alone, execution), _agreement(alone, controls)
        )

    def diagnostics(self) -> Record:
        """The same as plain values."""
        tables = {"unborrowed": list(self.unborrowed), "historical_agreement": list(self.agreement)}
        return {"patients_borrowed": self.patients, **tables}

    def messages(self, sample: Sample, options: BayesOptions) -> list[Message]:
        """The notes on what was borrowed and at what risk, and the failed check of a conflict."""
        weight, reference = options.historical_weight, sample.arms[0]
        kind = "commensurate prior" if weight is None else f"power prior of weight {weight:g}"
        without = "".join(
            f" Without borrowing, the RMST difference of {r['arm']!r} is {r['estimate']:.3g} (95% interval "
            f"{r['lower']:.3g} to {r['upper']:.3g})."
            for r in self.unborrowed
        )
        worth = (
            f"A {kind} on {counted(len(options.historical), 'historical control')} was worth about "
            f"{self.patients:.0f} patients in {reference!r}.{without}"
        )
        risk = (
            "Borrowing can bias the contrast, and the check for a conflict misses small drifts. If the "
            f"historical hazard were {STATED_DRIFT:g} times that of {reference!r}, such a trial would "
            f"find an effect that is not there with a chance of about {_risk_in(sample, options):.0%}, in "
            f"place of {NOMINAL_ERROR:.1%} (one-sided)."
        )
        messages = [note("patients_borrowed", worth), note("borrowing_risk", risk)]
        if conflicts := [record for record in self.agreement if record["conflict"]]:
            found = conflicts[0]
            text = (
                f"The historical controls conflict with the trial's: in {found['follow_up']} follow-up "
                f"they had {counted(found['events'], 'event')}, where the arm {reference!r} predicts "
                f"{found['expected']:.1f} (z = {found['z']:.1f}).{without} Leave out {flag('historical')}, "
                "or adjust for what sets them apart."
            )
            messages.append(failed_check("historical_conflict", "conflict with historical controls", text))
        return messages


def _patients_borrowed(borrowing: HazardPosterior, alone: HazardPosterior) -> float:
    """n (V0 / V - 1): the further controls that would have narrowed the reference arm's RMST as much.

    V and V0 are its posterior variances with and without borrowing. The population is held fixed, since
    historical controls say nothing of the trial's covariates.
    """
    area = alone.grid.area_weights(alone.grid.tau)
    narrowed, plain = (np.var(standardised_curves(draws, None)[:, 0] @ area) for draws in (borrowing, alone))
    return float(len(alone.sample.members[0]) * (plain / narrowed - 1)) if narrowed > 0 else 0.0


def _differences(draws: HazardPosterior, execution: Execution) -> list[Record]:
    """Each arm's RMST difference, as `bayes` gives it from these draws."""
    curves = standardised_curves(draws, BayesianBootstrap(draws.sample, execution, len(draws)))
    rmst = at_tau(gformula_draws(curves, draws), draws.grid)[..., RMST]
    gain = Draws(rmst[:, 1:] - rmst[:, :1])
    summaries = np.column_stack([gain.center, gain.se, *gain.interval(0.95)]).tolist()
    return [
        {"arm": arm, **dict(zip(("estimate", "se", "lower", "upper"), summary, strict=True))}
        for arm, summary in zip(draws.sample.arms[1:], summaries, strict=True)
    ]


def _agreement(alone: HazardDraws, controls: Controls) -> list[Record]:
    """The controls' events O against their expected number E, at their covariates, under the trial's model.

    Given a draw, O is as a Poisson count with the mean E. Its chance of being so high or low is averaged over
    the draws, and stated as a normal deviate. The halves hold equal numbers of the controls' events, so that
    hazards that cross do not cancel.
    """
    from scipy.special import gammainc, gammaincc, ndtri  # SciPy is slow to import

    grid, draws = alone.sample.grid, alone.thinned(DRAWS_COMPARED)
    spells = RiskSets.from_times(grid, controls.time, controls.event, controls.features)
    failures = spells.exit[spells.happened]

    def events_before(stop: int) -> tuple[int, Floats]:
        # Whoever fails within an interval was at risk for half of it.
        ends = np.minimum([spells.survives_until, spells.exit + 1], stop)
        expected = np.zeros(len(draws))
        for rows in blocks(np.arange(len(spells)), len(draws)):
            expected += sum(draws.cumulative_hazard(0, spells.x[rows], end[rows]).sum(0) for end in ends) / 2
        return int((failures < stop).sum()), expected

    whole, early = events_before(grid.size), events_before(_middle(failures, grid.size))
    parts = {"all": whole, "early": early, "late": (whole[0] - early[0], whole[1] - early[1])}
    records = []
    for name, (events, expected) in parts.items():
        if not expected.min() > 0:
            continue
        # The half event makes this a mid-p. The floor keeps z finite.
        so_many, so_few = (max(tail(events + 0.5, expected).mean(), 1e-300) for tail in (gammainc, gammaincc))
        z = float(-ndtri(so_many) if so_many < so_few else ndtri(so_few))
        records.append(
            {"follow_up": name, "events": events, "expected": float(np.median(expected)), "z": z}
            | {"conflict": abs(z) > (CONFLICT if name == "all" else CONFLICT_IN_HALF)}
        )
    return records


def _middle(failures: Ints, size: int) -> int:
    """The grid index before which half of these failures lie."""
    return int(np.median(failures)) + 1 if len(failures) else size


def _risk_in(sample: Sample, options: BayesOptions) -> float:
    """`false_finding_risk` at this study's numbers of events, for the arm that has most."""
    events = np.bincount(sample.arm[sample.died], likelihood_weights(sample)[sample.died], sample.n_arms)
    controls = options.historical
    historical = (controls.event & (controls.time <= sample.grid.tau)).sum()
    counts = np.array([events[0], events[1:].max(), historical]) + 0.5
    return false_finding_risk(counts, STATED_DRIFT, options.priors.drift, options.historical_weight)


def false_finding_risk(events: Floats, drift: float, prior_drift: float, weight: float | None) -> float:
    """The chance that the probability of benefit passes 0.975 without any effect, by normal theory.

    Each group's log hazard has the variance 1 / events. Given the observed gap g between historical and
    current controls, the posterior moves the latter by k g, where k is history's share of the precision. The
    commensurate prior mixes such posteriors over the SD of the drift.

    Args:
        events: Those of the trial's controls, of the treated and of the historical controls.
        drift: The true hazard ratio of historical to current controls.
        prior_drift: `Priors.drift`.
        weight: The weight of a power prior, or None for the commensurate prior.
    """
    from scipy.special import ndtr, ndtri, softmax  # SciPy is slow to import

    control, treated, historical = 1 / events
    nodes = ndtri((np.arange(200) + 0.5) / 200)
    error = np.sqrt(control + historical) * nodes
    gap = np.log(drift) + error[:, None]
    if weight is None:
        gap_variance = control + historical + (prior_drift * np.exp(WIDTHS["drift"] * nodes)) ** 2
    else:
        gap_variance = np.array([control + historical / weight])
    k, chance = control / gap_variance, softmax(-(gap**2 / gap_variance + np.log(gap_variance)) / 2, axis=1)
    moved = (chance * k * gap).sum(axis=1)
    variance = treated + (chance * (control * (1 - k) + (k * gap - moved[:, None]) ** 2)).sum(axis=1)
    needed = -ndtri(NOMINAL_ERROR) * np.sqrt(variance) - moved
    # The observed log ratio of controls to treated shares the controls' error with the gap.
    shared = control / (control + historical)
    return float(ndtr((-shared * error - needed) / np.sqrt(treated + control * (1 - shared))).mean())
