"""Whether the chains can be trusted for what is reported: the contrasts, not the coefficients."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.estimands import RMST, SURVIVAL
from bayes_rmst.models.follow_up.grid import Grid
from bayes_rmst.models.follow_up.turns import measures_of
from bayes_rmst.models.study import Study
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.messages import Message, failed_check
from bayes_rmst.models.support.records import Record
from bayes_rmst.posterior.gformula import at_tau

LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
# Draws that spread less than this, as a share of their range, differ by rounding alone.
CONSTANT = 1e-10


@dataclass(frozen=True)
class ConvergenceStats:
    """Rank-normalised split R-hat, the bulk and tail effective sizes, and the mean's Monte Carlo error."""

    r_hat: float
    ess_bulk: float
    ess_tail: float
    mcse: float

    @classmethod
    def of(cls, draws: Floats, chains: int, span: float = 1.0) -> "ConvergenceStats":
        if np.ptp(draws) <= CONSTANT * span:
            return cls(1.0, len(draws), len(draws), 0.0)
        statistics = quiet_import("arviz_stats.base").array_stats
        # R-hat wants two chains, so a lone one is cut in half.
        pieces = max(chains, 2)
        values = draws[: len(draws) // pieces * pieces].reshape(pieces, -1) / span
        with np.errstate(invalid="ignore", divide="ignore"):
            return cls(
                r_hat=float(statistics.rhat(values)),
                ess_bulk=float(statistics.ess(values, method="bulk")),
                ess_tail=float(statistics.ess(values, method="tail", prob=(0.05, 0.95))),
                mcse=span * float(statistics.mcse(values, method="mean")),
            )


@dataclass(frozen=True, eq=False)
class Convergence:
    """How well the chains have explored what one estimator reports.

    Attributes:
        contrasts: The statistics of each difference at tau, by estimand and arm.
        divergences: The divergent transitions of all the models that it rests on.
        chains: The number of chains.
        draws: The draws of each chain.
        further: The statistics of further differences: each cause's, and those under a shift.
    """

    contrasts: dict[tuple[str, str], ConvergenceStats]
    divergences: int
    chains: int
    draws: int
    further: tuple[ConvergenceStats, ...] = ()

    @classmethod
    def of(cls, study: Study, curves: Floats, grid: Grid, chains: int, divergences: int) -> "Convergence":
        """From draws of the curves, of shape (draws, arms, K + 1)."""
        measures = at_tau(curves, grid)
        gains = measures[:, 1:] - measures[:, :1]
        differences = (("rmst_difference", RMST, study.tau), ("risk_difference", SURVIVAL, 1.0))
        contrasts = {
            (estimand, arm): ConvergenceStats.of(gains[:, a, measure], chains, span)
            for estimand, measure, span in differences
            for a, arm in enumerate(study.arms[1:])
        }
        of_causes = tuple(
            ConvergenceStats.of(gains[:, a, measures_of(cause)][:, measure], chains, span)
            for cause in range(len(study.causes))
            for _, measure, span in differences
            for a in range(gains.shape[1])
        )
        return cls(contrasts, divergences, chains, len(curves) // chains, of_causes)

    def diagnostics(self) -> Record:
        """The worst of each statistic, those of each contrast, and a summary in one line."""
        every = [*self.contrasts.values(), *self.further]
        of_rmst = [stats for (estimand, _), stats in self.contrasts.items() if estimand == "rmst_difference"]
        record: Record = {
            "r_hat": float(np.max([stats.r_hat for stats in every])),
            "ess_bulk": float(np.min([stats.ess_bulk for stats in every])),
            "ess_tail": float(np.min([stats.ess_tail for stats in every])),
            "mcse": max(stats.mcse for stats in (*of_rmst, *self.further)),
            "divergences": self.divergences,
            "chains": self.chains,
            "draws": self.draws,
            "contrasts": [
                {"estimand": estimand, "arm": arm, **asdict(stats)}
                for (estimand, arm), stats in self.contrasts.items()
            ],
        }
        summary = "R-hat {r_hat:.3f}, ESS {ess_bulk:,.0f}, MC error {mcse:.2g}, {divergences} divergences"
        return record | {"summary": summary.format(**record)}

    def messages(self) -> list[Message]:
        """The checks that failed."""
        return failed_checks([*self.contrasts.values(), *self.further], self.divergences)


def failed_checks(contrasts: Sequence[ConvergenceStats], divergences: int) -> list[Message]:
    """The checks of R-hat, of the effective draws and of divergences that fail."""
    r_hat, ess = np.max([stats.r_hat for stats in contrasts]), np.min([stats.ess_bulk for stats in contrasts])
    more = f"Raise {flag('draws')} and {flag('tune')}."
    failed = []
    if not r_hat <= LARGEST_R_HAT:
        text = f"The chains disagree on a contrast: R-hat is {r_hat:.3f}, above {LARGEST_R_HAT}. {more}"
        failed.append(failed_check("chains_disagree", f"R-hat {r_hat:.3f}", text))
    if not ess >= FEWEST_EFFECTIVE_DRAWS:
        text = f"A contrast has only {ess:.0f} effective draws, under {FEWEST_EFFECTIVE_DRAWS}. {more}"
        failed.append(failed_check("few_effective_draws", f"ESS {ess:.0f}", text))
    if divergences:
        text = (
            f"{divergences} of the sampler's transitions diverged even with small steps, so the draws "
            f"may miss part of the posterior. Use fewer covariates or narrower {flag('priors')}."
        )
        failed.append(failed_check("divergences", f"{divergences} divergent", text))
    return failed
