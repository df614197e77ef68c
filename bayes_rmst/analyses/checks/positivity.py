"""Positivity: whether every kind of subject has a fair chance of being followed up to tau."""

from dataclasses import replace

import numpy as np

from bayes_rmst.analyses.checks.check import Check, finished
from bayes_rmst.analyses.checks.replicates import administrative_survival
from bayes_rmst.analyses.checks.sources import log_likelihoods
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.frequentist.diagnostics import SMALL_CENSORING_PROBABILITY as SMALL
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws

DRAWS = 500
# The check fails once more than this share of an arm has a small chance.
TOLERATED_SHARE = 0.01
QUANTILES = {"smallest": 0.0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "largest": 1.0}


def positivity(posterior: Posterior, level: float) -> Check:
    study, draws = posterior.study, posterior.censoring.thinned(DRAWS)
    records: list[Record] = [{"arm": arm} | _chances(draws, a, level) for a, arm in enumerate(study.arms)]
    warnings = [
        f"Positivity is in doubt in {r['arm']!r}: {r['share_below']:.1%} of its subjects have a chance "
        f"below {SMALL:g} of staying uncensored up to tau, the least {r['smallest']:.2g}. Their late "
        "survival comes from the model or from a few large weights. Consider a smaller tau."
        for r in records
        if r["share_below"] > TOLERATED_SHARE
    ]
    return finished("Positivity", study, posterior.seed, {"positivity": records}, warnings, level=level)


def _chances(draws: HazardDraws, arm: int, level: float) -> Record:
    """The spread over an arm's subjects of their posterior median chance, and the share with a small one."""
    sample, outcomes = draws.model.sample, draws.model.outcomes
    end, members = sample.grid.size - 1, sample.members[arm]
    # The chance of never dropping out is the likelihood of a subject who never does.
    staying = replace(outcomes, stop=np.full_like(outcomes.stop, end), failed=np.zeros_like(outcomes.failed))
    administrative = administrative_survival(sample)[arm, end - 1]
    medians, below = [], np.zeros(len(draws))
    for _, log_chance in log_likelihoods(draws, members, staying):
        chance = administrative * np.exp(log_chance)
        medians.append(np.median(chance, axis=0))
        below += (chance < SMALL).sum(axis=1) / len(members)
    lower, upper = Draws(below).interval(level)
    spread = dict(zip(QUANTILES, np.quantile(np.concatenate(medians), list(QUANTILES.values())), strict=True))
    return spread | {"limit": SMALL, "share_below": np.median(below), "lower": lower, "upper": upper}
