"""From the assumptions to each look's information and boundary, and on to power and size."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayes_rmst.analyses.design.assumptions import Assumptions
from bayes_rmst.analyses.design.design_options import DesignOptions
from bayes_rmst.analyses.interim.boundaries import spending_boundaries, stopping_chances
from bayes_rmst.models.reporting import Reporting
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import InputError, flag
from bayes_rmst.models.support.limits import MAX_SUBJECTS
from bayes_rmst.results.summary.rows import NEGLIGIBLE


@dataclass(frozen=True, eq=False)
class Sequential:
    """A design's looks, the final one last, for Kaplan-Meier's RMST difference and per subject.

    Attributes:
        excess: By how much each look's true gain in RMST exceeds the margin.
        variance: n times the variance of each look's estimate.
        information: Var(final) / Var(look); or, if tau grows, the share of the duration.
    """

    excess: Floats
    variance: Floats
    correlation: Floats
    information: Floats
    boundaries: Floats

    @classmethod
    def of(cls, assumed: Assumptions, options: DesignOptions, reporting: Reporting) -> "Sequential":
        times, taus = options.times, options.taus
        gain = reporting.direction * np.array([assumed.rmst_difference(tau) for tau in taus])
        _check_effect(gain[-1], reporting, taus[-1])
        covariance = np.empty((len(times), len(times)))
        with np.errstate(all="ignore"):
            for j, k in zip(*np.triu_indices(len(times)), strict=True):
                covariance[j, k] = covariance[k, j] = assumed.covariance(taus[j], taus[k], times[k])
        variance = np.diag(covariance)
        if not (np.isfinite(variance) & (variance > 0)).all():
            raise InputError(
                "Under these assumptions a look sees no event before tau, or nobody stays that long. Check "
                "that the hazards, the drop-out and all times are in one unit."
            )
        correlation = covariance / np.sqrt(np.outer(variance, variance))
        information = np.array(times) / times[-1] if len(set(taus)) > 1 else variance[-1] / variance
        information[information > 1 - 1e-10] = 1.0
        boundaries = spending_boundaries(options, information.tolist(), correlation)
        return cls(gain - (reporting.margin or 0.0), variance, correlation, information, boundaries)

    def stopping(self, n: float) -> Floats:
        """The chance of stopping for efficacy at each look. Z has the mean excess x sqrt(n / variance)."""
        return stopping_chances(self.boundaries, self.correlation, self.excess * np.sqrt(n / self.variance))

    def power(self, n: float) -> float:
        return min(float(self.stopping(n).sum()), 1.0)

    def size_without_looks(self, alpha: float, power: float) -> float:
        """(z_alpha + z_beta)^2 x variance / excess^2, at the final look alone."""
        return float((ndtri(1 - alpha) + ndtri(power)) ** 2 * self.variance[-1] / self.excess[-1] ** 2)

    def size(self, alpha: float, power: float) -> float:
        """The unrounded number of subjects that gives the power, allowing for the looks."""
        fixed = self.size_without_looks(alpha, power)
        if len(self.excess) == 1:
            return fixed
        from scipy.optimize import brentq  # slow to import, and a single look has no use for it

        # With a growing tau an early look can have the larger effect, and the size be smaller.
        low, high = fixed, fixed
        while self.power(low) > power:
            low /= 2
        while self.power(high) < power:
            high *= 2
            if high > 1e6 * fixed:
                raise InputError(
                    f"No size reaches a power of {power:g}. Give a lower {flag('target_power')}."
                )
        return float(brentq(lambda n: self.power(n) - power, low, high, rtol=1e-9))


def whole_arms(n: float, shares: Floats) -> tuple[int, int]:
    """Each arm's part of n, rounded up."""
    if n > MAX_SUBJECTS:
        raise InputError(
            f"No size up to {MAX_SUBJECTS:,} subjects reaches that power: it would take {n:,.0f}. Check "
            f"{flag('hazard_ratio')} and the units, or choose a later {flag('tau')}."
        )
    control, treated = (max(math.ceil(n * share - 1e-9), 2) for share in shares)
    return control, treated


def _check_effect(gain: float, reporting: Reporting, tau: float) -> None:
    margin, difference = reporting.margin or 0.0, reporting.direction * gain + 0.0
    if gain - margin > NEGLIGIBLE * tau:
        return
    if not margin and abs(gain) <= NEGLIGIBLE * tau:
        raise InputError(
            f"The effect is zero: the arms have the same RMST up to tau = {tau:g}, so no size gives more "
            f"power than alpha. Give a {flag('hazard_ratio')} other than 1 before tau, or a negative "
            f"{flag('margin')} for non-inferiority."
        )
    wanted = f"no gain above the margin of {margin:g}" if margin else "no benefit"
    raise InputError(
        f"No size reaches any power: the RMST difference up to tau = {tau:g} is {difference:.4g}, which is "
        f"{wanted} where a {reporting.benefit} time is better. Check {flag('hazard_ratio')}, "
        f"{flag('benefit')} and {flag('margin')}."
    )
