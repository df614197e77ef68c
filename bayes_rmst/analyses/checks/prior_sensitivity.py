"""Power-scaling sensitivity (Kallioinen, Paananen, Bürkner and Vehtari 2024), computed by ArviZ."""

import numpy as np

from bayes_rmst.analyses.checks.check import Check, finished
from bayes_rmst.analyses.checks.sources import own_subjects, total_log_likelihood
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.models.bayes.draws import HazardDraws
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.records import Record
from bayes_rmst.posterior.convergence import CONSTANT
from bayes_rmst.posterior.gformula import standardised_curves

POWERS = (0.99, 1.01)
SENSITIVE = 0.05
_MEANINGS = {
    "prior-data conflict": "The prior and the data pull the RMST difference of {arm!r} apart",
    "strong prior, weak data": "The prior, more than the data, decides the RMST difference of {arm!r}",
}


def power_scaling(posterior: Posterior) -> Check:
    study, draws = posterior.study, posterior.event
    own = own_subjects(draws)
    historical = np.arange(len(own), len(draws.model.outcomes.group))
    # What is borrowed is prior knowledge as far as the trial is concerned.
    log_prior = _stated_log_prior(draws) + total_log_likelihood(draws, historical)
    log_likelihood = total_log_likelihood(draws, own)
    rmst = (
        standardised_curves(draws, posterior.bootstrap)
        @ study.sample.grid.area_weights(study.tau)
        / study.tau
    )
    records: list[Record] = []
    for a, arm in enumerate(study.arms[1:], start=1):
        gain = rmst[:, a] - rmst[:, 0]
        prior, likelihood = (sensitivity(gain, part, draws.chains) for part in (log_prior, log_likelihood))
        records.append(
            {"estimand": "rmst_difference", "arm": arm, "reference": study.reference}
            | {"prior": prior, "likelihood": likelihood, "diagnosis": _diagnosis(prior, likelihood)}
        )
    warnings = [
        f"{_MEANINGS[r['diagnosis']].format(arm=r['arm'])} in bayes ({r['diagnosis']}: sensitivity "
        f"{r['prior']:.3f} to the prior, {r['likelihood']:.3f} to the likelihood). Report an analysis with "
        f"wider {flag('priors')}{' or without the historical controls' * bool(len(historical))} too."
        for r in records
        if r["diagnosis"]
    ]
    return finished("Prior sensitivity", study, posterior.seed, {"prior_sensitivity": records}, warnings)


def sensitivity(values: Floats, log_density: Floats, chains: int) -> float:
    """How fast the values' distribution moves, in Jensen-Shannon distance, with log2 of the power."""
    if np.ptp(values) <= CONSTANT:
        return 0.0
    statistics = quiet_import("arviz_stats.base").array_stats
    centred = (log_density - log_density.mean()).reshape(chains, -1)
    weights = [np.exp(statistics.power_scale_lw(centred, alpha=power, axis=(0, 1))) for power in POWERS]
    lower, upper = (weight / weight.sum() for weight in weights)
    return float(statistics.power_scale_sense(values.reshape(chains, -1), lower, upper, *POWERS))


def _stated_log_prior(draws: HazardDraws) -> Floats:
    """The top level of the prior. To scale a coefficient's prior and its learnt scale's would count twice."""
    parts, fixed = draws.log_prior(), ~draws.model.terms.loading.any(axis=1)
    return parts["coefficient"][:, fixed].sum(1) + parts["log_scale"].sum(1) + parts.get("difference", 0.0)


def _diagnosis(prior: float, likelihood: float) -> str | None:
    if prior < SENSITIVE:
        return None
    return "prior-data conflict" if likelihood >= SENSITIVE else "strong prior, weak data"
