"""Hazards that are a subject's risk times a rate over time, and their fast sums over subjects."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_rmst.models.bayes.two_risks import MOST_NODES, RiskScale, node_weights
from bayes_rmst.models.follow_up.turns import interleaved
from bayes_rmst.models.support.arrays import Bools, Floats, Ints, blocks

# The error of an interpolated survival, and the spacing of log risks that gives it.
TOLERANCE, LATTICE_STEP = 1e-7, 0.1
# With fewer, interpolation in two risks is slower than the loop over subjects.
FEWEST_SUBJECTS, FEWEST_TIMES = 400, 40
# Keeps the shift of a cause without any hazard finite.
LEAST_CUMULATIVE = 1e-3


@dataclass(frozen=True, eq=False)
class FactoredHazards:
    """Some subjects' hazards under one arm. The intensity x at grid time k is risks[period[k]] x rates[k].

    Attributes:
        risks: Shape (periods, subjects, draws).
        rates: Shape (K + 1, draws).
        period: The period of each grid time.
        logit: The hazard is x / (1 + x), and not 1 - exp(-x).
        frailties: Factors of the risk that stand for the clusters, shape (nodes, draws); with competing
            causes, those of one after another.
        node_weights: The share of the clusters that each node stands for.
    """

    risks: Floats
    rates: Floats
    period: Ints
    logit: bool
    frailties: Floats
    node_weights: Floats

    def summed_survival(self, weights: Floats, *, condense: bool = True) -> Floats:
        """As `HazardPosterior.summed_survival`. With `condense`, by interpolation where that is quicker."""
        hazards = self
        if condense and len(self.risks) == 1:
            hazards, weights = self._condensed(weights)
        unused = np.zeros(len(weights), np.int64)
        return hazards.summed_residuals(weights, np.zeros((0, 0)), unused, unused.astype(bool))

    def summed_residuals(
        self, weights: Floats, inverse_uncensored: Floats, last: Ints, died: Bools
    ) -> Floats:
        """As `HazardPosterior.summed_residuals`. If `inverse_uncensored` has no rows, the sum of survival."""
        from bayes_rmst.models.bayes.kernels import weighted_curves  # Numba is slow to import

        return weighted_curves(
            np.ascontiguousarray(self.risks),
            np.ascontiguousarray(self.rates),
            self.period.astype(np.int64),
            self.logit,
            self.frailties.reshape(-1, len(self.node_weights), self.rates.shape[1]),
            self.node_weights,
            np.ascontiguousarray(weights),
            inverse_uncensored,
            last.astype(np.int64),
            died,
        ).T

    def steps_at(self, risks: Floats) -> Floats:
        """-log(1 - hazard) for other risks of shape (nodes, draws); shape (nodes, K + 1, draws)."""
        intensity = risks[:, None] * self.rates
        return np.log1p(intensity) if self.logit else intensity

    def risk_scale(self) -> RiskScale:
        """Nodes at which `survival_at` gives every subject's, where there is one period."""
        cumulative = self.rates.sum(axis=0) * self.frailties.max(axis=0)
        return RiskScale.of(self.risks[0], TOLERANCE, 1 / np.maximum(cumulative, LEAST_CUMULATIVE))

    def survival_at(self, risks: Floats, draws: Ints) -> Floats:
        """Survival over all clusters in some draws, for risks as in `steps_at`; (draws, nodes, K + 1)."""
        rates, total = self.rates.T[draws, None], np.zeros(())
        for frailty, share in zip(self.frailties, self.node_weights, strict=True):
            risk = (risks * frailty).T[draws, :, None]
            if self.logit:
                cumulative = np.cumsum(np.log1p(risk * rates), axis=-1)
            else:
                cumulative = risk * np.cumsum(rates, axis=-1)
            total = total + share * np.exp(-cumulative)
        return total

    def _condensed(self, weights: Floats) -> tuple["FactoredHazards", Floats]:
        """Survival is a smooth function of the one log risk, so a few dozen risks can stand for everybody."""
        risks, weights = _on_lattice(self.risks[0], weights)
        risks, weights = _on_lattice(
            np.concatenate(self.frailties[:, None] * risks),
            np.concatenate(self.node_weights[:, None, None] * weights),
        )
        no_frailty = np.ones((1, risks.shape[1]))
        return replace(self, risks=risks[None], frailties=no_frailty, node_weights=np.ones(1)), weights


def summed_survival_of_two(first: FactoredHazards, second: FactoredHazards, weights: Floats) -> Floats | None:
    """`summed_survival` over the turns of two causes, by interpolation. None where that is no quicker.

    A subject's survival is the product a(r) b(s) of one for each cause, at its two risks. So with the weights
    M on the pairs of nodes, the sum is a' M b.
    """
    few_times = len(first.rates) * len(first.node_weights) < FEWEST_TIMES
    if few_times or len(weights) < FEWEST_SUBJECTS or first.period.any() or second.period.any():
        return None
    of_first, of_second = first.risk_scale(), second.risk_scale()
    if max(of_first.count, of_second.count) > MOST_NODES:
        return None
    mass, curves = node_weights(of_first, of_second, weights, pruned=True), []
    first_nodes, second_nodes = of_first.nodes, of_second.nodes
    for draws in blocks(np.arange(len(mass)), (of_first.count + of_second.count) * len(first.rates)):
        through_first = first.survival_at(first_nodes, draws)
        through_second = mass[draws] @ second.survival_at(second_nodes, draws)
        at_start = mass[draws].sum(axis=2, keepdims=True)
        before_second = np.concatenate([at_start, through_second[..., :-1]], axis=2)
        turns = [np.einsum("drk,drk->dk", through_first, part) for part in (before_second, through_second)]
        curves.append(interleaved(turns))
    return np.concatenate(curves)


def _on_lattice(risks: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Fewer risks, if a lattice has fewer, and weights that give them the same mean survival."""
    from bayes_rmst.models.bayes.kernels import onto_lattice  # Numba is slow to import

    position = np.log(risks)
    position /= LATTICE_STEP
    first, last = np.floor(position.min()) - 2, np.floor(position.max()) + 4
    if not last - first + 1 < len(risks):
        return risks, weights
    lattice = np.exp(LATTICE_STEP * np.arange(first, last + 1))
    position -= first
    spread = onto_lattice(position, np.ascontiguousarray(weights), len(lattice))
    return np.broadcast_to(lattice[:, None], spread.shape), spread
