"""Power-scaling sensitivity (Kallioinen, Paananen, Bürkner and Vehtari 2024), computed by ArviZ."""

import numpy as np

from bayes_rmst.analyses.checks.check import Check, make_check
from bayes_rmst.analyses.posterior import Posterior
from bayes_rmst.models.bayes.libraries import quiet_import
from bayes_rmst.models.follow_up.turns import turn_functionals
from bayes_rmst.models.support.arrays import Floats
from bayes_rmst.models.support.errors import flag
from bayes_rmst.models.support.messages import warning
from bayes_rmst.models.support.records import Record
from bayes_rmst.posterior.convergence import CONSTANT
from bayes_rmst.posterior.gformula import standardised_curves
from bayes_rmst.results.display.estimates import difference_of

POWERS = (0.99, 1.01)
SENSITIVE = 0.05
_MEANINGS = {
    "prior-data conflict": "The prior and the data pull {} apart",
    "strong prior, weak data": "The prior, more than the data, decides {}",
}


def power_scaling(posterior: Posterior) -> Check:
    """How each difference in RMST or time lost moves when the prior or likelihood is raised to a power."""
    study, draws = posterior.study, posterior.mcmc.get_or_sample("event")
    log_prior, log_likelihood = draws.stated_log_prior(), draws.total_log_likelihood()
    curves = standardised_curves(draws, posterior.bootstrap)
    areas = turn_functionals(draws.grid.area_weights(study.tau), study.sample.n_causes)
    records: list[Record] = []
    for cause, area in zip((None, *study.causes), areas, strict=True):
        rmst = curves @ area / study.tau
        for a, arm in enumerate(study.arms[1:], start=1):
            gain = rmst[:, a] - rmst[:, 0]
            prior, likelihood = (
                sensitivity(gain, part, draws.chains) for part in (log_prior, log_likelihood)
            )
            records.append(
                {"estimand": difference_of(cause)[0], "arm": arm, "reference": study.reference}
                | {"prior": prior, "likelihood": likelihood, "diagnosis": _diagnosis(prior, likelihood)}
                | ({"cause": cause} if study.causes else {})
            )
    remedy = f"wider {flag('priors')}"
    if posterior.options.historical is not None:
        remedy += " or without the historical controls"
    warnings = [
        warning(
            "prior_matters",
            f"{_MEANINGS[r['diagnosis']].format(_difference(r))} in bayes ({r['diagnosis']}: sensitivity "
            f"{r['prior']:.3f} to the prior, {r['likelihood']:.3f} to the likelihood). Report an analysis "
            f"with {remedy} too.",
        )
        for r in records
        if r["diagnosis"]
    ]
    return make_check("Prior sensitivity", study, posterior.seed, {"prior_sensitivity": records}, warnings)


def _difference(record: Record) -> str:
    if record.get("cause") is None:
        return f"the RMST difference of {record['arm']!r}"
    return f"the difference of {record['arm']!r} in the time lost to cause {record['cause']!r}"


def sensitivity(values: Floats, log_density: Floats, chains: int) -> float:
    """How fast the values' distribution moves, in Jensen-Shannon distance, with log2 of the power."""
    if np.ptp(values) <= CONSTANT:
        return 0.0
    statistics = quiet_import("arviz_stats.base").array_stats
    centred = (log_density - log_density.mean()).reshape(chains, -1)
    weights = [np.exp(statistics.power_scale_lw(centred, alpha=power, axis=(0, 1))) for power in POWERS]
    lower, upper = (weight / weight.sum() for weight in weights)
    return float(statistics.power_scale_sense(values.reshape(chains, -1), lower, upper, *POWERS))


def _diagnosis(prior: float, likelihood: float) -> str | None:
    if prior < SENSITIVE:
        return None
    return "prior-data conflict" if likelihood >= SENSITIVE else "strong prior, weak data"
