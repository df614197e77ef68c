"""Positivity: whether every kind of subject has a fair chance of being followed up to tau."""

import numpy as np

from bayes_rmst.analyses.checks.check import Check, censorable_warnings, make_check
from bayes_rmst.analyses.checks.replicates import administrative_survival
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.models.bayes.hazard_posterior import SUBJECTS_AT_ONCE, HazardPosterior
from bayes_rmst.models.support.limits import SMALL_CENSORING_PROBABILITY as SMALL
from bayes_rmst.models.support.messages import warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.models.uncertainty import Draws

DRAWS = 500
# The check fails once more than this share of an arm has a small chance.
TOLERATED_SHARE = 0.01
QUANTILES = {"smallest": 0.0, "lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75, "largest": 1.0}


def positivity(posterior: Posterior, level: float) -> Check:
    """Each arm's chances of staying uncensored up to tau, from the posteriors of all that censors."""
    study, mcmc = posterior.study, posterior.mcmc
    models = [mcmc.get_or_sample(name).thinned(DRAWS) for name in reversed(mcmc.censorings)]
    records: list[Record] = [{"arm": arm} | _chances(models, a, level) for a, arm in enumerate(study.arms)]
    warnings = [
        warning(
            "positivity_in_doubt",
            f"Positivity is in doubt in {r['arm']!r}: {r['share_below']:.1%} of its subjects have a chance "
            f"below {SMALL:g} of staying uncensored up to tau, the least {r['smallest']:.2g}. Their late "
            "survival comes from the model or from a few large weights. Consider a smaller tau.",
        )
        for r in records
        if r["share_below"] > TOLERATED_SHARE
    ]
    warnings += censorable_warnings(study)
    return make_check("Positivity", study, posterior.seed, {"positivity": records}, warnings, level=level)


def _chances(models: list[HazardPosterior], arm: int, level: float) -> Record:
    """The spread over an arm's subjects of their posterior median chance, and the share with a small one."""
    sample = models[0].sample
    end, members = sample.grid.size - 1, sample.members[arm]
    administrative = administrative_survival(sample)[arm, end - 1]
    medians, below = [], np.zeros(len(models[0]))
    for rows in np.array_split(members, len(members) // SUBJECTS_AT_ONCE + 1):
        chance = administrative * np.exp(sum(draws.log_survival_at(arm, rows, end - 1) for draws in models))
        medians.append(np.median(chance, axis=0))
        below += (chance < SMALL).sum(axis=1) / len(members)
    lower, upper = Draws(below).interval(level)
    spread = dict(zip(QUANTILES, np.quantile(np.concatenate(medians), list(QUANTILES.values())), strict=True))
    return spread | {"limit": SMALL, "share_below": np.median(below), "lower": lower, "upper": upper}
