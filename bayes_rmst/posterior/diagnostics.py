"""The warnings and notes that can stand beside a Bayesian estimate. Each estimator chooses its own."""

import numpy as np

from bayes_rmst.models.bayes.bayes_options import BayesOptions
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.hazard_posterior import HazardPosterior
from bayes_rmst.models.estimands import SURVIVAL
from bayes_rmst.models.follow_up.leverage import is_clustered
from bayes_rmst.models.follow_up.risk_sets import RiskSets
from bayes_rmst.models.follow_up.sample import Sample
from bayes_rmst.models.follow_up.turns import event_free
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import counted, flag, quoted
from bayes_rmst.models.support.messages import Message, failed_check, note, warning
from bayes_rmst.posterior.censoring_weights import CensoringWeights
from bayes_rmst.posterior.gformula import at_tau

# More draws than this at the edge of the range show in a 95% interval.
SHARE_AT_EDGE = 0.025
# Beyond these, correlated causes change a variance by enough to show in a 95% interval.
SHARED_BY_CAUSES = (0.6, 1.25)
WIDE_INTERVAL = 0.2  # as a share of tau


def grid_warnings(sample: Sample, curves: Floats) -> list[Message]:
    """The warning that the G-formula's curves, which fall only at observed times, have too few of them."""
    grid, curves = sample.grid, event_free(curves, sample.n_causes)
    events = RiskSets.of(sample, "event").unweighted().pooled().events()[0]
    wide = np.flatnonzero((grid.widths > WIDE_INTERVAL * grid.tau) & (events < 2))
    if not grid.exact or not len(wide):
        return []
    # The area that would be lost if the fall at the end of these intervals were spread over them.
    at_stake = (curves[..., wide - 1] - curves[..., wide]).mean(axis=0) @ grid.widths[wide] / 2
    if (at_stake <= (curves @ grid.area_weights(grid.tau)).std(axis=0) / 2).all():
        return []
    text = (
        f"The grid has an interval of {grid.widths[wide].max():g} within which the curves cannot fall, so "
        f"the RMST's interval is too narrow. Give a finer {flag('step')}."
    )
    return [warning("wide_interval", text)]


def censoring_warnings(weights: CensoringWeights) -> list[Message]:
    """The warning that some chance of being uncensored was held at its floor."""
    if weights.floored:
        text = (
            f"The chance of being uncensored falls below {weights.floor:g} for "
            f"{counted(weights.floored, 'subject')} while at risk, and was held at that floor. Consider a "
            "smaller tau."
        )
        return [warning("censoring_floored", text)]
    return []


def range_warnings(sample: Sample, corrected: Floats) -> list[Message]:
    """The warning that an arm's corrected survival was held at 0 or 1 in many draws."""
    survival = at_tau(corrected, sample.grid)[..., SURVIVAL]
    at_edge = np.isin(survival, (0.0, 1.0)).mean(axis=0) > SHARE_AT_EDGE
    if not at_edge.any():
        return []
    text = (
        f"The corrected survival at tau of {quoted(np.array(sample.arms)[at_edge])} reaches 0 or 1 in many "
        "draws and was held there. With so few events or survivors the interval may be too narrow."
    )
    return [warning("held_in_range", text)]


def adjustment_note(sample: Sample) -> Message:
    """The note that names the event model's covariates."""
    names = sample.designs["event"].names
    return note(
        "adjusted_for", f"Adjusted for {quoted(names, 12)}." if names else "Not adjusted for covariates."
    )


def prior_notes(options: BayesOptions) -> list[Message]:
    """The notes on the priors that are stated for the RMST difference and for slopes."""
    notes = []
    if options.priors.difference_sd is not None:
        text = (
            "The default posterior is multiplied by a normal prior on each RMST difference, with mean "
            f"{options.priors.difference_mean:g} and SD {options.priors.difference_sd:.4g}."
        )
        notes.append(note("difference_prior", text))
    for name, (mean, sd) in (options.priors.slopes or {}).items():
        text = f"The prior of the log hazard ratio per unit of {name!r} has mean {mean:g} and SD {sd:g}."
        notes.append(note("slope_prior", text))
    return notes


def cluster_notes(event: HazardPosterior) -> list[Message]:
    """The note on how clusters were handled."""
    if not event.has_random_intercepts:
        return []
    text = "Clusters have a random intercept, which is averaged out, and share a bootstrap weight."
    if isinstance(event, HazardDraws) and event.model.terms.arm_cluster_scales:
        text += " Each arm also has a random term in each cluster, so the effect may vary between them."
    return [note("random_intercepts", text)]


def shared_cluster_failures(sample: Sample) -> list[Message]:
    """The failed check of causes whose cluster effects go together, as their separate models deny.

    It sets the variance of the clusters' residuals of any cause against the sum of those of each cause.
    """
    if not sample.causes or sample.cluster is None or not is_clustered(sample):
        return []
    residuals = []
    for own in RiskSets.of(sample, "event").by_cause():
        expected = np.column_stack([np.zeros(own.n_arms), np.cumsum(own.hazard(), axis=1)])
        martingale = own.weight * (own.happened - expected[own.arm, own.exit + 1])
        residuals.append(np.bincount(sample.cluster[own.subject], martingale))
    apart = np.square(residuals).sum()
    factor = np.square(np.sum(residuals, axis=0)).sum() / apart if apart else 1.0
    if SHARED_BY_CAUSES[0] <= factor <= SHARED_BY_CAUSES[1]:
        return []
    text = (
        "Each cause has its own cluster effects, which the model takes as independent. Here they are not: "
        f"together they vary {factor:.2f} times as much as they would then, so intervals may be too narrow. "
        "Read bayes_dr or tmle, which allow for that."
    )
    return [failed_check("causes_share_clusters", "the causes' cluster effects are correlated", text)]


def weighting_notes(sample: Sample) -> list[Message]:
    """The note on what a weighted likelihood cannot promise."""
    if not any(np.ptp(sample.weight[rows]) > 0 for rows in sample.members):
        return []
    text = (
        "The likelihood is weighted, to each arm's effective size. Where weights are related to the "
        "outcome, the interval of `bayes_dr` is the more reliable."
    )
    return [note("weighted_likelihood", text)]
